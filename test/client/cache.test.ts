import { beforeEach, describe, expect, onTestFinished, test, vi } from "vitest";
import { EntryCache } from "../../src/client/cache.js";
import Regions, { RegionError } from "../../src/client/index.js";
import { generateKeyPair } from "../../src/records/keys.js";
import { advance, dnsRegistry, regionClaims, signed, verdict } from "../support/callers.js";

const NEXT = generateKeyPair("p521");
const SERVFAIL = 2;

let registry;
beforeEach(async () => {
  registry = await dnsRegistry();
  advance(0);
});

const check = (own = {}, token = registry.token()) => verdict(Regions(registry.settings(own)).verify(token));
const lookups = () =>
  registry.server.queries.filter(
    ({ name, transport }) => transport === "udp" && name.includes(".capability."),
  ).length;

test("one lookup serves every waiting request and every later client", async () => {
  const token = registry.token();
  const verdicts = await Promise.all(Array.from({ length: 50 }, () => check({}, token)));
  expect(new Set([...verdicts, await check()])).toEqual(new Set(["ok"]));
  expect(lookups()).toBe(1);
});

test("a revocation counts when the cache time ends, or at once with no cache", async () => {
  expect([await check(), await check({ cache: 0 })]).toEqual(["ok", "ok"]);
  registry.withdraw("london1/api");
  expect(await check({ cache: 0 })).toBe("entry_not_found");
  advance(59_999);
  expect(await check()).toBe("ok");
  advance(1);
  expect(await check()).toBe("entry_not_found");
});

test("a clock that is set back does not stretch the cache", async () => {
  await check();
  registry.withdraw("london1/api");
  advance(-3_600_000);
  expect(await check()).toBe("entry_not_found");
});

test("no entry outlasts its exp or its region's, and a renewed one is picked up", async () => {
  registry.enrol("london1/api", { exp: Date.now() + 10_000 });
  await check();
  advance(10_000);
  expect(await check()).toBe("entry_expired");
  registry.enrol("london1/api");
  registry.publish("london1", signed(regionClaims({ exp: Date.now() + 10_000 })));
  advance(5000);
  expect(await check()).toBe("ok");
  advance(5000);
  expect(await check()).toBe("entry_expired");
});

test("absence is remembered briefly", async () => {
  registry.withdraw("london1/api");
  await check();
  registry.enrol("london1/api");
  expect([await check(), lookups()]).toEqual(["entry_not_found", 1]);
  advance(5000);
  expect(await check()).toBe("ok");
});

test("a rotated key works at once, for all who wait, and the old one then does not", async () => {
  await check();
  registry.enrol("london1/api", { publickey: NEXT.publicKey });
  const token = registry.token({}, NEXT);
  expect(await Promise.all([1, 2, 3].map(() => check({}, token)))).toEqual(["ok", "ok", "ok"]);
  expect([await check(), lookups()]).toEqual(["token_signature", 2]);
});

test("bad signatures cause one refetch in five seconds, and a failed one costs the caller nothing", async () => {
  await check();
  registry.server.fault = SERVFAIL;
  expect(await check({}, registry.forged())).toBe("token_signature");
  const asked = lookups();
  for (let count = 0; count < 20; count++) await check({}, registry.forged());
  expect([await check(), lookups()]).toEqual(["ok", asked]);
  registry.server.fault = undefined;
  advance(5000);
  await check({}, registry.forged());
  expect(lookups()).toBe(asked + 1);
});

test("clients with different settings share no trust, even through one changed object", async () => {
  const settings = registry.settings();
  const first = Regions(settings);
  await first.verify(registry.token());
  settings.acceptable_registries[0].publickey = NEXT.publicKey;
  expect(await verdict(Regions(settings).verify(registry.token()))).toBe("entry_invalid");
  expect(await check({ resolvers: [(await dnsRegistry()).server.address] })).toBe("entry_not_found");
  expect(await verdict(first.verify(registry.token()))).toBe("ok");
});

describe("in an outage", () => {
  const stale = { stale_if_error: 100 };

  test("it fails closed, unless stale entries are asked for, and then for that long", async () => {
    await Promise.all([check(), check(stale)]);
    registry.server.fault = SERVFAIL;
    advance(60_000);
    expect([await check(), await check(stale)]).toEqual(["registry_unreachable", "ok"]);
    advance(100_000);
    expect(await check(stale)).toBe("registry_unreachable");
    registry.server.fault = undefined;
    advance(1000);
    expect(await check(stale)).toBe("ok");
  });

  test("a stale entry is not used past its exp", async () => {
    registry.enrol("london1/api", { exp: Date.now() + 70_000 });
    await check(stale);
    registry.server.fault = SERVFAIL;
    advance(70_000);
    expect(await check(stale)).toBe("registry_unreachable");
  });

  test("a revocation that was seen is not undone", async () => {
    await check(stale);
    registry.withdraw("london1/api");
    advance(60_000);
    expect(await check(stale)).toBe("entry_not_found");
    registry.server.fault = SERVFAIL;
    advance(5000);
    expect(await check(stale)).toBe("registry_unreachable");
  });
});

