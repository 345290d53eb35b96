import { rmSync } from "node:fs";
import { describe, expect, test } from "vitest";
import { previewEdit } from "../../src/edit/file.js";
import { revoking } from "../../src/edit/revoke.js";
import { addCapability, importDocument, listEntries, prune, restore, revoke } from "../../src/index.js";
import { BALLAST, fileOf, HEAD, states } from "../support/editing.js";
import { KEY, newPublicKey } from "../support/registry.js";
import { regionText, teamRegistry } from "../support/team-edits.js";

const OWNS = `include:
  - { path: teams/platform.yaml, owns: [staff, prod/api] }
  - { path: teams/payments.yaml, owns: ["prod/billing*"] }
  - { path: teams/video.yaml, owns: [video, "*/video-*"] }
`;
const PROD = "regions:\n  prod:\n";
const TEAMS = {
  platform: regionText("staff", ["a"]),
  payments: regionText("prod", ["billing", "billing-eu", "billing-us"]),
  video: regionText("Video", ["ingest: generation: 2", "player"]),
};
const BROKEN = "regions: [\n";
const OTHER = newPublicKey("p256");

const changedFiles = (site, before) => Object.keys(before).filter((name) => site.read(name) !== before[name]);

describe.each([
  ["a small registry", ""],
  ["a large registry", BALLAST],
])("in %s", (_, ballast) => {
  const setUp = (teams = {}, main = OWNS + PROD) => teamRegistry(ballast + main, { ...TEAMS, ...teams });
  const add = ({ file }, id, options = {}) => addCapability(file, id, { publickey: KEY, ...options });

  test("add writes in the file that owns the name, and a missing region goes to its owner or the main file", async () => {
    const site = setUp({ platform: "regions: {}\n" });
    expect(await add(site, "prod/billing-uk")).toMatchObject({ file: site.path("payments") });
    expect(await add(site, "prod/other")).toMatchObject({ file: site.file });
    expect(await add(site, "staff/b", { into: site.file })).toMatchObject({ file: site.file });
    expect(await add(site, "test/video-a")).not.toHaveProperty("faults");
    expect(site.read("video")).toContain("video-a:");
    expect(site.read("main")).toMatch(/^ {2}test:$/m);

    const other = setUp({ platform: "regions: {}\n" });
    await add(other, "staff/video-a", { into: "teams/video.yaml" });
    expect(other.read("platform")).toMatch(/staff:/);
  });

  test("add asks which of several owners is meant, and refuses a file that does not own the name", async () => {
    const site = setUp();
    await expect(add(site, "staff/video-a")).rejects.toThrow(/several files own .*--into: .*platform.*video/);
    await expect(add(site, "staff/z9", { into: "teams/video.yaml" })).rejects.toThrow(
      /video\.yaml does not own "staff\/z9"; it belongs in .*platform\.yaml/,
    );
    expect(site.snapshot()).toMatchObject(TEAMS);
  });

  test("what a file says about a name that it does not own is neither edited nor in the way", async () => {
    const video = regionText("prod", ["video-a", "api", "billing: active: false", "stolen"], "active: false");
    const site = setUp({ video });
    expect((await add(site, "prod/api")).faults.join()).toMatch(/does not own "prod\/stolen"/);
    expect(await revoke(site.file, "prod/billing")).toMatchObject({ file: site.path("payments") });
    expect(await restore(site.file, "prod/billing")).toMatchObject({ state: "active" });
    await expect(revoke(site.file, "prod/stolen")).rejects.toMatchObject({ code: "entry_not_found" });
    expect(site.read("video")).toBe(video);
  });

  test.each([
    ["does not parse", BROKEN],
    ["has a misspelt setting", regionText("video", ["ingest: expiers: 1"])],
  ])("a leaked key is replaced while another team's file %s", async (_, video) => {
    const site = setUp({ video });
    const faults = [expect.stringMatching(/video\.yaml:\d+:\d+: /)];
    await revoke(site.file, "prod/billing");
    expect(await add(site, "prod/billing", { publickey: OTHER, existing: "replace" })).toMatchObject({
      faults,
    });
    expect(await restore(site.file, "prod/billing")).toMatchObject({
      state: "active",
      generation: 2,
      faults,
    });
    await expect(add(site, "video/new")).rejects.toMatchObject({ code: "invalid_file" });
    expect(site.read("video")).toBe(video);
  });

  test("a clash stops edits of that name only", async () => {
    const site = setUp(
      { one: regionText("prod", ["api", "a"]), two: regionText("prod", ["api"]) },
      "include: [teams/*.yaml]\n",
    );
    expect((await restore(site.file, "prod/a")).faults.join()).toMatch(/already given/);
    await expect(restore(site.file, "prod/api")).rejects.toThrow(/several files list it/);
  });

  test.each([
    ["does not parse", BROKEN],
    ["has the entry as text", "regions: { video: { capabilities: { ingest: k.pub } } }\n"],
  ])("revoke writes a stub if the entry's file %s, and restore takes it away", async (_, video) => {
    const site = setUp({ video }, OWNS + PROD);
    const before = site.snapshot();
    expect(await revoke(site.file, "video/ingest")).toMatchObject({ state: "revoked" });
    expect(changedFiles(site, before)).toEqual(["main"]);
    await expect(restore(site.file, "video/ingest")).rejects.toMatchObject({ code: "invalid_file" });
    await expect(add(site, "video/ingest", { existing: "replace" })).rejects.toMatchObject({
      code: "invalid_file",
    });

    site.write("video", TEAMS.video);
    expect(await states(site.file)).toMatchObject({ "Video/ingest": "revoked", "Video/player": "active" });
    await revoke(site.file, "video/ingest", { generation: 7 });
    expect(await restore(site.file, "video/ingest")).toMatchObject({ state: "active", generation: 8 });
    expect(site.read("main")).toBe(before.main);
  });
});

