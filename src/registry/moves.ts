import { entryId } from "../records/names.js";
import { type Capability, type Lifetime, type PartialEntry, type Region, stateOf } from "./registry.js";

// Moving an entry from one file to another takes two writes. If the entry is added first, it is listed
// twice for a moment, which is a fault and withdraws nothing. If it is deleted first, the files are valid
// without it, and look just as they would after a removal. A file that `git pull` replaces can likewise be
// missing from a glob for a moment. Only time tells these apart, so a removal takes effect after a delay.
//
// Three things wait, and a revocation, an expiry or a new key never does:
// - An active entry that is no longer listed.
// - The settings of a region that has lost one of its files, which may have held its `active: false`.
// - Entries that are added meanwhile, so that the removal guard judges the whole change at once.

export const MOVE_DELAY_MS = 4000;

export interface LoadedRegions {
  readonly regions: readonly Region[];
  /** The files that list each region, by its id in lower case. */
  readonly regionFiles: ReadonlyMap<string, readonly string[]>;
  readonly hasIncludes: boolean;
}

const NOTHING: LoadedRegions = { regions: [], regionFiles: new Map(), hasIncludes: false };

/** The lifetime that publishes an entry for the shorter time. */
function stricter<T extends Lifetime>(entry: T, other: Pick<Lifetime, "active" | "exp">): T {
  const active = entry.active && other.active;
  const exp = (other.exp ?? Infinity) < (entry.exp ?? Infinity) ? other.exp : entry.exp;
  return active === entry.active && exp === entry.exp ? entry : { ...entry, active, exp };
}

const nameKey = ({ name }: Capability): string => name.toLowerCase();
const idKey = ({ id }: Region): string => id.toLowerCase();

/** Stands between the loads of a registry with includes and the daemon that publishes them. */
export class MoveDelay {
  /** What was last passed on. */
  #last = NOTHING;
  /** When each change that waits was first seen, on a clock that never steps. */
  #waitingSince = new Map<string, number>();

  /** When the next wait ends, if there is one. */
  get dueAt(): number | undefined {
    let first = Infinity;
    for (const since of this.#waitingSince.values()) first = Math.min(first, since);
    return first === Infinity ? undefined : first + MOVE_DELAY_MS;
  }

  /** Notes the revocations of a load with faults, so that an entry which is then deleted is not kept active. */
  noteRevocations(entries: readonly PartialEntry[], now: number): void {
    const withdrawn = entries.filter(({ revoked, exp }) => revoked || (exp ?? Infinity) <= now);
    const byId = new Map(
      withdrawn.map(({ id, revoked, exp }) => [id.toLowerCase(), { active: !revoked, exp }]),
    );
    if (byId.size === 0) return;
    const apply = <T extends Lifetime>(id: string, entry: T): T =>
      stricter(entry, byId.get(id.toLowerCase()) ?? entry);
    const regions = this.#last.regions.map((region) => ({
      ...apply(region.id, region),
      capabilities: region.capabilities.map((each) => apply(entryId(region.id, each.name), each)),
    }));
    this.#last = { ...this.#last, regions };
  }

  /** The regions to publish for a valid load. `now` is the time of day, and `elapsed` the clock of {@link dueAt}. */
  pass(loaded: LoadedRegions, now: number, elapsed: number): readonly Region[] {
    const waitingSince = new Map<string, number>();
    const waits = (change: string): boolean => {
      const since = this.#waitingSince.get(change) ?? elapsed;
      if (elapsed - since < MOVE_DELAY_MS) waitingSince.set(change, since);
      return waitingSince.has(change);
    };
    let passed = loaded;
    if (loaded.hasIncludes || this.#last.hasIncludes) passed = this.#withRemovalsKept(loaded, now, waits);
    if (waitingSince.size > 0) {
      passed = { ...passed, hasIncludes: true, regions: this.#withoutAdditions(passed.regions, now, waits) };
    }
    this.#waitingSince = waitingSince;
    this.#last = passed;
    return passed.regions;
  }

  #withRemovalsKept(loaded: LoadedRegions, now: number, waits: (change: string) => boolean): LoadedRegions {
    const regions = new Map(loaded.regions.map((region) => [idKey(region), region]));
    const regionFiles = new Map(loaded.regionFiles);
    for (const before of this.#last.regions) {
      const key = idKey(before);
      let region = regions.get(key);
      if (region === before) continue;
      const files = this.#last.regionFiles.get(key) ?? [];
      const hasLostFile = files.some((path) => !loaded.regionFiles.get(key)?.includes(path));
      // A region that is gone and was not published has nothing to keep.
      const isWorthKeeping = region !== undefined || stateOf(now, before) === "active";
      if (hasLostFile && isWorthKeeping && differsInSettings(before, region) && waits(`settings of ${key}`)) {
        region = { ...stricter(before, region ?? before), capabilities: region?.capabilities ?? [] };
        regionFiles.set(key, files);
      }
      if (!region) continue;
      const listed = new Set(region.capabilities.map(nameKey));
      const kept = before.capabilities.filter(
        (each) =>
          !listed.has(nameKey(each)) &&
          stateOf(now, before, each) === "active" &&
          waits(`removal of ${key}/${nameKey(each)}`),
      );
      regions.set(
        key,
        kept.length > 0 ? { ...region, capabilities: [...region.capabilities, ...kept] } : region,
      );
    }
    return { ...loaded, regions: [...regions.values()], regionFiles };
  }

  #withoutAdditions(regions: readonly Region[], now: number, waits: (change: string) => boolean): Region[] {
    const before = new Map(this.#last.regions.map((region) => [idKey(region), region]));
    return regions.flatMap((region) => {
      const key = idKey(region);
      const earlier = before.get(key);
      if (earlier === region) return region;
      if (!earlier) return stateOf(now, region) === "active" && waits(`addition of ${key}`) ? [] : region;
      const known = new Set(earlier.capabilities.map(nameKey));
      const capabilities = region.capabilities.filter(
        (each) =>
          known.has(nameKey(each)) ||
          stateOf(now, region, each) !== "active" ||
          !waits(`addition of ${key}/${nameKey(each)}`),
      );
      return capabilities.length === region.capabilities.length ? region : { ...region, capabilities };
    });
  }
}

function differsInSettings(before: Region, after: Region | undefined): boolean {
  const settings = ["alias", "active", "exp", "created", "updated", "generation"] as const;
  return !after || settings.some((name) => before[name] !== after[name]);
}
