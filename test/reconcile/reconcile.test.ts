import { readdirSync, readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { describe, expect, test } from "vitest";
import { Rejected, Uncertain } from "../../src/provider.js";
import { formatTxt } from "../../src/records/txt.js";
import { StateFolder } from "../../src/state/folder.js";
import { memoryLog } from "../support/dns.js";
import { memoryProvider } from "../support/memory-provider.js";
import { publisher, summary } from "../support/publisher.js";
import { many, NAME, newPublicKey } from "../support/registry.js";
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

  test("renews live entries behind any number of rejected new ones", async () => {
    const { publish, attempt, provider } = publisher(memoryProvider());
    const [settings, now] = [{ lease: "1h", apex: false }, Date.now()];
    await publish({ z: { api: {} } }, { settings, now });
    provider.beforeApply = (batch) => {
      if (batch.some(({ name }) => name.includes(".a."))) throw new Rejected("denied");
    };
    const { applied, error } = await attempt(
      { a: many(60), z: { api: {} } },
      { settings, now: now + 2_000_000 },
    );
    expect([summary(applied), error]).toEqual([
      ["change z (renewal)", "change z/api (renewal)"],
      expect.stringMatching(/^50 changes in a row/),
    ]);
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
