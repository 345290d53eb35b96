import type { RecordEdit, Step } from "../plan/step.js";
import type { Limits, TxtRecord } from "../provider.js";
import { signedLength } from "../records/entry.js";
import { formatTxt, formattedLength } from "../records/txt.js";

export type Addition = NonNullable<RecordEdit["add"]>;

/** The TXT records at each name, as the target now holds them. */
export type RecordSets = Pick<ReadonlyMap<string, readonly TxtRecord[]>, "get">;

/** A change to one name that is not signed yet. Only the apex is shared by several steps. */
export interface Draft {
  readonly name: string;
  readonly before: readonly TxtRecord[];
  readonly keep: readonly TxtRecord[];
  readonly add: readonly Addition[];
  readonly steps: readonly Step[];
  readonly isMarker: boolean;
}

const NONE: readonly never[] = [];

/** `push` and spreads leave spare capacity in each array, which comes to 30 MB at 100,000 entries. */
function concat<T>(list: readonly T[] | undefined, more: T | readonly T[]): readonly T[] {
  const start: readonly T[] = list ?? NONE;
  return start.concat(more);
}

/** Gathers the steps' edits by name. */
export function drafts(steps: readonly Step[], sets: RecordSets): Draft[] {
  const byName = new Map<string, Draft>();
  for (const step of steps) {
    for (const { name, remove, add, isMarker = false } of step.edits) {
      const earlier = byName.get(name);
      const before = earlier?.before ?? sets.get(name) ?? NONE;
      const kept = earlier?.keep ?? before;
      byName.set(name, {
        name,
        before,
        keep: remove.length > 0 ? kept.filter((record) => !remove.includes(record)) : kept,
        add: concat(earlier?.add, add ?? NONE),
        steps: earlier?.steps.at(-1) === step ? earlier.steps : concat(earlier?.steps, step),
        isMarker: earlier?.isMarker ?? isMarker,
      });
    }
  }
  return [...byName.values()];
}

export function needsSignature({ add }: Draft): boolean {
  return add.some((addition) => typeof addition !== "string");
}

export function additionLength(addition: Addition): number {
  return formattedLength(typeof addition === "string" ? addition.length : signedLength(addition));
}

function recordsLength(records: readonly TxtRecord[]): number {
  return records.reduce((sum, { text, stored }) => sum + (stored ?? formatTxt(text)).length, 0);
}

export interface Size {
  readonly records: number;
  readonly characters: number;
}

/** What the name will hold. */
export function sizeAfter({ keep, add }: Pick<Draft, "keep" | "add">): Size {
  const added = add.reduce((sum: number, addition) => sum + additionLength(addition), 0);
  return { records: keep.length + add.length, characters: recordsLength(keep) + added };
}

/** What one step adds to a name; negative if it takes some away. */
export function growthAt(name: string, { edits }: Step): Size {
  const own = edits.filter((edit) => edit.name === name);
  const removed = own.flatMap(({ remove }) => remove);
  const added = sizeAfter({ keep: [], add: own.flatMap(({ add }) => add ?? []) });
  return { records: added.records - removed.length, characters: added.characters - recordsLength(removed) };
}

/** What a draft takes of a batch. */
export function batchCost(draft: Draft, { unit, batchCharacters }: Limits): Size {
  const { before, keep, add } = draft;
  return {
    records:
      unit === "set"
        ? before.length + keep.length + add.length
        : Math.max(before.length - keep.length, add.length),
    characters: batchCharacters ? recordsLength(before) + sizeAfter(draft).characters : 0,
  };
}

/** What a draft takes of the zone's quota; negative if it frees some. */
export function quotaCost({ before, keep, add }: Draft, { unit }: Limits): number {
  const after = keep.length + add.length;
  return unit === "set" ? Math.sign(after) - Math.sign(before.length) : after - before.length;
}
