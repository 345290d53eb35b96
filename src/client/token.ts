import { randomBytes } from "node:crypto";
import { CompactSign } from "jose/jws/compact/sign";
import { causeOf, RegionError } from "../error.js";
import { formatBytes } from "../input/text.js";
import { isObject } from "../records/claims.js";
import { decodeJws, encodePart } from "../records/jws.js";
import { CURVES, type PrivateKey, type PublicKey } from "../records/keys.js";
import { isLabel } from "../records/names.js";

export const MAX_TOKEN_BYTES = 64 * 2 ** 10;
export const DEFAULT_LIFETIME_MS = 60_000;
export const MAX_LIFETIME_MS = 86_400_000;
export const DEFAULT_TOLERANCE_MS = 30_000;
const MAX_DATA_DEPTH = 64;

/**
 * The payload member that names the signer. A login token has a member of its own, so that no service
 * accepts it: existing clients ignore unknown claims and headers, but refuse a token without `regionmeta`.
 */
const ENVELOPES = { service: "regionmeta", login: "regionlogin" } as const;
export type TokenKind = keyof typeof ENVELOPES;

/** A key whose private half stays outside the process, as in a KMS. */
export interface ExternalKey {
  readonly publicKey: PublicKey;
  /** Resolves with the signature as a JWS holds it. */
  sign(bytes: Buffer): Promise<Buffer>;
}

export interface SigningIdentity {
  readonly region: string;
  readonly capability: string;
  readonly registry: string;
  readonly key: PrivateKey | ExternalKey;
}

/** The contents of a well-formed token. Nothing has been verified yet. */
export interface Token {
  readonly region: string;
  readonly capability: string;
  readonly registry: string;
  readonly expires: number;
  /** One that is not text names nobody. */
  readonly audience: string | undefined;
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
  // Stock JWT libraries know only `exp` (RFC 7519 §4.1.4). Our verifiers decide by `expires`.
  const exp = kind === "service" ? Math.ceil((expires + DEFAULT_TOLERANCE_MS) / 1000) : undefined;
  const header = { alg: CURVES[key.publicKey.type].algorithm, typ: "JWT" };
  const payload = signable(() => Buffer.from(JSON.stringify({ [ENVELOPES[kind]]: envelope, exp, data })));
  const token =
    "sign" in key
      ? await signOutside(key, header, payload)
      : await new CompactSign(payload).setProtectedHeader(header).sign(key.key);
  signable(() => readToken(kind, token));
  return token;
}

function signable<T>(step: () => T): T {
  try {
    return step();
  } catch (cause) {
    throw new RegionError("invalid_value", `cannot sign this data: ${causeOf(cause)}`, { cause });
  }
}

async function signOutside(key: ExternalKey, header: object, payload: Buffer): Promise<string> {
  const signed = `${encodePart(header)}.${payload.toString("base64url")}`;
  return `${signed}.${(await key.sign(Buffer.from(signed))).toString("base64url")}`;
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
    audience: typeof audience === "string" ? audience : undefined,
    data: payload.data,
    algorithm: jws.header.alg,
    parts: [header, body, signature],
  };
}
