import { END_OF_TIME, formatTime, formatTimeOrNull } from "../input/time.js";
import { isCapability, keysOf } from "../records/claims.js";
import { fingerprint } from "../records/keys.js";
import type { Registry } from "../registry/registry.js";
import { findSharedKeys, type SharedKey } from "../registry/shared-keys.js";
import { findEntry } from "./desired.js";
import { type Step, unsignedClaims } from "./step.js";

// Who gets in by a step. A first pass holds a step for each of 100,000 entries, so this is looked up when a step
// is shown, and is not kept in it.

export interface Grant {
  /** As PEM, the main one first. A region has none. */
  readonly keys: readonly string[];
  /** The entry's own expiry, and its region's if that comes first. Undefined is never. */
  readonly exp: number | undefined;
  readonly regionExp: number | undefined;
  readonly owner: string | undefined;
  /** A region may be listed in several. */
  readonly files: readonly string[];
}

const keyChangeOf = ({ fields }: Step) => fields.find(({ field }) => field === "publickey");

/** What the step publishes, if that is an entry that is not live or one with other keys. */
export function grantOf(step: Step, registry: Registry): Grant | undefined {
  // What is overwritten as drift may be no entry at all, and must not make a grant look like a repair.
  const isNew = step.action === "add" || (step.reason === "drift" && !step.replacesUnknown);
  const [claims] = isNew || keyChangeOf(step) ? unsignedClaims(step) : [];
  if (!claims) return undefined;
  const { region, capability } = findEntry(registry, step.entry.toLowerCase()) ?? {};
  const exp = registry.lease ? (claims.until ?? END_OF_TIME) : claims.exp;
  return {
    keys: isCapability(claims) ? keysOf(claims) : [],
    exp: exp < END_OF_TIME ? exp : undefined,
    regionExp: (region?.exp ?? Infinity) < exp ? region?.exp : undefined,
    owner: capability?.owner,
    files: capability ? [capability.file ?? []].flat() : (region?.files ?? []),
  };
}

/** What the JSON report and a daemon's log add to a step for its reviewer. The field names are a public contract. */
export function reviewJson(step: Step, registry: Registry) {
  const { revokedAt, wasRegionRevoked, replacesUnknown } = step;
  const grant = grantOf(step, registry);
  return {
    ...(grant && {
      keys: grant.keys.map(fingerprint),
      exp: formatTimeOrNull(grant.regionExp ?? grant.exp),
      owner: grant.owner ?? null,
      file: grant.files[0] ?? null,
    }),
    ...(revokedAt !== undefined && {
      [wasRegionRevoked ? "region_revoked_at" : "revoked_at"]: formatTime(revokedAt),
    }),
    ...(replacesUnknown && { unverified: true }),
  };
}

export interface GrantedSharedKey extends SharedKey {
  /** The entries that these steps give the key to. */
  readonly grantedTo: readonly string[];
}

/** The keys that these steps let in, and that something else has too. */
export function sharedKeysIn(steps: readonly Step[], registry: Registry, now: number): GrantedSharedKey[] {
  const granted = new Map<string, Set<string>>();
  for (const step of steps) {
    const before = keyChangeOf(step)?.from;
    for (const pem of grantOf(step, registry)?.keys ?? []) {
      if (!before?.includes(fingerprint(pem)))
        granted.set(pem, (granted.get(pem) ?? new Set()).add(step.entry));
    }
  }
  if (granted.size === 0) return [];
  return Array.from(findSharedKeys(registry, now, new Set(granted.keys())), ([pem, key]) => ({
    ...key,
    grantedTo: [...(granted.get(pem) ?? [])],
  }));
}
