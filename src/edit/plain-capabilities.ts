import { dirname, resolve } from "node:path";
import { RegionError } from "../error.js";
import { readText } from "../input/text.js";
import { MAX_KEY_BYTES } from "../records/parse-key.js";
import { CAPABILITY as CAPABILITY_FIELDS, LIFETIME } from "../registry/shapes.js";

// Finds, without a YAML parser, the capabilities that are written in one of these ways:
//
//   api:                                   web: { exp: 2057-01-01, publickey_file: keys/web.pub }
//     exp: 2057-01-01                      job:
//     publickey: |                           publickey: "-----BEGIN PUBLIC KEY-----\nMIGb…"
//       -----BEGIN PUBLIC KEY-----
//       …
//
// The patterns are strict on purpose. What they match is certain to parse, and has known fields with
// readable values and one key of a supported length. Anything else is left to the real parser.

/** A capability in one of the plain forms, and the whole lines that it takes. */
export interface PlainCapability {
  readonly name: string;
  readonly start: number;
  readonly end: number;
  readonly indent: string;
  readonly active: boolean;
  readonly exp: number | undefined;
  /** See {@link keySuffix}, or else {@link UNREAD_KEY}. */
  readonly keySuffix: string;
}

export const KEY_SUFFIX_LENGTH = 16;

/** The last characters of a key's base64. They tell keys apart, and cost far less than a fingerprint. */
export function keySuffix(pem: string): string {
  return pem.replace(/-----[^-]+-----|\s/g, "").slice(-KEY_SUFFIX_LENGTH);
}

/** Reading tens of thousands of key files would take seconds, so those past this number go unchecked. */
const MAX_KEY_FILES_READ = 5000;
export const UNREAD_KEY = "unread";

const { raw } = String;
const NEWLINE = raw`\r?\n`;
const LINE_END = raw`(?: +#[^\r\n]*| *)${NEWLINE}`;
/** Blank lines and comment lines. */
export const GAP = raw`(?: *(?:#[^\r\n]*)?${NEWLINE}){0,100}`;

/** The base64 of a P-521, P-384, P-256 or Ed25519 key, with `wrap` after every 64 characters. */
function base64Pattern(wrap: string): string {
  const digit = "[A-Za-z0-9+/]";
  const line = `(?:${digit}{64}${wrap})`;
  const start = `(?=MIGb)${line}{3}${digit}{4}|(?=MHYw)${line}{2}${digit}{16}|(?:(?=MFkw)${line}|(?=MCow))${digit}{44}`;
  return `(?:${start})(?<suffix>[A-Za-z0-9+/=]{${KEY_SUFFIX_LENGTH}})`;
}

function pemPattern(wrap: string): string {
  return `-----BEGIN PUBLIC KEY-----${wrap}${base64Pattern(wrap)}${wrap}-----END PUBLIC KEY-----`;
}

/** The letters of most scripts, and nothing that YAML or the loader takes for a space or a line end. */
const LETTERS = raw`\u00c0-\u167f\u1e00-\u1fff\u3041-\ud7a3`;
/** An owner may be a person's name or address. */
const WORDS = raw`(?<=owner: )[\w${LETTERS}](?: ?[\w${LETTERS}.@+/'()<>&-]){0,199}(?=[ ,}\r\n]|$)`;
const VALUE = raw`${WORDS}|[\w./][\w./:+=-]{0,300}(?<!:)|"(?:[ !#-[\]-~${LETTERS}]|\\n){1,400}"|'[ -&(-~${LETTERS}]{1,300}'`;
const FIELD = raw`\w{1,20}: (?:${VALUE})`;
const FIELD_LINES = raw`(?:${GAP}\k<inner>${FIELD}${LINE_END}){0,7}`;
const PEM_LINES = raw`${GAP}\k<inner>publickey: \|-?${LINE_END}(?<pem>\k<inner> +)${pemPattern(raw`${NEWLINE}\k<pem>`)}${NEWLINE}`;
const BLOCK_BODY = raw`${LINE_END}(?=${GAP}(?<inner>\k<indent> +)\w)(?<above>${FIELD_LINES})(?:${PEM_LINES}(?<below>${FIELD_LINES}))?`;
const FLOW_BODY = raw` \{ ?(?<flow>${FIELD}(?:, ${FIELD}){0,6}) ?\}${LINE_END}`;
const NOTHING_DEEPER = raw`(?=${GAP}(?:$|(?!\k<indent> ) *[^\s#]))`;
const CAPABILITY = new RegExp(
  raw`(?<=\n)(?<indent> +)(?<quote>["']?)(?<name>\w[\w-]{0,62})\k<quote>:(?:${BLOCK_BODY}|${FLOW_BODY})${NOTHING_DEEPER}`,
  "g",
);

