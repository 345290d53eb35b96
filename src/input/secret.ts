/** White space, control and invisible characters such as a byte-order mark, or a line end spelt as `\n`. */
const DEBRIS = String.raw`(?:[\s\p{Cc}\p{Cf}]|\\[nr])`;
const AT_THE_START = new RegExp(`^${DEBRIS}+`, "u");
const AT_THE_END = new RegExp(`(?<!${DEBRIS})${DEBRIS}+$`, "u");

const trimDebris = (text: string): string => text.replace(AT_THE_START, "").replace(AT_THE_END, "");

/** Removes what mounting, pasting or an env file leaves around a secret: line ends, spaces and quotes. */
export function cleanSecret(text: string): string {
  return trimDebris(trimDebris(text).replace(/^(["'])(.*)\1$/s, "$2"));
}

/** Whether a secret can go in an HTTP header. The error for one that cannot would repeat it. */
export function fitsInHeader(secret: string): boolean {
  return /^[!#-&(-~]+$/.test(secret);
}
