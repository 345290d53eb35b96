import { expect, test } from "vitest";
import { initialState, transition } from "../../src/daemon/target-state.js";

const INTERVAL = 60_000;
const TIME = { wall: 1_000_000, monotonic: 0, jitter: 1 };

const edit = { type: "changed", isValidFile: true, takesKeyAway: false };
const revocation = { ...edit, takesKeyAway: true };
const faultyFile = { ...edit, isValidFile: false };
const tick = { type: "tick" };
const ended = (status, result = {}) => ({
  type: "ended",
  result: { status, keepsOldKeys: status === "done" ? false : undefined, due: Infinity, ...result },
});
const running = { phase: "running" };
const behind = { ...running, hasUnappliedChanges: true, hasUnappliedRevocations: true };

// Each row gives what differs from an idle target, an event, what differs afterwards, and the action.
// biome-ignore format: a table
test.each([
  ["an edit starts a pass", {}, edit, { ...running, hasUnappliedChanges: true }, "start-pass"],
  ["a faulty file brings no changes", {}, faultyFile, running, "start-pass"],
  ["an edit waits for the running pass", running, edit, { phase: "superseded", hasUnappliedChanges: true }, "none"],
  ["a revocation interrupts it", running, revocation, { ...behind, phase: "superseded" }, "interrupt-pass"],
  ["a revocation ends a back-off, and resets it", { failures: 9, nextPassAt: 300_000 }, revocation, { ...behind, failures: 0 }, "start-pass"],
  ["an edit ends a back-off, and does not reset it", { failures: 9 }, edit, { ...running, hasUnappliedChanges: true }, "start-pass"],
  ["a pass that is still reading takes up the change", { phase: "superseded" }, { type: "listed" }, running, "none"],
  ["a good pass leaves nothing unapplied", { ...behind, failures: 3 }, ended("done", { due: 5e6 }), { ...initialState(false), nextPassAt: INTERVAL, due: 5e6 }, "none"],
  ["a superseded pass is followed by another", { ...behind, phase: "superseded" }, ended("done"), running, "start-pass"],
  ["an interrupted pass is no failure", behind, ended("interrupted"), {}, "start-pass"],
  ["the first failure is retried in a second", running, ended("failed"), { phase: "waiting", failures: 1, nextPassAt: 1000 }, "none"],
  ["the pause doubles", { ...running, failures: 4 }, ended("failed"), { phase: "waiting", failures: 5, nextPassAt: 16_000 }, "none"],
  ["the pause is at most 5 minutes", { ...running, failures: 99 }, ended("failed"), { phase: "waiting", failures: 100, nextPassAt: 300_000 }, "none"],
  ["the pause is at most 5 s while a revocation waits", { ...behind, failures: 99 }, ended("failed"), { phase: "waiting", failures: 100, nextPassAt: 5000 }, "none"],
  ["a failed pass can find a revocation that is not applied", running, ended("failed", { keepsOldKeys: true }), { phase: "waiting", failures: 1, nextPassAt: 1000, hasUnappliedRevocations: true }, "none"],
  ["a rejected withdrawal stays unapplied, and is retried within 30 s", { ...behind, failures: 99 }, ended("retry", { keepsOldKeys: true }), { phase: "waiting", failures: 100, nextPassAt: 30_000 }, "none"],
  ["a failure keeps the next renewal", { ...running, due: 2e6 }, ended("failed"), { phase: "waiting", failures: 1, nextPassAt: 1000 }, "none"],
  ["a failure drops a renewal that is past, for the next", { ...running, due: 9e5 }, ended("failed", { due: 3e6 }), { phase: "waiting", failures: 1, nextPassAt: 1000, due: 3e6 }, "none"],
  ["a tick does nothing early", { nextPassAt: 1, due: TIME.wall + 1 }, tick, {}, "none"],
  ["a tick starts the pass at the interval", { nextPassAt: 0 }, tick, running, "start-pass"],
  ["a renewal does not wait for a back-off", { failures: 9, nextPassAt: 300_000, due: TIME.wall }, tick, running, "start-pass"],
  ["passes never overlap", { ...running, nextPassAt: 0 }, tick, {}, "none"],
  ["a stop is final", { phase: "stopped" }, revocation, {}, "none"],
  ["a stop keeps what is unapplied", behind, { type: "stop" }, { phase: "stopped" }, "none"],
])("%s", (_, before, event, after, action) => {
  const state = Object.freeze({ ...initialState(false), ...before });
  expect(transition(state, event, TIME, INTERVAL)).toEqual({ state: { ...state, ...after }, action });
});
