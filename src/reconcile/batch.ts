import { type Step, takesKeyAway } from "../plan/step.js";
import type { Limits } from "../provider.js";
import { batchCost, type Draft } from "./draft.js";

/** What is always sent together: the change at one name and, for a withdrawal, its marker. */
export interface Unit {
  readonly draft: Draft;
  readonly marker?: Draft;
}

export const draftsOf = ({ draft, marker }: Unit): Draft[] => (marker ? [draft, marker] : [draft]);

/** What takes a key away goes first. Then come edits, regions before their capabilities, renewals and markers. */
function rankOf(step: Step): number {
  const { reason, entry } = step;
  if (takesKeyAway(step)) return 0;
  if (reason === "edited") return 1;
  if (reason === "marker") return 5;
  if (!entry.includes("/")) return 2;
  return reason === "new" || reason === "drift" ? 3 : 4;
}

function unitsOf(drafts: readonly Draft[]): Unit[] {
  const isPaired = ({ isMarker, steps }: Draft): boolean => isMarker && steps[0]?.action === "withdraw";
  const markers = new Map(drafts.filter(isPaired).map((marker) => [marker.steps[0]?.edits[0]?.name, marker]));
  const units: Unit[] = drafts
    .filter((draft) => !isPaired(draft))
    .map((draft) => ({ draft, marker: markers.get(draft.name) }));
  // Regions that are live at the apex alone share that one name, so only one of their markers is paired.
  const paired = new Set(units.map(({ marker }) => marker));
  return [
    ...drafts.filter((draft) => isPaired(draft) && !paired.has(draft)).map((draft) => ({ draft })),
    ...units,
  ];
}

/**
 * Orders the drafts, and packs them into as few batches as the limits allow. What takes a key away never
 * shares a batch with anything else, so that it neither waits for other signatures nor fails with them.
 */
export function batches(drafts: readonly Draft[], limits: Limits): Unit[][] {
  const { batchRecords = Infinity, batchCharacters = Infinity } = limits;
  const ranked = unitsOf(drafts)
    .map((unit) => ({ unit, rank: Math.min(...unit.draft.steps.map(rankOf)) }))
    .sort((a, b) => a.rank - b.rank);
  const firstOfTheRest = ranked.findIndex(({ rank }) => rank > 0);

  const packed: Unit[][] = [];
  let used = { records: 0, characters: 0 };
  for (const [index, { unit }] of ranked.entries()) {
    const cost = { records: 0, characters: 0 };
    for (const { records, characters } of draftsOf(unit).map((draft) => batchCost(draft, limits))) {
      cost.records += records;
      cost.characters += characters;
    }
    used = { records: used.records + cost.records, characters: used.characters + cost.characters };
    const fits = used.records <= batchRecords && used.characters <= batchCharacters;
    const current = packed.at(-1);
    if (current && fits && index !== firstOfTheRest) current.push(unit);
    else {
      packed.push([unit]);
      used = cost;
    }
  }
  return packed;
}