describe("under a flood of made-up names", () => {
  const entries = { keys: [], exp: Number.POSITIVE_INFINITY };

  function flooded(lookUpOther, timeout = 5000) {
    const asked = [];
    const lookUp = async (region) => {
      asked.push(region);
      return region === "real" ? entries : lookUpOther();
    };
    const cache = new EntryCache(lookUp, { cache: 60, stale: 0, timeout });
    const flood = (count, region = "made-up", address = undefined) =>
      Array.from({ length: count }, (_, index) => verdict(cache.get(region, `c${index}`, address)));
    return { asked, cache, flood };
  }

  const notFound = () => Promise.reject(new RegionError("entry_not_found", ""));
  const hang = () => new Promise(() => {});

  function freezeTime() {
    vi.useRealTimers();
    vi.useFakeTimers({ toFake: ["performance", "setTimeout", "clearTimeout"] });
    onTestFinished(() => vi.useRealTimers());
  }

  test("lookups that find nothing are rationed, and a known caller stays cached", async () => {
    freezeTime();
    const { asked, cache, flood } = flooded(notFound);
    await cache.get("real", "api");
    for (let round = 0; round < 5; round++) await Promise.all(flood(1000, `r${round}`));
    // The burst is 500, and up to 64 more are running when it is used up.
    expect(asked.length).toBeLessThanOrEqual(1 + 500 + 64);
    for (let second = 0; second < 20; second++) {
      vi.advanceTimersByTime(1000);
      await Promise.all(flood(1000, `s${second}`));
    }
    // Each second allows 100 more, and one from the requester's own allowance.
    expect(asked.length).toBeGreaterThan(500 + 20 * 100 - 64);
    expect(asked.length).toBeLessThanOrEqual(1 + 500 + 2 * 64 + 20 * 101);
    expect(await cache.get("real", "api")).toBe(entries);
    expect(asked.filter((region) => region === "real")).toHaveLength(1);
  });

  test("lookups that hang are bounded, and hold up no known caller", async () => {
    const { asked, cache, flood } = flooded(() => new Promise(() => {}), 50);
    await cache.get("real", "api");
    const verdicts = flood(3000);
    advance(60_000);
    expect(await cache.get("real", "api")).toBe(entries);
    expect(new Set(await Promise.all(verdicts.slice(64)))).toEqual(new Set(["registry_unreachable"]));
    expect(asked).toHaveLength(2 + 64);
  });

  test.each([
    ["192.0.2.1", "192.0.2.2", "ok"],
    [undefined, "192.0.2.2", "ok"],
    ["2001:db8::1", "2001:db8:0:1::1", "ok"],
    ["::ffff:192.0.2.1", "::ffff:192.0.2.2", "ok"],
    ["2001:db8::1", "[2001:DB8::ffff:2]:443", "registry_unreachable"],
    ["192.0.2.1:50000", "::ffff:192.0.2.1", "registry_unreachable"],
  ])("after misses from %s, a first request from %s is %s", async (flooder, caller, expected) => {
    freezeTime();
    const { cache, flood } = flooded(notFound);
    await Promise.all(flood(700, "made-up", flooder));
    expect(await verdict(cache.get("real", "api", caller))).toBe(expected);
  });

  test("misses from many addresses are limited too", async () => {
    freezeTime();
    const { asked, cache } = flooded(notFound);
    for (let index = 0; index < 1500; index++) await verdict(cache.get("made-up", `c${index}`, `a${index}`));
    expect(asked).toHaveLength(1000);
  });

  test("one address's hanging lookups hold up no other, even for a name that it asked for first", async () => {
    freezeTime();
    const { flood } = flooded(hang);
    flood(100, "made-up", "192.0.2.1");
    flood(1, "real", "192.0.2.1");
    flood(2500, "more", "192.0.2.1");
    expect(new Set(await Promise.all(flood(50, "real", "192.0.2.2")))).toEqual(new Set(["ok"]));
  });

  test("a cold start with many real callers is no flood", async () => {
    expect(new Set(await Promise.all(flooded().flood(2000, "real")))).toEqual(new Set(["ok"]));
  });
});
