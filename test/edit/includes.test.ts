import { writeFileSync } from "node:fs";
import { dirname, join } from "node:path";
import { describe, expect, test } from "vitest";
import { previewEdit } from "../../src/edit/file.js";
import { pruning } from "../../src/edit/prune.js";
import { restoring, revoking } from "../../src/edit/revoke.js";
import { addCapability, addRegion, importDocument, prune, restore, revoke } from "../../src/index.js";
import { loadRegistry, RegistryLoader } from "../../src/registry/load.js";
import { runCommand } from "../support/command.js";
import { BALLAST, FINAL, fileOf, HEAD, states, text } from "../support/editing.js";
import { KEY } from "../support/registry.js";

const MAIN = `${HEAD}${FINAL}include: [teams/*.yaml]\n`;
const part = (region, capability, ...settings) =>
  `regions:\n  ${region}:\n${settings.map((line) => `    ${line}\n`).join("")}    capabilities:\n      ${capability}: { publickey_file: ../k.pub }\n`;

function setUp(teams, main = MAIN) {
  const entries = Object.entries(teams).map(([name, yaml]) => [`teams/${name}.yaml`, yaml]);
  const file = fileOf(main, Object.fromEntries(entries));
  const pathOf = (name) => join(dirname(file), `teams/${name}.yaml`);
  return { file, pathOf, team: (name) => text(pathOf(name)) };
}

describe.each([
  ["a small registry", MAIN],
  ["a large registry", MAIN + BALLAST],
])("in %s", (_, main) => {
  const TEAMS = { one: part("a", "x"), two: part("a", "y"), zed: part("b", "z") };

  test("revoke and restore change only the file that holds the entry", async () => {
    const { file, team } = setUp(TEAMS, main);
    await revoke(file, "A/Y");
    expect([text(file), team("one"), team("two")]).toEqual([
      main,
      TEAMS.one,
      TEAMS.two.replace("y: { ", "$&active: false, "),
    ]);
    await restore(file, "a/y");
    expect(team("two")).toBe(TEAMS.two.replace("y: { ", "$&generation: 1, "));
  });

  test("add uses the file that holds the region, or the one that it is given", async () => {
    const { file, team, pathOf } = setUp(TEAMS, main);
    const add = (id, options) => addCapability(file, id, { publickey: KEY, ...options });
    await add("b/default");
    await add("a/chosen", { into: pathOf("two") });
    await add("a/spread", { into: "teams/zed.yaml" });
    await add("a/x", { into: pathOf("two"), existing: "replace" });
    await add("c/main");
    await addRegion(file, "d", { into: "teams/new.yaml" });
    const names = (yaml) => yaml.match(/(?<=^ {6})\w+(?=:)/gm);
    expect([text(file), ...["one", "two", "zed"].map(team)].map(names)).toEqual([
      ["main"],
      ["x"],
      ["y", "chosen"],
      ["z", "default", "spread"],
    ]);
    expect(team("new")).toBe("regions:\n  d:\n");
    expect(Object.keys(await states(file))).toHaveLength(11);
  });

  test("add refuses a name that another file has, and a file that is not included", async () => {
    const { file, pathOf } = setUp(TEAMS, main);
    const add = (id, into) => addCapability(file, id, { publickey: KEY, into });
    await expect(add("a/X", pathOf("zed"))).rejects.toMatchObject({ code: "entry_exists" });
    await expect(add("a/new", "other.yaml")).rejects.toThrow(/other\.yaml is not part of the registry/);
  });

  test.each(['"\\x71"', "'Q'", "q ", "? q\n  "])("a region is found when it is written %j", async (name) => {
    const { file } = setUp({ one: part(name, "x") }, main);
    await expect(addCapability(file, "q/x", { publickey: KEY })).rejects.toMatchObject({
      code: "entry_exists",
    });
  });

  test("revoke works beside a file that does not parse, and reaches a twin in another file", async () => {
    const { file, team } = setUp({ ...TEAMS, twin: part("a", "x"), broken: "regions: [\n" }, main);
    expect((await revoke(file, "a/x")).faults.join()).toMatch(/broken\.yaml:2:1/);
    for (const name of ["one", "twin"]) expect(team(name)).toContain("active: false");
  });

  test("a region stays revoked when one of its files goes", async () => {
    const { file, pathOf } = setUp(TEAMS, main);
    await revoke(file, "a");
    writeFileSync(pathOf("one"), part("c", "x"));
    expect(await states(file)).toMatchObject({ a: "revoked", "a/y": "revoked", b: "active" });
  });

  test("additions at once lose nothing", async () => {
    const { file } = setUp(TEAMS, main);
    const ids = Array.from({ length: 10 }, (_, index) => `${"ab"[index % 2]}/u${index}`);
    await Promise.all(ids.map((id) => addCapability(file, id, { publickey: KEY })));
    expect(Object.keys(await states(file))).toEqual(expect.arrayContaining(ids));
  });
});

