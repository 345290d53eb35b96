import { randomBytes, verify } from "node:crypto";
import { CompactSign } from "jose/jws/compact/sign";
import { causeOf, RegionError } from "../error.js";
import { formatBytes } from "../input/text.js";
import { isObject } from "../records/claims.js";
import { decodeBase64url, decodeJws } from "../records/jws.js";
import { CURVES, type KeyType, type PrivateKey } from "../records/keys.js";
import { isLabel } from "../records/names.js";
import type { CallerKey } from "./entry-verifier.js";

export const MAX_TOKEN_BYTES = 64 * 2 ** 10;
export const DEFAULT_LIFETIME_MS = 60_000;
export const MAX_LIFETIME_MS = 86_400_000;
const MAX_DATA_DEPTH = 64;

/**
 * The payload member that names the signer. A login token has a member of its own, so that no service
 * accepts it: existing clients ignore unknown claims and headers, but refuse a token without `regionmeta`.
 */
const ENVELOPES = { service: "regionmeta", login: "regionlogin" } as const;
export type TokenKind = keyof typeof ENVELOPES;

/** The hash for each curve (RFC 7518 §3.4). Ed25519 hashes internally. */
const DIGESTS: Record<KeyType, string | null> = {
  p521: "sha512",
  p384: "sha384",
  p256: "sha256",
  ed25519: null,
};

export interface SigningIdentity {
  readonly region: string;
  readonly capability: string;
  readonly registry: string;
  readonly key: PrivateKey;
}

/** The contents of a well-formed token. Nothing has been verified yet. */
export interface Token {
  readonly region: string;
  readonly capability: string;
  readonly registry: string;
  readonly expires: number;
  readonly audience: unknown;
  readonly data: unknown;
  readonly algorithm: unknown;
  readonly parts: readonly [header: string, payload: string, signature: string];
}

function isDeeperThan(levels: number, value: unknown): boolean {
  if (typeof value !== "object" || value === null) return false;
  return levels === 0 || Object.values(value).some((inner) => isDeeperThan(levels - 1, inner));
}

export async function signToken(
  kind: TokenKind,
  { region, capability, registry, key }: SigningIdentity,
  data: unknown,
  { audience, lifetime }: { readonly audience: string | undefined; readonly lifetime: number },
): Promise<string> {
  const expires = Math.round(Date.now() + lifetime);
  const envelope = {
    id: region,
    capability,
    registry,
    expires,
    audience,
    nonce: randomBytes(12).toString("base64url"),
  };
  try {
    const payload = JSON.stringify({ [ENVELOPES[kind]]: envelope, data });
    const token = await new CompactSign(Buffer.from(payload))
      .setProtectedHeader({ alg: CURVES[key.publicKey.type].algorithm, typ: "JWT" })
      .sign(key.key);
    readToken(kind, token);
    return token;
  } catch (cause) {
    throw new RegionError("invalid_value", `cannot sign this data: ${causeOf(cause)}`, { cause });
  }
}

function malformed(cause: string): RegionError {
  return new RegionError("token_malformed", `the token ${cause}`);
}

export function tokenTooLarge(): RegionError {
  return malformed(`is larger than the limit of ${formatBytes(MAX_TOKEN_BYTES)}`);
}

export function readToken(kind: TokenKind, given: unknown): Token {
  if (typeof given === "string" && given.length > MAX_TOKEN_BYTES) throw tokenTooLarge();
  const text = typeof given === "string" ? given.trim() : (given ?? "");
  if (text === "") throw new RegionError("token_missing", "no token was given");
  if (typeof text !== "string") {
    throw malformed(text instanceof Promise ? "is a promise; await it" : "is not text");
  }
  const jws = decodeJws(text);
  if (!jws) throw malformed("is not a JWS of three base64url parts; was it cut short?");
  if ("crit" in jws.header) throw malformed("has a crit header, and no extension is supported");
  const { payload } = jws;
  const envelope = payload[ENVELOPES[kind]];
  if (!isObject(envelope) || (ENVELOPES.service in payload && ENVELOPES.login in payload)) {
    throw malformed(`is not a ${kind} token`);
  }
  const { id, capability, registry, expires, audience } = envelope;
  if (!isLabel(id) || !isLabel(capability)) {
    throw malformed('has an id or a capability that is not 1 to 63 letters, digits, "_" or "-"');
  }
  if (typeof registry !== "string") throw malformed("names no registry");
  if (typeof expires !== "number" || Math.abs(expires) > 8.64e15) {
    throw malformed("has no expires that is a number of epoch milliseconds");
  }
  // JSON.parse takes any depth, but JSON.stringify, which callers will use, runs out of stack.
  if (isDeeperThan(MAX_DATA_DEPTH + 1, payload) || isDeeperThan(MAX_DATA_DEPTH + 1, jws.header)) {
    throw malformed(`has data nested deeper than the limit of ${MAX_DATA_DEPTH} levels`);
  }
  const [header = "", body = "", signature = ""] = text.split(".");
  return {
    region: id,
    capability,
    registry,
    expires,
    audience,
    data: payload.data,
    algorithm: jws.header.alg,
    parts: [header, body, signature],
  };
}

/** The key's type decides the algorithm, and the token's header must name the same one. */
function isSignedBy({ algorithm, parts }: Token, { type, key }: CallerKey): boolean | Promise<boolean> {
  // RFC 9864 gives EdDSA over Ed25519 a second name.
  if ((algorithm === "Ed25519" ? "EdDSA" : algorithm) !== CURVES[type].algorithm) return false;
  const signed = Buffer.from(`${parts[0]}.${parts[1]}`);
  const signature = decodeBase64url(parts[2]);
  if (!signature) return false;
  return new Promise((resolve) => {
    verify(DIGESTS[type], signed, { key, dsaEncoding: "ieee-p1363" }, signature, (error, valid) =>
      resolve(!error && valid),
    );
  });
}

export async function findSigningKey(
  token: Token,
  keys: readonly CallerKey[],
): Promise<CallerKey | undefined> {
  for (const key of keys) if (await isSignedBy(token, key)) return key;
  return undefined;
}
