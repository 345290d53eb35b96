import { printable, quoted } from "../error.js";
import { isLabel } from "../records/names.js";
import type { JoinedRegion } from "./join-regions.js";
import type { FileInLoad } from "./listings.js";
import { EVERY_NAME, matchesName, type NamePatterns } from "./ownership.js";
import type { Frozen, Lifetime, Region, RegionDoubt, Registry } from "./registry.js";

// Marks the names that a faulty file touches, and no others.

function frozenAs<T extends Lifetime>(entry: T, frozen: Frozen | undefined): T {
  if (!frozen) return entry;
  return entry.frozen && (entry.frozen.allows === "nothing" || frozen.allows !== "nothing")
    ? entry
    : { ...entry, frozen };
}

/** Freezes every entry. Unlisted names may be removed as before. */
export function freezeEntries(registry: Registry, frozen: Frozen): Registry {
  const regions = registry.regions.map((region) => ({
    ...frozenAs(region, frozen),
    capabilities: region.capabilities.map((each) => frozenAs(each, frozen)),
  }));
  return { ...registry, regions };
}

/** The registry as a fault in its main file leaves it: nothing changes but by a revocation or a renewal. */
export function freezeRegistry(registry: Registry, mainPath: string): Registry {
  const frozen = { because: `${printable(mainPath)} has faults`, allows: "renewal" } as const;
  return { ...freezeEntries(registry, frozen), frozen, keptNames: EVERY_NAME };
}

function mayHideRegions({ isPartlyUnread, regions }: FileInLoad): boolean {
  return (
    isPartlyUnread ||
    regions.length === 0 ||
    regions.some(({ id, isMisshapen }) => isMisshapen || !isLabel(id))
  );
}

/** What the faulty included files leave in doubt. `unreadable` has the `owns` of each file that could not be opened. */
export class FaultyFiles {
  /** The names that they might list. */
  readonly names: NamePatterns;
  /** The names about which they might say more than can be read. */
  readonly #hiddenNames: NamePatterns;
  readonly #frozenByPath = new Map<string | undefined, Frozen>();

  constructor(files: readonly FileInLoad[], unreadable: ReadonlyArray<NamePatterns | undefined>) {
    const faulty = files.filter(({ role, problems }) => role === "included" && problems.count > 0);
    const namesOf = (some: readonly FileInLoad[]): NamePatterns => {
      const all = [...some.map(({ owns }) => owns), ...unreadable];
      return all.includes(undefined) ? EVERY_NAME : [...new Set(all.flatMap((owns) => owns ?? []))];
    };
    this.names = namesOf(faulty);
    this.#hiddenNames = namesOf(faulty.filter(mayHideRegions));
    for (const { path } of faulty) {
      this.#frozenByPath.set(path, { because: `${printable(path)} has faults`, allows: "renewal" });
    }
    for (const { path } of files.filter(({ role }) => role === "former")) {
      this.#frozenByPath.set(path, { because: "include has a fault", allows: "nothing" });
    }
  }

  /** The region with the marks that these files call for. It also reports capabilities that have no region. */
  mark({ region, listings, owners }: JoinedRegion): Region {
    const frozenOf = (path: string | undefined): Frozen | undefined => this.#frozenByPath.get(path);
    const isTouched = listings.some(({ file }) => frozenOf(file.path));
    const capabilities = isTouched
      ? region.capabilities.map((each) => frozenAs(each, frozenOf(each.file)))
      : region.capabilities;
    if (owners.length === 0) {
      for (const { file, offset, listed } of matchesName(this.names, region.id) ? [] : listings) {
        if (listed.capabilities.length === 0) continue;
        file.clashes.report(
          offset,
          `no file that owns the region ${quoted(region.id)} lists it, and this file owns only some of its capabilities; list the region in the main file`,
        );
      }
      return { ...region, capabilities };
    }

    const faulty = owners.filter(({ file }) => frozenOf(file.path));
    // A faulty file that only adds capabilities to a shared region does not freeze the region for the others.
    const freezing =
      faulty.length === owners.length
        ? faulty[0]
        : faulty.find(({ listed }) => Object.keys(listed.settings).length > 0);
    const doubt: RegionDoubt | undefined =
      region.doubt ?? (matchesName(this.#hiddenNames, region.id) ? "revocation" : undefined);
    if (!doubt && !isTouched) return region;
    return { ...frozenAs(region, frozenOf(freezing?.file.path)), capabilities, ...(doubt && { doubt }) };
  }
}
