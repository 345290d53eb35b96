import type { Log } from "../log.js";
import { countActions, describeHold, describeProblem, plural } from "../plan/describe.js";
import { describeGrantedKeys, describeStep, isRoutine } from "../plan/describe-step.js";
import { reviewJson, sharedKeysIn } from "../plan/grants.js";
import { describeSigningKeyChange } from "../plan/key-change.js";
import { hasFailed, type Outcome } from "../reconcile/outcome.js";
import type { Registry } from "../registry/registry.js";

const MAX_PROBLEMS = 20;
/** A first pass may add 100,000 entries. What withdraws an entry or undoes a revocation is always logged. */
const MAX_LOGGED_STEPS = 500;

/** What /status and /metrics show of one target. */
export interface TargetStatus {
  readonly lastAttempt: number | undefined;
  readonly lastSuccess: number | undefined;
  /** What is wrong now. */
  readonly errors: readonly string[];
  readonly signingError: string | undefined;
  /** How many removals the guard holds, and how many entries are outdated. */
  readonly held: number;
  readonly outdated: number;
  /** These two count from the start of the process. */
  readonly failures: number;
  readonly changes: Readonly<Record<"add" | "change" | "withdraw", number>>;
}

/** What a pass cost. */
export interface PassCost {
  readonly signed: number;
  readonly verified: number;
  readonly ms: number;
}

/** Keeps a target's status, and logs what each pass did. */
export class TargetReporter {
  status: TargetStatus = {
    lastAttempt: undefined,
    lastSuccess: undefined,
    errors: [],
    signingError: undefined,
    held: 0,
    outdated: 0,
    failures: 0,
    changes: countActions([]),
  };
  readonly #target: string;
  readonly #log: Log;
  #loggedErrors = new Set<string>();

  constructor(target: string, log: Log) {
    this.#target = target;
    this.#log = log;
  }

  passStarted(now: number): void {
    this.status = { ...this.status, lastAttempt: now };
  }

  passEnded(outcome: Outcome, registry: Registry, cost: PassCost, now: number): void {
    const { applied, held, outdated, problems, error, signingError, compared, interrupted } = outcome;
    const before = this.status;
    const counts = countActions(applied);
    const { add, change, withdraw } = before.changes;
    const changes = {
      add: add + counts.add,
      change: change + counts.change,
      withdraw: withdraw + counts.withdraw,
    };
    this.#logSteps(outcome, registry, now);
    this.#logSummary(outcome, cost);
    this.status = { ...before, changes };
    // The pass that follows an interrupted one will tell how the target stands.
    if (interrupted) return;

    this.status = {
      ...this.status,
      errors: [...(error ? [error] : []), ...problems.slice(0, MAX_PROBLEMS).map(describeProblem)],
      signingError,
      held: compared ? held.length : Math.max(held.length, before.held),
      outdated: compared ? outdated.length : before.outdated,
      failures: before.failures + Number(hasFailed(outcome)),
      lastSuccess: hasFailed(outcome) ? before.lastSuccess : now,
    };
    this.#logErrors(outcome);
  }

  #logSteps({ applied, keyChange }: Outcome, registry: Registry, now: number): void {
    const target = this.#target;
    if (keyChange && applied.length > 0) {
      this.#log.warn({ target, ...keyChange }, `${target}: ${describeSigningKeyChange(keyChange)}`);
    }
    let others = 0;
    const logged = applied.filter(
      (step) =>
        step.action === "withdraw" ||
        step.revokedAt !== undefined ||
        ((!isRoutine(step) || (step.replacesUnknown && !keyChange)) && ++others <= MAX_LOGGED_STEPS),
    );
    for (const step of logged) {
      const { entry, action, reason } = step;
      this.#log.info(
        { target, entry, action, reason, ...reviewJson(step, registry) },
        `${target}: ${describeStep(step, registry)}`,
      );
    }
    if (others > MAX_LOGGED_STEPS) {
      const unlogged = others - MAX_LOGGED_STEPS;
      this.#log.info({ target, unlogged }, `${target}: and ${plural(unlogged, "more change")}`);
    }
    for (const line of describeGrantedKeys(sharedKeysIn(logged, registry, now))) {
      this.#log.warn({ target }, `${target}: ${line}`);
    }
  }

  #logSummary(outcome: Outcome, cost: PassCost): void {
    const target = this.#target;
    const { applied, warnings, interrupted } = outcome;
    for (const warning of warnings) this.#log.warn({ target }, `${target}: ${describeProblem(warning)}`);

    const hadFailed = this.status.lastSuccess === undefined || this.status.errors.length > 0;
    if (applied.length > 0 || (hadFailed && !hasFailed(outcome) && !interrupted)) {
      const counts = countActions(applied);
      const summary = `${counts.add} added, ${counts.change} changed, ${counts.withdraw} withdrawn`;
      this.#log.info(
        { target, ...counts, ...cost },
        `${target}: ${applied.length > 0 ? summary : "no changes"}`,
      );
    }
  }

  /** What stays wrong from pass to pass is logged once. /status and /metrics go on showing it. */
  #logErrors({ held, heldAdditions }: Outcome): void {
    const target = this.#target;
    const errors = new Set([
      ...this.status.errors,
      ...(held.length > 0 ? [describeHold(held, heldAdditions)] : []),
    ]);
    for (const error of errors) {
      this.#log[this.#loggedErrors.has(error) ? "debug" : "error"]({ target }, `${target}: ${error}`);
    }
    this.#loggedErrors = errors;
  }
}
