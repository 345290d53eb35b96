import { setImmediate as yieldToEventLoop } from "node:timers/promises";
import { END_OF_TIME } from "../input/time.js";
import { CLOCK_SKEW_MS, desiredEntries, findEntry } from "../plan/desired.js";
import { markerIn, type OutdatedEntry } from "../plan/generations.js";
import { isOwn, type LiveRecord, type OwnRecord } from "../plan/live.js";
import { planEntry } from "../plan/plan.js";
import type { PlanInput } from "../plan/publish.js";
import {
  guardRemovals,
  type RemovalVerdict,
  replacesMostEntries,
  type Verdicts,
} from "../plan/removal-guard.js";
import { hasReached } from "../plan/rules.js";
import { byEntry, type Notice, type Step, unsignedClaims } from "../plan/step.js";
import { isCapability } from "../records/claims.js";
import { splitEntryId } from "../records/names.js";
import { matchesName } from "../registry/ownership.js";
import type { Registry } from "../registry/registry.js";
import type { LiveZone } from "./recognise.js";

/** Entries are planned this many at a time, so that a daemon answers /healthz in between. */
const CHUNK_SIZE = 2000;
/** This many of the entries that are to be removed are verified first, to see whether the zone is this key's. */
const REMOVALS_VERIFIED = 8;

export interface PlannerOptions extends PlanInput {
  /** Lifts the removal guard. */
  readonly force?: boolean;
  /** The removal guard's verdicts from an earlier pass with the same file. */
  readonly verdicts?: Verdicts;
  /** The lower-case ids of the only entries that can differ. By default every entry is compared. */
  readonly only?: ReadonlySet<string>;
  /** Whether nobody else writes to the target, so that no other registry's entries can be in it. */
  readonly isExclusive?: boolean;
}

/** What a plan leaves as it is, and why. */
export interface HeldBack {
  /** Removals that the guard holds, and replacements of what another key signed. */
  readonly held: readonly Step[];
  /** Additions that would release that hold. */
  readonly heldAdditions: readonly Step[];
  readonly outdated: readonly OutdatedEntry[];
  readonly notices: readonly Notice[];
  readonly verdicts: Verdicts;
  /** When the next pass is needed though nothing else changes; Infinity for never. */
  readonly due: number;
}

/** A file with no regions removes all that its revocations leave, however few that is. */
function listsNothing({ regions, keptNames }: Registry): boolean {
  return regions.every(({ files }) => files?.length === 0) && (!keptNames?.length || keptNames.includes("*"));
}

const isRemoval = ({ reason }: Step): boolean => reason === "removed";
const isAddition = ({ action }: Step): boolean => action === "add";

function shortensLease(step: Step): boolean {
  return step.reason === "renewal" && unsignedClaims(step).some(({ exp }) => exp < (step.lapses ?? 0));
}

/**
 * Plans one target in two stages. The first finds the withdrawals and checks almost no signatures, so
 * they can be written before the second has verified the rest of the zone.
 */
export class StagedPlan {
  readonly #zone: LiveZone;
  readonly #options: PlannerOptions;
  readonly #regionRecords = new Map<string, readonly LiveRecord[]>();
  readonly #plannedFirst = new Set<string>();
  /** Those of them that turned out to stay. What becomes of them depends on their signatures, so they are planned again. */
  readonly #plannedAgain: string[] = [];
  /** The entries that are left as they are, until one of ours is seen. */
  readonly #left = new Set<string>();
  /** What is planned and has not been handed out. */
  #steps: Step[] = [];
  readonly #outdated: OutdatedEntry[] = [];
  readonly #notices: Notice[] = [];
  #withdrawn = new Set<string>();
  #guard: RemovalVerdict | undefined;
  #heldReplacements: readonly Step[] = [];
  #heldAdditions: readonly Step[] = [];
  #due = Infinity;
  /** The latest time that a record of ours says it was signed at. It is undefined until one is seen. */
  #lastSigned: { readonly entry: string; readonly signed: number } | undefined;

  constructor(zone: LiveZone, options: PlannerOptions) {
    this.#zone = zone;
    this.#options = options;
  }