describe("a stub", () => {
  test("is written only for a name that a faulty file might list, with a warning", async () => {
    const site = teamRegistry(OWNS + PROD, { ...TEAMS, video: BROKEN });
    expect(await site.run("revoke prod/biling")).toMatchObject({
      code: 1,
      stderr: '"prod/biling" is not in the file; the nearest name is "prod/billing"\n',
    });
    expect((await site.run("revoke PROD/video-a")).stderr).toMatch(
      /"prod\/video-a" was not found.*check its spelling/,
    );
    expect(site.read("main")).toContain(
      "  prod:\n    capabilities:\n      video-a:\n        active: false\n",
    );
  });

  test("withdraws a live entry for good, and keeps up with the entry's generation", async () => {
    const site = teamRegistry(OWNS.replace(/.*payments.*\n/, ""), {
      platform: TEAMS.platform,
      video: TEAMS.video,
    });
    const before = site.snapshot();
    await site.apply();
    site.write("video", BROKEN);
    await site.run("revoke video/ingest");
    expect(await site.apply()).toEqual(["staff/a", "video/player"]);
    site.write("video", TEAMS.video);
    await site.run("revoke video/ingest");
    await site.apply();
    const revoked = site.snapshot();
    site.checkOut(before);
    expect(await site.apply()).not.toContain("video/ingest");

    site.checkOut(revoked);
    await addCapability(site.file, "video/ingest", { publickey: OTHER, existing: "replace" });
    expect(site.read("main")).toMatch(/ingest:\n +(active: false\s+|generation: 3\s+){2}$/);
    await site.run("restore video/ingest");
    expect(await site.apply()).toContain("video/ingest");
    expect(site.read("main")).toBe(before.main);
  });

  test.each([
    ["its owner", OWNS + PROD, "video"],
    ["the main file", "include: [teams/video.yaml]\n", "main"],
  ])("of a region, in whatever spelling, hands its generation to %s", async (_, main, home) => {
    const site = teamRegistry(main, { ...TEAMS, video: BROKEN });
    await revoke(site.file, "VIDEO", { generation: 4 });
    site.write("video", TEAMS.video);
    expect(await restore(site.file, "video")).toMatchObject({ id: "Video", state: "active", generation: 5 });
    expect(site.read(home)).toContain("  Video:\n    generation: 5\n");
    expect(site.read("main")).not.toContain("VIDEO");
  });

  test("is written in a very large registry, though the faulty file does not name the region", () => {
    const big = regionText(
      "big",
      Array.from({ length: 10_001 }, (_, index) => `c${index}`),
    );
    const site = teamRegistry("include: [teams/*.yaml]\n", { big, video: BROKEN });
    expect(previewEdit(site.file, revoking(["video/ingest"])).files).toMatchObject([{ path: site.file }]);
  });
});

