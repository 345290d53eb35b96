import { quoted, RegionError } from "../error.js";
import { END_OF_TIME, formatTime } from "../input/time.js";
import { entryId } from "../records/names.js";
import type { CallerEntries, CallerKey } from "./entry-verifier.js";
import type { AcceptedRegistry } from "./registry.js";
import { parseRegistryUrl } from "./registry-url.js";
import { claimOnce } from "./replay.js";
import type { Token, TokenKind } from "./token.js";
import type { Caller, ReplayStore, Verified } from "./types.js";
import { findSigningKey, recallToken } from "./verified-tokens.js";

export type { Caller, Verified };

export interface Verifier {
  readonly registries: ReadonlyMap<string, AcceptedRegistry>;
  readonly tolerance: number;
  readonly maxLifetime: number;
  readonly audience?: string | undefined;
  readonly replay?: ReplayStore | undefined;
}

/** The steps of verification, in order. */
export const STEPS = ["format", "registry", "entries", "signature", "expiry", "audience", "replay"] as const;
export type StepName = (typeof STEPS)[number];

export interface VerifyTokenOptions {
  readonly kind?: TokenKind;
  /** Where the request came from. Registry lookups are shared fairly between addresses. */
  readonly clientAddress?: string | undefined;
  /** Throws to refuse a caller. It runs before the replay check, so a refused caller cannot fill the store. */
  readonly authorise?: (caller: Caller, audience: unknown) => void;
  readonly onStepPassed?: (step: StepName, reason: string) => void;
}

export function acceptedRegistry({ registries }: Verifier, url: string): AcceptedRegistry {
  let registry = registries.get(url);
  try {
    registry ??= registries.get(parseRegistryUrl(url));
  } catch {
    // Text that is not a URL gets the same error as a URL that is not listed.
  }
  if (registry) return registry;
  throw new RegionError("registry_not_accepted", `the registry ${quoted(url)} is not an acceptable one`);
}

/** Picks the key that a caller used, by its fingerprint or by checking a signature. */
type KeyMatcher = (keys: readonly CallerKey[]) => CallerKey | undefined | Promise<CallerKey | undefined>;

/** If no cached key matches, the caller may just have rotated its key, so the registry is asked again. */
async function findKey(
  registry: AcceptedRegistry,
  { region, capability }: Caller,
  cached: CallerEntries,
  match: KeyMatcher,
  clientAddress: string | undefined,
): Promise<CallerKey | undefined> {
  const key = await match(cached.keys);
  if (key) return key;
  const { keys } = await registry.refetch(region, capability, cached, clientAddress);
  return match(
    keys.filter(({ fingerprint }) => !cached.keys.some((tried) => tried.fingerprint === fingerprint)),
  );
}

/**
 * Finds one of the keys that the registry lists for a caller, for a proof other than a token. It throws
 * as {@link verifyToken} does if the caller is not listed, and returns undefined if no key matches.
 */
export async function findCallerKey(
  verifier: Verifier,
  caller: Caller,
  match: KeyMatcher,
  clientAddress?: string,
): Promise<CallerKey | undefined> {
  const registry = acceptedRegistry(verifier, caller.registry);
  const entries = await registry.entries(caller.region, caller.capability, clientAddress);
  return findKey(registry, caller, entries, match, clientAddress);
}

function checkExpiry({ expires }: Token, { tolerance, maxLifetime }: Verifier): void {
  const remainingMs = expires - Date.now();
  if (remainingMs <= -tolerance) {
    const hint = expires > 1e9 && expires < 1e11 ? "; its expires looks like seconds, not milliseconds" : "";
    throw new RegionError("token_expired", `the token expired at ${formatTime(expires)}${hint}`);
  }
  if (remainingMs > maxLifetime) {
    throw new RegionError(
      "token_lifetime",
      `the token expires at ${formatTime(expires)}, further ahead than the limit of ${maxLifetime / 1000} s`,
    );
  }
}

export function checkAudience(named: unknown, required: string | undefined): void {
  if (required === undefined || named === required) return;
  const says = typeof named === "string" ? `is for ${quoted(named)}` : "names no audience";
  throw new RegionError("token_audience", `the token ${says}, and must be for ${quoted(required)}`);
}

/** Verifies a token. The library, the gateway, the manager and the command line all use this function. */
export async function verifyToken(
  text: unknown,
  verifier: Verifier,
  { kind = "service", authorise, onStepPassed, clientAddress }: VerifyTokenOptions = {},
): Promise<{ verified: Verified; key: CallerKey }> {
  const token = recallToken(kind, text);
  const { region, capability } = token;
  const id = entryId(region, capability);
  onStepPassed?.("format", `the token says that it is from ${id}`);

  const registry = acceptedRegistry(verifier, token.registry);
  onStepPassed?.("registry", `${registry.url} is an acceptable registry`);

  const entries = await registry.entries(region, capability, clientAddress);
  const until = entries.exp < END_OF_TIME ? entries.exp : undefined;
  onStepPassed?.(
    "entries",
    `the registry lists ${region} and ${id} as active${until ? ` until ${formatTime(until)}` : ""}`,
  );

  const key = await findKey(registry, token, entries, (keys) => findSigningKey(token, keys), clientAddress);
  if (!key) {
    throw new RegionError(
      "token_signature",
      `the token is not signed by a key that the registry lists for ${id}`,
    );
  }
  onStepPassed?.("signature", `the token is signed by the ${key.type} key ${key.fingerprint}`);

  checkExpiry(token, verifier);
  onStepPassed?.("expiry", `the token expires at ${formatTime(token.expires)}`);

  checkAudience(token.audience, verifier.audience);
  onStepPassed?.(
    "audience",
    verifier.audience ? `the token is for ${quoted(verifier.audience)}` : "no audience is required",
  );

  const verified: Verified = {
    ok: true,
    region,
    capability,
    registry: registry.url,
    body: token.data,
    fingerprint: key.fingerprint,
  };
  authorise?.(verified, token.audience);
  if (verifier.replay) {
    await claimOnce(verifier.replay, token.parts[1], token.expires + verifier.tolerance);
    // A store forgets a token as it expires, which may have been since the check above.
    checkExpiry(token, verifier);
  }
  onStepPassed?.(
    "replay",
    verifier.replay ? "the token has not been used before" : "replay protection is off",
  );
  return { verified, key };
}
