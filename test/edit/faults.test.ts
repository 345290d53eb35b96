import { describe, expect, test } from "vitest";
import { addCapability, restore, revoke } from "../../src/index.js";
import { RegistryLoader } from "../../src/registry/load.js";
import { runCommand } from "../support/command.js";
import { BALLAST, fileOf, HEAD, text } from "../support/editing.js";
import { KEY, revokedIn as revokedIds } from "../support/registry.js";

const K = "publickey_file: k.pub";
const region = (...lines) => `  a:\n    capabilities:\n${lines.map((line) => `      ${line}\n`).join("")}`;
const revokedIn = (file) =>
  revokedIds(new RegistryLoader(file).load().registry).map((id) => id.toLowerCase());

describe.each([
  ["a small file", ""],
  ["a large file", BALLAST],
])("in %s", (_, ballast) => {
  const faulty = (regions) => fileOf(`${HEAD}${ballast}regions:\n${regions}`);

  test.each([
    ["a missing key file", region(`s1: { ${K} }`, "other: { publickey_file: gone.pub }"), /gone\.pub/],
    ["a misspelt setting", region(`s1: { ${K} }`, `other: { expiers: 2057-01-01, ${K} }`), /expiers/],
    ["another entry listed twice", region(`x: { ${K} }`, `s1: { ${K} }`, `X: { ${K} }`), /only by case/],
    ["a misspelt section", `${region(`s1: { ${K} }`)}safty:\n`, /safty/],
    ["a second document", `${region(`s1: { ${K} }`)}---\nnote: x\n`, /second document/],
    ["an alias without an anchor", region(`s1: { ${K} }`, "other: *gone"), /no anchor/],
    ["a misspelt active of its own", region(`s1: { actve: true, ${K} }`), /actve/],
    ["two active lines", region(`s1: { active: true, active: false, ${K} }`), /already given/],
    ["a twin", region(`s1: { ${K} }`, `s1: { active: true, ${K} }`), /already given/],
    ["a revoked twin", region(`s1: { active: false, ${K} }`, `s1: { ${K} }`), /already given/],
    ["a twin in other letters", region(`S1: { ${K} }`, `s1: { ${K} }`), /only by case/],
    ["a twin of its region", region(`x: { ${K} }`) + region(`s1: { ${K} }`), /already given/],
    ["two regions sections", `${region(`s1: { ${K} }`)}regions:\n${region(`s1: { ${K} }`)}`, /already given/],
  ])("revoke works in spite of %s, and reports it", async (_, regions, fault) => {
    const file = faulty(regions);
    const entry = await revoke(file, "a/s1");
    expect(entry.state).toBe("revoked");
    expect(entry.faults.join("\n")).toMatch(fault);
    expect(entry.faults).toEqual(new RegistryLoader(file).load().error.message.split("\n"));
    expect(revokedIn(file)).toEqual(["a/s1"]);
    const once = text(file);
    await revoke(file, "a/s1");
    expect(text(file)).toBe(once);
  });

  test("revoke reaches both copies of a region, and fixes an active that cannot be read", async () => {
    const twice = faulty(region(`x: { ${K} }`) + region(`y: { ${K} }`));
    await revoke(twice, "a");
    expect(revokedIn(twice)).toEqual(["a"]);
    expect(await revoke(faulty(region(`s1: { active: flase, ${K} }`)), "a/s1")).not.toHaveProperty("faults");
  });

  test.each([
    ["does not parse", `${region(`s1: { ${K} }`, `s2: { ${K} }`)}  b: [\n`, /yaml:\d+:\d+: /],
    ["has the entry as plain text", region("s1: k.pub"), /must be a mapping/],
    ["lacks the entry", region(`s2: { expiers: 1, ${K} }`), /expiers.*\n"a\/s1" is not in the file/],
  ])("revoke changes nothing in a file that %s", async (_, regions, message) => {
    const file = faulty(regions);
    const before = text(file);
    await expect(revoke(file, "a/s1")).rejects.toMatchObject({
      code: "invalid_file",
      message: expect.stringMatching(message),
    });
    expect(text(file)).toBe(before);
  });

  test("nothing is added or restored while there is a fault", async () => {
    const file = faulty(region(`s1: { active: false, ${K} }`, "other: { publickey_file: gone.pub }"));
    await expect(restore(file, "a/s1")).rejects.toThrow(/gone\.pub/);
    await expect(addCapability(file, "a/new", { publickey: KEY })).rejects.toThrow(/gone\.pub/);
  });
});

test("the command exits with 0, and says that the other faults remain", async () => {
  const file = fileOf(`${HEAD}regions:\n${region(`s1: { ${K} }`, "other: { publickey_file: gone.pub }")}`);
  expect(await runCommand(["revoke", "a/s1", "-f", file])).toEqual({
    code: 0,
    stdout: "Revoked a/s1.\n",
    stderr: expect.stringMatching(/^warning: other faults remain.*\n.*registry\.yaml:6:\d+: .*gone\.pub/),
  });
});
