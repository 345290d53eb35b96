import { matchesName } from "../registry/ownership.js";
import { type Registry, stateOf } from "../registry/registry.js";
import { isSameRegion } from "../registry/reuse.js";
import { changedEntries } from "./diff.js";
import { hasLostFile } from "./memory.js";

// Moving an entry from one file to another takes two writes. If the entry is added first, it is listed
// twice for a moment, which freezes it. If it is deleted first, the files are valid without it, and look
// just as they would after a removal. A file that `git pull` replaces can likewise be missing from a glob
// for a moment. Only time tells these apart, so in a registry with includes a removal waits.
//
// Removals that overlap share one wait, and additions wait with them, so that the removal guard judges the
// whole change at once. A revocation, an expiry or a new key never waits.

/** The wait ends this long after the latest removal, or `MAX_WAIT_MS` after the first. */
export const REMOVAL_WAIT_MS = 4000;
export const MAX_WAIT_MS = 30_000;

/** The active entries that are gone, and the regions that lost a file and some of their settings with it. */
function vanished(last: Registry, loaded: Registry, now: number): string[] {
  if (!last.include && !loaded.include) return [];
  return [...changedEntries(last, loaded)].flatMap(({ id, before, after }) => {
    if (!before || matchesName(loaded.keptNames ?? [], id)) return [];
    if (!after)
      return stateOf(now, before.region, before.lifetime) === "active" || !before.capability ? id : [];
    const [earlier, later] = [before.region, after.region];
    return !before.capability && hasLostFile(earlier, later) && !isSameRegion(earlier, later) ? id : [];
  });
}

export class RemovalWait {
  /** When the wait ends, on a clock that never steps. */
  endsAt = Infinity;
  #beganAt = Infinity;
  #waiting: ReadonlySet<string> = new Set();

  /** Says whether removals wait. `now` is the time of day, and `elapsed` the clock of {@link endsAt}. */
  isNeeded(last: Registry, loaded: Registry, now: number, elapsed: number): boolean {
    const ids = vanished(last, loaded, now);
    if (ids.some((id) => !this.#waiting.has(id))) {
      this.#beganAt = Math.min(this.#beganAt, elapsed);
      this.endsAt = Math.min(elapsed + REMOVAL_WAIT_MS, this.#beganAt + MAX_WAIT_MS);
    }
    const isNeeded = ids.length > 0 && elapsed < this.endsAt;
    this.#waiting = new Set(isNeeded ? ids : []);
    if (!isNeeded) this.#beganAt = this.endsAt = Infinity;
    return isNeeded;
  }
}
