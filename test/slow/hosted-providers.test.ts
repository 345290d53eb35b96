import { describe, expect, test, vi } from "vitest";
import { Interrupted, Rejected, Uncertain } from "../../src/provider.js";
import { changeTo, create, never, setTexts, textsOf } from "../support/changes.js";
import { HOSTED, REGISTRY, withEarlyDeadline } from "../support/hosted.js";

const API = `api.capability.london1.${REGISTRY}`;
const failureOf = (promise) => promise.then(expect.unreachable, (error) => error);

/** An error that ends the pass: neither splitting the batch nor reading again would help. */
async function expectFatal(promise, message) {
  const error = await failureOf(promise);
  expect(error.message).toMatch(message);
  expect(error.message).not.toMatch(/\n|not-a-real/);
  expect(error.constructor).not.toBe(Rejected);
  expect(error).not.toBeInstanceOf(Uncertain);
}

describe.each(Object.entries(HOSTED))("%s", (_, start) => {
  describe("finding the zone", () => {
    test("makes no request until it is read", async () => {
      const { fake } = await start();
      expect(fake.requests).toEqual([]);
    });

    test.each(["5xx", "denied"])(
      "keeps its zone once the name has a twin, though a read was %s",
      async (fault) => {
        const { fake, provider } = await start();
        await setTexts(provider, API, ["x"]);
        fake.zones.push(new fake.zone.constructor({ id: "TWIN", name: "example.com" }));
        for (const kind of ["zone", "list"]) fake.inject(kind, fault, { times: Infinity });
        await expect(provider.read(never)).rejects.toThrow();
        fake.heal();
        await setTexts(provider, API, []);
        expect(fake.values(API)).toEqual([]);
      },
    );

    test("publishes while zones cannot be looked up, once it knows its own", async () => {
      const { fake, provider } = await start();
      await setTexts(provider, API, ["x"]);
      fake.inject("zone", "5xx", { times: Infinity });
      await setTexts(provider, API, []);
      expect(fake.values(API)).toEqual([]);
    });

    test("goes by id alone", async () => {
      const { fake, open } = await start();
      fake.put(API, "TXT", ['"x"']);
      expect(await textsOf(open({ zone: undefined, zoneId: fake.zone.id }))).toEqual({ [API]: ["x"] });
    });

    test("refuses a name that two zones have, and lists their ids", async () => {
      const { fake, provider } = await start();
      fake.zones.push(new fake.zone.constructor({ id: "TWIN", name: "example.com" }));
      await expectFatal(provider.read(never), new RegExp(`(?=.*${fake.zone.id})(?=.*TWIN).*zone_id`));
    });

    test("refuses a zone that is missing, is another, or cannot hold the registry", async () => {
      const { fake, open } = await start();
      const zoneId = fake.zone.id;
      for (const zone of ["a.com", "z.org"]) await expectFatal(open({ zone }).read(never), `zone ${zone};`);
      await expectFatal(open({ zoneId: "MISSING" }).read(never), /zone_id/);
      await expectFatal(open({ zoneId, zone: "example.org" }).read(never), /that of "example.com"/);
      await expectFatal(open({ zoneId, registry: "registry.myexample.com" }).read(never), /cannot hold/);
    });

    test("follows a zone that was made again under another id", async () => {
      const { fake, provider } = await start();
      await provider.read(never);
      fake.zone.id = "AGAIN";
      await provider.read(never).catch(() => {});
      expect(await textsOf(provider)).toEqual({});
    });
  });

  describe("listing", () => {
    async function withPages() {
      const hosted = await start();
      const names = [
        REGISTRY,
        ...["*", "-", "0", "a", "a-b", "b"].map((each) => `${each}.capability.r.${REGISTRY}`),
      ];
      for (const name of names) hosted.fake.put(name, "TXT", ['"x"']);
      hosted.fake.pageSize = 2;
      return { ...hosted, whole: Object.fromEntries(names.map((name) => [name, ["x"]])) };
    }

    test("reads every page of the subtree, and none of its neighbours", async () => {
      const { fake, provider, whole } = await withPages();
      for (const near of ["", "registry-b.", "a.registry-b.", "myregistry.", "registry0.", "www."]) {
        fake.put(`${near}example.com`, "TXT", ['"not ours"']);
      }
      expect(await textsOf(provider)).toEqual(whole);
      expect(fake.count("list")).toBe(4);
    });

    test("names a CNAME or a delegation as in the way, but not the zone's own name servers", async () => {
      const { fake, provider, open } = await start();
      fake.put("example.com", "NS", ["ns.example.net."]);
      fake.put(API, "CNAME", ["elsewhere.example.net."]);
      fake.put(REGISTRY, "NS", ["ns.example.net."]);
      fake.put(`www.${REGISTRY}`, "A", ["192.0.2.1"]);
      const blocked = { [API]: "a CNAME", [REGISTRY]: "a delegation to other name servers" };
      for (const each of [provider, open({ registry: "example.com" })]) {
        expect(Object.fromEntries((await each.read(never)).blocked)).toEqual(blocked);
        expect((await each.read(never)).delegations).toEqual([REGISTRY]);
      }
    });

    test("finds a delegation above the registry, and none beside it", async () => {
      const { fake, open } = await start();
      const provider = open({ registry: "registry.a.b.sub.example.com" });
      for (const near of ["", "other.sub.", "c.b.sub.", "sub-b.", "mysub."]) {
        fake.put(`${near}example.com`, "NS", ["ns.example.net."]);
      }
      fake.put("sub.example.com", "A", ["192.0.2.1"]);
      expect((await provider.read(never)).delegations).toEqual([]);
      fake.put("sub.example.com", "NS", ["ns.example.net."]);
      expect((await provider.read(never)).delegations).toEqual(["sub.example.com"]);
    });

    const SPOILT = ["5xx", "dropped", "empty", "html", "cut short"];

    test.each([...SPOILT, "throttled", "stalled body", "silent"])(
      "asks again for a page that was %s",
      async (fault) => {
        const { fake, open, whole } = await withPages();
        fake.inject("list", fault, { after: 2 });
        const reading = withEarlyDeadline(
          fault,
          () => fake.count("list") === 3,
          (timing) => textsOf(open({ timing })),
        );
        expect(await reading).toEqual(whole);
      },
    );

    test.each(SPOILT)("fails when a page stays %s", async (fault) => {
      const { fake, provider } = await withPages();
      fake.inject("list", fault, { after: 2, times: Infinity });
      await expectFatal(provider.read(never), /tried 4 times/);
      expect(fake.count("list")).toBe(2 + 4);
    });

    test("does not take a spoilt answer for a missing zone", async () => {
      const { fake, provider } = await start();
      fake.inject("zone", "html", { times: Infinity });
      await expectFatal(provider.read(never), /incomplete answer/);
    });

    test("stops soon when the credentials are refused", async () => {
      const { fake, provider } = await start();
      fake.inject("list", "denied", { times: Infinity });
      await expectFatal(provider.read(never), /IAM policy|CLOUDFLARE_API_TOKEN/);
      expect(fake.count("list")).toBe(start === HOSTED.cloudflare ? 3 : 1);
    });

    test("says so when nothing listens", async () => {
      const { fake, provider } = await start();
      await fake.stop();
      await expectFatal(provider.read(never), /did not answer: the connection was refused/);
      await fake.start();
    });

    test.each(["silent", "stalled body", "throttled"])(
      "is interrupted while the answer is %s",
      async (fault) => {
        const { fake, open } = await start();
        const stop = new AbortController();
        fake.inject("list", fault);
        const reading = failureOf(open({ timing: { backoff: 100_000 } }).read(stop.signal));
        await expect.poll(() => fake.count("list"), { interval: 5 }).toBe(1);
        stop.abort(new Error("interrupted"));
        expect(await reading).toBe(stop.signal.reason);
      },
    );
  });

  describe("writing", () => {
    test.each([
      ["5xx", []],
      ["dropped", []],
      ["silent", []],
      ...[
        "5xx after the commit",
        "dropped after the commit",
        "stalled body",
        "empty",
        "html",
        "cut short",
      ].map((fault) => [fault, ['"x"']]),
    ])("is uncertain of a write that was %s, and does not send it again", async (fault, stored) => {
      const { fake, open } = await start();
      fake.inject("write", fault);
      const write = (timing) => open({ timing }).apply([create(API, "x")], never);
      await expect(withEarlyDeadline(fault, () => fake.count("write") === 1, write)).rejects.toThrow(
        Uncertain,
      );
      expect(fake.count("write")).toBe(1);
      expect(fake.values(API)).toEqual(stored);
    });

    test("sends a throttled write again, but not for ever", async () => {
      const { fake, provider } = await start();
      fake.inject("write", "throttled", { times: 5 });
      await provider.apply([create(API, "x")], never);
      expect(fake.values(API)).toEqual(['"x"']);
      fake.inject("write", "throttled", { times: Infinity });
      await expectFatal(setTexts(provider, API, []), /throttling/);
    });

    test("writes a name several times without reading it again", async () => {
      const { fake, provider } = await start();
      fake.put(REGISTRY, "TXT", ['"foreign"', '"london"'], 3600);
      let records = (await provider.read(never)).sets.get(REGISTRY);
      for (const texts of [["paris 1"], ["paris 2", "r".repeat(600)], ["rome"]]) {
        const foreign = records.find(({ text }) => text === "foreign");
        const after = [foreign, ...texts.map((text) => ({ text, ttl: 60 }))];
        await provider.apply([{ name: REGISTRY, before: records, after, ttl: 60 }], never);
        records = after;
      }
      expect(await textsOf(provider)).toEqual({ [REGISTRY]: ["foreign", "rome"] });
    });

    test("gives up a throttled batch for a revocation, and sends a throttled withdrawal at once", async () => {
      const { fake, open } = await start();
      const log = { warn: vi.fn() };
      const provider = open({ timing: { backoff: 20_000 }, log });
      const interrupt = new AbortController();
      fake.inject("write", () => fake.throttled(300), { times: 2 });
      const adding = failureOf(provider.apply([create(API, "x")], never, interrupt.signal));
      await vi.waitUntil(() => log.warn.mock.calls.length === 1, { timeout: 30_000, interval: 5 });
      expect(log.warn.mock.calls[0][1]).toMatch(/is throttling requests; waiting [\d.]+ s/);
      interrupt.abort();
      expect(await adding).toBeInstanceOf(Interrupted);

      const writing = provider.apply([create(API, "y")], AbortSignal.timeout(9000));
      await vi.waitUntil(() => log.warn.mock.calls.length === 2, { timeout: 30_000, interval: 5 });
      provider.retryNow();
      await writing;
      expect(fake.values(API)).toEqual(['"y"']);
    });

    test("has a batch with one bad record rejected whole, without repeating the record", async () => {
      const { provider } = await start();
      const batch = [create(API, "x"), create(`b.${REGISTRY}`, `eyJhbGciOiJ${"Ab".repeat(2500)}`)];
      const error = await failureOf(provider.apply(batch, never));
      expect(error).toBeInstanceOf(Rejected);
      expect(error.message).toMatch(/too long|over 4096/);
      expect(error.message).not.toMatch(/eyJ|AbAb/);
      expect(await textsOf(provider)).toEqual({});
    });

    test("asks for a new read when a record came or went meanwhile", async () => {
      const { fake, provider } = await start();
      const creation = await changeTo(provider, API, ["x"]);
      fake.put(API, "TXT", ['"x"']);
      await expect(provider.apply([creation], never)).rejects.toThrow(Uncertain);
      const edit = await changeTo(provider, API, ["y"]);
      fake.put(API, "TXT", []);
      await expect(provider.apply([edit], never)).rejects.toThrow(Uncertain);
    });

    test("takes a conflict that a new read does not explain as a rejection", async () => {
      const { fake, provider } = await start();
      fake.put(API, "TXT", ['"x"']);
      await expect(provider.apply([create(API, "x")], never)).rejects.toThrow(Uncertain);
      await provider.read(never);
      await expect(provider.apply([create(API, "x")], never)).rejects.toThrow(Rejected);
      await provider.read(never);
      await expect(provider.apply([create(API, "x")], never)).rejects.toThrow(Uncertain);
    });

    test("takes a second race for a race", async () => {
      const { fake, provider } = await start();
      const batch = ["a", "b"].map((label) => create(`${label}.${REGISTRY}`, "x"));
      for (const lost of [0, 1]) {
        await provider.read(never);
        fake.put(batch[lost].name, "TXT", ['"x"']);
        await expect(provider.apply(batch.slice(lost), never)).rejects.toThrow(Uncertain);
      }
    });

    test("sends nothing for an empty batch", async () => {
      const { fake, provider } = await start();
      await provider.apply([], never);
      expect(fake.requests).toEqual([]);
    });
  });

  test.each(["silent", "throttled"])(
    "gives up asking for the room when a revocation comes while that is %s",
    async (fault) => {
      const { fake, open } = await start();
      const provider = open({ timing: { backoff: 100_000, deadline: 100_000 } });
      fake.inject("quota", fault, { times: Infinity });
      const room = provider.room(never);
      await expect.poll(() => fake.count("quota"), { interval: 5 }).toBe(1);
      provider.retryNow();
      expect(await room).toBeUndefined();
    },
  );

  test("tells the room that is left, unless it may not ask", async () => {
    const { fake, provider } = await start({ quota: 10 });
    const empty = 10 - fake.dump().length;
    fake.put(API, "TXT", ['"x"']);
    expect(await provider.room(never)).toBe(empty - 1);
    fake.inject("quota", "denied");
    expect(await provider.room(never)).toBeUndefined();
  });
});
