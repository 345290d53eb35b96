import type { Lines } from "./lines.js";

// Text pasted from a web page or a chat often has a no-break space where a plain one was typed. It looks
// the same, but YAML reads it as a letter, so the error that follows makes no sense without this hint.

const ODD = String.raw`[\u00a0\u1680\u2000-\u200b\u202f\u205f\u2060\u3000\ufeff]`;
const KEY = String.raw`[^\s#:-][^\s#:]{0,80}`;

export const ODD_SPACE = new RegExp(ODD);

/** An odd space where YAML needs a plain one: in the indentation, or around the colon of a line's key. */
export const ODD_SPACE_IN_SYNTAX = new RegExp(`^[ -]{0,80}(?:${KEY} ?(?=${ODD}:)|${KEY}:)??(?=${ODD})`, "m");

/** How far from a problem an odd space is looked for, on a very long line. */
const REACH = 300;

function nameOf(space: string): string {
  const code = `U+${space.charCodeAt(0).toString(16).toUpperCase().padStart(4, "0")}`;
  return /[\u00a0\u2007\u202f]/.test(space)
    ? `a non-breaking space (${code}, a no-break space)`
    : `an unusual or invisible space (${code})`;
}

export function describeOddSpace(space: string): string {
  return `${nameOf(space)} stands for a plain one; retype it`;
}

/** Names an odd space on the line of a problem. One that breaks the syntax takes the problem's place. */
export function explainOddSpace(
  lines: Lines,
  { offset, message }: { offset: number; message: string },
): { offset: number; message: string } {
  const line = lines.lineAt(offset);
  const start = Math.max(lines.start(line), offset - REACH);
  const text = lines.text
    .slice(start, Math.min(lines.start(line + 1), offset + REACH))
    .replace(/(^| )#.*/s, "");
  const before = start === lines.start(line) ? ODD_SPACE_IN_SYNTAX.exec(text)?.[0] : undefined;
  if (before !== undefined) {
    return { offset: start + before.length, message: describeOddSpace(text.charAt(before.length)) };
  }
  const space = ODD_SPACE.exec(text)?.[0];
  return { offset, message: space ? `${message}. This line holds ${nameOf(space)}` : message };
}
