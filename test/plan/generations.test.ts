import { describe, expect, test } from "vitest";
import { Rejected } from "../../src/provider.js";
import { signEntry } from "../../src/records/entry.js";
import { formatMarker, parseMarker } from "../../src/records/marker.js";
import { memoryProvider } from "../support/memory-provider.js";
import { publisher, summary } from "../support/publisher.js";
import { many, NAME, newPublicKey, newSigningKey } from "../support/registry.js";

const T = Date.UTC(2030, 0);
const DAY = 86_400_000;
const API = "api.capability.r";
const MARKER = "api._revoked.r";
const OTHER_KEY = newPublicKey("p256");
const FINAL = { safety: { final_revocations: true } };

const file = (api) => ({ r: api ? { api, web: {} } : { web: {} } });
const REVOKED = file({ active: false });

/** A zone that has `regions`. Each pass is at day `days` after T, with final revocations unless it says otherwise. */
async function published(regions) {
  const target = publisher(memoryProvider());
  const options = ({ days = 0, sections = FINAL, ...rest } = {}) => ({
    now: T + days * DAY,
    sections,
    ...rest,
  });
  await target.publish(regions, options());
  return {
    ...target,
    publish: (each, given) => target.publish(each, options(given)),
    attempt: (each, given) => target.attempt(each, options(given)),
    marker: async (label = MARKER) => (await target.at(label)).map(parseMarker)[0],
    put: (label, text) => target.provider.sets.set(`${label}.${NAME}`, [{ text, ttl: 60 }]),
  };
}

describe("a withdrawal", () => {
  // biome-ignore format: a table
  test.each([
    ["a revocation", {}, { active: false }, FINAL, 1],
    ["a revocation of a restored entry", { generation: 3 }, { active: false, generation: 3 }, FINAL, 4],
    ["a revocation from an older file", { generation: 3 }, { active: false }, FINAL, 3],
    ["a revocation without the setting", {}, { active: false }, {}, undefined],
    ["a revocation from before the setting", { generation: 3 }, { active: false }, {}, 3],
    ["a removal", {}, undefined, FINAL, undefined],
    ["a removal of a restored entry", { generation: 3 }, undefined, {}, 3],
    ["an expiry", { generation: 3, exp: T + DAY }, { generation: 3, exp: T + DAY }, FINAL, undefined],
    ["a removal of an expired entry", { generation: 3, exp: T + DAY }, undefined, FINAL, undefined],
    ["an expiry of a later generation", { generation: 1 }, { generation: 3, exp: T + DAY }, FINAL, 3],
  ])("by %s leaves the right marker, in the same batch", async (_, before, after, sections, generation) => {
    const { publish, marker, provider } = await published(file(before));
    await publish(file(after), { sections, days: 2 });
    expect(provider.batches.slice(1)).toEqual([generation ? [API, MARKER] : [API]]);
    expect((await marker())?.generation).toBe(generation);
  });

  test("of a region leaves markers for its capabilities whose keys were replaced", async () => {
    const { publish, marker } = await published(file({ generation: 2 }));
    await publish({ r: { $: { active: false } } });
    const markers = await Promise.all(["_revoked.r", MARKER, "web._revoked.r"].map(marker));
    expect(markers.map((each) => each?.generation)).toEqual([1, 2, undefined]);
  });

  test("is made though the target refuses its marker, which is reported", async () => {
    const { attempt, provider, at } = await published({ r: many(3) });
    provider.beforeApply = (batch) => {
      if (batch.some(({ name }) => name.includes("_revoked"))) throw new Rejected("not allowed");
    };
    const { applied, problems, keepsOldKeys } = await attempt({ r: many(3, { active: false }) });
    expect([applied.length, await at("c2.capability.r"), keepsOldKeys]).toEqual([3, [], false]);
    expect(applied.map(({ marker }) => marker)).toEqual([undefined, undefined, undefined]);
    expect(problems).toEqual([
      { entries: ["r/c0", "r/c1", "r/c2"], message: expect.stringMatching(/marker .* not allowed/) },
    ]);
  });

  test("takes no generation from a record that a stranger signed", async () => {
    const { publish, put, at, marker } = await published(file({}));
    put(API, await signEntry({ ...(await at(API))[0], generation: 99 }, newSigningKey().key));
    await publish(REVOKED);
    expect((await marker()).generation).toBe(1);
  });
});

