import { readFileSync } from "node:fs";
import { expect, test } from "vitest";
import { run } from "../support/process.js";
import { registryYaml } from "../support/registry.js";
import { registryFolder, startServe } from "../support/serve.js";

const UNIT = "deploy/region-registry.service";

test("systemd accepts the unit without a remark, and rates its exposure at 2 of 10 or better", async () => {
  expect(await run("systemd-analyze", ["verify", UNIT])).toEqual({ code: 0, stdout: "", stderr: "" });
  expect((await run("systemd-analyze", ["security", "--offline=true", "--threshold=20", UNIT])).code).toBe(0);
});

test("each alert fires on its fault and none without, on metrics that the daemon has", async () => {
  expect(await run("promtool", ["test", "rules", "test/fixtures/alerts.test.yml"])).toMatchObject({
    code: 0,
  });
  const { url } = await startServe(registryFolder(registryYaml({ r: { api: { exp: "2057-01-01" } } })), {
    http: true,
  });
  const metrics = await (await fetch(`${url}/metrics`)).text();
  const used = readFileSync("deploy/alerts.yml", "utf8").match(/region_registry_\w+/g);
  expect(used.filter((name) => !metrics.includes(`\n${name}`))).toEqual([]);
  const ours = `${metrics.match(/^.*region_registry_.*$/gm).join("\n")}\n`;
  expect(await run("promtool", ["check", "metrics"], { input: ours })).toMatchObject({ code: 0, stderr: "" });
});
