import { afterEach, beforeEach, expect, test, vi } from "vitest";
import { Throttled, Unanswered } from "../../providers/errors.js";
import { Requester } from "../../providers/requester.js";
import { Interrupted } from "../../src/provider.js";
import { never } from "../support/changes.js";

const TIMING = {
  deadline: 30_000,
  backoff: 500,
  maxThrottleWait: 360_000,
  requests: { burst: 50, perSecond: 5 },
};

beforeEach(() => void vi.useFakeTimers());
afterEach(() => void vi.useRealTimers());

const advance = (milliseconds) => vi.advanceTimersByTimeAsync(milliseconds);
const failing = (error) => vi.fn().mockRejectedValue(error);

test.each(["read", "write"])(
  "a revocation ends a %s's pause, and its back-off starts afresh",
  async (kind) => {
    const requester = new Requester("API", TIMING);
    const send = failing(new Throttled("throttling"));
    const call = requester[kind](send, never);
    while (send.mock.calls.length < 7) await advance(100);
    requester.retryNow();
    await advance(0);
    expect(send).toHaveBeenCalledTimes(8);
    send.mockResolvedValue("done");
    await advance(500);
    expect(send).toHaveBeenCalledTimes(9);
    expect(await call).toBe("done");
  },
);

test("obeys Retry-After and logs the wait, except in the minute after a revocation", async () => {
  const log = { warn: vi.fn() };
  const requester = new Requester("API", TIMING, log);
  const send = failing(new Throttled("API is throttling requests", 200_000));
  const reading = requester.read(send, never).catch((error) => error);
  await advance(100_000);
  expect(send).toHaveBeenCalledTimes(1);
  expect(log.warn.mock.calls[0][1]).toMatch(/^API is throttling requests; waiting 200\.\d s$/);

  requester.retryNow();
  await advance(500);
  expect(send).toHaveBeenCalledTimes(3);
  await advance(80_000);
  const calls = send.mock.calls.length;
  expect(calls).toBeLessThan(16);
  await advance(100_000);
  expect(send).toHaveBeenCalledTimes(calls);
  await advance(400_000);
  expect((await reading).message).toMatch(/try later/);
});

test("a revocation ends the wait for our own pacing, and a write that adds makes way", async () => {
  const requester = new Requester("API", { ...TIMING, requests: { burst: 1, perSecond: 0.01 } });
  const send = vi.fn().mockResolvedValue("done");
  const interrupt = new AbortController();
  await requester.read(send, never);
  const reading = requester.read(send, never);
  const writing = requester.write(send, never, interrupt.signal).catch((error) => error);
  await advance(50_000);
  expect(send).toHaveBeenCalledTimes(1);
  requester.retryNow();
  interrupt.abort();
  expect([await reading, await writing]).toEqual(["done", expect.any(Interrupted)]);
  expect(send).toHaveBeenCalledTimes(2);
});

test("a write in flight is left to finish, and its failure is not taken for an interruption", async () => {
  const requester = new Requester("API", TIMING);
  const interrupt = new AbortController();
  const send = vi.fn(() => new Promise(() => {}));
  const writing = requester.write(send, never, interrupt.signal).catch((error) => error);
  await advance(10);
  requester.retryNow();
  interrupt.abort();
  await advance(31_000);
  expect(await writing).toBeInstanceOf(Unanswered);
  expect(send).toHaveBeenCalledTimes(1);
});

test.each([
  ["lost", Infinity, "second"],
  ["only slow", 6500, "first"],
])("a read that is %s when a revocation comes is sent a second time", async (_, delay, winner) => {
  const requester = new Requester("API", TIMING);
  const answer = (text, after) => () =>
    new Promise((resolve) => after < Infinity && setTimeout(resolve, after, text));
  const send = vi.fn(answer("second", 1000)).mockImplementationOnce(answer("first", delay));
  const reading = requester.read(send, never);
  await advance(5000);
  expect(send).toHaveBeenCalledTimes(1);
  requester.retryNow();
  await advance(2000);
  expect(await reading).toBe(winner);
  expect(send.mock.calls.map(([signal]) => signal.aborted)).toContain(true);
  expect(vi.getTimerCount()).toBeLessThanOrEqual(1);
});

test("a throttled call gives up only once no other call gets through either", async () => {
  const requester = new Requester("API", { ...TIMING, maxBackoff: 3000, maxThrottleWait: 30_000 });
  const onFailure = vi.fn();
  requester.read(failing(new Throttled("throttling")), never).catch(onFailure);
  for (let round = 0; round < 6; round++) {
    await advance(20_000);
    await requester.read(async () => "done", never);
  }
  expect(onFailure).not.toHaveBeenCalled();
  await advance(35_000);
  expect(onFailure).toHaveBeenCalledOnce();
});
