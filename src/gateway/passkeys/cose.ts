import { createPublicKey } from "node:crypto";
import { isoCBOR } from "@simplewebauthn/server/helpers";
import type { CallerKey } from "../../client/entry-verifier.js";
import { type KeyType, type PublicKey, publicKeyOf } from "../../records/keys.js";

// Authenticators write public keys in COSE (RFC 9053 §7), and the registry holds them as SPKI.

const LABELS = { keyType: 1, algorithm: 3, curve: -1, x: -2, y: -3 };

interface Algorithm {
  readonly type: KeyType;
  readonly cose: { readonly keyType: number; readonly algorithm: number; readonly curve: number };
  readonly jwk: { readonly kty: string; readonly crv: string };
}

/** ES256 and EdDSA. */
const ALGORITHMS: readonly Algorithm[] = [
  { type: "p256", cose: { keyType: 2, algorithm: -7, curve: 1 }, jwk: { kty: "EC", crv: "P-256" } },
  { type: "ed25519", cose: { keyType: 1, algorithm: -8, curve: 6 }, jwk: { kty: "OKP", crv: "Ed25519" } },
];

/** Returns undefined for a key of a type that no accepted passkey has. */
export function toCose({ type, key }: CallerKey): Uint8Array<ArrayBuffer> | undefined {
  const { cose } = ALGORITHMS.find((each) => each.type === type) ?? {};
  if (!cose) return undefined;
  const { x = "", y } = key.export({ format: "jwk" });
  const fields = new Map<number, number | Uint8Array>([
    [LABELS.keyType, cose.keyType],
    [LABELS.algorithm, cose.algorithm],
    [LABELS.curve, cose.curve],
    [LABELS.x, Buffer.from(x, "base64url")],
  ]);
  if (y) fields.set(LABELS.y, Buffer.from(y, "base64url"));
  return isoCBOR.encode(fields);
}

/** Returns undefined for a key of another algorithm, and throws if the key is damaged. */
export function fromCose(encoded: Uint8Array<ArrayBuffer>): PublicKey | undefined {
  const fields = isoCBOR.decodeFirst<Map<number, unknown>>(encoded);
  const algorithm = ALGORITHMS.find(
    ({ cose }) => fields.get(LABELS.algorithm) === cose.algorithm && fields.get(LABELS.curve) === cose.curve,
  );
  if (!algorithm) return undefined;
  const [x, y] = [fields.get(LABELS.x), fields.get(LABELS.y)].map((value) =>
    value instanceof Uint8Array ? Buffer.from(value).toString("base64url") : undefined,
  );
  return publicKeyOf(createPublicKey({ format: "jwk", key: { ...algorithm.jwk, x, y } }));
}
