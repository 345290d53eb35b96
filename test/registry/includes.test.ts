import { rmSync, symlinkSync, writeFileSync } from "node:fs";
import { join, relative } from "node:path";
import { describe, expect, test } from "vitest";
import { findIncludedFiles, silentPattern } from "../../src/registry/includes.js";
import { RegistryLoader } from "../../src/registry/load.js";
import { runCommand } from "../support/command.js";
import { KEY, newPublicKey, revokedIn } from "../support/registry.js";
import { scratch } from "../support/scratch.js";

const main = (include = "[teams/*.yaml]") => `registry: { name: r.example }\ninclude: ${include}\n`;
const LIVE = `{ publickey: ${JSON.stringify(KEY)} }`;
const REVOKED = "{ active: false }";
const team = (capabilities, settings = "", id = "a") =>
  `regions:\n  ${id}:\n${settings && `    ${settings}\n`}    capabilities:\n${Object.entries(capabilities)
    .map(([name, fields]) => `      ${name}: ${fields}\n`)
    .join("")}`;

function open(files) {
  const folder = scratch({ "r.yaml": main(), ...files });
  let inUse;
  const loader = new RegistryLoader(join(folder, "r.yaml"), { settingsInUse: () => inUse });
  const load = (touch?) => {
    const result = loader.load(touch);
    if (result.registry && !result.registry.frozen) inUse = result.registry;
    const faults = result.error?.message.replaceAll(`${folder}/`, "").split("\n");
    const revoked = revokedIn(result.registry);
    return { ...result, faults, revoked };
  };
  return { folder, load };
}

const ids = ({ regions }) =>
  regions.flatMap(({ id, capabilities }) => capabilities.map(({ name }) => `${id}/${name}`));

test("a region is joined from several files, and key files lie beside the file that names them", () => {
  const other = newPublicKey("p256");
  const { load, folder } = open({
    "r.yaml": main() + team({ m: "{ publickey_file: k.pub }" }, "exp: 2057-01-01"),
    "teams/1.yaml": team({ x: "{ publickey_file: k.pub }" }, "alias: A"),
    "teams/2.yaml": team({ y: LIVE }, "exp: 2745532800000"),
    "k.pub": KEY,
    "teams/k.pub": other,
  });
  const touched = [];
  expect(load((path) => touched.push(relative(folder, path))).registry.regions).toMatchObject([
    {
      id: "a",
      alias: "A",
      exp: Date.UTC(2057, 0),
      capabilities: [
        { name: "m", keys: [{ pem: KEY }] },
        { name: "x", keys: [{ pem: other }] },
        { name: "y" },
      ],
    },
  ]);
  expect(touched).toEqual(["r.yaml", "teams", "teams/1.yaml", "teams/2.yaml", "k.pub", "teams/k.pub"]);
});

test("a region revoked in one file needs no keys in another", () => {
  const { load } = open({ "teams/1.yaml": team({ x: "{}" }), "teams/2.yaml": team({}, "active: no") });
  expect(load().registry.regions).toMatchObject([{ active: false, capabilities: [{ keys: [] }] }]);
});

describe("a pattern", () => {
  const files = [
    "teams/b.yaml",
    "teams/a.yml",
    "teams/.c.yaml",
    "teams/(d)/e.yaml",
    "teams/..data/f.yaml",
    "top.yaml",
  ];
  test.each([
    [["teams/*.yaml"], ["teams/b.yaml"]],
    [["./teams\\*.{yml,yaml}"], ["teams/a.yml", "teams/b.yaml"]],
    [["teams/**/*.yaml"], ["teams/(d)/e.yaml", "teams/b.yaml"]],
    [["{top,teams/{b,*/e}}.yaml"], ["teams/(d)/e.yaml", "teams/b.yaml", "top.yaml"]],
    [["teams/**"], ["teams/(d)/e.yaml", "teams/a.yml", "teams/b.yaml"]],
    [["*/(d)/?.yaml"], ["teams/(d)/e.yaml"]],
    [
      ["top.yaml", "teams/[!a].y*", "*.yaml"],
      ["top.yaml", "teams/b.yaml"],
    ],
  ])("%j finds its files, each once", (patterns, expected) => {
    const { folder } = open(Object.fromEntries(files.map((name) => [name, "regions:"])));
    const path = join(folder, "r.yaml");
    const found = findIncludedFiles(path, patterns.map(silentPattern));
    expect(found.map((file) => relative(folder, file.path))).toEqual(expected);
  });

  test("matches a text that stands in for a file not yet written", () => {
    const { folder } = open({ "teams/2.yaml": team({ y: LIVE }) });
    const texts = new Map([[join(folder, "teams/1.yaml"), team({ x: LIVE })]]);
    expect(ids(new RegistryLoader(join(folder, "r.yaml"), { texts }).load().registry)).toEqual([
      "a/x",
      "a/y",
    ]);
  });
});