describe("two entries that have run together", () => {
  const whole = (upper) => `regions:
  prod:
    capabilities:
      api:
        publickey_file: ${upper}
      old:
        active: false
        exp: 2020-01-01
        publickey_file: KEY
`;
  const lose = (text) => text.replace("      old:", "      # old:");
  const repair = (text) => text.replace("# old:", "old:");

  test.each(["main", "platform"])(
    "in %s, revoke takes out the upper one, and leaves the lower as it was",
    async (name) => {
      const text = whole("KEY").replaceAll("KEY", name === "main" ? "k.pub" : "../k.pub");
      const site =
        name === "main" ? teamRegistry(text) : teamRegistry("include: [teams/*.yaml]\n", { platform: text });
      expect(await site.apply()).toEqual(["prod/api"]);
      site.write(name, lose(site.read(name)));
      expect(await site.apply()).toEqual(["prod/api"]);
      expect((await site.run("revoke prod/api")).stdout).toBe("Revoked prod/api.\n");
      expect((await site.run("revoke prod/api")).stdout).toBe("prod/api was already revoked.\n");
      expect(await site.apply()).toEqual([]);
      site.write(name, repair(site.read(name)));
      expect(await states(site.file)).toMatchObject({ "prod/api": "revoked", "prod/old": "revoked" });
    },
  );

  test("an explicit active: true of the lower one is not turned into a revocation", async () => {
    const site = teamRegistry(
      lose(whole("KEY").replaceAll("KEY", "k.pub").replace("false", "true").replace("2020", "2057")),
    );
    await revoke(site.file, "prod/api");
    site.write("main", repair(site.read("main")));
    expect(await states(site.file)).toMatchObject({ "prod/api": "revoked", "prod/old": "active" });
  });

  test("no other edit settles whose settings they are", async () => {
    const site = teamRegistry(
      lose(
        whole("KEY")
          .replaceAll("KEY", "k.pub")
          .replace(/.*active.*\n/, ""),
      ),
    );
    const before = site.read("main");
    for (const line of ["prune", "add prod/api --publickey k.pub --replace", "restore prod/api --exp 8h"]) {
      expect(await site.run(line)).toMatchObject({
        code: 1,
        stderr: expect.stringContaining("already given"),
      });
    }
    expect(site.read("main")).toBe(before);
  });
});

