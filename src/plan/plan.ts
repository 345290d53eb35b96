import { idOf, isCapability } from "../records/claims.js";
import { type Desired, desiredEntries } from "./desired.js";
import { hasExpired, markerIn, type OutdatedEntry } from "./generations.js";
import { planLeft } from "./leave.js";
import { isEntry, isOwn, type Live, type LiveRecord, type RecordsOf } from "./live.js";
import { generationToRevoke, liveGeneration, markerGeneration, planMarker } from "./markers.js";
import { type PlanInput, planPublication, removalOf } from "./publish.js";
import { type Decision, decide, type Facts, factsOf } from "./rules.js";
import { byEntry, type Notice, type Reason, type Step } from "./step.js";

// Turns the decision about a name, from rules.ts, into steps.
//
// An ECDSA signature differs at every signing, so the planner compares what records mean and not
// their bytes. It is a pure function of the registry, the live records and the time: any machine, with or
// without state, comes to the same plan, and after applying it comes to an empty one.

export interface EntryPlan {
  readonly steps: readonly Step[];
  readonly notices?: readonly Notice[];
  readonly outdated?: OutdatedEntry;
  /** Set if the entry stays as it is published. */
  readonly isLeft?: true;
  /** The entry's next expiry or renewal once the plan is applied. */
  readonly due?: number;
}

/** The id as the file or the live entry spells it. */
function displayId({ id, entry, records }: Facts): string {
  const spellings = records.filter(isEntry).map(({ claims }) => idOf(claims));
  return entry?.id ?? spellings.find((each) => each.toLowerCase() === id) ?? id;
}

/** The step for a marker that changes by itself, if it does. */
function markerSteps(facts: Facts, generation = 0): Step[] {
  const change = planMarker(facts, generation, false);
  if (!change) return [];
  const { field, edit, to } = change;
  const marker = to?.generation;
  return [
    { entry: displayId(facts), action: "change", reason: "marker", fields: [field], edits: [edit], marker },
  ];
}

/** Takes out all of an entry's records, and leaves a marker at `generation` unless that is 0. */
function withdrawalSteps(facts: Facts, reason: Reason, generation: number): Step[] {
  if (facts.records.length === 0) return markerSteps(facts, generation);
  const change = planMarker(facts, generation, true);
  // The entry's own name comes first, as the marker is written together with the first edit.
  const isAtOwnName = ({ kind }: LiveRecord): number => Number(kind === "region" || kind === "capability");
  const removals = facts.records.toSorted((a, b) => isAtOwnName(b) - isAtOwnName(a)).map(removalOf);
  const edits = change ? [...removals, change.edit] : removals;
  const marker = change?.to?.generation;
  return [{ entry: displayId(facts), action: "withdraw", reason, fields: [], edits, marker }];
}

function planWithdrawal(
  facts: Facts,
  { reason, ending }: Extract<Decision, { outcome: "withdraw" }>,
  input: PlanInput,
): EntryPlan {
  const steps = withdrawalSteps(facts, reason, markerGeneration(facts, ending));
  const generation = generationToRevoke(facts, ending);
  if (generation) return { steps, notices: [{ kind: "not final", entry: displayId(facts), generation }] };
  if (ending || !facts.entry || reason === "expired") return { steps };

  // It was live below a marker. It goes first, as that needs no signature, and the file may then bring it back.
  const rest = planDecision({ ...facts, records: [] }, input);
  const additions = rest.steps.filter(({ action }) => action === "add");
  const inPlace = (name: string) =>
    facts.records.filter((each) => each.name === name).map(({ record }) => record);
  const replacing = (step: Step): Step => ({
    ...step,
    edits: step.edits.map((edit) => ({ ...edit, remove: inPlace(edit.name) })),
  });
  return { ...rest, steps: [...steps, ...additions.map(replacing)] };
}

function publishedExpiry(records: readonly LiveRecord[]): number {
  const entries = records.some(isOwn) ? records.filter(isOwn) : records.filter(isEntry);
  return entries.length > 0 ? Math.max(...entries.map(({ claims }) => claims.exp)) : Infinity;
}

