import { setImmediate as yieldToEventLoop } from "node:timers/promises";
import { END_OF_TIME } from "../input/time.js";
import { isEntry, type LiveRecord, type LiveZone } from "../reconcile/recognise.js";
import { generationOf } from "../records/claims.js";
import { splitEntryId } from "../records/names.js";
import { desiredEntries, findEntry } from "./desired.js";
import { markerIn, type OutdatedEntry } from "./generations.js";
import { type PlanInput, planEntry } from "./plan.js";
import { guardRemovals, type RemovalVerdict, type Verdicts } from "./removal-guard.js";
import { revocationOf } from "./revocations.js";
import { isInScope } from "./scope.js";
import { byEntry, type Step } from "./step.js";

/** Entries are planned this many at a time, so that a daemon answers /healthz in between. */
const CHUNK_SIZE = 2000;

export interface PlannerOptions extends PlanInput {
  /** Lifts the removal guard. */
  readonly force?: boolean;
  /** The removal guard's verdicts from an earlier pass with the same file. */
  readonly verdicts?: Verdicts;
  /** The lower-case ids of the only entries that can differ. By default every entry is compared. */
  readonly only?: ReadonlySet<string>;
  /** Also verifies what stays without being listed. The HTTPS registry serves only verified entries. */
  readonly verifyUnlisted?: boolean;
}

/** What a plan leaves as it is, and why. */
export interface HeldBack {
  /** Removals that the guard holds. */
  readonly held: readonly Step[];
  /** Additions that would release that hold. */
  readonly heldAdditions: readonly Step[];
  readonly outdated: readonly OutdatedEntry[];
  readonly verdicts: Verdicts;
  /** When the next pass is needed though nothing else changes; Infinity for never. */
  readonly due: number;
}

/**
 * Plans one target in two stages. The first finds the withdrawals and checks almost no signatures, so
 * they can be written before the second has verified the rest of the zone.
 */
export class Planner {
  readonly #zone: LiveZone;
  readonly #options: PlannerOptions;
  readonly #regionRecords = new Map<string, readonly LiveRecord[]>();
  readonly #plannedFirst = new Set<string>();
  /** What is planned and has not been handed out, including what is out of scope. */
  #steps: Step[] = [];
  readonly #outdated: OutdatedEntry[] = [];
  #withdrawn = new Set<string>();
  #guard: RemovalVerdict | undefined;
  #heldAdditions: readonly Step[] = [];
  #due = Infinity;

  constructor(zone: LiveZone, options: PlannerOptions) {
    this.#zone = zone;
    this.#options = options;
  }

  /** The first stage. */
  async withdrawals(signal: AbortSignal): Promise<Step[]> {
    const { registry, force = false, verdicts, scope = "all", only } = this.#options;
    let seen = 0;
    for (const id of only ?? this.#zone.ids()) {
      if (this.#mayBeWithdrawn(id)) this.#plannedFirst.add(id);
      if (++seen % (10 * CHUNK_SIZE) === 0) await yieldToEventLoop();
    }
    // A withdrawal needs a checked signature only to trust the generation that its marker will hold.
    const needsSignature = (id: string): boolean =>
      this.#isWanted(id) ||
      this.#zone.recordsOf(id).some((each) => isEntry(each) && generationOf(each.claims) > 0);
    await this.#plan(this.#plannedFirst, needsSignature, signal);

    const inScope = this.#steps.filter((step) => step.action === "withdraw" && isInScope(step, scope));
    const guard = guardRemovals(inScope, {
      maxRemovals: registry.maxRemovals,
      force,
      earlier: verdicts,
      // A file with no regions removes all that its revocations leave, however few that is.
      countLiveEntries: (limit) => (registry.regions.length === 0 ? 0 : this.#zone.countEntries(limit)),
    });
    const allowed = new Set(inScope.filter(({ entry }) => !guard.verdicts.get(entry)));
    this.#guard = guard;
    this.#withdrawn = new Set(Array.from(allowed, ({ entry }) => entry.toLowerCase()));
    this.#steps = this.#steps.filter((step) => !allowed.has(step));
    return [...allowed].sort(byEntry);
  }

  /** The second stage: additions, edits, renewals and markers. */
  async remainder(signal: AbortSignal): Promise<Step[]> {
    const { scope = "all", verifyUnlisted } = this.#options;
    for (const { lapses = Infinity } of this.#steps) this.#due = Math.min(this.#due, lapses);
    if (verifyUnlisted) {
      await this.#zone.verify(
        [...this.#plannedFirst].filter((id) => !this.#withdrawn.has(id)),
        signal,
      );
    }
    await this.#plan(this.#remainingIds(), () => true, signal);

    const steps = this.#steps.filter((step) => step.action !== "withdraw" && isInScope(step, scope));
    this.#steps = [];
    const additions = steps.filter(({ action }) => action === "add");
    if (!this.#guard?.isReleasedBy(additions.length)) return steps.sort(byEntry);
    this.#heldAdditions = additions.sort(byEntry);
    return steps.filter(({ action }) => action !== "add").sort(byEntry);
  }

  /** What the stages so far have left out. */
  get heldBack(): HeldBack {
    return {
      held: this.#guard?.held.toSorted(byEntry) ?? [],
      heldAdditions: this.#heldAdditions,
      outdated: this.#outdated.toSorted(byEntry),
      verdicts: this.#guard?.verdicts ?? this.#options.verdicts ?? new Map(),
      due: this.#due < END_OF_TIME ? this.#due : Infinity,
    };
  }

  #isWanted(id: string): boolean {
    return findEntry(this.#options.registry, id) !== undefined && !revocationOf(id, this.#options);
  }

  #mayBeWithdrawn(id: string): boolean {
    if (!this.#isWanted(id)) return true;
    const isBelowMarker = (each: string): boolean => {
      const marker = markerIn(this.#recordsOf(each))?.generation ?? 0;
      return marker > 0 && marker > (findEntry(this.#options.registry, each)?.lifetime.generation ?? 0);
    };
    return this.#zone.mayHaveMarker(id) || isBelowMarker(splitEntryId(id)[0]);
  }

  *#remainingIds(): Generator<string> {
    const { registry, revocations, only } = this.#options;
    function* everyId(): Generator<string> {
      for (const { id } of desiredEntries(registry)) yield id.toLowerCase();
      for (const id of revocations?.keys() ?? []) if (!findEntry(registry, id)) yield id;
    }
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
    await this.#zone.verify(ids.filter(needsSignature), signal);
    for (const id of ids) this.#regionRecords.delete(id);
    for (const id of ids) {
      const { step, markerStep, outdated, due } = planEntry(
        id,
        (each) => this.#recordsOf(each),
        this.#options,
      );
      if (step) this.#steps.push(step);
      if (markerStep) this.#steps.push(markerStep);
      if (outdated) this.#outdated.push(outdated);
      this.#due = Math.min(this.#due, due ?? Infinity);
    }
  }
}
