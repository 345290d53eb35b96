import { existsSync, renameSync, rmSync, symlinkSync } from "node:fs";
import { join } from "node:path";
import { expect, onTestFinished, test } from "vitest";
import { freePort, runCli, startCli } from "../support/process.js";
import { NAME, registryYaml } from "../support/registry.js";
import { scratch } from "../support/scratch.js";
import { registryFolder, startServe } from "../support/serve.js";

const release = (api) => registryFolder(registryYaml({ london1: { api, web: {} } }));

const DEPLOYMENTS = {
  "a link that is pointed elsewhere": (folder, current) => {
    symlinkSync(folder, `${current}.next`);
    renameSync(`${current}.next`, current);
  },
  "a folder that is renamed away": (folder, current, isFirst) => {
    if (!isFirst) renameSync(current, `${current}.old`);
    renameSync(folder, current);
  },
};

test.each(Object.keys(DEPLOYMENTS))("serve, started inside %s, follows the new release", async (name) => {
  const current = join(scratch(), "current");
  DEPLOYMENTS[name](release({}), current, true);
  const serve = await startServe(current, { env: { PWD: current } });
  expect(await serve.jwt("london1/api")).toBeDefined();
  DEPLOYMENTS[name](release({ active: false }), current, false);
  await expect.poll(() => serve.jwt("london1/api")).toBeUndefined();
  expect(await serve.jwt("london1/web")).toBeDefined();
});

test("with the whole path and no PWD, serve follows a link, and takes its state along", async () => {
  const current = join(scratch(), "current");
  const deploy = DEPLOYMENTS["a link that is pointed elsewhere"];
  const [first, second] = [release({}), release({ active: false })];
  deploy(first, current);
  const args = ["--file", join(current, "registry.yaml"), "--interval", "1s"];
  const serve = await startServe(current, { args, env: { PWD: undefined } });
  deploy(second, current);
  rmSync(first, { recursive: true });
  await expect.poll(() => serve.jwt("london1/api")).toBeUndefined();

  // Nothing changes from here on, so only the loss itself can have the state saved again.
  const state = join(second, ".region-registry");
  const saved = () => ["zone", "registry"].map((name) => existsSync(join(state, `${name}.jsonl`)));
  await expect.poll(saved).toEqual([true, true]);
  renameSync(state, `${state}.away`);
  await expect.poll(saved).toEqual([true, true]);
  expect(await runCli(["serve", "--listen", `127.0.0.1:${await freePort()}`], { cwd: second })).toMatchObject(
    {
      code: 1,
      stderr: expect.stringContaining("another daemon is using the state folder"),
    },
  );
});

test.each(Object.keys(DEPLOYMENTS))("gateway, started inside %s, reads the new release", async (name) => {
  const current = join(scratch(), "current");
  const config = `listen: 127.0.0.1:${await freePort()}
acceptable_registries: [{ url: "dns://${NAME}", publickey_file: keys/registry.pub, resolvers: ["127.0.0.1:${await freePort()}"] }]
rules: [{ host: app.example.com, allow: ["london1/*"] }]
`;
  DEPLOYMENTS[name](registryFolder("", { "gateway.yaml": config }), current, true);
  const gateway = startCli(["gateway", "--config", "gateway.yaml"], { cwd: current, env: { PWD: current } });
  onTestFinished(() => gateway.stop());
  await expect.poll(() => gateway.stderr).toContain("is listening");
  DEPLOYMENTS[name](registryFolder("", { "gateway.yaml": `${config}misspelt: true\n` }), current, false);
  await expect.poll(() => gateway.stderr).toContain("misspelt");
});
