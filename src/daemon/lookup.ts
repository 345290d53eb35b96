import { findEntry } from "../plan/desired.js";
import { hasReplacedKey } from "../plan/publish.js";
import { hasAnyKey, revocationOf } from "../plan/revocations.js";
import type { RecordSets } from "../reconcile/draft.js";
import type { VerifiedRecordCache } from "../reconcile/verified-cache.js";
import { generationOf, idOf } from "../records/claims.js";
import type { SignedEntry } from "../records/entry.js";
import { parseMarker } from "../records/marker.js";
import { capabilityName, entryId, markerName, regionName, splitEntryId } from "../records/names.js";
import type { DesiredState } from "./desired-state.js";

// The HTTPS registry gives out the entries that the targets hold. A target may be down, and so hold a key
// that has since been revoked, so each entry is checked against the desired state first.

/** What one target was last seen to hold. */
export interface LookupSource {
  readonly records: RecordSets;
  readonly cache: VerifiedRecordCache;
}

/** The lowest generation that the markers of all targets allow. */
function lowestGeneration(id: string, registry: string, sources: readonly LookupSource[]): number {
  const name = markerName(registry, ...splitEntryId(id));
  const markers = sources.flatMap(({ records }) => records.get(name) ?? []);
  return Math.max(0, ...markers.map(({ text }) => parseMarker(text)?.generation ?? 0));
}

function mayBeServed({ claims }: SignedEntry, id: string, desired: DesiredState, now: number): boolean {
  const { registry, revocations } = desired;
  if (idOf(claims).toLowerCase() !== id || (claims.iss ?? registry.name) !== registry.name) return false;
  if (claims.exp <= now || revocationOf(id, { registry, revocations, now })) return false;
  const listed = findEntry(registry, id);
  if (!listed) return !hasAnyKey(claims, desired.replacedKeys.get(id));
  // A higher generation comes from a later file than ours.
  return generationOf(claims) > (listed.lifetime.generation ?? 0) || !hasReplacedKey(claims, listed);
}

/** A region's entry and one capability's, or undefined. `sources` has the targets that are in best shape first. */
export function lookUp(
  region: string,
  capability: string,
  desired: DesiredState,
  sources: readonly LookupSource[],
  now: number,
): SignedEntry[] | undefined {
  const { name } = desired.registry;
  const id = entryId(region, capability).toLowerCase();
  const entryAt = (
    { records, cache }: LookupSource,
    dnsName: string,
    each: string,
  ): SignedEntry | undefined =>
    cache
      .entriesIn(records.get(dnsName) ?? [])
      .filter(({ claims }) => generationOf(claims) >= lowestGeneration(each, name, sources))
      .find((entry) => mayBeServed(entry, each, desired, now));

  // One target may have refused what another took. But if the file lacks the entry, one absence settles it.
  for (const source of findEntry(desired.registry, id) ? sources : sources.slice(0, 1)) {
    const ofRegion = entryAt(source, regionName(name, region), region.toLowerCase());
    const ofCapability = entryAt(source, capabilityName(name, region, capability), id);
    if (ofRegion && ofCapability) return [ofRegion, ofCapability];
  }
  return undefined;
}
