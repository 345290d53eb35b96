import { symlinkSync } from "node:fs";
import { join } from "node:path";
import { describe, expect, test } from "vitest";
import { KEY, many, newPublicKey } from "../support/registry.js";
import { iso, MINUTE, START, teamYaml, useTeams } from "../support/teams.js";

// Each team owns its names, and its mistakes stay its own.

const NEW_KEY = newPublicKey("p256");
const REVOKED = { active: false };
const REPLACED = { publickey: NEW_KEY, generation: 1 };
const UNPARSABLE = "regions: [";
const LEASE = { lease: "1h" };

const OWNED = [
  { path: "teams/video.yaml", owns: ["video", "prod/video-*"] },
  { path: "teams/payments.yaml", owns: ["payments", "prod/billing*"] },
];
const MAIN = { staff: { alice: {} }, prod: { $: { alias: "Production" }, api: {} } };
const VIDEO = { video: { ingest: {} }, prod: { "video-api": {} } };
const PAYMENTS = { payments: { ledger: {} }, prod: { billing: {} } };

const threeTeams = (options = {}) =>
  useTeams({ main: MAIN, video: VIDEO, payments: PAYMENTS }, { include: OWNED, ...options });

describe("a file with owns", () => {
  test.each([
    ["make itself staff", { staff: { z9: {} } }],
    ["invent a region", { eu1: { billing: {} } }],
    ["add to a shared region", { prod: { ...VIDEO.prod, deploy: {} } }],
    ["revoke a shared region", { prod: { $: REVOKED, ...VIDEO.prod } }],
    ["expire a shared region", { prod: { $: { exp: "2020-01-01" }, ...VIDEO.prod } }],
    ["raise a shared region's generation", { prod: { $: { generation: 9 }, ...VIDEO.prod } }],
    ["revoke another team's region", { payments: { $: REVOKED } }],
    ["revoke another team's capability", { PROD: { ...VIDEO.prod, Billing: REVOKED } }],
  ])("cannot %s", async (_, regions) => {
    const { apply } = await threeTeams();
    expect(await apply({ video: { ...VIDEO, ...regions } }, "--force")).toMatchObject({
      code: 1,
      changes: [],
      stderr: expect.stringMatching(/teams\/video.yaml:\d+:\d+: this file does not own/),
    });
  });

  test("does not make the owner's revocation unclear, or its new key a duplicate", async () => {
    const { apply } = await threeTeams();
    const { changes } = await apply({
      video: {
        ...VIDEO,
        payments: { $: { active: true }, ledger: {} },
        prod: { ...VIDEO.prod, billing: {} },
      },
      payments: { payments: { ledger: REVOKED }, prod: { billing: REPLACED } },
    });
    expect(changes).toEqual(["payments/ledger revoked", "prod/billing edited"]);
  });

  test("neither spells nor creates a region of which it owns some capabilities", async () => {
    const { apply, claims } = await useTeams(
      { payments: { prod: {} }, video: {} },
      { include: [OWNED[0], "teams/p*.yaml"] },
    );
    const video = { PROD: { "Video-api": {} } };
    expect(await apply({ video })).toMatchObject({ code: 0, changes: ["prod/Video-api new"] });
    await apply({ payments: UNPARSABLE, video: { PROD: { "Video-api": REPLACED } } });
    expect(claims("prod/video-api")).toMatchObject({ region_id: "prod", publickey: NEW_KEY });
    const { stderr } = await apply({ payments: {}, video: { ...video, video: {} } }, "--force");
    expect([claims("prod"), claims("video")?.id]).toEqual([undefined, "video"]);
    expect(stderr).toContain('no file that owns the region "PROD" lists it');
  });

  test("is restricted though a glob matches it too, to the union of its items", async () => {
    const include = [
      "teams/*.yaml",
      { path: "teams/v*.yaml", owns: "a" },
      { path: "teams/video.yaml", owns: ["B"] },
    ];
    const { apply, run } = await useTeams({ video: { a: {}, b: {} }, platform: { c: {} } }, { include });
    expect((await run("validate")).stderr).toMatch(
      /warning: teams\/platform.yaml may list or revoke any name/,
    );
    expect(await apply({ video: { a: {}, b: {}, d: {} } })).toMatchObject({ code: 1, changes: [] });
  });

  test("cannot restrict another team's file by linking to it", async () => {
    const include = ["teams/platform.yaml", { path: "teams/video*.yaml", owns: ["video"] }];
    const { apply, folder } = await useTeams({ video: { video: {} }, platform: { prod: {} } }, { include });
    symlinkSync("platform.yaml", join(folder, "teams/video2.yaml"));
    expect(await apply({ platform: { prod: { api: {} } } })).toMatchObject({
      changes: ["prod/api new"],
      stderr: expect.stringContaining("is a link to teams/platform.yaml"),
    });
  });

  test.each([
    ["own: [video]", /unknown key "own".*did you mean "owns"/],
    ["owns: [video/a/b]", /owns "video\/a\/b" is not a REGION or REGION\/CAPABILITY pattern/],
    ["owns: ", /owns has no value/],
  ])("gains nothing from the mistake %s in the main file", async (owns, fault) => {
    const { apply, mainYaml, claims } = await useTeams({ main: MAIN });
    const main = `${mainYaml(MAIN)}include: [{ path: teams/video.yaml, ${owns} }]\n`;
    expect((await apply({ main, video: { staff: { $: REVOKED } } })).stderr).toMatch(fault);
    expect(claims("staff")).toBeDefined();
  });
});

