import { cpSync, mkdirSync, readFileSync, symlinkSync } from "node:fs";
import { join, resolve } from "node:path";
import { expect, onTestFinished, test } from "vitest";
import { startNameserver } from "../support/nameservers.js";
import { freePort, run, runCli, start } from "../support/process.js";
import { scratch } from "../support/scratch.js";
import { replaceRegistry, startServe } from "../support/serve.js";

test("the example services call each other, until billing is revoked in the file", async () => {
  const cwd = scratch();
  cpSync("examples/services", cwd, { recursive: true });
  mkdirSync(join(cwd, "node_modules"));
  symlinkSync(resolve("."), join(cwd, "node_modules/region-registry"));
  symlinkSync(resolve("node_modules/express"), join(cwd, "node_modules/express"));
  await Promise.all(
    ["registry", "api", "billing"].map((name) => runCli(["keygen", `keys/${name}`], { cwd })),
  );
  const serve = await startServe(cwd);
  const unbound = await startNameserver(
    "Unbound",
    `stub-zone:\n  name: registry.example.com\n  stub-addr: 127.0.0.1@${serve.port}`,
  );
  const env = { RESOLVER: unbound.resolver, API_PORT: await freePort(), REALTIME_PORT: await freePort() };
  const [api, realtime] = ["api.mjs", "realtime.mjs"].map((file) =>
    start(process.execPath, [file], { cwd, env }),
  );
  onTestFinished(() => Promise.all([api.stop(), realtime.stop()]));
  await expect.poll(() => api.stdout + realtime.stdout).toMatch(/listening.*listening/s);
  const billing = () => run(process.execPath, ["billing.mjs"], { cwd, env });

  expect(await billing()).toEqual({
    code: 0,
    stdout: '200 {"from":"prod/billing","announced":true}\n',
    stderr: "",
  });
  await expect
    .poll(() => realtime.stdout)
    .toContain('heard from prod/api: {"event":"invoice-paid","invoice":"abc"}');

  replaceRegistry(
    cwd,
    readFileSync(join(cwd, "registry.yaml"), "utf8").replace("active: true", "active: false"),
  );
  await expect.poll(() => serve.jwt("prod/billing")).toBeUndefined();
  // The example's TTL and cache time.
  const promised = Date.now() + 5000 + 2000;
  await expect.poll(Date.now).toBeGreaterThan(promised);
  expect(await billing()).toMatchObject({ code: 1, stdout: '401 {"ok":false,"code":"entry_not_found"}\n' });
});
