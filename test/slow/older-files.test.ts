import { describe, expect, test } from "vitest";
import { put } from "../model/file.js";
import { KEY, many, NAME, newPublicKey, newSigningKey, SIGNER } from "../support/registry.js";
import { DAY, iso, MINUTE, START, useTeams } from "../support/teams.js";

// What `apply` does when the file, the clock or the signing key is not the one that published the zone.

const NEW_KEY = newPublicKey("p256");
const REVOKED = { active: false };
const LEASE = { settings: { lease: "1h" } };
const api = (fields = {}) => ({ main: { prod: { api: fields, web: { publickey: NEW_KEY } } } });
const markerAt = ({ target }, label) =>
  target.read().then(({ sets }) => sets.get(`${label}.${NAME}`)?.[0].text);

describe("a file that is behind the zone", () => {
  const soon = { exp: iso(START + MINUTE) };
  const extended = { exp: "2057-01-01", generation: 1 };

  test.each([
    ["a capability", api(soon), api(extended), ["prod/api"]],
    [
      "a region",
      { main: { staff: { $: soon, a: {} } } },
      { main: { staff: { $: extended, a: {}, later: {} } } },
      ["staff", "staff/a"],
    ],
  ])("withdraws nothing by the old exp of %s", async (_, older, newer, outdated) => {
    const { apply, clock } = await useTeams(newer);
    clock.set(START + 2 * MINUTE);
    expect(await apply(older)).toMatchObject({
      code: 1,
      changes: [],
      outdated: outdated.map((entry) => ({ entry })),
    });
  });

  test("renews what it lists with the live key, and says when the rest lapses", async () => {
    const restored = { prod: { $: extended, api: { publickey: NEW_KEY, generation: 1 }, web: {} } };
    const { apply, clock, claims } = await useTeams({ main: restored }, LEASE);
    clock.set(START + 40 * MINUTE);
    const { changes, problems } = await apply({ main: { prod: { api: {}, web: {} } } });
    expect(changes).toEqual(["prod renewal", "prod/web renewal"]);
    expect(claims("prod")).toMatchObject({
      generation: 1,
      until: Date.UTC(2057, 0),
      exp: START + 100 * MINUTE,
    });
    expect(problems.at(-1)).toMatch(RegExp(`^prod/api: not renewed.* lapses at ${iso(START + 60 * MINUTE)}`));
  });

  test("says that its revocation will not hold, and how to make it final", async () => {
    const { apply, claims } = await useTeams(api({ generation: 1 }));
    expect(await apply(api(REVOKED))).toMatchObject({
      changes: ["prod/api revoked"],
      warnings: [expect.stringMatching(/will not hold.*"region-registry revoke prod\/api --generation 1"/)],
    });
    expect((await apply(api({ ...REVOKED, generation: 1 }))).warnings).toEqual([]);
    await apply(api({ generation: 1 }));
    expect(claims("prod/api")).toBeUndefined();
  });
});

describe("a record that is live below its marker", () => {
  async function belowMarker(label) {
    const site = await useTeams({ video: { video: { a: {} } } });
    const text = `v=revoked1; generation=1; time=${iso(START)}`;
    await site.target.apply([{ name: `${label}.${NAME}`, after: [{ text, ttl: 60 }] }]);
    return site;
  }

  test.each(["a._revoked.video", "_revoked.video"])(
    "at %s goes though its file does not parse",
    async (label) => {
      const { apply, claims } = await belowMarker(label);
      await apply({ video: "regions: [" });
      expect(claims("video/a")).toBeUndefined();
    },
  );

  test("goes before its restore is written, which may fail", async () => {
    const { apply, claims, target } = await belowMarker("a._revoked.video");
    target.rejected = new Set(["video/a"]);
    await apply({ video: { video: { a: { generation: 1 } } } });
    expect(claims("video/a")).toBeUndefined();
  });

  test("is restored in the same run", async () => {
    const { apply } = await belowMarker("a._revoked.video");
    expect(await apply({ video: { video: { a: { generation: 1 } } } })).toMatchObject({
      code: 0,
      changes: ["video/a revoked", "video/a new"],
    });
  });
});

describe("after a rename", () => {
  const renamed = { ...many(8), s1: { publickey: NEW_KEY } };

  test("the guard does not hold a key that the file lists only as revoked", async () => {
    const { apply, claims } = await useTeams({ main: { london1: renamed } });
    const { code } = await apply({
      main: { uk1: { ...renamed, s1: { ...renamed.s1, ...REVOKED }, c0: REVOKED } },
    });
    expect([code, claims("london1/s1"), claims("london1/c0").publickey]).toEqual([3, undefined, KEY]);
  });

  test("a team cannot take another's held key away by listing it as revoked", async () => {
    const include = [{ path: "teams/video.yaml", owns: ["video"] }];
    const { apply, claims } = await useTeams({ main: { london1: renamed }, video: {} }, { include });
    await apply({ main: {}, video: { video: { x: { ...renamed.s1, ...REVOKED } } } });
    expect(claims("london1/s1")).toBeDefined();
  });
});

test.each([
  ["a", "b"],
  ["b", "a"],
])("a region's restore holds if the file %s arrives before %s", async (...order) => {
  const { apply, claims } = await useTeams({
    a: { prod: { $: REVOKED, x: {} } },
    b: { prod: { $: REVOKED, y: {} } },
  });
  const restored = { a: { prod: { $: { generation: 1 }, x: {} } }, b: { prod: { y: {} } } };
  for (const name of order) await apply({ [name]: restored[name] });
  expect(["prod", "prod/x", "prod/y"].map(claims)).toMatchObject([{ generation: 1 }, {}, {}]);
});

