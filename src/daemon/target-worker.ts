import type { Log } from "../log.js";
import { digest } from "../plan/digest.js";
import type { Verdicts } from "../plan/removal-guard.js";
import { Interrupted } from "../provider.js";
import type { RecordSets } from "../reconcile/draft.js";
import type { Outcome } from "../reconcile/outcome.js";
import type { OpenTarget, WritingPass } from "../reconcile/pass.js";
import { reconcile } from "../reconcile/reconcile.js";
import type { Registry } from "../registry/registry.js";
import { ChangedEntries } from "./changed-entries.js";
import { type DesiredState, NOTHING_UNAPPLIED, wanted } from "./desired-state.js";
import { collectGarbageAfter } from "./garbage.js";
import type { SigningState } from "./signing-state.js";
import {
  initialState,
  type PassResult,
  type TargetEvent,
  type TargetState,
  type Time,
  timeUntilPass,
  transition,
} from "./target-state.js";
import { TargetReporter } from "./target-status.js";

/** A pass that follows an interrupted one may run this long, so that a stream of revocations starves nothing. */
const INTERRUPT_GRACE_MS = 1000;
/** Targets share signatures only while the time in the claims is at most this old, and an eighth of the lease. */
const MAX_SIGNING_TIME_AGE_MS = 60_000;
/**
 * The state is saved before the targets are written, so that a restart after a crash does not undo the write.
 * A slow disk gets only this long.
 */
const SAVE_WAIT_MS = { beforeWithdrawals: 100, beforeChanges: 2000 };

/** A target as the daemon runs it. */
export interface ManagedTarget extends OpenTarget {
  /** Whether this daemon is its only writer, so that what has not changed in the file needs no comparing. */
  readonly isExclusive?: boolean;
  /** Whether it has yet to publish its first zone, which must be whole: a part would empty its secondaries. */
  readonly awaitsFirstZone?: () => boolean;
}

export interface WorkerOptions {
  readonly intervalMs: number;
  /** Lifts the removal guard for the first file, until a pass has run through. */
  readonly force: boolean;
  readonly hasUnappliedChanges: boolean;
  readonly log: Log;
  /** The daemon's state at this moment. */
  readonly current: () => { readonly desired: DesiredState; readonly signing: SigningState };
  /** Resolves once the daemon's state is saved, or after `maxMs`. */
  readonly untilSaved: (maxMs: number) => Promise<unknown>;
  readonly onIdle: () => void;
  readonly onProgress: WritingPass["onProgress"];
}

/** What the daemon tells its workers when the desired state changes. */
export interface Notice {
  readonly cause: "valid file" | "faulty file" | "other";
  readonly takesKeyAway: boolean;
  /** The lower-case ids of the entries that changed, or undefined if any may have. */
  readonly changedIds: ReadonlySet<string> | undefined;
  /** Workers that get the same time make the same claims, and share their signatures. */
  readonly now: number;
}

function currentTime(): Time {
  return { wall: Date.now(), monotonic: performance.now(), jitter: 0.9 + Math.random() * 0.2 };
}

function resultOf(
  { error, interrupted, signingError, keepsOldKeys, compared, due }: Outcome,
  pass: WritingPass,
): PassResult {
  // A key that is missing will not turn up by trying again. The daemon reads it as soon as it does.
  const isRetryable = signingError !== undefined || (keepsOldKeys && pass.signerError === undefined);
  const ended = error !== undefined ? "failed" : isRetryable ? "retry" : "done";
  return {
    status: interrupted ? "interrupted" : ended,
    keepsOldKeys: keepsOldKeys || (compared ? false : undefined),
    due,
  };
}

/** Runs the passes over one target, one at a time. `transition` decides when. */
export class TargetWorker {
  readonly target: ManagedTarget;
  readonly reporter: TargetReporter;
  state: TargetState;
  /** Resolves when the running pass has ended. */
  running: Promise<void> = Promise.resolve();
  /** Whether the last pass read the target, and found no record at all. */
  foundNothing = false;
  readonly #options: WorkerOptions;
  readonly #stop = new AbortController();
  readonly #changed = new ChangedEntries();
  #interrupt = new AbortController();
  #cacheSaved = Promise.resolve();
  #interruptibleAt = 0;
  #records: RecordSets | undefined;
  #hasWholeRecords = false;
  #signingTime = 0;
  #files = 0;
  #isForced: boolean;
  #guarded: { readonly registry: Registry; readonly verdicts: Verdicts | undefined } | undefined;

  constructor(target: ManagedTarget, options: WorkerOptions) {
    this.target = target;
    this.reporter = new TargetReporter(target.name, options.log);
    this.state = initialState(options.hasUnappliedChanges);
    this.#options = options;
    this.#isForced = options.force;
  }

  /**
   * What the target held when it was last compared, with what has been written since. It is undefined
   * during the first pass, while an entry that is absent may merely not be written yet.
   */
  get records(): RecordSets | undefined {
    return this.#hasWholeRecords && !this.target.awaitsFirstZone?.() ? this.#records : undefined;
  }

