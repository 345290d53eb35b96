import { readdirSync, readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { describe, expect, onTestFinished, test } from "vitest";
import { Loop } from "../../src/reconcile/loop.js";
import { Rejected, Uncertain } from "../../src/reconcile/provider.js";
import { VerifiedRecordCache } from "../../src/reconcile/verified-cache.js";
import { formatTxt } from "../../src/records/txt.js";
import { CachingSigner } from "../../src/signing/caching-signer.js";
import { fileSigner } from "../../src/signing/signer.js";
import { StateFolder } from "../../src/state/folder.js";
import { memoryLog } from "../support/dns.js";
import { memoryProvider } from "../support/memory-provider.js";
import { publisher, summary } from "../support/publisher.js";
import { many, NAME, newPublicKey, registryOf, SIGNER } from "../support/registry.js";
import { scratch } from "../support/scratch.js";

const OTHER_KEY = newPublicKey("p256");

describe("a pass", () => {
  test("writes withdrawals, then replacements, then regions before their capabilities", async () => {
    const { publish, provider } = publisher(memoryProvider({ batchRecords: 1 }));
    await publish({ z: { edited: {}, revoked: {} } }, { settings: { apex: false } });
    provider.batches.length = 0;
    await publish(
      { a: { new: {} }, z: { edited: { publickey: OTHER_KEY }, revoked: { active: false } } },
      { settings: { apex: false } },
    );
    expect(provider.batches.flat()).toEqual([
      "revoked.capability.z",
      "edited.capability.z",
      "_region.a",
      "new.capability.a",
    ]);
  });

  test("does not keep a withdrawal waiting for many signatures", async () => {
    const { publish, provider } = publisher(memoryProvider());
    await publish({ r: { revoked: {} } });
    await publish({ r: { ...many(101), revoked: { active: false } } });
    expect(provider.batches.slice(1).map(({ length }) => length)).toEqual([1, 101]);
  });

  test("tries a rejected apex again with its withdrawals alone", async () => {
    const { publish, attempt, provider, at } = publisher(memoryProvider());
    await publish({ a: {}, b: {} });
    provider.beforeApply = (batch) => {
      if (batch.some(({ name, after }) => name === NAME && after.length > 1)) throw new Rejected("too big");
    };
    const { applied, problems } = await attempt({ a: { $: { active: false } }, b: {}, c: {} });
    expect(summary(applied)).toEqual(["withdraw a (revoked)"]);
    expect(problems).toEqual([{ entries: ["c"], message: expect.stringContaining("too big") }]);
    expect(await at()).toMatchObject([{ id: "b" }]);
  });

  test("reaches a revocation behind any number of rejected ones", async () => {
    const { publish, attempt, provider } = publisher(memoryProvider());
    await publish({ a: many(60), z: { api: {} } });
    provider.beforeApply = (batch) => {
      if (batch.some(({ name }) => name.includes(".a."))) throw new Rejected("protected");
    };
    const { applied } = await attempt({ a: many(60, { active: false }), z: { api: { active: false } } });
    expect(summary(applied)).toEqual(["withdraw z/api (revoked)"]);
  });

  test("fails if a record that it may not touch stands at a revoked entry's name", async () => {
    const blocked = new Map([[`api.capability.r.${NAME}`, "a weighted TXT set"]]);
    const { attempt } = publisher({ ...memoryProvider(), read: async () => ({ sets: new Map(), blocked }) });
    expect((await attempt({ r: { api: { active: false } } })).problems).toEqual([
      {
        entries: ["r/api"],
        message: expect.stringMatching(/^a weighted TXT set .* may still be serving it/),
      },
    ]);
  });

  test("never grows the apex past its limit, so a withdrawal can still be written there", async () => {
    const { publish, attempt, provider, at } = publisher(memoryProvider({ setCharacters: 1300 }));
    await publish({ a: {}, b: {}, c: {} });
    const $ = { alias: "x".repeat(60) };
    const { problems } = await attempt({ a: { $ }, b: { $ }, c: { $ } });
    expect(problems).toEqual([{ entries: ["b", "c"], message: expect.stringContaining("apex: false") }]);
    expect(
      provider.sets
        .get(NAME)
        .map(({ text }) => formatTxt(text))
        .join("").length,
    ).toBeLessThanOrEqual(1300);
    expect(await at("_region.c")).toMatchObject([$]);
    await publish({ a: { $ }, b: { $ }, c: { $: { active: false } } });
  });

  test("is never due for the sake of held entries that never lapse", async () => {
    const { publish, attempt } = publisher(memoryProvider());
    await publish({ r: many(8) });
    expect(await attempt({ r: {} })).toMatchObject({ held: { length: 8 }, due: Infinity });
  });

  test("writes below a delegation, and fails, as nobody is served it", async () => {
    const provider = memoryProvider();
    const delegations = [`r.${NAME}`, `other.${NAME}`];
    provider.read = async () => ({ sets: new Map(provider.sets), delegations });
    expect(await publisher(provider).attempt({ r: { api: {} } })).toMatchObject({
      applied: { length: 2 },
      problems: [{ message: expect.stringMatching(/^r.registry.example.com is delegated/) }],
    });
  });

  test("counts a write in doubt that was committed, and does not send it again", async () => {
    const { attempt, provider } = publisher(memoryProvider());
    provider.beforeApply = (batch) => {
      provider.commit(batch);
      throw new Uncertain("dropped");
    };
    expect(await attempt({ r: { api: {} } })).toMatchObject({
      error: undefined,
      applied: { length: 2 },
      unfinished: [],
    });
    expect(provider.batches).toHaveLength(1);
  });

  test.each([
    [Uncertain, 5],
    [Rejected, 110],
  ])("gives up on a target where every write ends in %o", async (Failure, most) => {
    const { attempt, provider } = publisher(memoryProvider());
    provider.beforeApply = () => Promise.reject(new Failure("no"));
    expect(await attempt({ r: many(150) })).toMatchObject({
      error: expect.stringContaining("no"),
      applied: [],
    });
    expect(provider.batches.length).toBeLessThanOrEqual(most);
  });
});

describe("a loop", () => {
  function startLoop(provider, options = {}) {
    const log = memoryLog();
    const loop = new Loop(
      { name: "t", provider, cache: new VerifiedRecordCache("t") },
      { intervalMs: 3_600_000, force: false, log, clock: Date.now, ...options },
    );
    onTestFinished(() => loop.stop());
    const pursue = (regions, settings = {}, scope = "all") =>
      loop.pursue({
        registry: registryOf(regions, settings),
        keys: [SIGNER.key],
        signer: new CachingSigner(fileSigner(SIGNER.key)),
        scope,
      });
    const settle = async (...args) => {
      pursue(...args);
      await expect.poll(() => loop.busy).toBe(false);
    };
    return { loop, log, pursue, settle, has: (label) => provider.sets.has(`${label}.${NAME}`) };
  }

  test("lets a newer file in between the batches of a long pass", async () => {
    const provider = memoryProvider({ batchRecords: 2 });
    const { settle, pursue, has } = startLoop(provider);
    await settle({ r: { old: {} } });
    provider.batches.length = 0;
    provider.beforeApply = () =>
      provider.batches.length === 1 && pursue({ r: { ...many(8), old: { active: false } } });
    await settle({ r: { ...many(9), old: {} } });
    expect(provider.batches[1][0]).toBe("old.capability.r");
    expect([has("c7.capability.r"), has("c8.capability.r")]).toEqual([true, false]);
  });

  test("does not try again to add a key that the file has since revoked", async () => {
    const provider = memoryProvider();
    const { settle, pursue, has } = startLoop(provider);
    await settle({ r: {} });
    provider.batches.length = 0;
    provider.beforeApply = () => {
      provider.beforeApply = () => {};
      pursue({ r: { api: { active: false } } });
      throw new Uncertain("dropped");
    };
    await settle({ r: { api: {} } });
    expect([provider.batches.length, has("api.capability.r")]).toEqual([1, false]);
  });

  test("still takes away the keys that an accepted file did, if it turns invalid before they are written", async () => {
    const provider = memoryProvider();
    const { settle, loop, has } = startLoop(provider);
    await settle({ r: { replaced: {}, removed: {}, kept: {} } });
    const edited = { r: { replaced: { publickey: OTHER_KEY }, kept: {}, added: {} } };
    provider.beforeApply = () => Promise.reject(new Error("down"));
    await settle(edited);
    provider.beforeApply = () => {};
    await settle(edited, {}, "upkeep");
    expect(loop.entryAt(`replaced.capability.r.${NAME}`).claims.publickey).toBe(OTHER_KEY);
    expect([has("removed.capability.r"), has("added.capability.r")]).toEqual([false, false]);
  });

  test("notices an expiry when the clock jumps past it", async () => {
    let offset = 0;
    const { settle, has } = startLoop(memoryProvider(), { clock: () => Date.now() + offset });
    await settle({ r: { api: { exp: Date.now() + 600_000 } } });
    expect(has("api.capability.r")).toBe(true);
    offset = 600_000;
    await expect.poll(() => has("api.capability.r")).toBe(false);
  });

  test("keeps a hold though the additions beside it have tipped the count, and logs it once", async () => {
    const { settle, loop, log, has } = startLoop(memoryProvider());
    await settle({ r: { api: {} } });
    for (let pass = 0; pass < 2; pass++) await settle({ s: many(9) });
    expect([loop.status.held, has("api.capability.r"), has("c8.capability.s")]).toEqual([2, true, true]);
    expect(log.lines.filter((line) => line.includes("held back"))).toHaveLength(1);
  });

  test("spends --force on the first file alone, even if no pass with it ran through", async () => {
    const provider = memoryProvider();
    await publisher(provider).publish({ r: many(9) });
    const { settle, loop } = startLoop(provider, { force: true });
    provider.beforeApply = () => Promise.reject(new Error("down"));
    await settle({ r: many(8) });
    provider.beforeApply = () => {};
    await settle({});
    expect(loop.status).toMatchObject({ held: 10, errors: [], failures: 1 });
  });

  test("in upkeep, expires and renews, and creates and removes nothing", async () => {
    let offset = 0;
    const provider = memoryProvider();
    const { settle, has } = startLoop(provider, { clock: () => Date.now() + offset });
    const regions = { r: { deleted: {}, brief: { exp: Date.now() + 600_000 }, leased: {} } };
    await settle({ r: { ...regions.r, another: {} } }, { lease: "1h" });
    provider.sets.delete(`deleted.capability.r.${NAME}`);
    offset = 2_000_000;
    provider.batches.length = 0;
    await settle(regions, { lease: "1h" }, "upkeep");
    expect(provider.batches.flat()).toEqual(["brief.capability.r", "_region.r", "", "leased.capability.r"]);
    expect(["deleted", "brief", "another"].map((name) => has(`${name}.capability.r`))).toEqual([
      false,
      false,
      true,
    ]);
  });
});

describe("the state folder", () => {
  test.each([
    ["cut short", (path) => writeFileSync(path, readFileSync(path).subarray(0, 30))],
    ["emptied", (path) => writeFileSync(path, "")],
    [
      "changed in one letter",
      (path) => writeFileSync(path, readFileSync(path, "utf8").replace("two", "twp")),
    ],
    ["of a later version", (path) => writeFileSync(path, readFileSync(path, "utf8").replace(":2}", ":3}"))],
  ])("sets aside a file that is %s", async (_, damage) => {
    const log = memoryLog();
    const state = new StateFolder(scratch(), log);
    const rows = [{ one: "\n\u2028" }, "two"];
    await state.write("rows", rows);
    expect(await state.read("rows")).toEqual(rows);
    damage(join(state.path, "rows.jsonl"));
    expect(await state.read("rows")).toBeUndefined();
    expect(readdirSync(state.path)).toEqual([expect.stringMatching(/^rows.jsonl.\d+.aside$/)]);
    expect(log.lines).toEqual([expect.stringMatching(/^warn: .*set aside/)]);
  });
});