describe("a region's lifetime stays in one place", () => {
  const SPREAD = { payments: regionText("prod", ["billing"]), platform: regionText("prod", ["api"]) };

  test("which is the main file, so that a team's file can go", async () => {
    const site = teamRegistry("include: [teams/*.yaml]\n", SPREAD);
    for (const line of ["revoke prod", "restore prod --exp 2057-01-01"]) {
      await site.run(line);
      await site.apply();
      expect(site.snapshot()).toMatchObject(SPREAD);
    }
    rmSync(site.path("payments"));
    expect(await listEntries(site.file)).toMatchObject([
      { generation: 1, exp: Date.parse("2057-01-01") },
      {},
    ]);
    expect(await addCapability(site.file, "prod/new", { publickey: KEY })).toMatchObject({
      file: site.path("platform"),
    });
  });

  test("or the file that owns it", async () => {
    const site = teamRegistry(OWNS + PROD, TEAMS);
    const before = site.snapshot();
    await site.run("revoke video");
    await site.run("restore video");
    expect(changedFiles(site, before)).toEqual(["video"]);
  });

  test.each([
    ["main", "payments", "platform"],
    ["payments", "platform", "main"],
    ["platform", "main", "payments"],
  ])("and is gathered by a restore, whose files may arrive as %s, %s, %s", async (...order) => {
    const revoked = (name) => regionText("prod", [name], "active: false", "exp: 2057-01-01", "generation: 1");
    const site = teamRegistry("include: [teams/*.yaml]\n", {
      payments: revoked("billing"),
      platform: revoked("api"),
    });
    await site.apply();
    const before = site.snapshot();
    await site.run("restore prod");
    const after = site.snapshot();
    expect(after).toMatchObject({ ...SPREAD, main: expect.stringMatching(/exp: 2057-01-01/) });
    site.checkOut(before);
    for (const name of order) {
      site.write(name, after[name]);
      await site.apply();
    }
    expect(await site.apply()).toEqual(["prod/api", "prod/billing"]);
  });
});

test("add creates the file that an item names, and asks for one where a glob matches none", async () => {
  const site = teamRegistry(`${OWNS}  - { path: "teams/lab-*.yaml", owns: [lab] }\n${PROD}`, {
    platform: TEAMS.platform,
  });
  await importDocument(site.file, {
    capabilities: ["billing", "billing-eu"].map((capability) => ({
      region_id: "prod",
      capability,
      publickey: KEY,
    })),
  });
  expect(site.read("payments")).toMatch(/billing:.*billing-eu:/s);
  expect((await site.run("add lab/a --publickey k.pub")).stderr).toMatch(/lab-\*\.yaml.*--into/);
  expect((await site.run("add lab/a --publickey k.pub --into teams/lab-1.yaml")).code).toBe(0);
});

test("without owns, add warns if it had a choice of files", async () => {
  const site = teamRegistry("include: [teams/*.yaml]\n", {
    ...TEAMS,
    video: regionText("prod", ["video-a"]),
  });
  expect((await site.run("add prod/deploy --publickey k.pub")).stderr).toMatch(
    /warning: teams\/payments\.yaml was chosen, though prod is also in teams\/video\.yaml; .*--into/,
  );
  expect((await site.run("add staff/b --publickey k.pub")).stderr).not.toMatch(/was chosen/);
});

test("prune passes over a faulty file, and keeps an expired region that the file might add to", async () => {
  const payments = regionText("prod", ["billing"]);
  const platform = regionText("staff", ["a: exp: 2020-01-01", "b: expiers: 1"]);
  const site = teamRegistry(`${OWNS + PROD}    exp: 2020-01-01\n`, { payments, platform, video: BROKEN });
  const faults = [];
  expect(await prune(site.file, { onFault: (fault) => faults.push(fault) })).toEqual(["prod/billing"]);
  expect(faults).toHaveLength(2);
  expect(site.snapshot()).toMatchObject({ platform, main: expect.stringContaining("exp: 2020-01-01") });
});

test("list names each entry's file, and works past faults", async () => {
  const site = teamRegistry(OWNS + PROD, { ...TEAMS, video: BROKEN });
  expect(await site.run("list")).toEqual({
    code: 1,
    stdout: expect.stringMatching(/^prod\/billing +active .* teams\/payments\.yaml$/m),
    stderr: expect.stringMatching(/^teams\/video\.yaml:2:1: /),
  });
  const { entries, faults } = JSON.parse((await site.run("list --format json")).stdout);
  expect([entries[0].files, entries[1].file, faults.length]).toEqual([
    ["registry.yaml"],
    "teams/payments.yaml",
    1,
  ]);
  await expect(listEntries(site.file)).rejects.toMatchObject({ code: "invalid_file" });
  expect(await listEntries(site.file, { onFault() {} })).toHaveLength(entries.length);
  expect(Object.keys((await listEntries(fileOf(HEAD + PROD)))[0])).not.toContain("files");
});
