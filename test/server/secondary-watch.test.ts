import { beforeEach, expect, onTestFinished, test, vi } from "vitest";
import { SecondaryWatch } from "../../src/server/secondary-watch.js";
import { memoryLog } from "../support/dns.js";

beforeEach(() => {
  vi.useFakeTimers({ toFake: ["setTimeout", "clearTimeout", "performance"] });
  return () => vi.useRealTimers();
});

/** A watch on a secondary whose answer, and our own serial, a test can set. */
async function watching(ours, copy) {
  const world = { ours, copy, firstSerials: [], log: memoryLog() };
  const watch = new SecondaryWatch(
    { address: { host: "192.0.2.2", port: 53 }, key: undefined },
    {
      ask: async () => (world.copy instanceof Error ? Promise.reject(world.copy) : world.copy),
      ourSerial: () => world.ours,
      onFirstSerial: (serial) => world.firstSerials.push(serial),
      log: world.log,
    },
  );
  onTestFinished(() => watch.close());
  await watch.poll();
  const after = async (seconds) => {
    await vi.advanceTimersByTimeAsync(seconds * 1000);
    return watch.status;
  };
  return Object.assign(world, { after });
}

test("a secondary that misses a version is reported after 30 s, once, until it catches up", async () => {
  const world = await watching(100, { serial: 100 });
  expect(await world.after(600)).toEqual({ address: "192.0.2.2:53", serial: 100, lagSeconds: 0 });
  world.ours = 101;
  expect(await world.after(30)).toMatchObject({ lagSeconds: 25, error: undefined });
  world.ours = 102;
  expect(await world.after(55)).toMatchObject({ lagSeconds: 80, error: expect.stringMatching(/100.*102/) });
  world.copy = { serial: 102 };
  expect(await world.after(5)).toMatchObject({ serial: 102, lagSeconds: 0, error: undefined });
  expect(world.log.lines).toEqual([
    expect.stringMatching(/^error: secondary 192.0.2.2:53 may be serving revoked keys/),
    "info: secondary 192.0.2.2:53 has caught up",
  ]);
  expect(world.firstSerials).toEqual([100]);
});

test("one that trails a stream of edits is not reported, also where the serial wraps", async () => {
  const world = await watching(2 ** 32 - 10, { serial: 2 ** 32 - 11 });
  for (let edit = 0; edit < 20; edit++) {
    world.copy = { serial: world.ours };
    world.ours = (world.ours + 1) >>> 0;
    expect(await world.after(5)).toMatchObject({ lagSeconds: 0, error: undefined });
  }
});

test.each([
  ["cannot be asked", new Error("it answered SERVFAIL"), /cannot be read: it answered SERVFAIL/],
  ["is ahead", { serial: 200, sinceRefresh: 1 }, /later than our 100/],
  [
    "signs, and has stopped refreshing",
    { serial: 200, isSigned: true, sinceRefresh: 90 },
    /stopped refreshing/,
  ],
  ["signs, and does not say when it refreshed", { serial: 99, isSigned: true }, /serial 99/],
])("one that %s is reported", async (_, copy, error) => {
  expect((await (await watching(100, copy)).after(30)).error).toMatch(error);
});

test.each([7, 200])("one that signs and refreshes may have the serial %i of its own", async (serial) => {
  const world = await watching(100, { serial, isSigned: true, sinceRefresh: 60 });
  expect(await world.after(600)).toMatchObject({ lagSeconds: 0, error: undefined });
});

test("one that signs and only adds to our serial is reported once we have passed it", async () => {
  const world = await watching(100, { serial: 103, isSigned: true });
  expect(await world.after(600)).toMatchObject({ lagSeconds: 0, error: undefined });
  world.ours = 700;
  expect((await world.after(35)).error).toMatch(/serial 103/);
});

test("none lags before there is a zone to serve", async () => {
  const world = await watching(undefined, new Error("it answered SERVFAIL"));
  expect(await world.after(600)).toMatchObject({ lagSeconds: 0, error: undefined });
});
