import type { Change } from "../provider.js";

/** Past either bound the oldest versions are forgotten, and whoever still has one gets the whole zone. */
const MAX_VERSIONS = 256;
const MAX_RECORDS = 10_000;

export interface JournalRecord {
  readonly name: string;
  readonly ttl: number;
  readonly text: string;
}

/** The TXT records that differ between one version of the zone and the next. */
export interface Delta {
  readonly from: number;
  readonly to: number;
  readonly removed: readonly JournalRecord[];
  readonly added: readonly JournalRecord[];
}

const sizeOf = ({ removed, added }: Delta): number => removed.length + added.length;

/** Undefined if the changes are more than a journal holds. */
export function deltaOf(from: number, to: number, changes: readonly Change[]): Delta | undefined {
  const only = (side: "before" | "after", other: "before" | "after"): JournalRecord[] =>
    changes.flatMap((change) =>
      change[side]
        .filter((record) => !change[other].includes(record))
        .map(({ ttl, text }) => ({ name: change.name, ttl, text })),
    );
  const delta = { from, to, removed: only("before", "after"), added: only("after", "before") };
  return sizeOf(delta) <= MAX_RECORDS ? delta : undefined;
}

/** The journal after a change. A change with no delta empties it, since IXFR needs an unbroken chain. */
export function extendJournal(journal: readonly Delta[], delta: Delta | undefined): Delta[] {
  if (!delta) return [];
  const extended = [...journal, delta].slice(-MAX_VERSIONS);
  let size = extended.reduce((sum, each) => sum + sizeOf(each), 0);
  return extended.filter((each) => {
    const fits = size <= MAX_RECORDS;
    size -= sizeOf(each);
    return fits;
  });
}
