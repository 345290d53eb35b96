import type { Capability, Region, Registry } from "./registry.js";

// The loader keeps unchanged regions identical from one load to the next, so their indexes are reused.
const regionIndexes = new WeakMap<readonly Region[], ReadonlyMap<string, Region>>();
const capabilityIndexes = new WeakMap<readonly Capability[], ReadonlyMap<string, Capability>>();

function indexOf<Item>(
  indexes: WeakMap<readonly Item[], ReadonlyMap<string, Item>>,
  items: readonly Item[],
  nameOf: (item: Item) => string,
): ReadonlyMap<string, Item> {
  const index = indexes.get(items) ?? new Map(items.map((item) => [nameOf(item).toLowerCase(), item]));
  indexes.set(items, index);
  return index;
}

/** The region with this lower-case id, even if it only holds capabilities. */
export function findRegion({ regions }: Registry, id: string): Region | undefined {
  return indexOf(regionIndexes, regions, (each) => each.id).get(id);
}

/** The region's capability with this lower-case name. */
export function findCapability({ capabilities }: Region, name: string): Capability | undefined {
  return indexOf(capabilityIndexes, capabilities, (each) => each.name).get(name);
}
