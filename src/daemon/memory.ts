import { findEntry } from "../plan/desired.js";
import { entryId, splitEntryId } from "../records/names.js";
import { findRegion } from "../registry/find.js";
import { matchesName } from "../registry/ownership.js";
import {
  type Capability,
  type FormerEntry,
  type Frozen,
  type Lifetime,
  type Region,
  type Registry,
  stateOf,
} from "../registry/registry.js";
import { isStatedIn, type Revocation, type Revocations } from "./revocations.js";

// A daemon knows more than the files of the moment say. It keeps the last version of each entry that had no
// fault, and the revocations that some target may lack. This file folds those into the registry, so that the
// planner treats a daemon exactly as it treats `apply`.

/** The lower-case ids of the entries whose last edit or removal a target may lack. */
export type Unapplied = ReadonlySet<string> | "all";

export interface Memory {
  /** Each entry as it was when it last had no fault. Its `keptNames` are those that were never seen so. */
  readonly registry: Registry;
  /** What the files say now. */
  readonly loaded: Registry;
  readonly revocations: Revocations;
  /** The replaced keys, as PEM, that some target may still have, by the lower-case id of their capability. */
  readonly replacedKeys: ReadonlyMap<string, readonly string[]>;
}

type RegionFields = Omit<Region, "capabilities">;

const NO_LIFETIME = { active: true, exp: undefined, created: undefined, updated: undefined };

/** A region that is not listed, and only holds capabilities. */
export function unlistedRegion(id: string): Region {
  return { id, alias: undefined, ...NO_LIFETIME, doubt: "listing", files: [], capabilities: [] };
}

/** Says what to make of one name, given its version in each of two registries. */
interface Merger {
  region(id: string, earlier: Region | undefined, later: Region | undefined): RegionFields | undefined;
  capability(
    id: string,
    earlier: Capability | undefined,
    later: Capability | undefined,
  ): Capability | undefined;
}

/** The items of two lists, paired by their lower-case names. */
function pair<T>(earlier: readonly T[], later: readonly T[], nameOf: (item: T) => string) {
  const pairs = new Map<string, { name: string; earlier?: T; later?: T }>();
  for (const item of later) pairs.set(nameOf(item).toLowerCase(), { name: nameOf(item), later: item });
  for (const item of earlier) {
    const key = nameOf(item).toLowerCase();
    pairs.set(key, { name: nameOf(item), ...pairs.get(key), earlier: item });
  }
  return pairs.values();
}

function merge(earlierRegions: readonly Region[], laterRegions: readonly Region[], merger: Merger): Region[] {
  const listed = (region: Region | undefined) => (region?.doubt === "listing" ? undefined : region);
  return [...pair(earlierRegions, laterRegions, ({ id }) => id)].flatMap(({ name, earlier, later }) => {
    if (later && earlier === later) return later;
    const capabilities = [
      ...pair(earlier?.capabilities ?? [], later?.capabilities ?? [], ({ name }) => name),
    ].flatMap((each) => merger.capability(entryId(name, each.name), each.earlier, each.later) ?? []);
    const fields = merger.region(name, listed(earlier), listed(later));
    if (!fields && capabilities.length === 0) return [];
    const isWhole =
      fields === later &&
      later?.capabilities.length === capabilities.length &&
      capabilities.every((each, index) => each === later.capabilities[index]);
    return isWhole && later ? later : { ...(fields ?? unlistedRegion(name)), capabilities };
  });
}

export function hasLostFile(earlier: Region, later: Region): boolean {
  return earlier.files?.some((path) => !later.files?.includes(path)) ?? false;
}

/** A file that is faulty or away may be the one that gave a setting, so the region keeps what no other file gives. */
function withEarlierSettings(earlier: Region, later: Region, isAway: boolean): RegionFields {
  const staysRevoked = isAway && later.active && !earlier.active;
  return {
    ...later,
    ...(staysRevoked && { active: false, revocation: earlier.revocation }),
    alias: later.alias ?? earlier.alias,
    exp: later.exp ?? earlier.exp,
    generation: later.generation ?? earlier.generation,
    files: earlier.files,
  };
}

/**
 * Each entry's last version without faults, once `loaded` is read. While removals wait (removal-wait.ts), what is
 * gone is kept, and what is new is left out.
 */
export function lastWithoutFaults(
  previous: Registry,
  loaded: Registry,
  isWaiting: boolean,
  now: number,
): Registry {
  if (!loaded.keptNames && !isWaiting) return loaded;
  function choose<T extends Lifetime>(
    id: string,
    earlier: T | undefined,
    later: T | undefined,
  ): T | undefined {
    if (!later) return isWaiting || matchesName(loaded.keptNames ?? [], id) ? earlier : undefined;
    if (later.frozen) return earlier;
    return isWaiting && !earlier && stateOf(now, later) === "active" ? undefined : later;
  }
  const regions = merge(previous.regions, loaded.regions, {
    capability: choose,
    region(id, earlier, later) {
      const chosen = choose(id, earlier, later);
      if (!earlier || !later || chosen !== later) return chosen;
      const isAway = isWaiting && hasLostFile(earlier, later);
      if (!isAway && !later.doubt) return later;
      return withEarlierSettings(earlier, later, isAway);
    },
  });
  return { ...loaded, regions, keptNames: previous.keptNames && loaded.keptNames };
}