const COMMENT_OR_FIELD = new RegExp(raw`#[^\n]*|(\w+): (${VALUE})`, "g");
const WHOLE_KEYS = [pemPattern(raw`(?:${NEWLINE}|\\n)`), base64Pattern("")].map(
  (key) => new RegExp(raw`^${key}(?:${NEWLINE}|\\n)?$`),
);

function suffixOfKey(text: string): string | undefined {
  for (const pattern of WHOLE_KEYS) {
    const suffix = pattern.exec(text)?.groups?.suffix;
    if (suffix) return suffix;
  }
  return undefined;
}

function suffixOfKeyFile(path: string): string | undefined {
  try {
    return suffixOfKey(readText(path, MAX_KEY_BYTES));
  } catch (error) {
    if (error instanceof RegionError) return undefined;
    throw error;
  }
}

interface Fields {
  active?: boolean;
  exp?: number;
  keySuffix?: string;
}

function isLifetimeField(name: string): name is keyof typeof LIFETIME {
  return Object.hasOwn(LIFETIME, name);
}

/** Reads a capability's one-line fields. Returns undefined if one is unknown, repeated or unreadable. */
function readFields(text: string, readKeyFile: (path: string) => string | undefined): Fields | undefined {
  const fields = new Map<string, unknown>();
  for (const [, name, written = ""] of text.matchAll(COMMENT_OR_FIELD)) {
    if (name === undefined) continue;
    const value = /^["']/.test(written) ? written.slice(1, -1) : written;
    let read: unknown;
    if (name === "publickey") read = suffixOfKey(value);
    else if (name === "publickey_file") read = readKeyFile(value);
    else if (isLifetimeField(name)) read = LIFETIME[name].safeParse(value).data;
    else if (name === "owner" && !/^null$/i.test(written))
      read = CAPABILITY_FIELDS.owner.safeParse(value).data;
    const field = name.startsWith("publickey") ? "keySuffix" : name;
    if (read === undefined || fields.has(field)) return undefined;
    fields.set(field, read);
  }
  return Object.fromEntries(fields);
}

/** What looks like a plain capability in the text of the file at `path`. The caller must check where it stands. */
export function findPlainCapabilities(text: string, path: string): PlainCapability[] {
  let keyFiles = 0;
  const readKeyFile = (name: string): string | undefined =>
    ++keyFiles > MAX_KEY_FILES_READ ? UNREAD_KEY : suffixOfKeyFile(resolve(dirname(path), name));
  const fieldsByText = new Map<string, Fields | undefined>();
  const found: PlainCapability[] = [];
  for (const match of text.matchAll(CAPABILITY)) {
    const { name = "", indent = "", above = "", below = "", flow, suffix } = match.groups ?? {};
    const fieldText = flow ?? above + below;
    if (!fieldsByText.has(fieldText)) fieldsByText.set(fieldText, readFields(fieldText, readKeyFile));
    const fields = fieldsByText.get(fieldText);
    const keySuffix = suffix ?? fields?.keySuffix;
    if (!fields || !keySuffix || (suffix && fields.keySuffix)) continue;
    const { active = true, exp } = fields;
    found.push({
      name,
      start: match.index,
      end: match.index + match[0].length,
      indent,
      active,
      exp,
      keySuffix,
    });
  }
  return found;
}
