import type { Step } from "./step.js";

// A file that was cut short or badly merged looks exactly like one from which entries were deleted on
// purpose, and applying it would lock out everyone in the lost part. So when many entries are simply
// no longer listed, they stay. What the file says outright (inactive, expired, replaced) cannot be
// such an accident, and holding it back would keep a revoked key alive, so it is never counted.
//
// The next run may have no state, and counts afresh. If a file drops 15 of 20 entries and adds 60, and
// the 60 were published, that run would see 15 of 80 and let them go. So additions that would release
// a hold are held with it.
//
// A copy of the file with the wrong signing key locks everyone out in another way: it replaces each entry by
// one that no verifier accepts. That is held too, with the additions, which would give the next run entries
// that it knows.

/** This many removals always pass, unless they are the whole registry. */
const ALWAYS_ALLOWED = 5;

/** Whether each removed entry is held back. */
export type Verdicts = ReadonlyMap<string, boolean>;

export interface RemovalGuardOptions {
  /** A share of the live entries, from 0 to 1. */
  readonly maxRemovals: number;
  readonly force: boolean;
  /**
   * What was decided before about the same file. It stands, because the count moves as the rest of the
   * plan is applied and as held entries expire.
   */
  readonly earlier: Verdicts | undefined;
  /** Counts the live entries, and may stop at `limit`. */
  readonly countLiveEntries: (limit: number) => number;
}

export interface RemovalVerdict {
  readonly verdicts: Verdicts;
  readonly held: readonly Step[];
  /** Whether this many more live entries would make a later run let the held entries go. */
  readonly isReleasedBy: (additions: number) => boolean;
}

export function areTooManyRemovals(count: number, live: number, maxRemovals: number): boolean {
  return count > 0 && (count >= live || (count > ALWAYS_ALLOWED && count / live > maxRemovals));
}

export function guardRemovals(steps: readonly Step[], options: RemovalGuardOptions): RemovalVerdict {
  const { maxRemovals, force, earlier, countLiveEntries } = options;
  const removed = steps.filter(({ reason }) => reason === "removed");

  // Past this many live entries the answer no longer depends on the exact number.
  const enough = 1 + removed.length / (removed.length > ALWAYS_ALLOWED ? maxRemovals : 1);
  const live = removed.length > 0 ? countLiveEntries(enough) : 0;
  const holds = areTooManyRemovals(removed.length, live, maxRemovals);
  const verdicts = new Map(removed.map(({ entry }) => [entry, !force && (earlier?.get(entry) ?? holds)]));
  const held = removed.filter(({ entry }) => verdicts.get(entry));
  return {
    verdicts,
    held,
    isReleasedBy: (additions) =>
      held.length > 0 && !areTooManyRemovals(held.length, live + additions, maxRemovals),
  };
}

/** Whether a plan looks like the work of a wrong signing key. Ask only if no live entry is signed by a known key. */
export function replacesMostEntries(
  steps: readonly Step[],
  countLiveEntries: (limit: number) => number,
): boolean {
  const count = steps.filter(({ replacesUnknown, reason }) => replacesUnknown || reason === "removed").length;
  return steps.some(({ replacesUnknown }) => replacesUnknown) && 2 * count > countLiveEntries(2 * count);
}
