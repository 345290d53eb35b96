import { type Desired, desiredEntries, findEntry } from "../plan/desired.js";
import { findRegion } from "../registry/find.js";
import type { Region, Registry } from "../registry/registry.js";

/** An entry that may differ between two registries. One side is absent if only the other lists it. */
export interface EntryChange {
  /** In lower case. */
  readonly id: string;
  readonly before: Desired | undefined;
  readonly after: Desired | undefined;
}

const withoutCapabilities = ({ capabilities, files, ...fields }: Region): string => JSON.stringify(fields);

/** The entries of `region` that `other` does not hold as the very same object. */
function* entriesNotIn(registry: Registry, region: Region, other: Region | undefined): Generator<Desired> {
  // A change to the region's own fields can change the fate of every capability in it.
  const isSame = other !== undefined && withoutCapabilities(other) === withoutCapabilities(region);
  const shared = new Set(isSame ? other.capabilities : []);
  for (const entry of desiredEntries({ ...registry, regions: [region] })) {
    if (entry.capability ? !shared.has(entry.capability) : !isSame) yield entry;
  }
}

/**
 * The loader reuses the object of each region and capability that did not change, so this costs about as
 * much as the edit. An entry that was merely read again is reported too, which does no harm.
 */
export function* changedEntries(before: Registry, after: Registry): Generator<EntryChange> {
  const counterpart = (registry: Registry, id: string): Desired | undefined =>
    findEntry(registry, id.toLowerCase());

  for (const region of after.regions) {
    const old = findRegion(before, region.id.toLowerCase());
    if (old === region) continue;
    for (const entry of entriesNotIn(after, region, old)) {
      yield { id: entry.id.toLowerCase(), before: counterpart(before, entry.id), after: entry };
    }
  }
  for (const region of before.regions) {
    const current = findRegion(after, region.id.toLowerCase());
    if (current === region) continue;
    for (const entry of entriesNotIn(before, region, current)) {
      if (!counterpart(after, entry.id)) {
        yield { id: entry.id.toLowerCase(), before: entry, after: undefined };
      }
    }
  }
}

export function haveSameSettings({ regions: _a, ...a }: Registry, { regions: _b, ...b }: Registry): boolean {
  return JSON.stringify(a) === JSON.stringify(b);
}
