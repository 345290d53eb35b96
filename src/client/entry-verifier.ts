import { createPublicKey, type KeyObject } from "node:crypto";
import { quoted, RegionError } from "../error.js";
import { formatTime } from "../input/time.js";
import { type Claims, isCapability, isClaims, keysOf } from "../records/claims.js";
import { decodeEntry, type RegistryKey, signerOf } from "../records/entry.js";
import { decodeBase64url } from "../records/jws.js";
import { fingerprint, type KeyType } from "../records/keys.js";
import { entryId } from "../records/names.js";
import { parsePublicKey } from "../records/parse-key.js";
import { getOrCreate, lruCache } from "./memo.js";
import { type Candidate, type Candidates, claimedId, type RegistrySource } from "./source.js";

export const MAX_CALLERS = 20_000;

/** A registry publishes one copy of an entry. More are tolerated, but each costs a signature check. */
const MAX_COPIES = 8;

export interface CallerKey {
  readonly type: KeyType;
  readonly key: KeyObject;
  readonly pem: string;
  readonly fingerprint: string;
}

/** What a verifier needs from a caller's capability entry and region entry. */
export interface CallerEntries {
  readonly keys: readonly CallerKey[];
  /** The earlier of the two entries' expiry times. */
  readonly exp: number;
}

/**
 * Refuses an answer that DNSSEC has not validated. Such an answer can take access away, but never give it:
 * it counts as an outage only for a caller whose cached entries it confirms. Otherwise `stale_if_error`
 * would keep a revoked key for as long as the revocation arrives without validation.
 */
export class NotValidated extends RegionError {
  readonly #said: CallerEntries | undefined;

  constructor({ code, message }: RegionError, said: CallerEntries | undefined) {
    super(code, message);
    this.#said = said;
  }

  confirms({ keys, exp }: CallerEntries): boolean {
    const said = this.#said;
    if (!said || said.exp < exp) return false;
    return keys.every(({ pem }) => said.keys.some((key) => key.pem === pem));
  }
}

interface EntryVerifierOptions {
  readonly keys: readonly RegistryKey[];
  readonly issuer: string | undefined;
  readonly allowUnsigned: boolean;
}

function invalid(id: string, cause: string): RegionError {
  return new RegionError("entry_invalid", `the entry for ${id} ${cause}`);
}

async function isSignedByOneOf(keys: readonly RegistryKey[], jwt: string): Promise<boolean> {
  const signature = decodeBase64url(jwt.slice(jwt.lastIndexOf(".") + 1));
  return signature !== undefined && (await signerOf(jwt, keys)) !== undefined;
}

/** Newest first. On a tie the inactive entry wins, so that a revocation is never lost. */
function newestFirst(a: Claims, b: Claims): number {
  return (b.updated ?? 0) - (a.updated ?? 0) || Number(a.active) - Number(b.active) || b.exp - a.exp;
}

/** Verifies the entries that a source returns, and caches the signatures that it has checked. */
export class EntryVerifier {
  readonly #settings: EntryVerifierOptions;
  readonly #verified = lruCache<Claims>(2 * MAX_CALLERS);
  readonly #keys = lruCache<CallerKey>(MAX_CALLERS);

  constructor(settings: EntryVerifierOptions) {
    this.#settings = settings;
  }

  async lookUp(source: RegistrySource, region: string, capability: string): Promise<CallerEntries> {
    const candidates = await source(region, capability);
    const entries = this.#callerEntries(candidates, region, entryId(region, capability));
    if (!candidates.notValidated) return entries;
    throw new NotValidated(candidates.notValidated, await entries.catch(() => undefined));
  }

  async #callerEntries(candidates: Candidates, region: string, id: string): Promise<CallerEntries> {
    const entry = await this.#currentEntry(candidates.capability, id);
    const { exp } = await this.#currentEntry(candidates.region, region);
    const keys = (isCapability(entry) ? keysOf(entry) : []).flatMap((pem) => this.#parseKey(pem) ?? []);
    if (keys.length === 0) throw invalid(id, "holds no P-521, P-384, P-256 or Ed25519 public key");
    return { keys, exp: Math.min(entry.exp, exp) };
  }

  async #currentEntry(candidates: readonly Candidate[], id: string): Promise<Claims> {
    const verified: Claims[] = [];
    let firstError: RegionError | undefined;
    for (const candidate of candidates.slice(0, MAX_COPIES)) {
      const claims = await this.#verifyEntry(candidate, id);
      if (claims instanceof RegionError) firstError ??= claims;
      else verified.push(claims);
    }
    const [entry] = verified.sort(newestFirst);
    if (!entry) {
      throw (
        firstError ??
        new RegionError(
          "entry_not_found",
          `the registry has no entry for ${id}; it was never added, or is revoked or expired`,
        )
      );
    }
    if (!entry.active) throw new RegionError("entry_inactive", `the entry for ${id} is not active`);
    if (entry.exp <= Date.now()) {
      throw new RegionError("entry_expired", `the entry for ${id} expired at ${formatTime(entry.exp)}`);
    }
    return entry;
  }

  async #verifyEntry(candidate: Candidate, id: string): Promise<Claims | RegionError> {
    const { keys, issuer, allowUnsigned } = this.#settings;
    const signed = typeof candidate === "string";
    if (!signed && !allowUnsigned) return invalid(id, "is not signed, and allow_unsigned is not set");
    const known = signed ? this.#verified.get(candidate) : undefined;
    const claims = known ?? (signed ? decodeEntry(candidate) : candidate);
    if (!isClaims(claims)) {
      return invalid(
        id,
        "is malformed; it needs active as true or false, times as numbers, and its key as text",
      );
    }
    const named = claimedId({ ...claims });
    if (named !== id) {
      return invalid(id, `is that of ${quoted(named ?? "")}; names must match, also in letter case`);
    }
    if (issuer !== undefined && claims.iss !== undefined && claims.iss.toLowerCase() !== issuer) {
      return invalid(id, `was issued by ${quoted(claims.iss)}, not by ${issuer}`);
    }
    if (!signed || known) return claims;
    const unchecked = allowUnsigned && keys.length === 0;
    if (!unchecked && !(await isSignedByOneOf(keys, candidate))) {
      return invalid(id, "is not signed by the registry's key; check the publickey given for the registry");
    }
    this.#verified.set(candidate, claims);
    return claims;
  }

  #parseKey(text: string): CallerKey | undefined {
    // People may give a key as a JWK, but the wire format has only PEM, and verifiers must agree.
    if (text.includes("{") && !text.includes("-----BEGIN")) return undefined;
    try {
      return getOrCreate(this.#keys, text, () => {
        const { type, pem } = parsePublicKey(text);
        return { type, pem, key: createPublicKey(pem), fingerprint: fingerprint(pem) };
      });
    } catch {
      // A later release may add a type of key. The entry's other keys must still work.
      return undefined;
    }
  }
}
