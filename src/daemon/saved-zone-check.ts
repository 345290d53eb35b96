import { findEntry } from "../plan/desired.js";
import { areTooManyRemovals } from "../plan/removal-guard.js";
import type { Change } from "../provider.js";
import { type Claims, generationOf, idOf, isCapability, keysOf } from "../records/claims.js";
import { decodeEntry } from "../records/entry.js";
import { matchesName } from "../registry/ownership.js";
import type { RecoveredZone } from "../server/zone.js";
import { type FileReading, faultOf } from "./file-reader.js";
import { accountsFor } from "./recovery.js";

// A saved zone that missed a save can hold a key that has since been revoked or replaced. The first pass may
// not be able to put that right, as the file may have faults and the signer may be down. So such a zone is first
// compared with what can be read of the file.

/** What may be done with a saved zone: nothing, or serving it once `withdrawals` are made. */
export type ZoneVerdict =
  { readonly isServable: false } | { readonly isServable: true; readonly withdrawals: readonly Change[] };

export interface ZoneCheck {
  readonly zone: RecoveredZone;
  readonly first: FileReading;
  /** Whether the state folder shows no sign of a missed save. */
  readonly isCurrent: boolean;
  readonly force: boolean;
  readonly now: number;
}

function* liveEntries(
  { settings, sets }: RecoveredZone,
  now: number,
): Generator<[name: string, claims: Claims]> {
  for (const [name, records] of sets) {
    for (const { text } of name === settings.name ? [] : records) {
      const claims = decodeEntry(text);
      if (claims && claims.exp > now) yield [name, claims];
    }
  }
}

export function checkSavedZone({ zone, first, isCurrent, force, now }: ZoneCheck): ZoneVerdict {
  const canPublish = faultOf(first) === undefined;
  if (isCurrent && (canPublish || !zone.mayBeBehind)) return { isServable: true, withdrawals: [] };
  const { registry } = first;
  if (registry?.name !== zone.settings.name) {
    return isCurrent ? { isServable: true, withdrawals: [] } : { isServable: false };
  }

  const withdrawals: Change[] = [];
  let [live, unlisted, kept] = [0, 0, 0];
  for (const [name, claims] of liveEntries(zone, now)) {
    const listed = findEntry(registry, idOf(claims).toLowerCase());
    live++;
    if (!listed && matchesName(registry.keptNames ?? [], idOf(claims))) kept++;
    else if (!listed) unlisted++;
    else if (isCapability(claims) && !accountsFor(listed, generationOf(claims), keysOf(claims))) {
      withdrawals.push({ name, before: zone.sets.get(name) ?? [], after: [], ttl: zone.settings.ttl });
    }
  }

  // After a crash, an entry that the file lacks is most likely one that the file's fault has hidden.
  if (isCurrent) return { isServable: true, withdrawals };
  // Otherwise it may be a revoked one whose lines were deleted, and the first pass must be sure to remove it.
  const staysLive = kept > 0 || (!force && areTooManyRemovals(unlisted, live, registry.maxRemovals));
  return staysLive ? { isServable: false } : { isServable: true, withdrawals };
}
