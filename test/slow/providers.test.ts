import { expect, test } from "vitest";
import { create, never } from "../support/changes.js";
import { HOSTED, started } from "../support/hosted.js";
import { FakeKms } from "../support/kms/fake.js";
import { runCli } from "../support/process.js";
import { site } from "../support/site.js";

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