describe("the main file's active: false", () => {
  test("wins over any other file, and is no duplicate", async () => {
    const { apply } = await useTeams({
      video: { video: { a: {}, b: {} }, prod: { $: { active: true }, api: {} } },
    });
    expect(await apply({ main: { VIDEO: { a: REVOKED }, prod: { $: REVOKED } } })).toMatchObject({
      code: 0,
      changes: ["prod revoked", "prod/api revoked", "video/a revoked"],
    });
  });

  test("revokes while the owner's file does not parse, and takes no setting from the region", async () => {
    const video = { video: { $: { alias: "Video", exp: "2057-01-01", generation: 2 }, a: {}, b: {} } };
    const { apply } = await useTeams({ video }, { include: [OWNED[0]] });
    expect(await apply({ video: UNPARSABLE, main: { video: { a: REVOKED } } })).toMatchObject({
      changes: ["video/a revoked"],
      outdated: [],
    });
  });
});

describe.each([
  ["with owns", OWNED],
  ["without owns", undefined],
])("one team's fault, %s,", (_, include) => {
  const MISSPELT = { ...VIDEO, video: { ingest: { expiers: "2057-01-01" } } };

  test("freezes its own file, apart from its revocations, and no other", async () => {
    const { apply, claims } = await threeTeams({ include });
    const { code, changes, problems } = await apply({
      video: { video: { ingest: { colour: "red", ...REVOKED }, added: {} }, prod: { "video-api": REPLACED } },
      payments: { payments: { ledger: { exp: "2057-01-01" } }, prod: { billing: REPLACED, billing2: {} } },
    });
    expect([code, changes]).toEqual([
      1,
      ["payments/ledger edited", "prod/billing edited", "prod/billing2 new", "video/ingest revoked"],
    ]);
    expect(problems).toEqual([
      expect.stringMatching(/^prod\/video-api: .*old key is still live.*revoke prod\/video-api/),
    ]);
    expect(claims("prod/video-api").publickey).toBe(KEY);
  });

  test("lets no lease lapse but the one that it names", async () => {
    const { apply, claims, clock } = await threeTeams({ include, settings: LEASE });
    const before = claims("prod/video-api");
    for (const minutes of [40, 80]) {
      clock.set(START + minutes * MINUTE);
      expect((await apply({ video: MISSPELT })).problems).toEqual([
        expect.stringMatching(
          `^video/ingest: not renewed, .*mistyped revocation; the lease lapses at ${iso(START + 60 * MINUTE)}$`,
        ),
      ]);
    }
    const exp = START + 140 * MINUTE;
    expect(["staff/alice", "prod", "prod/billing", "video"].map((id) => claims(id).exp)).toEqual(
      Array(4).fill(exp),
    );
    expect(claims("prod/video-api")).toEqual({ ...before, exp });
  });

  test("keeps the names that the file might list, even with --force", async () => {
    const { apply } = await threeTeams({ include });
    for (const video of [UNPARSABLE, undefined]) {
      if (!include && !video) continue;
      const { changes } = await apply({ video, payments: { ...PAYMENTS, payments: {} } }, "--force");
      expect(changes).toEqual(include && video ? ["payments/ledger removed"] : []);
    }
  });

  test("does not bring back a region that the file had revoked", async () => {
    const owners = include && OWNED.map(({ path }) => ({ path, owns: ["shared"] }));
    const { apply } = await useTeams(
      { video: { shared: { $: { exp: "2020-01-01" } } }, payments: { shared: { ledger: {} } } },
      { include: owners },
    );
    for (const video of [
      UNPARSABLE,
      { shared: { $: { epx: "2020-01-01" } } },
      "region: { shared: { active: no } }",
    ]) {
      const { changes, problems } = await apply({ video });
      expect([changes, problems.at(-1)]).toEqual([[], expect.stringMatching(/^shared\/ledger: not added/)]);
    }
  });
});

