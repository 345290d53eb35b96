import type { Problem, Step } from "../plan/step.js";
import type { Limits, Listing } from "../provider.js";
import { splitEntryId } from "../records/names.js";
import type { Registry } from "../registry/registry.js";
import {
  additionLength,
  type Draft,
  drafts,
  growthAt,
  quotaCost,
  type RecordSets,
  sizeAfter,
} from "./draft.js";

// Checks a plan against a target's limits before anything is written. Each check takes out only what
// it must: never a withdrawal, and not the replacement of a live entry where that still fits.

/** The steps that fit a target's limits, and a problem for each one that does not. */
export interface CheckedPlan {
  readonly steps: readonly Step[];
  readonly problems: readonly Problem[];
}

const formatNumber = (value: number): string => value.toLocaleString("en");

function withoutSteps(plan: CheckedPlan, message: string, isLeftOut: (step: Step) => boolean): CheckedPlan {
  const entries = plan.steps.filter(isLeftOut).map(({ entry }) => entry);
  return {
    steps: plan.steps.filter((step) => !isLeftOut(step)),
    problems: [...plan.problems, { message, entries }],
  };
}

const isNew = ({ action }: Step): boolean => action === "add";

/** The nearest TTL that the target takes. Replacements and renewals go on with it. */
export function nearestTtl(ttl: number, { minTtl = 0, maxTtl = Infinity }: Limits): number {
  return Math.min(Math.max(ttl, minTtl), maxTtl);
}

function checkTtl(plan: CheckedPlan, ttl: number, limits: Limits): CheckedPlan {
  const nearest = nearestTtl(ttl, limits);
  if (nearest === ttl) return plan;
  const bound = nearest > ttl ? "least" : "most";
  return withoutSteps(
    plan,
    `the TTL here is at ${bound} ${nearest} s, and the file asks for ${ttl}; set registry.ttl: ${nearest}`,
    isNew,
  );
}

/** Takes out each edit that its own name or length rules out. The entry's other names go ahead. */
export function checkRecords(
  plan: CheckedPlan,
  blocked: Listing["blocked"],
  { recordCharacters = Infinity }: Limits,
): CheckedPlan {
  const problems = [...plan.problems];
  const steps = plan.steps.map((step) => {
    const edits = step.edits.filter(({ name, add }) => {
      if (add === undefined) return true;
      const obstacle = blocked?.get(name);
      const isTooLong = recordCharacters < Infinity && additionLength(add) > recordCharacters;
      if (!obstacle && !isTooLong) return true;
      const message = obstacle
        ? `${obstacle} is in the way at ${name}; delete it, or rename the entry`
        : `its record would be over the limit of ${formatNumber(recordCharacters)} characters; give it fewer keys`;
      problems.push({ message, entries: [step.entry] });
      return false;
    });
    if (edits.length === step.edits.length) return step;
    return { ...step, edits, marker: edits.some(({ isMarker }) => isMarker) ? step.marker : undefined };
  });
  return { steps: steps.filter(({ edits }) => edits.length > 0), problems };
}

/** The steps that would make the apex grow and that it has no room for. Live regions get the room first. */
function stepsWithoutRoom(atApex: readonly Step[], draft: Draft, limits: Limits): Set<Step> {
  const { setCharacters = Infinity, setRecords = Infinity } = limits;
  const growths = atApex.map((step) => ({ step, ...growthAt(draft.name, step) }));
  const growing = growths.filter(({ records, characters }) => records > 0 || characters > 0);
  let { records, characters } = sizeAfter(draft);
  for (const growth of growing) {
    records -= growth.records;
    characters -= growth.characters;
  }
  const leftOut = new Set<Step>();
  for (const growth of growing.toSorted((a, b) => Number(isNew(a.step)) - Number(isNew(b.step)))) {
    const fits = records + growth.records <= setRecords && characters + growth.characters <= setCharacters;
    if (fits && (limits.partialApex || !isNew(growth.step))) {
      records += growth.records;
      characters += growth.characters;
    } else leftOut.add(growth.step);
  }
  return leftOut;
}

