import { desiredEntries } from "../plan/desired.js";
import { decide, factsOf } from "../plan/rules.js";
import { entryName, markerName, splitEntryId } from "../records/names.js";
import type { Registry } from "../registry/registry.js";

// The DNS names that a registry speaks of, for a provider that must ask about them one by one.

/** The lower-case ids of the entries that the file lists, or that a daemon has seen listed. */
function* knownIds(registry: Registry): Generator<string> {
  for (const { id } of desiredEntries(registry)) yield id.toLowerCase();
  yield* registry.formerEntries?.keys() ?? [];
}

/** The registry's own name, and those of its entries and their markers. A name may come more than once. */
export function* knownNames(registry: Registry): Generator<string> {
  yield registry.name;
  for (const id of knownIds(registry)) {
    yield entryName(registry.name, ...splitEntryId(id));
    yield markerName(registry.name, ...splitEntryId(id));
  }
}

/** Whether the file ends the entry with this lower-case id, whatever the zone holds. */
export function isRevoked(id: string, registry: Registry, now: number): boolean {
  return decide(factsOf(id, () => [], registry, now)).outcome === "withdraw";
}

/** The names of the entries that are revoked or have expired. */
export function* revokedNames(registry: Registry, now: number): Generator<string> {
  for (const id of knownIds(registry))
    if (isRevoked(id, registry, now)) yield entryName(registry.name, ...splitEntryId(id));
}
