import { readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { fingerprint } from "../../src/records/keys.js";
import { runCommand } from "../support/command.js";
import { KEY, NAME, newPublicKey, registryYaml } from "../support/registry.js";
import { scratch } from "../support/scratch.js";
import { registryFolder, startServe } from "../support/serve.js";

const cliIn = (cwd) => (line) => runCommand(line.split(" "), { cwd });
const listed = async (cli) => JSON.parse((await cli("list --format json")).stdout).entries;

test("a newcomer goes from init to a verified token, and revokes it", async () => {
  const folder = scratch();
  const cli = cliIn(folder);
  await cli(`init --name ${NAME}`);
  await cli("keygen keys/api");
  expect((await cli("add london1/api --publickey keys/api.pub")).stdout).toMatch(
    /^Added london1\/api .*new region/,
  );
  const server = await startServe(folder);
  const token = (
    await cli(`sign --as london1/api --registry dns://${NAME} --key keys/api.key`)
  ).stdout.trim();
  const verify = () =>
    cli(
      `verify --registry dns://${NAME} --publickey keys/registry.pub --resolver ${server.resolver} ${token}`,
    );
  expect((await verify()).code).toBe(0);

  expect(await cli("revoke london1/api")).toEqual({ code: 0, stdout: "Revoked london1/api.\n", stderr: "" });
  await expect.poll(() => server.jwt("london1/api")).toBeUndefined();
  expect((await verify()).code).toBe(1);
  await cli("restore london1/api");
  await expect.poll(() => server.jwt("london1/api")).toBeDefined();
});

test("a taken name needs a choice, --dry-run writes nothing, and revoke tells of the key's other names", async () => {
  const yaml = registryYaml({ a: { $: { alias: "\u001b[2J" }, b: {}, c: { exp: "2057-01-01" } } });
  const folder = registryFolder(yaml, { "k.pub": KEY });
  const cli = cliIn(folder);
  expect(await cli("add a/b --publickey k.pub")).toMatchObject({
    code: 1,
    stderr: expect.stringContaining("--replace or --rotate"),
  });
  expect((await cli("revoke a/b --dry-run")).stdout).toMatch(/^\+ {8}active: false$/m);
  expect(readFileSync(join(folder, "registry.yaml"), "utf8")).toBe(yaml);
  expect((await cli("revoke a/b")).stderr).toBe("warning: the same key is still active in a/c\n");
  expect((await cli("list")).stdout.split("\n")).toEqual([
    "ENTRY  STATE    EXPIRES               KEYS OR ALIAS",
    "a      active   never                 \\u{1b}[2J",
    `a/b    revoked  never                 p521 ${fingerprint(KEY)}`,
    `a/c    active   2057-01-01T00:00:00Z  p521 ${fingerprint(KEY)}`,
    "",
  ]);
});

async function exported(regions, settings) {
  const source = cliIn(registryFolder(registryYaml(regions, settings)));
  const { stdout } = await source("export --format json");
  const folder = registryFolder(registryYaml({}), { "document.json": stdout, "other.pub": KEY });
  return { source, folder, document: JSON.parse(stdout), cli: cliIn(folder) };
}

test.each([{}, { lease: "1h" }])("import takes our own export, with %j", async (settings) => {
  const regions = {
    a: { $: { alias: "A" }, b: { exp: "2057-01-01" }, c: { publickey: [KEY, newPublicKey()] } },
  };
  const { source, cli } = await exported(regions, settings);
  expect((await cli("import document.json --publickey keys/registry.pub")).stdout).toBe(
    "Imported 3 entries.\n",
  );
  expect(await listed(cli)).toEqual(await listed(source));
});

test("import does not guess at a lease, and believes only what was signed", async () => {
  const { cli, folder, document } = await exported({ a: { b: {} } }, { lease: "1h" });
  expect((await cli("import document.json")).stderr).toContain("--leased or --no-leased");
  expect((await cli("import document.json --leased --publickey other.pub")).stderr).toContain(
    "not signed by the given key",
  );
  document.capabilities[0].active = false;
  writeFileSync(join(folder, "edited.json"), JSON.stringify(document));
  expect((await cli("import edited.json --leased")).stderr).toContain(
    '"active" differs from what the jwt says',
  );
  await cli("import document.json --leased");
  expect((await listed(cli)).map(({ exp }) => exp)).toEqual([null, null]);
});
