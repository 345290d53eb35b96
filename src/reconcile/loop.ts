import type { Log } from "../log.js";
import type { SignedEntry } from "../records/entry.js";
import type { Registry } from "../registry/registry.js";
import type { CachingSigner } from "../signing/caching-signer.js";
import { countActions, describeHold, describeProblem, describeStep } from "./describe.js";
import { digest } from "./digest.js";
import type { Verdicts } from "./guard.js";
import type { TxtRecord } from "./provider.js";
import type { RegistryKeys } from "./recognise.js";
import { hasFailed, type Outcome, reconcile } from "./reconcile.js";
import type { OpenTarget, Scope } from "./review.js";

const MAX_BACKOFF_MS = 300_000;
/** Timers stand still while the clock is set or the machine sleeps, so the clock is looked at this often. */
const TICK_MS = 1000;
const MAX_LOGGED_STEPS = 20;

/** What every target's loop works towards. */
export interface Goal {
  readonly registry: Registry;
  readonly keys: RegistryKeys;
  readonly signer: CachingSigner;
  readonly scope: Scope;
}

export interface LoopOptions {
  readonly intervalMs: number;
  /** Lifts the guard until one pass has run through. */
  readonly force: boolean;
  readonly log: Log;
  readonly clock: () => number;
  readonly onProgress?: (signed: number, total: number) => void;
  readonly onIdle?: () => void;
}

export interface TargetStatus {
  lastAttempt: number | undefined;
  lastSuccess: number | undefined;
  /** What is wrong now. */
  errors: readonly string[];
  held: number;
  /** These two count from the start of the process. */
  failures: number;
  readonly changes: Record<"add" | "change" | "withdraw", number>;
}

/** Keeps one target in step: a pass at each new goal, interval, expiry and renewal, and never two at once. */
export class Loop {
  readonly target: OpenTarget;
  readonly status: TargetStatus = {
    lastAttempt: undefined,
    lastSuccess: undefined,
    errors: [],
    held: 0,
    failures: 0,
    changes: countActions([]),
  };
  readonly #options: LoopOptions;
  readonly #stop = new AbortController();
  #goal: Goal | undefined;
  #running: Promise<void> | undefined;
  #timer: NodeJS.Timeout | undefined;
  #last: { readonly registry: Registry; readonly outcome: Outcome } | undefined;
  #sets: ReadonlyMap<string, readonly TxtRecord[]> | undefined;
  #force: boolean;
  #ready = false;
  #woken = false;
  /** Whether a file was accepted that no pass has run through with. */
  #owing = false;
  #failuresInARow = 0;
  #complaints = new Set<string>();

  constructor(target: OpenTarget, options: LoopOptions) {
    this.target = target;
    this.#options = options;
    this.#force = options.force;
  }

  get busy(): boolean {
    return this.#running !== undefined;
  }

  /** Whether a pass has run through, so that what {@link entryAt} lacks is truly absent. */
  get ready(): boolean {
    return this.#ready;
  }

  /** Whether the last pass failed to run through, so that {@link entryAt} may be behind. */
  get failing(): boolean {
    return this.#failuresInARow > 0;
  }