describe("a fault gives its file and line, and leaves the revocations of all files that parse", () => {
  const other = (text) => ({ "teams/2.yaml": text });
  const listing = (include) => ({ "r.yaml": main(include) });
  test.each([
    [other(team({ y: LIVE })), /^teams\/2.yaml:4:7: "a\/y" is already given at teams\/1.yaml:6:7/],
    [other(team({ Y: LIVE })), /^teams\/2.yaml:4:7: .* at teams\/1.yaml:6:7 differ only by case/],
    [other(team({}, "", "A")), /^teams\/2.yaml:2:3: .* at teams\/1.yaml:2:3 differ only by case/],
    [other(team({}, "alias: B")), /^teams\/2.yaml:3:5: alias of region "a" differs .* teams\/1.yaml:3:5/],
    [other(team({ z: "{ publickey_file: gone }" })), /^teams\/2.yaml:4:28: cannot read teams\/gone/],
    [other(team({ z: "{ publickey_file: /dev/null }" })), /^teams\/2.yaml:4:28: .*not a regular file/],
    [other("regions: ["), /^teams\/2.yaml:1:11: .*not closed/],
    [other(""), /^teams\/2.yaml:1:1: the file is empty/],
    [other("regions:\ntargets: {}"), /^teams\/2.yaml:2:1: an included file holds only regions/],
    [other("regions:\ninclude: [x]"), /^teams\/2.yaml:2:1: includes do not nest/],
    [other("region: {}"), /^teams\/2.yaml:1:1: .*did you mean "regions"/],
    [listing("[gone.yaml, teams/*]"), /^r.yaml:2:11: cannot read gone.yaml: no such file/],
    [listing("[teams/*, gone/*.yaml]"), /^r.yaml:2:20: include "gone\/\*.yaml" matches no file/],
    [listing("teams/{1,2}.yaml"), /^r.yaml:2:10: cannot read teams\/2.yaml: no such file/],
    [listing(`[teams/*, "${"{a,b}".repeat(9)}"]`), /^r.yaml:2:20: .*the limit of 256 alternatives/],
    [listing("[teams/*, teams]"), /^r.yaml:2:20: cannot read teams: it is a folder/],
    [listing("[teams/*, r.yaml]"), /^r.yaml:2:20: .*the main file itself/],
    [listing("[teams/*, {}]"), /^r.yaml:2:20: .*has no path/],
    [listing("[teams/*, a*a*a*a*a*b]"), /^r.yaml:2:20: .*the limit is 4/],
  ])("%#", (files, fault) => {
    const { load } = open({ "teams/1.yaml": team({ x: REVOKED, y: LIVE }, "alias: A"), ...files });
    expect(load()).toMatchObject({ faults: [expect.stringMatching(fault)], revoked: ["a/x"] });
  });

  test("also a link that leads nowhere", () => {
    const { load, folder } = open({ "teams/1.yaml": team({ x: REVOKED }) });
    symlinkSync("..data/2.yaml", join(folder, "teams/2.yaml"));
    expect(load()).toMatchObject({
      faults: [expect.stringMatching(/cannot read teams\/2.yaml/)],
      revoked: ["a/x"],
    });
  });

  test("also a link to a folder that is gone", () => {
    const { load, folder } = open({
      "r.yaml": main("teams/*/*.yaml"),
      "teams/1/1.yaml": team({ x: REVOKED }),
    });
    symlinkSync("../unmounted", join(folder, "teams/2"));
    expect(load()).toMatchObject({
      faults: [expect.stringMatching(/^r.yaml:2:10: .*cannot list teams\/2: no such file/)],
      revoked: ["a/x"],
    });
  });

  test.each([
    ["is not YAML", "regions: ["],
    ["is missing", undefined],
    ["is only text", "oops\n"],
    ["has lost its name", main().replace("name", "nmae")],
    ["misspells include", main().replace("include", "includes")],
    ["misspells the glob", main("[taems/*.yaml]")],
  ])("also those of the registry in use, when the main file %s", (_, text) => {
    const { load, folder } = open({
      "r.yaml": main() + team({ m: REVOKED }),
      "teams/1.yaml": team({ x: LIVE }),
    });
    load();
    if (text) writeFileSync(join(folder, "r.yaml"), text);
    else rmSync(join(folder, "r.yaml"));
    load();
    writeFileSync(join(folder, "teams/1.yaml"), team({ x: REVOKED }));
    const { faults, revoked } = load();
    expect(faults[0]).toMatch(/r.yaml/);
    expect(revoked).toEqual(["a/x"]);
  });

  test("a file that is no longer included can revoke a region, but does not overrule a capability", () => {
    const { load, folder } = open({ "teams/1.yaml": team({ x: LIVE, y: REVOKED }) });
    load();
    writeFileSync(join(folder, "r.yaml"), main("gone.yaml") + team({ x: REVOKED, y: LIVE }));
    expect(load().revoked).toEqual(["a/x"]);
    writeFileSync(join(folder, "teams/1.yaml"), team({}, "active: false"));
    expect(load().revoked).toEqual(["a", "a/x"]);
  });

  test("but not what two files disagree on", () => {
    const { load } = open({
      "teams/1.yaml": team({ x: REVOKED, y: REVOKED }, "active: false"),
      "teams/2.yaml": team({ x: LIVE, y: REVOKED }, "active: true"),
    });
    expect(load().revoked).toEqual(["a/y"]);
  });
});

test("an include that is left empty removes nothing", () => {
  expect(open({ "r.yaml": main("") }).load().faults).toEqual([expect.stringMatching(/include has no value/)]);
});

test("an included file that is given as the main one is called that", () => {
  expect(open({ "r.yaml": team({ x: LIVE }) }).load().faults).toEqual([
    expect.stringMatching(/^r.yaml:1:1: .*if it is an included file/),
  ]);
});

test("validate counts the entries of all files", async () => {
  const { folder } = open({ "teams/1.yaml": team({ x: LIVE }), "teams/2.yaml": team({ y: REVOKED }) });
  expect(await runCommand(["validate", "-f", "r.yaml"], { cwd: folder })).toMatchObject({
    code: 0,
    stdout:
      "r.yaml and 2 included files are valid: r.example has 1 region and 2 capabilities (1 revoked or expired).\n",
  });
});
