import { findEntry, listsAllKeys } from "../plan/desired.js";
import type { LiveRecord } from "../plan/live.js";
import { decide, factsOf } from "../plan/rules.js";
import type { RecordSets } from "../reconcile/draft.js";
import type { VerifiedRecordCache } from "../reconcile/verified-cache.js";
import { idOf } from "../records/claims.js";
import type { SignedEntry } from "../records/entry.js";
import { parseMarker } from "../records/marker.js";
import { capabilityName, entryId, markerName, regionName, splitEntryId } from "../records/names.js";
import type { Registry } from "../registry/registry.js";

// The HTTPS registry gives out the entries that the targets hold. A target may be down, and so hold a key
// that has since been revoked, so each entry is first put to the rules that a pass would apply to it.

/** What one target was last seen to hold. */
export interface LookupSource {
  readonly records: RecordSets;
  readonly cache: VerifiedRecordCache;
}

/** The markers of an entry at all targets. */
function markersOf(id: string, registry: string, sources: readonly LookupSource[]): LiveRecord[] {
  const name = markerName(registry, ...splitEntryId(id));
  return sources
    .flatMap(({ records }) => records.get(name) ?? [])
    .map(
      (record) =>
        ({
          name,
          kind: "marker",
          record,
          claims: undefined,
          signedBy: undefined,
          marker: parseMarker(record.text),
        }) as const,
    )
    .filter(({ marker }) => marker);
}

/** A region's entry and one capability's, or undefined. `sources` has the targets that are in best shape first. */
export function lookUp(
  region: string,
  capability: string,
  registry: Registry,
  sources: readonly LookupSource[],
  now: number,
): SignedEntry[] | undefined {
  const [regionId, id] = [region.toLowerCase(), entryId(region, capability).toLowerCase()];
  const places = [
    { id: regionId, kind: "region", name: regionName(registry.name, region) },
    { id, kind: "capability", name: capabilityName(registry.name, region, capability) },
  ] as const;

  function servedBy({ records, cache }: LookupSource): SignedEntry[] {
    const live = new Map<string, LiveRecord[]>();
    return places.flatMap(({ id, kind, name }) => {
      const markers = markersOf(id, registry.name, sources);
      const mayBeServed = ({ jwt, claims }: SignedEntry): boolean => {
        const isInPlace =
          idOf(claims).toLowerCase() === id && (claims.iss ?? registry.name) === registry.name;
        if (!isInPlace || claims.exp <= now) return false;
        const record = { text: jwt, ttl: registry.ttl };
        live.set(id, [{ name, kind, record, claims, signedBy: "current", marker: undefined }, ...markers]);
        const decision = decide(factsOf(id, (each) => live.get(each) ?? [], registry, now));
        if (decision.outcome !== "publish") return decision.outcome !== "withdraw";
        return listsAllKeys(decision.entry.capability?.keys, claims);
      };
      return cache.entriesIn(records.get(name) ?? []).find(mayBeServed) ?? [];
    });
  }

  // One target may have refused what another took. But if the file lacks the entry, one absence settles it.
  for (const source of findEntry(registry, id) ? sources : sources.slice(0, 1)) {
    const entries = servedBy(source);
    if (entries.length === places.length) return entries;
  }
  return undefined;
}
