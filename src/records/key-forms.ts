import { RegionError } from "../error.js";
import { decodeText } from "../input/text.js";
import { isObject } from "./claims.js";

// Takes the wrapping off a key, whether it is PEM, base64, DER or a JWK. What is inside is for parse-key.ts.
// Each message continues a sentence that starts with the name of the key.

export const MAX_KEY_BYTES = 64 * 2 ** 10;

export const ENCRYPTED = 'is an encrypted private key; decrypt it with "openssl pkey"';

export type KeyForm =
  /** `label` has the words after BEGIN, if the key came with its armour. */
  | { readonly form: "pem" | "der"; readonly der: Buffer; readonly label?: string }
  | { readonly form: "jwk"; readonly jwk: Readonly<Record<string, unknown>> };

export function throwInvalidKey(cause: string): never {
  throw new RegionError("invalid_key", cause);
}

/** A line of a `.pub` or `authorized_keys` file, the form of RFC 4716, or the bare base64 of one (RFC 4253 §6.6). */
export const OPENSSH_KEY = /(?:ssh-|ecdsa-sha2-)\S{1,60}\s+AAAA|BEGIN SSH2|^AAAA(?:[BC]3Nz|E2Vj)|^PuTTY-/;

/** The path of a key file. No key's own text has a dot near its end. */
export const KEY_PATH = /^(?!.*(?:-----|AAAA))[^\n{]{1,200}\.(pub|key|pem|der|jwk|json)$/;

const withoutComments = (text: string): string => text.replace(/^[ \t]*#.*$/gm, "");

function decodeBody(body: string): Buffer {
  const base64 = withoutComments(body).replace(/\s+/g, "");
  if (!/^[A-Za-z0-9+/]+={0,2}$/.test(base64)) {
    throwInvalidKey("is not a PEM key, DER or a JWK; give it whole, as from -----BEGIN to -----END");
  }
  return Buffer.from(base64, "base64");
}

/** Reads a JWK, or a set that holds one (RFC 7517 §4 and §5). */
function decodeJwk(text: string): KeyForm {
  let json: unknown;
  try {
    json = JSON.parse(text);
  } catch {
    throwInvalidKey("looks like a JWK, but is not valid JSON; copy it from { to }, and nothing else");
  }
  const keys: unknown[] = isObject(json) && Array.isArray(json.keys) ? json.keys : [json];
  if (keys.length !== 1) {
    const secret = keys.some((key) => isObject(key) && "d" in key) ? ", a private key among them" : "";
    throwInvalidKey(`is a JWK set of ${keys.length} keys${secret}; give one key alone`);
  }
  const [jwk] = keys;
  if (!isObject(jwk) || typeof jwk.kty !== "string") {
    throwInvalidKey('is JSON, but not a JWK, since it has no "kty"; give the key alone');
  }
  return { form: "jwk", jwk };
}

function decodeArmour(text: string): KeyForm {
  const [block, another] = [...text.matchAll(/-----BEGIN\s([A-Z\s]+)-----([^-]*)(-----END\s[A-Z\s]+-----)?/g)]
    .map(([, label = "", body = "", end]) => ({ label: label.replace(/\s+/g, " "), body, end }))
    .filter(({ label }) => label !== "EC PARAMETERS");
  if (another) {
    throwInvalidKey(
      `holds more than one key${text.includes("PRIVATE") ? ", a private key among them" : ""}; give each alone`,
    );
  }
  if (!block?.end) throwInvalidKey("is cut short or damaged; paste it whole, from -----BEGIN to -----END");
  return { form: "pem", label: block.label, der: decodeBody(block.body) };
}

/** DER starts with a SEQUENCE, whose tag is "0", and soon has the tag of an INTEGER or an OID. No text has those. */
function startsLikeDer(start: string): boolean {
  return start[0] === "0" && (start.includes("\x02") || start.includes("\x06"));
}

export const isDer = (bytes: Buffer): boolean => startsLikeDer(bytes.toString("latin1", 0, 16));

/** Undoes what pasting does to a key: quotes, `\n` spelt out, folded lines, lost armour, or base64 over it all. */
function decodePasted(pasted: string): KeyForm {
  const unquoted = (text: string): string => text.trim().replace(/^(["'])(.*)\1$/s, "$2");
  const text = unquoted(pasted.replace(/(?<!\\)\\+[nr]/g, "\n"));
  const hasArmour = /-----BEGIN\s/.test(text);
  if (text === "") throwInvalidKey("is empty");
  if (startsLikeDer(text.slice(0, 16))) {
    throwInvalidKey(
      'is DER or a PFX file, and text is needed here; convert it with "openssl pkey" or "openssl pkcs12 -nocerts -nodes"',
    );
  }
  if (KEY_PATH.test(text)) {
    throwInvalidKey("looks like a path; give the text that the file holds");
  }
  const json = hasArmour ? "" : unquoted(withoutComments(pasted));
  if (json.startsWith("{") || json.includes('"kty"')) return decodeJwk(json);
  if (
    text.includes("BEGIN OPENSSH") ||
    /^(?:ssh-|ecdsa-sha2-)/.test(text) ||
    (!hasArmour && OPENSSH_KEY.test(text))
  ) {
    throwInvalidKey(
      `is an OpenSSH ${/PRIVATE|Private-Lines/.test(text) ? "private " : ""}key; make a PEM pair with "region-registry keygen"`,
    );
  }
  if (text.includes("Proc-Type: 4,ENCRYPTED")) throwInvalidKey(ENCRYPTED);
  if (text.includes("-----")) return decodeArmour(text);
  const der = decodeBody(text);
  const isText = /^(?:-----BEGIN|\{\s*")/.test(der.toString("latin1", 0, 16));
  return isText ? decodePasted(der.toString()) : { form: "pem", der };
}

/** OpenSSL reads the first of several keys, and says nothing of the rest. A shell may have added a line end. */
function decodeDer(bytes: Buffer): KeyForm {
  const first = bytes[1] ?? 0;
  // A PFX file may leave its length open.
  if (first === 0x80) return { form: "der", der: bytes };
  const lengthBytes = first > 0x80 && first <= 0x83 ? first - 0x80 : 0;
  const end = 2 + lengthBytes + (lengthBytes > 0 ? bytes.readUIntBE(2, lengthBytes) : first);
  if (bytes.toString("latin1", end).trim() !== "") {
    throwInvalidKey("has more bytes after the end of its DER; give each key alone");
  }
  return { form: "der", der: bytes.subarray(0, end) };
}

/** `input` is text, or the bytes of a file, which may be DER or text in any Unicode encoding. */
export function decodeKey(input: string | Uint8Array): KeyForm {
  if (input.length > MAX_KEY_BYTES) throwInvalidKey("is too long to be a key");
  if (typeof input === "string") return decodePasted(input);
  const bytes = Buffer.from(input);
  return isDer(bytes) ? decodeDer(bytes) : decodePasted(decodeText(bytes).text);
}
