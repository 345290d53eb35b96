import { createHash, createPublicKey, type KeyObject } from "node:crypto";
import { CompactSign } from "jose/jws/compact/sign";
import { compactVerify } from "jose/jws/compact/verify";
import { RegionError } from "../error.js";
import { type Claims, isClaims } from "./claims.js";
import { decodeJws } from "./jws.js";
import type { PrivateKey, PublicKey } from "./keys.js";

const ALGORITHM = "ES512";
const KID_LENGTH = 8;

/** The header `{"alg":"ES512","kid":"12345678"}`, two dots and a 132-byte signature, encoded. */
const ENVELOPE_LENGTH = 43 + 2 + 176;

/** A key that a registry's entries are checked with. */
export interface RegistryKey {
  readonly pem: string;
  readonly key: KeyObject;
  /** The start of the key's RFC 7638 thumbprint. It selects a key and proves nothing. */
  readonly kid: string;
}

export interface SigningKey extends RegistryKey {
  readonly secret: KeyObject;
}

/** An entry as DNS carries it, with what it says. */
export interface SignedEntry<C extends Claims = Claims> {
  readonly jwt: string;
  readonly claims: C;
}

export function registryKey({ type, pem }: PublicKey, what = "the registry's key"): RegistryKey {
  if (type !== "p521") {
    throw new RegionError(
      "invalid_key",
      `${what} is of type ${type}, and a registry signs with P-521; make one with "region-registry keygen"`,
    );
  }
  const key = createPublicKey(pem);
  const { crv, kty, x, y } = key.export({ format: "jwk" });
  const thumbprint = createHash("sha256").update(JSON.stringify({ crv, kty, x, y })).digest("base64url");
  return { pem, key, kid: thumbprint.slice(0, KID_LENGTH) };
}

export function signingKey({ key, publicKey }: PrivateKey, what?: string): SigningKey {
  return { ...registryKey(publicKey, what), secret: key };
}

export async function signEntry(claims: Claims, { kid, secret }: SigningKey): Promise<string> {
  const jwt = await new CompactSign(Buffer.from(JSON.stringify(claims)))
    .setProtectedHeader({ alg: ALGORITHM, kid })
    .sign(secret);
  // jose's result is a tree of string pieces, which takes nearly twice the memory of this flat copy.
  return Buffer.from(jwt, "latin1").toString("latin1");
}

/** How long {@link signEntry}'s result will be, so that limits can be checked without the key. */
export function signedLength(claims: Claims): number {
  return ENVELOPE_LENGTH + Math.ceil((Buffer.byteLength(JSON.stringify(claims)) * 4) / 3);
}

/** The claims of a text shaped like an entry, whoever signed it. */
export function decodeEntry(text: string): Claims | undefined {
  const payload = decodeJws(text)?.payload;
  return isClaims(payload) ? payload : undefined;
}

/** Which of `keys` signed the entry, if any did. */
export async function signerOf(jwt: string, keys: readonly RegistryKey[]): Promise<RegistryKey | undefined> {
  const kid = decodeJws(jwt)?.header.kid;
  const named = keys.filter((key) => key.kid === kid);
  for (const candidate of named.length > 0 ? named : keys) {
    try {
      await compactVerify(jwt, candidate.key, { algorithms: [ALGORITHM] });
      return candidate;
    } catch {
      // Not this key.
    }
  }
  return undefined;
}
