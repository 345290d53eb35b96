import { createPrivateKey, createPublicKey, type KeyObject } from "node:crypto";
import { printable, RegionError } from "../error.js";
import { readBytes } from "../input/text.js";
import { decodeKey, ENCRYPTED, type KeyForm, MAX_KEY_BYTES, throwInvalidKey } from "./key-forms.js";
import { fromUsualSpki, type PrivateKey, type PublicKey, publicKeyOf } from "./keys.js";

export { MAX_KEY_BYTES };

const PRIVATE_FOR_PUBLIC = "is a private key, where the public one belongs";
const IF_SEEN = "and replace the pair if others saw this";

const JWK_TO_PEM = `node -p "crypto.createPrivateKey({ key: JSON.parse(fs.readFileSync(0)), format: 'jwk' }).export({ type: 'pkcs8', format: 'pem' })" < FILE`;

/** The tag and length of a SEQUENCE, in hex. */
const SEQUENCE = "30(?:[0-7].|80|81..|82.{4}|83.{6})";

/** What is often given in place of a key, by how its bytes start in hex. `inform` tells OpenSSL that a file is DER. */
const OTHER_STRUCTURES: ReadonlyArray<[start: string, cause: (inform: string) => string]> = [
  // RFC 2986 §4.1: version 0, and a name.
  [
    `${SEQUENCE}${SEQUENCE}02010030`,
    (inform) => `is a certificate request; take its key with "openssl req${inform} -pubkey -noout"`,
  ],
  // RFC 5280 §4.1: a version if it is not the first, and a serial number.
  [
    `${SEQUENCE}${SEQUENCE}(?:a0030201..)?02`,
    (inform) => `is a certificate; take its key with "openssl x509${inform} -pubkey -noout"`,
  ],
  // RFC 7292 §4: version 3.
  [
    `${SEQUENCE}02010330`,
    () =>
      'is a PFX (PKCS#12) file; take its private key with "openssl pkcs12 -nocerts -nodes", and the public half of that with "openssl pkey -pubout"',
  ],
  // RFC 5958 §3, with a scheme of PKCS#5 or PKCS#12.
  [`${SEQUENCE}${SEQUENCE}06..2a864886f70d01(?:05|0c)`, () => ENCRYPTED],
  [
    `(?!${SEQUENCE}(?:30|0201))(?:.{64}|04(?:.{128}|.{192}|.{264}))$`,
    () =>
      "has only the raw bytes of a key, such as the 32 of Ed25519, and not its type; export it as PEM or as a JWK",
  ],
];

/** Says what some bytes are that hold no key. */
function throwNotAKey({ form, der, label }: Exclude<KeyForm, { form: "jwk" }>): never {
  const hex = der.toString("hex");
  const [, cause] = OTHER_STRUCTURES.find(([start]) => new RegExp(`^${start}`).test(hex)) ?? [];
  if (label?.includes("ENCRYPTED")) throwInvalidKey(ENCRYPTED);
  throwInvalidKey(
    cause?.(form === "der" ? " -inform DER" : "") ?? "is damaged or cut short; copy it again from its source",
  );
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
    const cause = error instanceof RegionError ? error.message : "is damaged; copy it again from its source";
    throw new RegionError("invalid_key", `${what} ${cause}`);
  }
}

/** RFC 7518 §6.2 and RFC 8037 §2. Node would take a private JWK too, and give its public half. */
function publicKeyOfJwk(jwk: Readonly<Record<string, unknown>>): PublicKey {
  if ("d" in jwk) throwInvalidKey(`${PRIVATE_FOR_PUBLIC}; give the JWK without its "d", ${IF_SEEN}`);
  if (jwk.kty === "oct") throwInvalidKey('is a shared secret; make a key pair with "region-registry keygen"');
  if (jwk.use === "enc") throwInvalidKey('is a JWK for encryption ("use": "enc"); give the key that signs');
  return publicKeyOf(
    firstThatParses(() => createPublicKey({ key: jwk, format: "jwk" })) ??
      throwInvalidKey(
        'is a damaged JWK: its "kty", "crv", "x" or "y" is missing or wrong; copy it again from its source',
      ),
  );
}

/**
 * Reads a public key in PEM or as a JWK, as people paste it. Given the bytes of a file, it reads DER too.
 * An error begins with `what`, and never quotes the key.
 */
export function parsePublicKey(input: string | Uint8Array, what = "the key"): PublicKey {
  return withKeyName(what, () => {
    const decoded = decodeKey(input);
    if (decoded.form === "jwk") return publicKeyOfJwk(decoded.jwk);
    const { form, label, der } = decoded;
    const standard = fromUsualSpki(der);
    if (standard) return standard;
    if ((label?.includes("PRIVATE") && !label.includes("ENCRYPTED")) || tryPrivateKey(der)) {
      const remedy =
        form === "der" ? 'take that with "openssl pkey -inform DER -pubout"' : "use the .pub file";
      throwInvalidKey(`${PRIVATE_FOR_PUBLIC}; ${remedy}, ${IF_SEEN}`);
    }
    return publicKeyOf(tryPublicKey(der) ?? throwNotAKey(decoded));
  });
}

/** Reads a PKCS#8 or SEC1 private key as people paste it. An error begins with `what`, and never quotes the key. */
export function parsePrivateKey(input: string | Uint8Array, what = "the key"): PrivateKey {
  return withKeyName(what, () => {
    const isPublic = "is a public key; signing needs the private one";
    const decoded = decodeKey(input);
    if (decoded.form === "jwk") {
      throwInvalidKey(
        "d" in decoded.jwk ? `is a private key as a JWK; convert it to PEM with: ${JWK_TO_PEM}` : isPublic,
      );
    }
    const key = tryPrivateKey(decoded.der);
    if (!key) return tryPublicKey(decoded.der) ? throwInvalidKey(isPublic) : throwNotAKey(decoded);
    if (decoded.form === "der") {
      throwInvalidKey('is a private key in DER; convert it to PEM with "openssl pkey -inform DER"');
    }
    return { key, publicKey: publicKeyOf(key) };
  });
}

/** Whether there is a private key in the input, even one that cannot be used. */
export function holdsPrivateKey(input: string | Uint8Array): boolean {
  const text = typeof input === "string" ? input : Buffer.from(input).toString().replaceAll("\0", "");
  if (/PRIVATE\s+KEY|"d"\s*:/.test(text)) return true;
  try {
    const decoded = decodeKey(input);
    return decoded.form === "jwk" ? "d" in decoded.jwk : tryPrivateKey(decoded.der) !== undefined;
  } catch {
    return false;
  }
}

export function readPublicKey(path: string): PublicKey {
  return parsePublicKey(readBytes(path, MAX_KEY_BYTES), printable(path));
}

export function readPrivateKey(path: string): PrivateKey {
  return parsePrivateKey(readBytes(path, MAX_KEY_BYTES), printable(path));
}
