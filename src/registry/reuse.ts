import type { Capability, Lifetime, Region } from "./registry.js";

function isSameLifetime(a: Lifetime, b: Lifetime): boolean {
  return (
    a.active === b.active &&
    a.exp === b.exp &&
    a.created === b.created &&
    a.updated === b.updated &&
    a.generation === b.generation &&
    a.revocation?.generation === b.revocation?.generation &&
    a.frozen === b.frozen
  );
}

/** Whether the two would be published alike. */
export function isSameCapability(a: Capability, b: Capability): boolean {
  const { keys } = b;
  const isSameKeys =
    a.keys.length === keys.length && a.keys.every(({ pem }, index) => pem === keys[index]?.pem);
  return isSameKeys && isSameLifetime(a, b);
}

/** What comes from the state folder names no file, and gives way to an equal object that does. */
function canStandFor(earlier: Capability, capability: Capability): boolean {
  const { file, owner } = capability;
  const isSamePlace = file === undefined || (earlier.file === file && earlier.owner === owner);
  return isSamePlace && isSameCapability(earlier, capability);
}

/** Whether the two would be published alike, leaving their capabilities aside. */
export function isSameRegion(a: Region, b: Region): boolean {
  return a.id === b.id && a.alias === b.alias && a.doubt === b.doubt && isSameLifetime(a, b);
}

function reuseRegion(region: Region, previous: Region): Region {
  let byName: Map<string, Capability> | undefined;
  let isSameList = region.capabilities.length === previous.capabilities.length;
  const capabilities = region.capabilities.map((capability, index) => {
    const inPlace = previous.capabilities[index];
    if (inPlace === capability) return capability;
    let earlier = inPlace;
    if (earlier?.name !== capability.name) {
      byName ??= new Map(previous.capabilities.map((each) => [each.name, each]));
      earlier = byName.get(capability.name);
    }
    const kept = earlier && canStandFor(earlier, capability) ? earlier : capability;
    isSameList &&= kept === inPlace;
    return kept;
  });
  const isSamePlace = !region.files || region.files.join("\n") === previous.files?.join("\n");
  if (isSameList && isSamePlace && isSameRegion(region, previous)) return previous;
  return { ...region, capabilities: isSameList ? previous.capabilities : capabilities };
}

/**
 * Puts the objects of the previous load in place of those that equal them, however the files were
 * rearranged. A daemon can then find what changed by comparing references.
 */
export function reuseUnchanged(regions: readonly Region[], previous: readonly Region[]): Region[] {
  const byId = new Map(previous.map((region) => [region.id, region]));
  return regions.map((region) => {
    const earlier = byId.get(region.id);
    return earlier ? reuseRegion(region, earlier) : region;
  });
}