  /** The first stage. */
  async withdrawals(signal: AbortSignal): Promise<Step[]> {
    const { registry, force = false, verdicts, only } = this.#options;
    let seen = 0;
    for (const id of only ?? this.#zone.ids()) {
      if (this.#mayBeWithdrawn(id)) this.#plannedFirst.add(id);
      if (++seen % (10 * CHUNK_SIZE) === 0) await yieldToEventLoop();
    }
    // A withdrawal needs a checked signature only to trust the generation that its marker will hold.
    const needsSignature = (id: string): boolean =>
      this.#isListedAsActive(id) || hasReached(this.#zone.recordsOf(id), 1);
    await this.#plan(this.#plannedFirst, needsSignature, signal);

    const guard = guardRemovals(this.#steps, {
      maxRemovals: registry.maxRemovals,
      force,
      earlier: verdicts,
      countLiveEntries: (limit) => (listsNothing(registry) ? 0 : this.#zone.countEntries(limit)),
    });
    this.#guard = guard;
    for (const { lapses = Infinity } of guard.held) this.#due = Math.min(this.#due, lapses);
    const steps = this.#steps.filter((step) => !isRemoval(step) || !guard.verdicts.get(step.entry));
    const removalsWait = await this.#mayBeAnotherKeys(steps.filter(isRemoval), signal);
    const goesNow = (step: Step): boolean => step.action === "withdraw" && !(removalsWait && isRemoval(step));
    const withdrawals = steps.filter(goesNow);
    this.#withdrawn = new Set(withdrawals.map(({ entry }) => entry.toLowerCase()));
    this.#steps = steps.filter((step) => !goesNow(step));
    return withdrawals.sort(byEntry);
  }

  /** The second stage: additions, edits, renewals and markers. */
  async remainder(signal: AbortSignal): Promise<Step[]> {
    // The HTTPS registry serves only verified entries, also of those that stay without being listed.
    const staying = [...this.#plannedFirst].filter((id) => !this.#withdrawn.has(id));
    await this.#zone.verify(staying, signal);
    for (const id of staying) this.#noteOwnRecords(id, this.#zone.recordsOf(id));
    await this.#plan(this.#remainingIds(), () => true, signal);

    let steps = this.#withoutShortenedLeases(this.#steps.splice(0));
    if (this.#isWrongKey(steps)) {
      const isHeld = (step: Step): boolean => step.replacesUnknown === true || isRemoval(step);
      this.#heldReplacements = steps.filter(isHeld);
      steps = steps.filter((step) => !isHeld(step));
    }
    const additions = steps.filter(isAddition);
    if (this.#heldReplacements.length === 0 && !this.#guard?.isReleasedBy(additions.length)) {
      return steps.sort(byEntry);
    }
    this.#heldAdditions = additions.sort(byEntry);
    return steps.filter((step) => !isAddition(step)).sort(byEntry);
  }

  /** What the stages so far have left out. */
  get heldBack(): HeldBack {
    const verdicts = this.#guard?.verdicts ?? this.#options.verdicts ?? [];
    const replacements = this.#heldReplacements.filter(({ replacesUnknown }) => replacesUnknown);
    return {
      held: [...(this.#guard?.held ?? []), ...this.#heldReplacements].sort(byEntry),
      heldAdditions: this.#heldAdditions,
      outdated: this.#outdated.toSorted(byEntry),
      notices: this.#notices.toSorted(byEntry),
      verdicts: new Map([...verdicts, ...replacements.map(({ entry }) => [entry, true] as const)]),
      due: this.#due < END_OF_TIME ? this.#due : Infinity,
    };
  }

  /** Whether these removals must wait until the second stage has seen who signed the zone. */
  async #mayBeAnotherKeys(removals: readonly Step[], signal: AbortSignal): Promise<boolean> {
    if (removals.length === 0 || this.#options.force || this.#options.isExclusive) return false;
    const sample = removals.slice(0, REMOVALS_VERIFIED).map(({ entry }) => entry.toLowerCase());
    await this.#zone.verify(sample, signal);
    for (const id of sample) this.#noteOwnRecords(id, this.#zone.recordsOf(id));
    return this.#lastSigned === undefined;
  }

  #isWrongKey(steps: readonly Step[]): boolean {
    const { force, isExclusive, verdicts } = this.#options;
    if (force || isExclusive || this.#lastSigned) return false;
    const undecided = steps.filter(
      ({ entry, replacesUnknown }) => !replacesUnknown || verdicts?.get(entry) !== false,
    );
    const aside = new Set([...this.#withdrawn, ...this.#left]);
    return replacesMostEntries(undecided, (limit) => this.#zone.countEntries(limit, aside));
  }

  /** To a writer whose clock is behind, every lease looks too long, and what it signs may have expired already. */
  #withoutShortenedLeases(steps: Step[]): Step[] {
    const { now, force } = this.#options;
    const last = this.#lastSigned;
    if (force || !last || last.signed <= now + CLOCK_SKEW_MS || !steps.some(shortensLease)) return steps;
    this.#notices.push({ kind: "clock behind", ...last });
    return steps.filter((step) => !shortensLease(step));
  }

  #noteOwnRecords(id: string, records: readonly LiveRecord[]): void {
    const signedAt = ({ claims }: OwnRecord): number =>
      isCapability(claims) && typeof claims.signed === "number" ? claims.signed : 0;
    for (const signed of records.filter(isOwn).map(signedAt)) {
      if (signed > (this.#lastSigned?.signed ?? -1)) this.#lastSigned = { entry: id, signed };
    }
  }

  #isListedAsActive(id: string): boolean {
    const { registry, now } = this.#options;
    const isActive = (each: string): boolean | undefined => {
      const lifetime = findEntry(registry, each)?.lifetime;
      return lifetime?.active && (lifetime.exp ?? Infinity) > now;
    };
    const isKept = (): boolean =>
      matchesName(registry.keptNames ?? [], id) && !registry.formerEntries?.has(id);
    return (isActive(id) ?? isKept()) && isActive(splitEntryId(id)[0]) !== false;
  }

  #mayBeWithdrawn(id: string): boolean {
    if (!this.#isListedAsActive(id) || this.#zone.mayHaveMarker(id)) return true;
    const [region] = splitEntryId(id);
    const records = this.#recordsOf(region);
    const required = markerIn(records)?.generation ?? 0;
    return required > 0 && !hasReached(records, required);
  }

  *#remainingIds(): Generator<string> {
    const { registry, only } = this.#options;
    const zone = this.#zone;
    function* everyId(): Generator<string> {
      for (const { id } of desiredEntries(registry)) yield id.toLowerCase();
      if (!registry.keptNames) return;
      for (const id of new Set(zone.ids())) if (!findEntry(registry, id)) yield id;
    }
    yield* this.#plannedAgain;
    for (const id of only ?? everyId()) if (!this.#plannedFirst.has(id)) yield id;
  }

  /** Each capability looks at its region, so a region's records are kept from one chunk to the next. */
  #recordsOf(id: string): readonly LiveRecord[] {
    if (id.includes("/")) return this.#zone.recordsOf(id);
    const records = this.#regionRecords.get(id) ?? this.#zone.recordsOf(id);
    this.#regionRecords.set(id, records);
    return records;
  }

  async #plan(
    ids: Iterable<string>,
    needsSignature: (id: string) => boolean,
    signal: AbortSignal,
  ): Promise<void> {
    let chunk: string[] = [];
    for (const id of ids) {
      chunk.push(id);
      if (chunk.length < CHUNK_SIZE) continue;
      await this.#planChunk(chunk, needsSignature, signal);
      await yieldToEventLoop();
      chunk = [];
    }
    await this.#planChunk(chunk, needsSignature, signal);
  }

  async #planChunk(
    ids: readonly string[],
    needsSignature: (id: string) => boolean,
    signal: AbortSignal,
  ): Promise<void> {
    const regions = new Set(ids.map((id) => splitEntryId(id)[0]));
    const unverified = new Set([...ids, ...regions].filter((id) => !needsSignature(id)));
    await this.#zone.verify(
      [...ids, ...regions].filter((id) => !unverified.has(id)),
      signal,
    );
    for (const id of regions) this.#regionRecords.delete(id);
    for (const id of ids) {
      const records = this.#recordsOf(id);
      const recordsOf = (each: string): readonly LiveRecord[] =>
        each === id ? records : this.#recordsOf(each);
      const { steps, notices = [], outdated, isLeft, due } = planEntry(id, recordsOf, this.#options);
      if (unverified.has(id) && !steps.some(({ action }) => action === "withdraw")) {
        this.#plannedAgain.push(id);
        continue;
      }
      if (isLeft && this.#lastSigned === undefined) this.#left.add(id);
      this.#noteOwnRecords(id, records);
      this.#steps.push(...steps);
      this.#notices.push(...notices);
      if (outdated) this.#outdated.push(outdated);
      this.#due = Math.min(this.#due, due ?? Infinity);
    }
  }
}
