import { createPrivateKey, createPublicKey, type KeyObject } from "node:crypto";
import { printable, RegionError } from "../error.js";
import { readText } from "../input/text.js";
import { fromUsualSpki, type PrivateKey, type PublicKey, publicKeyOf } from "./keys.js";

export const MAX_KEY_BYTES = 64 * 2 ** 10;

interface Block {
  /** The words after BEGIN, if the key came with its armour. */
  readonly label: string | undefined;
  readonly der: Buffer;
}

function throwInvalidKey(cause: string): never {
  throw new RegionError("invalid_key", cause);
}

function decodeBody(body: string): Buffer {
  const base64 = body.replace(/\s+/g, "");
  if (!/^[A-Za-z0-9+/]+={0,2}$/.test(base64)) {
    throwInvalidKey("is not a PEM key; paste it whole, from -----BEGIN to -----END");
  }
  return Buffer.from(base64, "base64");
}

/** Undoes what pasting does to a key: quotes, `\n` spelt out, folded lines, lost armour, or base64 over it all. */
function decodePem(pasted: string): Block {
  if (pasted.length > MAX_KEY_BYTES) throwInvalidKey("is too long to be a key");
  const text = pasted
    .replace(/\\+[nr]/g, "\n")
    .trim()
    .replace(/^(["'])(.*)\1$/s, "$2");
  if (text === "") throwInvalidKey("is empty");
  if (/^\S{1,200}\.(pub|key|pem)$/.test(text)) {
    throwInvalidKey("looks like a path; give the text that the file holds");
  }
  if (/^(ssh-|ecdsa-sha2-)|BEGIN OPENSSH/.test(text)) {
    throwInvalidKey(
      `is an OpenSSH ${text.includes("PRIVATE") ? "private " : ""}key; make a PEM pair with "region-registry keygen"`,
    );
  }
  if (/ENCRYPTED PRIVATE KEY|Proc-Type: 4,ENCRYPTED/.test(text)) {
    throwInvalidKey('is an encrypted private key; decrypt it with "openssl pkey"');
  }
  if (!text.includes("-----")) {
    const der = decodeBody(text);
    return text.startsWith("LS0tLS1CRUdJTi") ? decodePem(der.toString()) : { label: undefined, der };
  }
  const [block, another] = [...text.matchAll(/-----BEGIN\s([A-Z\s]+)-----([^-]*)(-----END\s[A-Z\s]+-----)?/g)]
    .map(([, label = "", body = "", end]) => ({ label: label.replace(/\s+/g, " "), body, end }))
    .filter(({ label }) => label !== "EC PARAMETERS");
  if (another) {
    throwInvalidKey(
      `holds more than one key${text.includes("PRIVATE") ? ", a private key among them" : ""}; give each alone`,
    );
  }
  if (!block?.end) throwInvalidKey("is cut short or damaged; paste it whole, from -----BEGIN to -----END");
  return { label: block.label, der: decodeBody(block.body) };
}

function firstThatParses(...attempts: Array<() => KeyObject>): KeyObject | undefined {
  for (const attempt of attempts) {
    try {
      return attempt();
    } catch {
      // OpenSSL's reasons mean nothing to users; the caller names the cause.
    }
  }
  return undefined;
}

function tryPrivateKey(key: Buffer): KeyObject | undefined {
  const types = ["pkcs8", "sec1", "pkcs1"] as const;
  return firstThatParses(...types.map((type) => () => createPrivateKey({ key, format: "der", type })));
}

function tryPublicKey(key: Buffer): KeyObject | undefined {
  const types = ["spki", "pkcs1"] as const;
  return firstThatParses(...types.map((type) => () => createPublicKey({ key, format: "der", type })));
}

/** Runs `parse`, and puts the name of the key at the start of any error. */
function withKeyName<T>(what: string, parse: () => T): T {
  try {
    return parse();
  } catch (error) {
    const cause = error instanceof RegionError ? error.message : "is damaged; paste it again from its source";
    throw new RegionError("invalid_key", `${what} ${cause}`);
  }
}

/** Reads a public key as people paste it. An error begins with `what`, and never quotes the key. */
export function parsePublicKey(text: string, what = "the key"): PublicKey {
  return withKeyName(what, () => {
    const { label, der } = decodePem(text);
    const standard = fromUsualSpki(der);
    if (standard) return standard;
    if (label?.includes("PRIVATE") || tryPrivateKey(der)) {
      throwInvalidKey(
        "is a private key, where the public one belongs; use the .pub file, and replace the pair if others saw this",
      );
    }
    if (label === "CERTIFICATE") {
      throwInvalidKey('is a certificate; take its key with "openssl x509 -pubkey -noout"');
    }
    return publicKeyOf(
      tryPublicKey(der) ?? throwInvalidKey("is damaged or cut short; paste it again from its source"),
    );
  });
}

/** Reads a PKCS#8 or SEC1 private key as people paste it. An error begins with `what`, and never quotes the key. */
export function parsePrivateKey(text: string, what = "the key"): PrivateKey {
  return withKeyName(what, () => {
    const { der } = decodePem(text);
    const key = tryPrivateKey(der);
    if (key) return { key, publicKey: publicKeyOf(key) };
    return throwInvalidKey(
      tryPublicKey(der) ? "is a public key; signing needs the private one" : "is damaged or cut short",
    );
  });
}

export function readPublicKey(path: string): PublicKey {
  return parsePublicKey(readText(path, MAX_KEY_BYTES), printable(path));
}

export function readPrivateKey(path: string): PrivateKey {
  return parsePrivateKey(readText(path, MAX_KEY_BYTES), printable(path));
}