test.each([
  ["capability", { prod: { api: {}, old: { ...REVOKED } } }, "      old:"],
  ["region", { prod: { api: {} }, old: { $: REVOKED, x: {} } }, "  old:"],
])("a lost line does not revoke the %s above it", async (_, regions, line) => {
  const { apply, mainYaml, claims } = await useTeams({ main: regions });
  expect((await apply({ main: mainYaml(regions).replace(line, `#${line}`) })).code).toBe(1);
  expect([claims("prod/api") !== undefined, (await apply({ main: regions })).code]).toEqual([true, 0]);
});

describe("a marker", () => {
  const leaver = { ...REVOKED, exp: iso(START + DAY) };

  test("is not written for an entry that expired long ago", async () => {
    const { apply } = await useTeams(api());
    const staff = { ...many(3, { ...REVOKED, exp: "2028-01-01" }), alice: {} };
    expect((await apply({ main: { ...api().main, staff } })).changes).toEqual([
      "staff new",
      "staff/alice new",
    ]);
  });

  test("goes 90 days after the revoked entry's expiry, though its lines stay", async () => {
    const { apply, clock } = await useTeams(api(leaver));
    clock.set(START + 90.9 * DAY);
    expect((await apply()).changes).toEqual([]);
    clock.set(START + 91.1 * DAY);
    expect([(await apply()).changes, (await apply()).changes]).toEqual([["prod/api marker"], []]);
  });

  test("is written for a live entry, however old the exp that comes with the revocation", async () => {
    const { apply, clock } = await useTeams(api());
    await apply(api({ ...REVOKED, exp: "2020-01-01" }));
    clock.set(START + 89 * DAY);
    await apply();
    expect((await apply(api())).outdated).toHaveLength(1);
  });

  test.each([true, false])(
    "does not outlast the lines of a restored entry (a run at its expiry: %s)",
    async (runs) => {
      const { apply, clock, run } = await useTeams(api(REVOKED));
      await apply(api({ generation: 1, exp: iso(START + DAY) }));
      clock.set(START + 2 * DAY);
      if (runs) await apply();
      clock.set(START + 92 * DAY);
      expect((await run("prune")).stdout).toContain("prod/api");
      await apply();
      clock.set(START + 170 * DAY);
      expect(await apply(api({ publickey: NEW_KEY }))).toMatchObject({ code: 0, changes: ["prod/api new"] });
    },
  );

  test("can always be passed by a restore", async () => {
    const { apply, claims } = await useTeams(api({ ...REVOKED, generation: 1_000_000_000 }));
    await apply(api({ generation: 1_000_000_000 }));
    expect(claims("prod/api")).toBeDefined();
  });
});

describe("a writer whose clock is behind", () => {
  test("shortens no lease, also long after the last edit, and reports its clock", async () => {
    const { apply, clock } = await useTeams(api(), LEASE);
    clock.set(START + 10 * DAY);
    await apply();
    clock.set(START + 10 * DAY - 120 * MINUTE);
    expect(await apply()).toMatchObject({
      code: 1,
      changes: [],
      problems: [expect.stringMatching(/clock is behind/)],
    });
    expect((await apply(api(REVOKED))).changes).toEqual(["prod/api revoked"]);
    expect((await apply({}, "--force")).changes).toEqual(["prod renewal", "prod/web renewal"]);
  });

  test("does not start a marker's 90 days before its time", async () => {
    const site = await useTeams(api(REVOKED));
    site.clock.set(START - 100 * DAY);
    await site.apply({ main: { prod: { web: { publickey: NEW_KEY } } } });
    site.clock.set(START + DAY);
    await site.apply();
    expect(await markerAt(site, "api._revoked.prod")).toContain(`unlisted=${iso(START)}`);
  });
});

describe("a file with another signing key", () => {
  async function withOtherKey(regions, settings = {}) {
    const site = await useTeams({ main: { prod: many(9) } });
    const other = newSigningKey();
    put(site.folder, "keys/registry.key", other.privateKey);
    site.write({ main: site.mainYaml(regions, { publickey: other.publicKey, ...settings }) });
    return site;
  }

  test("is held, run after run, until --force, and still revokes", async () => {
    const { apply, claims } = await withOtherKey({ prod: { ...many(8), c0: REVOKED, added: {} } });
    const before = ["prod", "prod/c1", "prod/c8"].map(claims);
    expect(await apply()).toMatchObject({
      code: 3,
      changes: ["prod/c0 revoked"],
      stderr: expect.stringContaining("previous_publickeys"),
    });
    expect(await apply()).toMatchObject({ code: 3, changes: [] });
    expect(["prod", "prod/c1", "prod/c8"].map(claims)).toEqual(before);
    expect(await apply({}, "--force")).toMatchObject({ code: 0, changes: { length: 10 } });
  });

  test("is not held if it knows the old key", async () => {
    const { apply } = await withOtherKey({ prod: many(9) }, { previous_publickeys: [SIGNER.publicKey] });
    expect(await apply()).toMatchObject({ code: 0, changes: { length: 10 } });
  });
});

test("what fits in the zone's quota is written, and no capability without its region", async () => {
  const { apply, target } = await useTeams(api());
  target.room = async () => 4;
  const { changes, problems } = await apply({ main: { ...api().main, a: many(3), b: many(1) } });
  expect(changes).toEqual(["a new", "a/c0 new", "a/c1 new"]);
  expect(problems).toEqual([expect.stringMatching(/^a\/c2,b,b\/c0: the zone's quota has room for 4/)]);
});