/** Only a removal of what is still valid may be an accident, and so is subject to the guard. */
function planRemoval(facts: Facts): EntryPlan {
  const { records, region, registry, now } = facts;
  if (!records.some(isEntry)) return { steps: withdrawalSteps(facts, "drift", 0) };
  const regionRecords = region ? [] : facts.regionRecords;
  const hasRegionExpired = regionRecords.some(
    (each) => isEntry(each) && hasExpired(each.claims, registry, now),
  );
  const generation = hasRegionExpired ? 0 : (liveGeneration(facts) ?? 0);
  const lapses = Math.min(publishedExpiry(records), publishedExpiry(regionRecords));
  if (lapses <= now) return { steps: withdrawalSteps(facts, "expired", generation) };
  return { steps: withdrawalSteps(facts, "removed", generation).map((step) => ({ ...step, lapses })) };
}

/** While a region is left as it is, its capabilities must spell its id as its live record does. */
function withLiveSpelling(entry: Desired, { regionRecords }: Facts): Desired {
  const { region, capability } = entry;
  const live = capability && (region.frozen || region.doubt) ? regionRecords.find(isOwn)?.claims : undefined;
  if (!live || isCapability(live) || live.id === region.id) return entry;
  return { ...entry, id: `${live.id}/${capability?.name}`, region: { ...region, id: live.id } };
}

/** Notes on the step of an entry that is not live that it undoes a revocation, if it does. */
function withRevocation(step: Step, { records, markers, regionRecords }: Facts): Step {
  if (records.some(isEntry)) return step;
  const own = markerIn(markers);
  if (own) return { ...step, revokedAt: own.time };
  const ofRegion = regionRecords.some(isEntry) ? undefined : markerIn(regionRecords);
  return ofRegion ? { ...step, revokedAt: ofRegion.time, wasRegionRevoked: true } : step;
}

function planDecision(facts: Facts, input: PlanInput): EntryPlan {
  const decision = decide(facts);
  switch (decision.outcome) {
    case "withdraw":
      return planWithdrawal(facts, decision, input);
    case "remove":
      return planRemoval(facts);
    case "leave": {
      const { step, notices, due } = planLeft(facts, decision, input.signingTime ?? input.now);
      return {
        steps: [...(step ? [step] : []), ...markerSteps(facts)],
        notices,
        outdated: decision.outdated,
        isLeft: true,
        due,
      };
    }
    case "publish": {
      const entry = withLiveSpelling(decision.entry, facts);
      const { step, renewal } = planPublication(entry, facts.records, input);
      const steps = step ? [withRevocation(step, facts)] : [];
      return {
        steps: steps.concat(markerSteps(facts)),
        due: Math.min(renewal, entry.lifetime.exp ?? Infinity),
      };
    }
  }
}

/** Plans the entry with this lower-case id. The result depends on no other entry but its region. */
export function planEntry(id: string, recordsOf: RecordsOf, input: PlanInput): EntryPlan {
  return planDecision(factsOf(id, recordsOf, input.registry, input.now), input);
}

export interface Plan {
  readonly steps: readonly Step[];
  readonly outdated: readonly OutdatedEntry[];
  /** How many entries are published now, whoever signed them. */
  readonly liveEntries: number;
}

/** Plans every entry at once, with no guard and no limits. A pass plans in stages instead. */
export function plan(live: Live, input: PlanInput): Plan {
  const listed = Array.from(desiredEntries(input.registry), ({ id }) => id.toLowerCase());
  const plans = Array.from(new Set([...listed, ...live.keys()]), (id) =>
    planEntry(id, (each) => live.get(each) ?? [], input),
  );
  return {
    steps: plans.flatMap(({ steps }) => steps).sort(byEntry),
    outdated: plans.flatMap(({ outdated }) => outdated ?? []).sort(byEntry),
    liveEntries: [...live.values()].filter((records) => records.some(isEntry)).length,
  };
}