/** The list of regions never grows past its limit, because then no withdrawal could be written there. */
function checkApex(plan: CheckedPlan, apex: string, sets: RecordSets, limits: Limits): CheckedPlan {
  const { setCharacters = Infinity, setRecords = Infinity } = limits;
  const atApex = plan.steps.filter(({ edits }) => edits.some(({ name }) => name === apex));
  const draft = drafts(atApex, sets).find(({ name }) => name === apex);
  if (!draft || draft.add.length === 0) return plan;
  const { records, characters } = sizeAfter(draft);
  if (records <= setRecords && characters <= setCharacters) return plan;

  const excess =
    characters > setCharacters
      ? `${formatNumber(characters)} characters, and the limit is ${formatNumber(setCharacters)}`
      : `${formatNumber(records)} records, and the limit is ${formatNumber(setRecords)}`;
  const message =
    `the TXT records at ${apex} would come to ${excess}; ` +
    "set registry.apex: false (only region-system 1.0 clients read that list), or use fewer regions";
  const leftOut = stepsWithoutRoom(atApex, draft, limits);
  const waitingRegions = new Set(
    limits.partialApex ? [] : [...leftOut].filter(isNew).map(({ entry }) => entry),
  );
  const waits = (step: Step): boolean => isNew(step) && waitingRegions.has(splitEntryId(step.entry)[0]);
  const entries = plan.steps.filter((step) => leftOut.has(step) || waits(step)).map(({ entry }) => entry);
  const steps = plan.steps
    .filter((step) => !waits(step))
    .map((step) =>
      leftOut.has(step) ? { ...step, edits: step.edits.filter(({ name }) => name !== apex) } : step,
    )
    .filter(({ edits }) => edits.length > 0);
  return { steps, problems: [...plan.problems, { message, entries }] };
}

/** Checks every limit that is known without asking the target. */
export function checkLimits(
  steps: readonly Step[],
  { name, ttl }: Registry,
  zone: { readonly sets: RecordSets; readonly blocked?: Listing["blocked"] },
  limits: Limits,
): CheckedPlan {
  const withinTtl = checkTtl({ steps, problems: [] }, ttl, limits);
  return checkApex(checkRecords(withinTtl, zone.blocked, limits), name, zone.sets, limits);
}

/** How much more of the zone's quota the steps take than they free. */
export function quotaNeeded(steps: readonly Step[], sets: RecordSets, limits: Limits): number {
  return drafts(steps, sets).reduce((sum, draft) => sum + quotaCost(draft, limits), 0);
}

/** What fits is written. New markers get the room first, and then each new region with its capabilities. */
export function checkQuota(plan: CheckedPlan, room: number, sets: RecordSets, limits: Limits): CheckedPlan {
  const needed = quotaNeeded(plan.steps, sets, limits);
  if (needed <= room) return plan;
  const isNewMarker = ({ reason, edits }: Step): boolean =>
    reason === "marker" && edits.every(({ remove }) => remove.length === 0);
  const leftOut = new Set([...plan.steps.filter(isNewMarker), ...plan.steps.filter(isNew)]);
  const certain = plan.steps.filter((step) => !leftOut.has(step));
  let left = room - quotaNeeded(certain, sets, limits);
  const regionsLeftOut = new Set<string>();
  for (const step of leftOut) {
    const cost = quotaNeeded([step], sets, limits);
    const [region, capability] = splitEntryId(step.entry);
    if (cost <= Math.max(left, 0) && !regionsLeftOut.has(region)) {
      left -= cost;
      leftOut.delete(step);
    } else if (isNew(step) && capability === undefined) regionsLeftOut.add(region);
  }
  const shortage = `the zone's quota has room for ${formatNumber(Math.max(room, 0))} more records, and ${formatNumber(needed)} are needed`;
  const message = limits.quota ? `${shortage}; ${limits.quota.remedy}` : shortage;
  return withoutSteps(plan, message, (step) => leftOut.has(step));
}