describe("a marker", () => {
  test("is written for a revoked entry that was never live", async () => {
    const { marker } = await published(REVOKED);
    expect(await marker()).toEqual({ generation: 1, time: T });
  });

  test("has any writer withdraw a live entry below it", async () => {
    const { attempt, put, at } = await published(file({}));
    put(MARKER, formatMarker({ generation: 1, time: T }));
    const { applied, problems } = await attempt(file({}), { sections: {} });
    expect([summary(applied), await at(API)]).toEqual([["withdraw r/api (revoked)"], []]);
    expect(problems[0].message).toMatch(
      /since 2030-01-01T00:00:00Z.*out of date.*"region-registry restore r\/api"/,
    );
  });

  test("names the generation to restore to, if one step is not enough", async () => {
    const { attempt } = await published(file({ active: false, generation: 4 }));
    expect((await attempt(file({}))).problems[0].message).toContain('restore r/api --generation 5"');
  });

  test("stays while the entry is listed, and for 90 days after its lines are deleted", async () => {
    const { publish, marker } = await published(REVOKED);
    expect(await publish(REVOKED, { days: 400 })).toEqual([]);
    await publish(file(), { days: 401 });
    expect(await publish(file(), { days: 490.9 })).toEqual([]);
    expect(await publish(file(), { days: 500, sections: {} })).toEqual([]);
    await publish(file(), { days: 491 });
    expect(await marker()).toBeUndefined();
  });

  test("starts its 90 days afresh if an older file had only seemed to delete the lines", async () => {
    const { publish, marker } = await published(REVOKED);
    await publish(file(), { days: 1 });
    await publish(REVOKED, { days: 2 });
    await publish(file(), { days: 200 });
    expect(await marker()).toEqual({ generation: 1, time: T, unlisted: T + 200 * DAY });
  });

  test("outlives a restore, so the entry's expiry does not clear the way", async () => {
    const { publish, attempt } = await published(REVOKED);
    const restored = file({ generation: 1, exp: T + DAY });
    await publish(restored);
    await publish(restored, { days: 2 });
    expect((await attempt(file({}), { days: 3 })).outdated).toMatchObject([
      { entry: "r/api", heldBy: "marker" },
    ]);
  });

  test("counts neither as a live entry nor as a removal for the removal guard", async () => {
    const { publish, attempt } = await published({ r: many(8), s: many(40, { active: false }) });
    expect((await attempt({ r: many(1), s: many(40, { active: false }) })).held).toHaveLength(7);
    await publish({ r: many(8), s: {} });
    expect(await publish({ r: many(8), s: {} }, { days: 91 })).toHaveLength(40);
  });

  test.each([
    ["v=revoked1; generation=2; time=2030-01-01T00:00:00Z", { generation: 2, time: T }],
    ["v=revoked1;time=2030-01-01T00:00:00Z;later=1;generation=2", { generation: 2, time: T }],
    ["v=revoked1; generation=0; time=2030-01-01T00:00:00Z", undefined],
    ["v=revoked1; generation=2", undefined],
    ["v=spf1 -all", undefined],
  ])("is read from %s", (text, marker) => {
    expect(parseMarker(text)).toEqual(marker);
  });
});

test("a key that is replaced with no higher generation is warned of", async () => {
  const { attempt } = await published(file({}));
  expect((await attempt(file({ publickey: OTHER_KEY }))).warnings).toEqual([
    { entries: ["r/api"], message: expect.stringContaining("could bring the old key back") },
  ]);
  expect((await attempt(file({ generation: 1 }))).warnings).toEqual([]);
});

test("without the setting, flipping active by hand restores an entry", async () => {
  const { publish, provider } = await published(file({}));
  await publish(REVOKED, { sections: {} });
  expect(await publish(file({}), { sections: {} })).toEqual(["add r/api (new)"]);
  expect(provider.batches.flat().filter((name) => name.includes("_revoked"))).toEqual([]);
});
