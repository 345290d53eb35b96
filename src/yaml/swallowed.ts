import { quoted, throwInvalidValue } from "../error.js";
import type { Lines } from "./lines.js";

// An editor keeps the indentation of the line above, so a line that is typed under a `|` block becomes a
// part of its text (YAML 1.2.2 §8.1.1.1):
//
//   publickey: |
//     -----BEGIN PUBLIC KEY-----
//     …
//     -----END PUBLIC KEY-----
//     active: false
//
// PEM allows any text around a key (RFC 7468 §2), so nothing else would notice that a revocation is lost.
// In a key's value, every line that starts with a name and a colon is therefore a fault, unless OpenSSL
// writes that name, or it is a member of a JWK. Comments and prose are passed over.

/** A setting or an entry that has become a part of a value. */
export interface Swallowed {
  readonly name: string;
  /** Where it stands in the text that was searched. */
  readonly index: number;
}

const { raw } = String;

/** A name and its colon. A URL, a path, a time of day and bytes in hex have no name. */
const NAME = raw`(?![\da-f]{2}:[\da-f]{2}\b|\d+:\d)(?<quote>["']?)(?<name>[^\s:"'={}[\],]{1,100})\k<quote>\s{0,40}[:：](?![/\\])`;
/** These two end an entry, so they count even when their colon was forgotten. */
const WITHOUT_COLON = raw`(?<bare>active|exp)(?=[ =]{1,9}(?:false|no|off|\d)|\s*$)`;
/** At the start of a line, or after a key on the same line, and past any of YAML's indicators, tags and anchors. */
const AT_LINE_START = new RegExp(
  raw`(?![-\s])(?<=(?:^|-----|\})\s*(?:(?:[-?{,]|[&!]\S{1,40} )\s{0,9}){0,3})(?:${NAME}|${WITHOUT_COLON})`,
  "gi",
);
const AT_WORD_START = new RegExp(raw`(?<=^|[\s{,]|-----)(?!-)(?:${NAME}|${WITHOUT_COLON})`, "gi");

/** What `-text` and `pkcs12` write beside a key, the headers of encrypted keys, and the example in RFC 7468 §5.2. */
const OPENSSL_NAME =
  /^(?:P(?:ublic|rivate)-Key|pub|priv|OID|CURVE|Type|Prime|A|B|Order|Cofactor|Seed|Modulus|Exponent|Attributes|friendlyName|localKeyID|Proc-Type|DEK-Info|Subject|Issuer|Validity|keyid|serial|\d+(?:\.\d+)+)$/;

const ENDS_AN_ENTRY = /^(?:active|exp)$/i;

const MAY_HOLD_NAME = /[:：]|(?:active|exp)\b/i;

/** Keeps every index as it was. */
const blank = (text: string): string => " ".repeat(text.length);

/** Folding loses where a line starts and where a comment ends, so in a folded text any word may be a name. */
function search(text: string, isFolded: boolean): Swallowed | undefined {
  const isJwk = text.includes('"kty"');
  const hasCertificate = /Certificate(?: Request)?:\s+Data:/.test(text);
  const belongs = (name: string, quote: string | undefined): boolean =>
    OPENSSL_NAME.test(name) ||
    (isJwk && quote === '"') ||
    (hasCertificate && /^[A-Z]/.test(name)) ||
    (name === "Comment" && text.includes("BEGIN SSH2"));

  let start = 0;
  for (const line of (isJwk ? text : text.replace(/\\[nr]/g, " \n")).split("\n")) {
    const lineStart = start;
    start += line.length + 1;
    if (!MAY_HOLD_NAME.test(line)) continue;
    const words = line.replace(isFolded ? /(?<!\S)#+ *\S*/g : /(?<!\S)#.*/g, blank);
    for (const { groups, index } of words.matchAll(isFolded || isJwk ? AT_WORD_START : AT_LINE_START)) {
      const name = groups?.name ?? groups?.bare ?? "";
      if (ENDS_AN_ENTRY.test(name) || !belongs(name, groups?.quote))
        return { name, index: lineStart + index };
    }
  }
  return undefined;
}

/** The first setting or entry in the text of a key. */
export function swallowedByKey(value: string): Swallowed | undefined {
  if (!MAY_HOLD_NAME.test(value)) return undefined;
  const keepsItsLines = /^-----BEGIN[A-Z ]+-----\r?\n[\w+/]/m.test(value);
  return search(value, !keepsItsLines);
}

/** As {@link swallowedByKey}, for the value at `offset` in a file. The index is then an offset in the file. */
export function swallowedByKeyAt(lines: Lines, offset: number, value: string): Swallowed | undefined {
  if (!MAY_HOLD_NAME.test(value)) return undefined;
  const { text } = lines;
  if (text[offset] !== "|" && text[offset] !== ">") {
    const found = swallowedByKey(value);
    return found && { ...found, index: offset };
  }
  // A block's own lines give the exact place, and show where each comment ends. They have the value's words.
  const start = lines.start(lines.lineAt(offset) + 1);
  const word = /\S+/g;
  word.lastIndex = start;
  for (const _ of value.matchAll(/\S+/g)) word.test(text);
  const found = search(text.slice(start, word.lastIndex), false);
  return found && { ...found, index: start + found.index };
}

export function describeSwallowed({ name }: Swallowed, field: string): string {
  return `${quoted(name)} is inside the text of ${field}, where it has no effect; indent it less, or put "#" before it if it is a note`;
}

/** For a field that holds a key: gives the text back, or throws what is to follow the field's name. */
export function keyText(value: string): string {
  const swallowed = swallowedByKey(value);
  return swallowed ? throwSwallowed(swallowed.name) : value;
}

/** The same for a field of free text, such as a display name. There only a revocation or an expiry is out of place. */
export function freeText(value: string): string {
  const name = /\s(active(?= *: *(?:false|no|off)\b)|exp(?= *: *["']?\d{4}))/i.exec(value)?.[1];
  return name ? throwSwallowed(name) : value;
}

function throwSwallowed(name: string): never {
  return throwInvalidValue(
    `has ${quoted(name)} inside its text, where it has no effect; indent that line less`,
  );
}