describe("a region that is spread over files is never live too early", () => {
  /** The region after each write of an edit, as if the process had died there. */
  function afterEachWrite(settings, edit) {
    const { file } = setUp(
      Object.fromEntries(settings.map((lines, n) => [`t${n}`, part("a", `c${n}`, ...lines)])),
    );
    return previewEdit(file, edit).writes.map(({ path, bytes }) => {
      writeFileSync(path, bytes);
      const [{ active, generation = 0, revocation, exp }] = new RegistryLoader(file).load().registry.regions;
      return [
        active ? "active" : "revoked",
        revocation?.generation ?? generation,
        exp && new Date(exp).getUTCFullYear(),
      ]
        .join(" ")
        .trim();
    });
  }

  test.each([
    [[[], [], []], 1],
    [[[], ["active: true"]], 2],
    [[["active: true"], ["active: yes"]], 3],
    [[["updated: 2020-01-01"], ["updated: 2020-01-01"]], 3],
  ])("the first write of revoke revokes it, with %j", (settings, writes) => {
    expect(afterEachWrite(settings, revoking(["a"]))).toEqual(Array(writes).fill("revoked 0"));
  });

  test("restore leaves the revocation at its old generation until the last write", () => {
    const both = ["active: false", "generation: 2", "exp: 2050-01-01"];
    expect(afterEachWrite([both, both], restoring("a", { exp: "2060-01-01" }))).toEqual([
      "revoked 2 2060",
      "revoked 2 2060",
      "active 3 2060",
    ]);
  });

  test("under prune, no capability outlives the region's expiry", () => {
    const { file } = setUp({ t0: part("a", "x", "exp: 2020-01-01"), t1: part("a", "y"), t2: part("a", "z") });
    const { writes } = previewEdit(file, pruning);
    const published = writes.map(({ path, bytes }) => {
      writeFileSync(path, bytes);
      return loadRegistry(file).registry.regions.filter(({ exp }) => exp === undefined);
    });
    expect(published).toEqual([[], [], []]);
  });
});

test("prune keeps an expired region whose revoked capability is in another file", async () => {
  const revoked = part("a", "y").replace("y: { ", "$&active: false, ");
  const { file } = setUp({ one: part("a", "x", "exp: 2020-01-01"), two: revoked });
  expect(await prune(file)).toEqual(["a/x"]);
  expect(await states(file)).toEqual({ a: "expired", "a/y": "revoked" });
});

test("import writes each entry with its region, or where it is told", async () => {
  const { file, team } = setUp({ one: part("a", "x") });
  const document = (region_id) => ({ capabilities: [{ region_id, capability: "imported", publickey: KEY }] });
  await importDocument(file, document("a"));
  await importDocument(file, document("b"), { into: "teams/two.yaml" });
  expect([text(file), team("one"), team("two")].map((yaml) => yaml.includes("imported"))).toEqual([
    false,
    true,
    true,
  ]);
});

test("the commands name the file that they change", async () => {
  const cwd = dirname(setUp({ one: part("a", "x") }).file);
  const run = (line) => runCommand(line.split(" "), { cwd });
  expect((await run("revoke a/x --dry-run")).stdout).toMatch(/^--- .*teams\/one\.yaml\n\+\+\+ .*\n@@/);
  expect((await run("add b/y --publickey k.pub --into teams/b.yaml")).stderr).toMatch(
    /^Wrote .*teams\/b\.yaml\.$/m,
  );
  expect((await run("list")).stdout).toMatch(/^b\/y .* teams\/b\.yaml$/m);
});

test("in a very large registry, revoke searches unrelated files only for its entry and its key", async () => {
  const keyless = Array.from({ length: 10_000 }, (_, index) => `      c${index}: { active: false }\n`).join(
    "",
  );
  const { file, pathOf } = setUp({
    one: part("aa", "x"),
    wide: Buffer.from(`\ufeff${part("AA", "x")}`, "utf16le"),
    big: `regions:\n  big:\n    capabilities:\n${keyless}      same: { publickey: ${JSON.stringify(KEY)} }\n`,
  });
  const draft = previewEdit(file, revoking(["aa/x"]));
  expect(draft.files.map(({ path }) => path)).toEqual(["one", "wide"].map(pathOf));
  expect(draft.skipped).toEqual([pathOf("big")]);
  await revoke(file, "aa/x");
  writeFileSync(pathOf("wide"), part("b", "y").replace("y: { ", "$&active: false, "));
  const { stderr } = await runCommand(["revoke", "aa/x", "-f", file]);
  expect(stderr).toMatch(/^warning: the same key is also listed in .*big\.yaml,/);
});