const UNREAD: Frozen = { because: "its file cannot be read", allows: "renewal" };
const WAITING: Frozen = { because: "removals are waiting", allows: "renewal" };
const ENDED: Frozen = { because: "it was revoked", allows: "nothing" };

/** Fills in what the files leave frozen, or do not show, from the last versions without faults. */
function withLastVersions({ registry, loaded }: Memory, mayLack: (id: string) => boolean): Region[] {
  function fill<T extends Lifetime>(
    id: string,
    last: T | undefined,
    current: T | undefined,
    keys?: Capability["keys"],
  ) {
    if (!last) return current?.frozen ? current : current && { ...current, frozen: WAITING };
    if (current && !current.frozen) return last;
    const { because } = current?.frozen ?? loaded.frozen ?? UNREAD;
    const allows = mayLack(id.toLowerCase()) ? "edit" : "renewal";
    const frozen: Frozen = { because, allows, keys: keys?.length ? keys : undefined };
    // Another writer may have published a restore that this daemon never saw. So a revocation that is only
    // remembered counts as an expiry, which spares a later generation, unless some target still lacks it.
    const isOnlyRemembered = !last.active && current?.active !== false;
    return isOnlyRemembered ? { ...last, active: true, exp: 0, frozen } : { ...last, frozen };
  }
  return merge(registry.regions, loaded.regions, {
    capability: (id, last, current) => fill(id, last, current, current?.keys),
    region(id, last, current) {
      const region = fill(id, last, current);
      const isHidden = !current && matchesName(loaded.keptNames ?? [], id);
      return region && { ...region, doubt: isHidden ? "revocation" : current?.doubt };
    },
  });
}

function ended<T extends Lifetime>(entry: T, { reason, generation, final }: Revocation): T {
  if (reason === "revoked") return { ...entry, active: false, revocation: { generation, final } };
  return { ...entry, exp: 0, generation, frozen: ENDED };
}

/** Makes the registry say these revocations, also of entries whose lines have been deleted since. */
function withRevocations(registry: Registry, revocations: readonly Revocation[]): Registry {
  if (revocations.length === 0) return registry;
  const changed = new Map<string, { region: Region; capabilities: Map<string, Capability> }>();
  for (const revocation of revocations) {
    const [id, name] = splitEntryId(revocation.id);
    const key = id.toLowerCase();
    const found = findRegion(registry, key) ?? unlistedRegion(id);
    const change = changed.get(key) ?? {
      region: found,
      capabilities: new Map(found.capabilities.map((each) => [each.name.toLowerCase(), each])),
    };
    changed.set(key, change);
    if (name === undefined) {
      const region = found.doubt === "listing" ? { ...found, doubt: undefined, frozen: ENDED } : found;
      change.region = ended(region, revocation);
    } else {
      const listed = findEntry(registry, revocation.id.toLowerCase())?.capability;
      const capability = listed ?? { name, ...NO_LIFETIME, keys: [], frozen: ENDED };
      change.capabilities.set(name.toLowerCase(), ended(capability, revocation));
    }
  }
  const regions = [
    ...registry.regions.filter(({ id }) => !changed.has(id.toLowerCase())),
    ...Array.from(changed.values(), ({ region, capabilities }) => ({
      ...region,
      capabilities: [...capabilities.values()],
    })),
  ];
  return { ...registry, regions };
}

/** What a target should hold. `unapplied` is what it may lack, and with "whole" it has no zone yet. */
export function wantedRegistry(memory: Memory, unapplied: Unapplied | "whole", now: number): Registry {
  const { registry, loaded, revocations, replacedKeys } = memory;
  const hasAll = typeof unapplied === "string";
  const formerEntries = new Map<string, FormerEntry>();
  for (const id of [...replacedKeys.keys(), ...(hasAll ? [] : unapplied)]) {
    formerEntries.set(id, {
      isRemoved: !hasAll && unapplied.has(id),
      replacedKeys: replacedKeys.get(id) ?? [],
    });
  }
  const isAsItIs = registry === loaded || unapplied === "whole";
  const filled: Registry = {
    ...registry,
    regions: isAsItIs ? registry.regions : withLastVersions(memory, (id) => hasAll || unapplied.has(id)),
    keptNames: hasAll ? registry.keptNames : loaded.keptNames,
    formerEntries,
  };
  const unstated = [...revocations.values()].filter((each) => !isStatedIn(filled, each, now));
  return withRevocations(filled, unstated);
}