  notify({ cause, takesKeyAway, changedIds, now }: Notice): void {
    if (cause !== "other" && ++this.#files > 1) this.#isForced = false;
    this.#changed.add(changedIds);
    this.#signingTime = now;
    this.#dispatch({ type: "changed", isValidFile: cause === "valid file", takesKeyAway });
  }

  /** Starts a pass if one is due. Returns how long the daemon may wait before it calls again. */
  tick(): number {
    this.#dispatch({ type: "tick" });
    return this.state.phase === "waiting" ? timeUntilPass(this.state, currentTime()) : Infinity;
  }

  async stop(): Promise<void> {
    this.#dispatch({ type: "stop" });
    this.#stop.abort(new Error("stopped"));
    this.#interrupt.abort(new Interrupted());
    await this.running;
    await this.#cacheSaved;
  }

  #dispatch(event: TargetEvent): void {
    const { state, action } = transition(this.state, event, currentTime(), this.#options.intervalMs);
    this.state = state;
    if (event.type === "changed" && event.takesKeyAway) this.target.provider.retryNow?.();
    if (action === "start-pass") this.running = this.#runPass();
    if (action === "interrupt-pass") this.#interruptPass();
  }

  #interruptPass(): void {
    const controller = this.#interrupt;
    const interrupt = (): void => controller.abort(new Interrupted());
    const grace = this.#interruptibleAt - performance.now();
    if (grace > 0) setTimeout(interrupt, grace).unref();
    else interrupt();
  }

  async #runPass(): Promise<void> {
    const { target, reporter } = this;
    await this.#options.untilSaved(SAVE_WAIT_MS.beforeWithdrawals);
    const started = performance.now();
    const verifiedBefore = target.cache.count;
    let signedBefore = 0;

    // Reading a target can take minutes, so the pass takes the desired state once the listing is there.
    const refresh = (): WritingPass => {
      if (Date.now() >= this.state.due) this.#changed.add(undefined);
      this.#dispatch({ type: "listed" });
      this.#interrupt = new AbortController();
      pass = this.#describePass(this.#changed.take(), refresh);
      signedBefore = pass.signer?.count ?? 0;
      return pass;
    };
    let pass = this.#describePass(undefined, refresh);
    reporter.passStarted(pass.now);
    const outcome = await reconcile(target, pass);
    // The next pass does not wait for this, so that a slow disk delays no revocation.
    this.#cacheSaved = this.#cacheSaved.then(() => target.cache.save());
    if (this.state.phase === "stopped") return;

    const signed = (pass.signer?.count ?? 0) - signedBefore;
    const cost = {
      signed,
      verified: target.cache.count - verifiedBefore,
      ms: Math.round(performance.now() - started),
    };
    reporter.passEnded(outcome, pass.registry, cost, Date.now());
    this.#remember(outcome);
    const due = pass.only ? Math.min(outcome.due, this.state.due) : outcome.due;
    this.#dispatch({ type: "ended", result: resultOf({ ...outcome, due }, pass) });
    if (this.state.phase === "waiting") this.#options.onIdle();
    collectGarbageAfter(outcome.applied.length);
  }

  #wantedHere(desired: DesiredState): Registry {
    if (this.target.awaitsFirstZone?.()) return wanted(desired, "whole");
    if (!this.state.hasUnappliedChanges) return wanted(desired, NOTHING_UNAPPLIED);
    // No other writer can be ahead of this one in its own zone.
    return wanted(desired, this.target.isExclusive ? "all" : desired.unapplied);
  }

  #describePass(changedIds: ReadonlySet<string> | undefined, refresh: () => WritingPass): WritingPass {
    const { current, untilSaved, onProgress } = this.#options;
    const { desired, signing } = current();
    const registry = this.#wantedHere(desired);
    const { isExclusive } = this.target;
    const now = Date.now();
    const age = now - this.#signingTime;
    const maxAge = Math.min(MAX_SIGNING_TIME_AGE_MS, ((registry.lease ?? Infinity) * 1000) / 8);
    const isFirstZone = this.target.awaitsFirstZone?.() ?? false;
    return {
      registry,
      now,
      signingTime: age >= 0 && age < maxAge ? this.#signingTime : now,
      keys: signing.keys,
      signer: signing.signer,
      signerError: isFirstZone ? undefined : signing.error?.message,
      isAllOrNothing: isFirstZone,
      isExclusive,
      only: isExclusive ? changedIds : undefined,
      force: this.#isForced && desired.source === "current-file",
      verdicts: this.#standingVerdicts(desired.registry),
      signal: this.#stop.signal,
      onProgress,
      daemon: {
        refresh,
        interrupt: this.#interrupt.signal,
        isSuperseded: () => this.state.phase === "superseded",
        beforeChanges: () => untilSaved(SAVE_WAIT_MS.beforeChanges),
        onSlowSigning: async () => (isFirstZone ? undefined : this.#serveWhatThereIs()),
        onRecords: (sets) => {
          this.#records = sets;
        },
      },
    };
  }

  /** After a start, what is already published must not wait for a signer that is slow or down. */
  async #serveWhatThereIs(): Promise<void> {
    this.#hasWholeRecords = true;
    // If this fails, so will the end of the pass, which reports it.
    await this.target.provider.finish?.().catch(() => {});
  }

  /** Keeps what the next pass needs to know of this one. */
  #remember(outcome: Outcome): void {
    const { error, interrupted, held, verdicts } = outcome;
    const ranToTheEnd = error === undefined && !interrupted;
    if (ranToTheEnd) this.#isForced = false;
    this.foundNothing = outcome.wasEmpty;
    if (outcome.compared && !interrupted) this.#hasWholeRecords = true;
    const standsOn = verdicts.size > 0 && (held.length > 0 || !ranToTheEnd);
    this.#guarded = this.#guarded && { ...this.#guarded, verdicts: standsOn ? verdicts : undefined };
    this.#interruptibleAt = interrupted ? performance.now() + INTERRUPT_GRACE_MS : 0;
    this.#changed.settle(outcome);
  }

  /** The removal guard's verdicts stand until the file says something else. */
  #standingVerdicts(registry: Registry): Verdicts | undefined {
    const guarded = this.#guarded;
    const isSameFile =
      guarded?.verdicts && (guarded.registry === registry || digest(guarded.registry) === digest(registry));
    this.#guarded = { registry, verdicts: isSameFile ? guarded.verdicts : undefined };
    return this.#guarded.verdicts;
  }
}
