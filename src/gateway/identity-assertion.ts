import { createPublicKey, sign } from "node:crypto";
import { lruCache } from "../client/memo.js";
import type { Caller } from "../client/verify.js";
import { quoted, throwInvalidValue } from "../error.js";
import { encodePart } from "../records/jws.js";
import { fingerprint, type PrivateKey } from "../records/keys.js";
import { entryId } from "../records/names.js";
import { readPrivateKey } from "../records/parse-key.js";
import { isLocalHost } from "./host.js";

export const JWKS_PATH = "/_region/jwks.json";
export const DISCOVERY_PATH = "/_region/.well-known/openid-configuration";

const LIFETIME_SECONDS = 60;
/** An assertion is reused for this long, so a service always gets one with half of its life left. */
const REUSE_SECONDS = 30;
const MAX_REUSED = 10_000;

/** Reads the `issuer`. It stays as it was typed, because verifiers compare it letter by letter. */
export function parseIssuer(typed: string): string {
  const url = /^https?:\/\/[^\s@?#\\]+$/i.test(typed) && URL.canParse(typed) ? new URL(typed) : undefined;
  if (url && (url.protocol === "https:" || isLocalHost(url.hostname))) return typed;
  return throwInvalidValue(
    "is not an HTTPS URL without a user name or a query; write, for example, https://auth.example.com/_region",
  );
}

export function readAssertionKey(path: string, typed: string): PrivateKey {
  const key = readPrivateKey(path);
  if (key.publicKey.type === "p256") return key;
  return throwInvalidValue(
    `${quoted(typed)} is a ${key.publicKey.type} key, and ES256 needs P-256; make one with "region-registry keygen NAME --type p256"`,
  );
}

const keyIdOf = ({ publicKey }: PrivateKey): string => fingerprint(publicKey.pem);

/** Vouches for callers with JWTs (RFC 7519), and publishes what a stock library needs in order to check them. */
export class AssertionSigner {
  readonly #issuer: string;
  readonly #keys: readonly [PrivateKey, ...PrivateKey[]];
  readonly #hasSeveralRegistries: boolean;
  readonly #recent = lruCache<{ jwt: string; iat: number }>(MAX_REUSED);

  /** The first key signs, and all are published. */
  constructor(issuer: string, keys: readonly [PrivateKey, ...PrivateKey[]], hasSeveralRegistries: boolean) {
    this.#issuer = issuer;
    this.#keys = keys;
    this.#hasSeveralRegistries = hasSeveralRegistries;
  }

  /** The key set of RFC 7517. */
  get jwks(): object {
    const byId = new Map(this.#keys.map((key) => [keyIdOf(key), createPublicKey(key.publicKey.pem)]));
    return {
      keys: [...byId].map(([kid, key]) => ({
        ...key.export({ format: "jwk" }),
        kid,
        alg: "ES256",
        use: "sig",
      })),
    };
  }

  /** The part of OpenID Connect Discovery that leads to the keys. The gateway is no OpenID provider. */
  get discovery(): object {
    return {
      issuer: this.#issuer,
      jwks_uri: new URL(JWKS_PATH, this.#issuer).href,
      response_types_supported: ["id_token"],
      subject_types_supported: ["public"],
      id_token_signing_alg_values_supported: ["ES256"],
    };
  }

  assertionFor({ region, capability, registry }: Caller, host: string): string {
    const id = entryId(region, capability);
    const cacheKey = `${host} ${id} ${registry}`;
    const now = Math.floor(Date.now() / 1000);
    const recent = this.#recent.get(cacheKey);
    if (recent && now >= recent.iat && now < recent.iat + REUSE_SECONDS) return recent.jwt;
    const jwt = this.#sign({
      iss: this.#issuer,
      sub: this.#hasSeveralRegistries ? `${registry}#${id}` : id,
      aud: host,
      iat: now,
      exp: now + LIFETIME_SECONDS,
      region,
      capability,
      registry,
    });
    this.#recent.set(cacheKey, { jwt, iat: now });
    return jwt;
  }

  /** A P-256 signature takes less time than a trip to the thread pool, and requests at once then share one. */
  #sign(claims: object): string {
    const [signer] = this.#keys;
    const input = `${encodePart({ alg: "ES256", typ: "JWT", kid: keyIdOf(signer) })}.${encodePart(claims)}`;
    const signature = sign("sha256", Buffer.from(input), { key: signer.key, dsaEncoding: "ieee-p1363" });
    return `${input}.${signature.toString("base64url")}`;
  }
}
