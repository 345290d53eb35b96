const CODES = { bold: 1, dim: 2, red: 31, green: 32, yellow: 33, cyan: 36 } as const;

export type Colour = keyof typeof CODES;
export type Paint = (colour: Colour, text: string) => string;

export const noColour: Paint = (_colour, text) => text;

/** Paints text that is bound for `stream`. Only a terminal gets colour, and not under NO_COLOR (no-color.org). */
export function paintFor(stream: { readonly isTTY?: boolean } = process.stdout): Paint {
  if (!stream.isTTY || process.env.NO_COLOR || process.env.TERM === "dumb") return noColour;
  return (colour, text) => `\x1b[${CODES[colour]}m${text}\x1b[0m`;
}

const COLOUR_OF_SIGN: Readonly<Record<string, Colour>> = {
  "+": "green",
  "-": "red",
  "~": "yellow",
  "!": "bold",
  "@": "cyan",
};

/** Paints a line of a plan or of a unified diff by the sign that it starts with. */
export function paintBySign(line: string, paint: Paint): string {
  const colour = COLOUR_OF_SIGN[line.charAt(0)];
  return colour ? paint(colour, line) : line;
}
