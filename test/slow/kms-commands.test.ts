import { readdirSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { loadRegistry } from "../../src/registry/load.js";
import { runCommand } from "../support/command.js";
import { startForwardProxy } from "../support/forward-proxy.js";
import { started } from "../support/hosted.js";
import { FakeKms } from "../support/kms/fake.js";
import { KEY, NAME, newSigningKey, SIGNER } from "../support/registry.js";
import { scratch } from "../support/scratch.js";
import { both, site } from "../support/site.js";

const REFERENCE = `awskms:///${FakeKms.arn}`;
const REGIONS = { london1: { api: {} } };
const API = "api.capability.london1";
const regionOf = ({ headers }) => /\/\d{8}\/([^/]+)\/kms\//.exec(headers.authorization)[1];

async function init(key, env = {}, fake = {}) {
  const [kms, cwd] = [Object.assign(await started(new FakeKms()), fake), scratch()];
  const run = (...args) => runCommand(args, { cwd, env: { ...kms.env, HOME: cwd, ...env } });
  return { kms, cwd, run, ...(await run("init", "--name", NAME, "--key", key)) };
}

/** A site with no private key on disk. */
async function kmsSite(settings = { signing_key: REFERENCE }) {
  const [made, kms] = [await site(REGIONS, settings), await started(new FakeKms())];
  rmSync(join(made.cwd, "keys/registry.key"));
  Object.assign(made.env, kms.env);
  return { ...made, kms };
}

test("init pins the public key, records the reference, and writes no private key", async () => {
  const { code, cwd, kms, run } = await init(REFERENCE, { AWS_REGION: "us-west-1" });
  expect([code, readdirSync(join(cwd, "keys")), regionOf(kms.requests[0])]).toEqual([
    0,
    ["registry.pub"],
    "eu-west-2",
  ]);
  expect(readFileSync(join(cwd, "keys/registry.pub"), "utf8")).toBe(SIGNER.publicKey);
  expect(loadRegistry(join(cwd, "registry.yaml")).registry).toMatchObject({
    signingKey: REFERENCE,
    finalRevocations: true,
  });

  writeFileSync(join(cwd, "api.pub"), KEY);
  await run("add", "london1/api", "--publickey", "api.pub");
  expect(await run("export")).toMatchObject({ code: 0, stdout: expect.stringContaining(API) });
  expect(kms.count("sign")).toBe(2);
});

test.each([FakeKms.keyId, "alias/registry"])("%s takes its region from the AWS settings", async (id) => {
  const config = join(scratch({ config: "[default]\nregion = ap-south-1\n" }), "config");
  for (const env of [
    { AWS_REGION: "ap-south-1\n" },
    { AWS_DEFAULT_REGION: "ap-south-1" },
    { AWS_CONFIG_FILE: config },
  ]) {
    const { code, kms } = await init(`awskms:///${id}`, env);
    expect([code, regionOf(kms.requests[0])]).toEqual([0, "ap-south-1"]);
  }
  expect(await init(`awskms:///${id}`)).toMatchObject({
    code: 1,
    stderr: expect.stringMatching(/set AWS_REGION/),
  });
});

test.each([
  ["a key of another kind", REFERENCE, { spec: "ECC_NIST_P256" }, /ECC_NIST_P256.*P-521/],
  ["a key that does not exist", `${REFERENCE.slice(0, -1)}0`, {}, /does not exist/],
  ["a path", "keys/registry.key", {}, /--key: must be awskms:\/\/\//],
])("init refuses %s, and writes nothing", async (_, key, fake, message) => {
  const { code, stderr, cwd } = await init(key, {}, fake);
  expect([code, stderr, readdirSync(cwd)]).toEqual([1, expect.stringMatching(message), []]);
  expect(stderr).not.toMatch(/\n\s+at /);
});

test("plan and validate never call KMS, and apply signs each entry once for all targets", async () => {
  const { run, apply, at, kms } = await kmsSite();
  for (const command of ["plan", "validate"]) expect(await run([command])).toMatchObject({ code: 0 });
  expect(kms.requests).toEqual([]);
  await apply();
  await apply();
  expect(at(API)).toMatchObject(both([{ publickey: KEY }]));
  expect(kms.requests.map(({ kind }) => kind)).toEqual(["sign", "sign"]);
});

test("the flag comes before the environment, that before the setting, and that before the key file", async () => {
  const { run, kms, cwd } = await kmsSite();
  const stranger = newSigningKey().privateKey;
  writeFileSync(join(cwd, "keys/registry.key"), stranger);
  writeFileSync(join(cwd, "own.key"), SIGNER.privateKey);
  writeFileSync(join(cwd, "reference"), `${REFERENCE}\r\n`);
  for (const [args, REGION_REGISTRY_KEY, calls] of [
    [[], "", 2],
    [[], SIGNER.privateKey, 0],
    [[], `"${REFERENCE}"\n`, 2],
    [["--key", "own.key"], REFERENCE, 0],
    [["--key", REFERENCE], stranger, 2],
    [["--key", "reference"], stranger, 2],
  ]) {
    kms.requests = [];
    expect(await run(["export", ...args], { REGION_REGISTRY_KEY })).toMatchObject({ code: 0 });
    expect(kms.count("sign")).toBe(calls);
  }
});

test("a bare ARN is refused with the right spelling", async () => {
  const { run } = await kmsSite();
  const refusal = { code: 1, stderr: expect.stringContaining("must be awskms:///") };
  expect(await run(["export", "--key", FakeKms.arn])).toMatchObject(refusal);
  expect(await run(["export"], { REGION_REGISTRY_KEY: FakeKms.arn })).toMatchObject(refusal);
});

test("KMS is reached through the proxy", async () => {
  const [{ run, kms }, proxy] = [await kmsSite(), await startForwardProxy()];
  expect(await run(["export"], { HTTP_PROXY: proxy.url })).toMatchObject({ code: 0 });
  expect([proxy.requests.length, kms.count("sign")]).toEqual([2, 2]);
});

test.each([
  ["denies us", (kms) => kms.inject("sign", "denied", { times: Infinity }), /allow kms:Sign/],
  ["signs with another key", (kms) => Object.assign(kms, newSigningKey()), /does not match the pinned/],
])("a revocation goes out while KMS %s, and nothing is added", async (_, spoil, message) => {
  const { run, apply, write, at, kms } = await kmsSite();
  await apply();
  spoil(kms);
  write({ london1: { api: { active: false }, web: {} } });
  const { code, stdout, stderr } = await run(["apply"]);
  expect([code, stdout + stderr]).toEqual([1, expect.stringMatching(message)]);
  expect([at(API), at("web.capability.london1")]).toEqual(both(both([])));
});