describe("a frozen record", () => {
  test("is never renewed past its own expiry, and is withdrawn then", async () => {
    const until = START + 90 * MINUTE;
    const { apply, claims, clock } = await useTeams(
      { video: { video: { a: { exp: iso(until) } } } },
      { settings: LEASE },
    );
    const video = `${teamYaml({ video: { a: { exp: "2057-01-01" } } })}colour: red\n`;
    clock.set(START + 50 * MINUTE);
    await apply({ video });
    expect(claims("video/a")).toMatchObject({ exp: until, until });
    clock.set(until);
    expect((await apply()).changes).toContain("video/a expired");
  });

  test("is not renewed if the file no longer has its key", async () => {
    const { apply, clock } = await useTeams({ video: { video: { a: {}, b: {} } } }, { settings: LEASE });
    clock.set(START + 40 * MINUTE);
    const { changes, problems } = await apply({
      video: { video: { a: REPLACED, b: { publickey_file: "lost.pub" } } },
    });
    expect([changes, problems.filter((line) => line.includes("lapses at")).length]).toEqual([
      ["video renewal"],
      2,
    ]);
  });

  test("is renewed while the main file has a fault, unless that hides the lease", async () => {
    const { apply, clock, mainYaml } = await useTeams({ main: { prod: { api: {} } } }, { settings: LEASE });
    clock.set(START + 40 * MINUTE);
    const hidden = await apply({ main: mainYaml({ prod: { api: {} } }).replace("lease", "laese") });
    expect([hidden.changes, hidden.problems.length]).toEqual([[], 2]);
    const { changes } = await apply({ main: `${mainYaml({ prod: { api: {}, added: {} } })}colour: red\n` });
    expect(changes).toEqual(["prod renewal", "prod/api renewal"]);
  });
});

test("two files that clash freeze only that name, and the included one is blamed", async () => {
  const { apply, clock } = await useTeams({ main: { prod: { api: {} } }, video: {} }, { settings: LEASE });
  clock.set(START + 40 * MINUTE);
  const { code, changes, stderr } = await apply({
    main: { prod: { api: {}, web: {} } },
    video: { prod: { api: REPLACED, ...many(1) } },
  });
  expect([code, changes]).toEqual([1, ["prod renewal", "prod/api renewal", "prod/c0 new", "prod/web new"]]);
  expect(stderr).toMatch(/^teams\/video.yaml:\d+:\d+: "prod\/api" is already given/);
});
