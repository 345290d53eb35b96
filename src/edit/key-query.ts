import { causeOf, printable, RegionError } from "../error.js";
import { readBytes } from "../input/text.js";
import { decodeKey, MAX_KEY_BYTES } from "../records/key-forms.js";
import { FINGERPRINT_LENGTH, keyDigest } from "../records/keys.js";
import { holdsPrivateKey, parsePrivateKey, parsePublicKey } from "../records/parse-key.js";
import { pathFrom } from "../registry/includes.js";
import type { RegistryFile } from "./registry-files.js";
import type { Data } from "./yaml/patch.js";

// A key is searched for by its digest: the SHA-256 of its DER, in hex. A fingerprint is the first 16 digits.

/** Whether this is meant as a fingerprint, though it may have the wrong length. */
export const looksLikeFingerprint = (text: string): boolean =>
  /^\s*(?:sha-?256:)?[\da-f:]{6,200}\s*$/i.test(text);

function publicHalfOf(input: string | Uint8Array, what: string): string {
  if (!holdsPrivateKey(input)) return parsePublicKey(input, what).pem;
  let decoded: ReturnType<typeof decodeKey>;
  try {
    decoded = decodeKey(input);
  } catch (error) {
    throw new RegionError("invalid_key", `${what} ${causeOf(error)}`);
  }
  if (decoded.form === "jwk")
    return parsePublicKey(JSON.stringify({ ...decoded.jwk, d: undefined }), what).pem;
  return parsePrivateKey(decoded.der.toString("base64"), what).publicKey.pem;
}

/** Takes a public or private key, a fingerprint or a whole digest. Gives the digest, or as much as is known of it. */
export function parseKeyQuery(input: string | Uint8Array, what = "the key"): string {
  if (typeof input !== "string" && !(input instanceof Uint8Array)) {
    throw new RegionError(
      "invalid_key",
      `${what} must be a fingerprint, a key as text, or the bytes of a key file`,
    );
  }
  const text = typeof input === "string" ? input : Buffer.from(input).toString();
  if (!looksLikeFingerprint(text)) return keyDigest(publicHalfOf(input, what));
  const digits = text.toLowerCase().replace(/sha-?256|[\s:]/g, "");
  if (digits.length === FINGERPRINT_LENGTH || digits.length === 64) return digits;
  throw new RegionError(
    "invalid_key",
    `a fingerprint has ${FINGERPRINT_LENGTH} hex digits, as "list" shows it, or all 64 of the SHA-256; this has ${digits.length}`,
  );
}

/** The digest of one item of `publickey` or `publickey_file`. Throws a RegionError if it cannot be read. */
export function digestOfItem(file: RegistryFile, field: string, item: Data): string {
  if (typeof item !== "string") throw new RegionError("invalid_key", `its ${field} is not text`);
  if (field === "publickey") return keyDigest(publicHalfOf(item, "its publickey"));
  const path = pathFrom(file.path, item);
  return keyDigest(publicHalfOf(readBytes(path, MAX_KEY_BYTES), printable(path)));
}
