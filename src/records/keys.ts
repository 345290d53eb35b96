import { createHash, createPublicKey, ECDH, generateKeyPairSync, type KeyObject } from "node:crypto";
import { RegionError } from "../error.js";

export const KEY_TYPES = ["p521", "p384", "p256", "ed25519"] as const;
export type KeyType = (typeof KEY_TYPES)[number];

/** A public key in the canonical form in which it is published. Equal keys have equal `pem`. */
export interface PublicKey {
  readonly type: KeyType;
  /** SPKI PEM with `\n` line ends. */
  readonly pem: string;
}

export interface PrivateKey {
  readonly key: KeyObject;
  readonly publicKey: PublicKey;
}

interface Curve {
  /** The JWS algorithm. It follows from the key, never from a token's header. */
  readonly algorithm: string;
  readonly openssl: string | undefined;
  /** The SPKI bytes before the point (RFC 5480, RFC 8410), and the length with the point. */
  readonly prefix: string;
  readonly bytes: number;
}

export const CURVES: Readonly<Record<KeyType, Curve>> = {
  p521: {
    algorithm: "ES512",
    openssl: "secp521r1",
    prefix: "30819b301006072a8648ce3d020106052b8104002303818600",
    bytes: 158,
  },
  p384: {
    algorithm: "ES384",
    openssl: "secp384r1",
    prefix: "3076301006072a8648ce3d020106052b81040022036200",
    bytes: 120,
  },
  p256: {
    algorithm: "ES256",
    openssl: "prime256v1",
    prefix: "3059301306072a8648ce3d020106082a8648ce3d030107034200",
    bytes: 91,
  },
  ed25519: { algorithm: "EdDSA", openssl: undefined, prefix: "302a300506032b6570032100", bytes: 44 },
};

function armour(der: Buffer): string {
  const lines = der.toString("base64").match(/.{1,64}/g) ?? [];
  return ["-----BEGIN PUBLIC KEY-----", ...lines, "-----END PUBLIC KEY-----", ""].join("\n");
}

const ED25519_PRIME = 2n ** 255n - 19n;

/**
 * Anyone can sign for an Ed25519 key whose order is 1, 2, 4 or 8, and OpenSSL accepts such keys. A
 * placeholder of 32 zero bytes is one. The points of order 1, 2 and 4 have a y of 1, -1 and 0. Those of
 * order 8 double to y = 0, which the curve's equation (RFC 8032 §5.1) turns into the quartic below.
 */
function checkEd25519Order(point: Buffer): void {
  const y = BigInt(`0x${Buffer.from(point).reverse().toString("hex")}`) % 2n ** 255n;
  const quartic = 121665n * y ** 4n - 243332n * y ** 2n + 121666n;
  if ((y * (y ** 2n - 1n) * quartic) % ED25519_PRIME !== 0n) return;
  throw new RegionError(
    "invalid_key",
    'is an Ed25519 key of small order, for which anyone can sign; make a new pair with "region-registry keygen"',
  );
}

/**
 * Recognises SPKI in its usual form, and throws if the point is off its curve. This is several times
 * cheaper than making a KeyObject, which counts when a registry lists thousands of keys.
 */
export function fromUsualSpki(der: Buffer): PublicKey | undefined {
  const type = KEY_TYPES.find((each) => CURVES[each].bytes === der.length);
  if (!type) return undefined;
  const { prefix, openssl } = CURVES[type];
  const point = der.subarray(prefix.length / 2);
  if (der.toString("hex", 0, prefix.length / 2) !== prefix || (openssl && point[0] !== 4)) return undefined;
  if (openssl) ECDH.convertKey(point, openssl);
  else checkEd25519Order(point);
  return { type, pem: armour(der) };
}

/** The public half of a key of a supported type. */
export function publicKeyOf(key: KeyObject): PublicKey {
  const curve = key.asymmetricKeyDetails?.namedCurve;
  const type = KEY_TYPES.find((each) => (CURVES[each].openssl ?? each) === (curve ?? key.asymmetricKeyType));
  if (!type) {
    const kind = curve ?? key.asymmetricKeyType?.toUpperCase();
    throw new RegionError(
      "invalid_key",
      `is of type ${kind}, which is not supported; use P-521, P-384, P-256 or Ed25519, as "region-registry keygen" makes`,
    );
  }
  // Through JWK, so that a compressed point or explicit curve parameters come out in the usual form.
  const { d: _secret, ...jwk } = key.export({ format: "jwk" });
  if (type === "ed25519") checkEd25519Order(Buffer.from(jwk.x ?? "", "base64url"));
  return {
    type,
    pem: armour(createPublicKey({ key: jwk, format: "jwk" }).export({ type: "spki", format: "der" })),
  };
}

/** A new key pair, as PKCS#8 and SPKI PEM. */
export function generateKeyPair(type: KeyType): { privateKey: string; publicKey: string } {
  const publicKeyEncoding = { type: "spki", format: "pem" } as const;
  const privateKeyEncoding = { type: "pkcs8", format: "pem" } as const;
  const namedCurve = CURVES[type].openssl;
  return namedCurve
    ? generateKeyPairSync("ec", { namedCurve, publicKeyEncoding, privateKeyEncoding })
    : generateKeyPairSync("ed25519", { publicKeyEncoding, privateKeyEncoding });
}

/** The SHA-256 of a key's DER, in hex. */
export function keyDigest(pem: string): string {
  const der = Buffer.from(pem.replace(/-----[^-]+-----/g, ""), "base64");
  return createHash("sha256").update(der).digest("hex");
}

export const FINGERPRINT_LENGTH = 16;

/** A short form for people to compare: the start of the key's digest. */
export function fingerprint(pem: string): string {
  return keyDigest(pem).slice(0, FINGERPRINT_LENGTH);
}
