import { afterEach, beforeEach, expect, test, vi } from "vitest";
import { LookupQueue } from "../../src/client/lookup-queue.js";

beforeEach(() => vi.useFakeTimers());
afterEach(() => vi.useRealTimers());

/** A queue whose lookups run until the test ends them, and whose every slot is taken. */
function fullQueue() {
  const queue = new LookupQueue(5000);
  const [running, rejected] = [[], []];
  const add = (requester, count = 1) => {
    for (let index = 0; index < count; index++) {
      queue
        .run(requester, () => new Promise((end) => running.push({ requester, end })))
        .catch(() => rejected.push(requester));
    }
  };
  for (let index = 0; index < 128; index++) add(`early ${index}`);
  return { add, running, rejected };
}

test("no more than 128 lookups run, however many requesters there are", async () => {
  const { add, running, rejected } = fullQueue();
  add("late");
  await vi.advanceTimersByTimeAsync(5000);
  expect([running.length, rejected]).toEqual([128, ["late"]]);
});

test("requesters take turns, whoever came first", async () => {
  const { add, running } = fullQueue();
  add("flood", 100);
  add("caller", 2);
  for (const { end } of running.splice(0, 4)) end();
  await vi.advanceTimersByTimeAsync(0);
  expect(running.slice(-4).map(({ requester }) => requester)).toEqual(["flood", "caller", "flood", "caller"]);
});

test("a full waiting list drops the lookups of whoever has the most", async () => {
  const { add, rejected } = fullQueue();
  add("flood", 2049);
  add("caller", 3);
  await vi.advanceTimersByTimeAsync(0);
  expect(rejected).toEqual(["flood", "flood", "flood", "flood"]);
});
