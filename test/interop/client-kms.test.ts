import { mkdirSync, readFileSync, symlinkSync, writeFileSync } from "node:fs";
import { join, resolve } from "node:path";
import { CreateAliasCommand, CreateKeyCommand, KMSClient } from "@aws-sdk/client-kms";
import { afterAll, beforeAll, expect, test } from "vitest";
import { runCommand } from "../support/command.js";
import { startGateway } from "../support/gateway.js";
import { codeBlocks } from "../support/markdown.js";
import { startMoto } from "../support/moto.js";
import { run } from "../support/process.js";
import { NAME } from "../support/registry.js";
import { scratch } from "../support/scratch.js";

let moto;
let kms;
beforeAll(async () => {
  moto = await startMoto();
  kms = new KMSClient({ ...moto.access });
});
afterAll(() => moto?.stop());

const AS = ["--as", "prod/api", "--registry", `dns://${NAME}`];

const newKey = async (KeySpec, KeyUsage = "SIGN_VERIFY") =>
  (await kms.send(new CreateKeyCommand({ KeySpec, KeyUsage }))).KeyMetadata;

/** A registry's folder that lists prod/api with a key in KMS. */
async function listing(key) {
  const cwd = scratch();
  const env = { ...moto.env, AWS_REGION: moto.access.region, HOME: cwd, XDG_CONFIG_HOME: cwd };
  async function succeed(...args) {
    const result = await runCommand(args, { cwd, env });
    expect(result).toMatchObject({ code: 0 });
    return result.stdout.trim();
  }
  await succeed("init", "--name", NAME);
  await succeed("add", "prod/api", "--publickey", key);
  writeFileSync(join(cwd, "registry.json"), await succeed("export", "--format", "json"));
  const verify = async (token) => JSON.parse(await succeed("verify", "--document", "registry.json", token));
  return { cwd, env, succeed, verify };
}

test("the manual's example signs with a key in KMS", async () => {
  const { KeyId } = await newKey("ECC_NIST_P256");
  await kms.send(new CreateAliasCommand({ AliasName: "alias/api", TargetKeyId: KeyId }));
  const { cwd, env, verify } = await listing("awskms:///alias/api");
  mkdirSync(join(cwd, "node_modules"));
  symlinkSync(resolve("."), join(cwd, "node_modules/region-registry"));
  symlinkSync(resolve("node_modules/@aws-sdk"), join(cwd, "node_modules/@aws-sdk"));
  writeFileSync(join(cwd, "example.mjs"), codeBlocks("docs/setup/kms.md", "js")[0]);
  const { code, stdout, stderr } = await run(process.execPath, ["example.mjs"], { cwd, env });
  expect(code, stderr).toBe(0);
  expect(await verify(stdout)).toMatchObject({ region: "prod", capability: "api", body: { invoice: 42 } });
});

test.each(["ECC_NIST_P256", "ECC_NIST_P384", "ECC_NIST_P521"])(
  "add and sign take a key of %s",
  async (spec) => {
    const key = `awskms:///${(await newKey(spec)).Arn}`;
    const { succeed, verify } = await listing(key);
    expect(await verify(await succeed("sign", ...AS, "--key", key, "[1]"))).toMatchObject({ body: [1] });
  },
);

test("login remembers a key in KMS, and a gateway takes its link", async () => {
  const key = `awskms:///${(await newKey("ECC_NIST_P256")).Arn}`;
  const { cwd, succeed } = await listing(key);
  await succeed("login", "app.example.com", "--print", ...AS, "--key", key);
  expect(JSON.parse(readFileSync(join(cwd, "region-registry/identity.json"), "utf8")).key).toBe(key);
  const [, token] = (await succeed("login", "app.example.com", "--print")).split("#");
  writeFileSync(
    join(cwd, "gateway.yaml"),
    `listen: 127.0.0.1:0
acceptable_registries: [{ url: "dns://${NAME}", publickey_file: keys/registry.pub, file: registry.json }]
rules: [{ host: app.example.com, allow: prod/api }]`,
  );
  const response = await fetch(`${(await startGateway(cwd)).url}/_region/login`, {
    method: "POST",
    headers: { "x-forwarded-host": "app.example.com" },
    body: new URLSearchParams({ token }),
    redirect: "manual",
  });
  expect(response.headers.get("set-cookie"), await response.text()).toContain("HttpOnly");
});

test("a key of another kind, a missing one and a bare ARN are each refused with the remedy", async () => {
  const { Arn } = await newKey("ECC_NIST_P256");
  const { cwd, env } = await listing(`awskms:///${Arn}`);
  for (const [key, remedy] of [
    [`awskms:///${(await newKey("RSA_2048")).Arn}`, "create a key with the spec ECC_NIST_P256"],
    ["awskms:///alias/missing", "check the id or alias"],
    [Arn, "must be awskms:///"],
  ]) {
    for (const args of [
      ["sign", ...AS, "--key", key],
      ["add", "prod/billing", "--publickey", key],
    ]) {
      const refusal = { code: 1, stdout: "", stderr: expect.stringContaining(remedy) };
      expect(await runCommand(args, { cwd, env })).toEqual(refusal);
    }
  }
});