  /** Our entry at a name, as the target last had it. */
  entryAt(name: string): SignedEntry | undefined {
    return this.target.cache.entriesIn(this.#sets?.get(name) ?? [])[0];
  }

  /** Starts a pass, or has the running one make way. Loops given the same `now` share their signatures. */
  pursue(goal: Goal, now = this.#options.clock()): void {
    // --force was given for the file at hand. A later one is guarded, even if no pass has run through.
    if (this.#goal && this.#goal !== goal) this.#force = false;
    if (this.#goal !== goal && goal.scope === "all") this.#owing = true;
    this.#goal = goal;
    if (this.#running || this.#stop.signal.aborted) return;
    clearTimeout(this.#timer);
    this.#woken = false;
    this.#running = this.#pass(goal, now).then((outcome) => {
      this.#running = undefined;
      if (this.#goal && (this.#goal !== goal || this.#woken)) this.pursue(this.#goal);
      else this.#schedule(goal, outcome);
      if (!this.#running) this.#options.onIdle?.();
    });
  }

  wake(): void {
    this.#woken = true;
    if (this.#goal) this.pursue(this.#goal);
  }

  async stop(): Promise<void> {
    this.#stop.abort(new Error("stopped"));
    clearTimeout(this.#timer);
    await this.#running;
  }

  async #pass(goal: Goal, now: number): Promise<Outcome> {
    const { clock, onProgress } = this.#options;
    const work = (): [number, number] => [goal.signer.count, this.target.cache.count];
    const [signed, verified] = work();
    const started = performance.now();
    this.status.lastAttempt = now;
    const outcome = await reconcile(this.target, {
      ...goal,
      scope: goal.scope === "upkeep" && this.#owing ? "arrears" : goal.scope,
      now,
      signal: this.#stop.signal,
      force: this.#force,
      verdicts: this.#standingVerdicts(goal.registry),
      onProgress,
      onRecords: (sets) => {
        this.#sets = sets;
      },
      superseded: (due) => this.#goal !== goal || clock() >= due,
    });
    this.#force &&= outcome.error !== undefined;
    const ranThrough = outcome.error === undefined && outcome.unfinished.length === 0;
    this.#ready ||= ranThrough;
    if (ranThrough && this.#goal?.registry === goal.registry) this.#owing = false;
    const due = outcome.error ? Math.min(outcome.due, this.#last?.outcome.due ?? Infinity) : outcome.due;
    this.#last = { registry: goal.registry, outcome: { ...outcome, applied: [], unfinished: [], due } };
    if (!this.#stop.signal.aborted) {
      const [signedNow, verifiedNow] = work();
      const ms = Math.round(performance.now() - started);
      this.#account(outcome, { signed: signedNow - signed, verified: verifiedNow - verified, ms });
    }
    return this.#last.outcome;
  }

  /** The guard's last verdicts stand until the file says something else. */
  #standingVerdicts(registry: Registry): Verdicts | undefined {
    if (!this.#last?.outcome.verdicts?.size) return undefined;
    const same = this.#last.registry === registry || digest(this.#last.registry) === digest(registry);
    return same ? this.#last.outcome.verdicts : undefined;
  }

  #schedule(goal: Goal, outcome: Outcome): void {
    if (this.#stop.signal.aborted) return;
    const { clock, intervalMs } = this.#options;
    // A target that is down is soon tried again, then less and less. A lasting problem waits its turn.
    const backoff = Math.min(500 * 2 ** this.#failuresInARow, Math.max(intervalMs, MAX_BACKOFF_MS));
    const pause = (outcome.error ? backoff : intervalMs) * (0.9 + Math.random() * 0.2);
    const due = outcome.error && outcome.due <= (this.status.lastAttempt ?? 0) ? Infinity : outcome.due;
    const end = performance.now() + pause;
    const wait = (): void => {
      const left = Math.min(end - performance.now(), due - clock());
      this.#timer = setTimeout(
        left > 0 ? wait : () => this.pursue(goal),
        Math.max(0, Math.min(left, TICK_MS)),
      );
    };
    wait();
  }

  #account(outcome: Outcome, work: { signed: number; verified: number; ms: number }): void {
    const { status } = this;
    const { log, clock } = this.#options;
    const { applied, held, problems, error } = outcome;
    const target = this.target.name;
    const counts = countActions(applied);
    const news = applied.length > 0 || status.lastSuccess === undefined || status.errors.length > 0;

    for (const action of ["add", "change", "withdraw"] as const) status.changes[action] += counts[action];
    status.errors = [...(error ? [error] : []), ...problems.slice(0, MAX_LOGGED_STEPS).map(describeProblem)];
    if (!error || held.length > 0) status.held = held.length;
    if (hasFailed(outcome)) status.failures++;
    else status.lastSuccess = clock();
    this.#failuresInARow = error ? this.#failuresInARow + 1 : 0;

    for (const [index, step] of applied.entries()) {
      const notable = step.action === "withdraw" || (index < MAX_LOGGED_STEPS && step.reason !== "renewal");
      const { entry, action, reason } = step;
      if (notable) log.info({ target, entry, action, reason }, `${target}: ${describeStep(step)}`);
    }
    if (applied.length > 0 || (news && !hasFailed(outcome))) {
      const summary = `${counts.add} added, ${counts.change} changed, ${counts.withdraw} withdrawn`;
      log.info({ target, ...counts, ...work }, `${target}: ${applied.length > 0 ? summary : "no changes"}`);
    }
    // What stays wrong from pass to pass is logged once; /status and /metrics go on showing it.
    const complaints = new Set([...status.errors, ...(held.length > 0 ? [describeHold(held)] : [])]);
    for (const complaint of complaints) {
      log[this.#complaints.has(complaint) ? "debug" : "error"]({ target }, `${target}: ${complaint}`);
    }
    this.#complaints = complaints;
  }
}
