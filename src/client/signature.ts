import { type KeyObject, verify } from "node:crypto";
import { toDer } from "../records/der.js";
import { decodeBase64url } from "../records/jws.js";
import { CURVES, type KeyType } from "../records/keys.js";
import type { CallerKey } from "./entry-verifier.js";
import type { Token } from "./token.js";

/** The hash for each curve (RFC 7518 §3.4). Ed25519 hashes internally. */
const DIGESTS: Record<KeyType, string | null> = {
  p521: "sha512",
  p384: "sha384",
  p256: "sha256",
  ed25519: null,
};

export function isValidSignature(
  { type, key }: { readonly type: KeyType; readonly key: KeyObject },
  signed: Buffer,
  signature: Buffer,
): Promise<boolean> {
  // The `dsaEncoding` option would do this, but Cloudflare's workerd refuses a KeyObject beside it.
  const encoded = type === "ed25519" ? signature : toDer(signature, type);
  return new Promise((resolve) => {
    if (encoded) verify(DIGESTS[type], signed, key, encoded, (error, valid) => resolve(!error && valid));
    else resolve(false);
  });
}

/** The key's type decides the algorithm, and the token's header must name the same one. */
export function isSignedBy({ algorithm, parts }: Token, key: CallerKey): boolean | Promise<boolean> {
  // RFC 9864 gives EdDSA over Ed25519 a second name.
  if ((algorithm === "Ed25519" ? "EdDSA" : algorithm) !== CURVES[key.type].algorithm) return false;
  const signature = decodeBase64url(parts[2]);
  return signature !== undefined && isValidSignature(key, Buffer.from(`${parts[0]}.${parts[1]}`), signature);
}
