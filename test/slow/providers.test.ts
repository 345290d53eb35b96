import { rmSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { create, never } from "../support/changes.js";
import { HOSTED, started } from "../support/hosted.js";
import { FakeKms } from "../support/kms/fake.js";
import { freePort, runCli } from "../support/process.js";
import { registryYaml } from "../support/registry.js";
import { registryFolder, replaceRegistry, startServe } from "../support/serve.js";
import { both, publishedSite, site } from "../support/site.js";

const REGIONS = { london1: { api: {} } };
const REFERENCE = `awskms:///${FakeKms.arn}`;

/** What Node does for a user id that has no passwd entry, which only root could become. */
const NO_PASSWD_ENTRY = `
  import os from "node:os";
  import { syncBuiltinESMExports } from "node:module";
  os.homedir = () => process.env.HOME ?? (() => { throw new Error("uv_os_homedir returned ENOENT"); })();
  syncBuiltinESMExports();`;

test("Route 53 and KMS need no home folder", async () => {
  const [{ cwd, env }, kms] = [await site(REGIONS), await started(new FakeKms())];
  const NODE_OPTIONS = `--import=data:text/javascript,${encodeURIComponent(NO_PASSWD_ENTRY)}`;
  const homeless = { ...env, ...kms.env, HOME: undefined, NODE_OPTIONS };
  for (const args of [["plan"], ["export", "--key", REFERENCE]]) {
    expect(await runCli(args, { cwd, env: homeless })).toMatchObject({ code: 0 });
  }
});

test("the KMS SDK is loaded only to sign", async () => {
  const [{ cwd, env }, kms] = [await site(REGIONS, { signing_key: REFERENCE }), await started(new FakeKms())];
  const loadsSdk = async (command) => {
    const { code, stderr } = await runCli([command], { cwd, env: { ...env, ...kms.env, NODE_DEBUG: "esm" } });
    expect(code).toBe(0);
    return stderr.includes("client-kms");
  };
  expect([await loadsSdk("plan"), await loadsSdk("apply"), await loadsSdk("apply")]).toEqual([
    false,
    true,
    false,
  ]);
});

test("a restarted serve answers from its saved zone while KMS throttles, and adds the rest later", async () => {
  const kms = await started(new FakeKms());
  const file = (london1) => registryYaml({ london1 }, { signing_key: REFERENCE });
  const folder = registryFolder(file({ api: {}, old: {} }));
  await (await startServe(folder, { env: kms.env })).stop();
  replaceRegistry(folder, file({ api: {}, old: { active: false }, added: {} }));
  kms.inject("sign", "throttled", { times: Infinity });
  const serve = await startServe(folder, { env: kms.env, wait: false });
  const isLive = () =>
    Promise.all(["api", "old", "added"].map(async (name) => Boolean(await serve.jwt(`london1/${name}`))));
  await expect.poll(isLive, { timeout: 15_000 }).toEqual([true, false, false]);
  kms.heal();
  await expect.poll(isLive).toEqual([true, false, true]);
});

const API = "api.capability.london1";
const WEB = "web.capability.london1";
const REVOKED = { london1: { api: { active: false }, web: {} } };

test.each(["list", "write"])(
  "sync does not sit out a long Retry-After on a %s when a revocation comes",
  async (kind) => {
    const { cf, start, write, at } = await publishedSite(REGIONS);
    cf.inject(kind, () => cf.throttled(300));
    write({ london1: { api: {}, web: {} } });
    const sync = start(["sync"]);
    await expect.poll(() => sync.stderr).toMatch(/cf: Cloudflare is throttling requests; waiting 300/);
    write(REVOKED);
    await expect.poll(() => [at(API), at(WEB).flat().length]).toEqual([both([]), 2]);
  },
);

test("sync revokes with a key that was rotated in its credentials file", async () => {
  const { aws, cwd, env, start, write, at } = await site(REGIONS);
  const AWS_SHARED_CREDENTIALS_FILE = join(cwd, "credentials");
  Object.assign(env, {
    AWS_SHARED_CREDENTIALS_FILE,
    AWS_ACCESS_KEY_ID: "",
    AWS_SECRET_ACCESS_KEY: "",
    HOME: cwd,
  });
  const rotate = (accessKeyId) => {
    aws.credentials = { accessKeyId, secretAccessKey: "not-real" };
    writeFileSync(
      AWS_SHARED_CREDENTIALS_FILE,
      `[default]\naws_access_key_id=${accessKeyId}\naws_secret_access_key=not-real`,
    );
  };
  rotate("AKIDFIRST");
  start(["sync"]);
  await expect.poll(() => at(API).flat()).toHaveLength(2);
  rotate("AKIDSECOND");
  write(REVOKED);
  await expect.poll(() => at(API)).toEqual(both([]));
});

test("sync revokes while KMS hangs, reports a denial in /status, and recovers by itself", async () => {
  const [{ cwd, env, start, write, at }, kms] = [
    await site(REGIONS, { signing_key: REFERENCE }),
    await started(new FakeKms()),
  ];
  rmSync(join(cwd, "keys/registry.key"));
  Object.assign(env, kms.env);
  const address = `127.0.0.1:${await freePort()}`;
  const status = async () => {
    const response = await fetch(`http://${address}/status`);
    return `${response.status} ${await response.text()}`;
  };
  const sync = start(["sync", "--http", address]);
  await expect.poll(status).toMatch(/^200/);

  const signatures = kms.count("sign");
  kms.inject("sign", "silent");
  kms.inject("sign", "denied", { times: Infinity });
  write({ london1: { api: {}, web: {} } });
  await expect.poll(() => kms.count("sign")).toBe(signatures + 1);
  write(REVOKED);
  await expect.poll(() => at(API)).toEqual(both([]));
  await expect.poll(status).toMatch(/^503.*allow kms:Sign/s);

  kms.heal();
  await expect.poll(() => at(WEB).flat()).toHaveLength(2);
  await expect.poll(status).toMatch(/^200/);
  expect(await sync.stop()).toBe(0);
});

test("by its own pacing, Route 53 is never throttled for requests or for changes", async () => {
  const { fake, open } = await HOSTED.route53({ rateLimits: true });
  const provider = open({ timing: {} });
  for (let batch = 0; batch < 8; batch++) {
    await provider.apply(
      Array.from({ length: 200 }, (_, each) => create(`${batch}-${each}.example.com`, "x")),
      never,
    );
  }
  while (fake.requests.length < 58) await provider.read(never);
  expect(new Set(fake.requests.map(({ status }) => status))).toEqual(new Set([200]));
});
