// When one target gets its next pass. This is a pure state machine: `TargetWorker` feeds it events and
// carries out the action that it returns.

const FIRST_BACKOFF_MS = 1000;
const MAX_BACKOFF_MS = 300_000;
/** A target that is down and lacks a revocation is tried at least this often. */
const MAX_REVOCATION_BACKOFF_MS = 5000;
/** The longest wait after a failure that may pass by itself, such as a signer that is down. */
const MAX_RETRY_BACKOFF_MS = 30_000;

export interface TargetState {
  /** "superseded" is a running pass that began before the latest change, and is followed by another. */
  readonly phase: "waiting" | "running" | "superseded" | "stopped";
  /** How many passes in a row have failed. */
  readonly failures: number;
  /** When the interval or the back-off ends, on the monotonic clock. */
  readonly nextPassAt: number;
  /** The next expiry or renewal, on the wall clock. */
  readonly due: number;
  /** Whether the target may lack edits of the last valid file. This one is saved, and survives a restart. */
  readonly hasUnappliedChanges: boolean;
  /** Whether the target may still publish a key that was revoked, removed or replaced. */
  readonly hasUnappliedRevocations: boolean;
}

export interface PassResult {
  /** "retry" ran to its end, but left something that another try may well achieve. */
  readonly status: "done" | "retry" | "interrupted" | "failed";
  /** Whether a key that should be gone is still live. Undefined if the pass ended before it could tell. */
  readonly keepsOldKeys: boolean | undefined;
  readonly due: number;
}

export type TargetEvent =
  | { readonly type: "changed"; readonly isValidFile: boolean; readonly takesKeyAway: boolean }
  /** The running pass has read the target, and goes on with the latest desired state. */
  | { readonly type: "listed" }
  | { readonly type: "ended"; readonly result: PassResult }
  | { readonly type: "tick" }
  | { readonly type: "stop" };

export interface Time {
  readonly wall: number;
  readonly monotonic: number;
  /** A factor near 1 for each pause, so that replicas drift apart. */
  readonly jitter: number;
}

export interface Transition {
  readonly state: TargetState;
  readonly action: "none" | "start-pass" | "interrupt-pass";
}

export function initialState(hasUnappliedChanges: boolean): TargetState {
  return {
    phase: "waiting",
    failures: 0,
    nextPassAt: Infinity,
    due: Infinity,
    hasUnappliedChanges,
    hasUnappliedRevocations: hasUnappliedChanges,
  };
}

function pauseAfter({ status }: PassResult, state: TargetState, intervalMs: number): number {
  const backoff = FIRST_BACKOFF_MS * 2 ** (state.failures - 1);
  if (status === "done") return intervalMs;
  if (status === "retry") return Math.min(backoff, MAX_RETRY_BACKOFF_MS, intervalMs);
  if (state.hasUnappliedRevocations) return Math.min(backoff, MAX_REVOCATION_BACKOFF_MS);
  return Math.min(backoff, Math.max(intervalMs, MAX_BACKOFF_MS));
}

function onChanged(state: TargetState, isValidFile: boolean, takesKeyAway: boolean): Transition {
  const changed = {
    ...state,
    failures: takesKeyAway ? 0 : state.failures,
    hasUnappliedChanges: state.hasUnappliedChanges || isValidFile,
    hasUnappliedRevocations: state.hasUnappliedRevocations || takesKeyAway,
  };
  if (state.phase === "waiting") return { state: { ...changed, phase: "running" }, action: "start-pass" };
  return { state: { ...changed, phase: "superseded" }, action: takesKeyAway ? "interrupt-pass" : "none" };
}

function onEnded(state: TargetState, result: PassResult, time: Time, intervalMs: number): Transition {
  const { status, keepsOldKeys } = result;
  const ranToTheEnd = status === "done" || status === "retry";
  // A pass that ended early may not have seen the next renewal, so the one that was known still counts.
  const due = ranToTheEnd ? result.due : Math.min(result.due, state.due > time.wall ? state.due : Infinity);
  if (state.phase === "superseded" || status === "interrupted") {
    return { state: { ...state, phase: "running", due }, action: "start-pass" };
  }
  const ended: TargetState = {
    ...state,
    phase: "waiting",
    failures: status === "done" ? 0 : state.failures + 1,
    due,
    hasUnappliedChanges: state.hasUnappliedChanges && (!ranToTheEnd || keepsOldKeys === true),
    hasUnappliedRevocations: keepsOldKeys ?? state.hasUnappliedRevocations,
  };
  const nextPassAt = time.monotonic + pauseAfter(result, ended, intervalMs) * time.jitter;
  return { state: { ...ended, nextPassAt }, action: "none" };
}

/** How long a waiting target has until its next pass. */
export function timeUntilPass({ nextPassAt, due }: TargetState, { wall, monotonic }: Time): number {
  return Math.min(nextPassAt - monotonic, due - wall);
}

export function transition(
  state: TargetState,
  event: TargetEvent,
  time: Time,
  intervalMs: number,
): Transition {
  if (state.phase === "stopped") return { state, action: "none" };
  switch (event.type) {
    case "changed":
      return onChanged(state, event.isValidFile, event.takesKeyAway);
    case "listed":
      return { state: { ...state, phase: "running" }, action: "none" };
    case "ended":
      return onEnded(state, event.result, time, intervalMs);
    case "tick":
      return state.phase === "waiting" && timeUntilPass(state, time) <= 0
        ? { state: { ...state, phase: "running" }, action: "start-pass" }
        : { state, action: "none" };
    case "stop":
      return { state: { ...state, phase: "stopped" }, action: "none" };
  }
}
