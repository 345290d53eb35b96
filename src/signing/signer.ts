import type { Claims } from "../records/claims.js";
import { type RegistryKey, type SigningKey, signEntry } from "../records/entry.js";

/** Signs entries with the registry's key, wherever that is kept. It carries the key's public half. */
export interface Signer extends RegistryKey {
  /** How many signatures to ask for at once. The default keeps every core busy. */
  readonly concurrency?: number;

  /** Resolves with the entry as a JWS that verifies against this key. Rejects promptly once `signal` aborts. */
  sign(claims: Claims, signal?: AbortSignal): Promise<string>;
}

/** Signs with a private key that this process holds. */
export function fileSigner(key: SigningKey): Signer {
  return { pem: key.pem, key: key.key, kid: key.kid, sign: (claims) => signEntry(claims, key) };
}
