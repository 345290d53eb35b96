import { expect, test } from "vitest";
import { runCli } from "../support/process.js";
import { KEY, many, registryYaml } from "../support/registry.js";
import { registryFolder } from "../support/serve.js";

const cliIn = (cwd) => (line) => runCli(line.split(" "), { cwd });
const listed = async (cli) => JSON.parse((await cli("list --format json")).stdout).entries;

test("twenty processes at once lose nothing", async () => {
  const cli = cliIn(registryFolder(registryYaml({}), { "k.pub": KEY }));
  const ids = Object.keys(many(20)).map((name) => `users/${name}`);
  const runs = await Promise.all(ids.map((id) => cli(`add ${id} --publickey k.pub --exp 8h`)));
  expect(runs.filter(({ code }) => code !== 0)).toEqual([]);
  expect((await listed(cli)).map(({ id }) => id).sort()).toEqual(["users", ...ids].sort());
}, 120_000);
