import { createPrivateKey } from "node:crypto";
import { readdirSync, readFileSync } from "node:fs";
import { expect, test } from "vitest";
import { loadRegistry } from "../../src/registry/load.js";
import { runCommand } from "../support/command.js";
import { started } from "../support/hosted.js";
import { FakeKms } from "../support/kms/fake.js";
import { newPublicKey, registryYaml, SIGNER } from "../support/registry.js";
import { scratch } from "../support/scratch.js";
import { registryFolder } from "../support/serve.js";

const REGIONS = { prod: { api: {} } };

test.each([
  ["is a private key in DER", createPrivateKey(SIGNER.privateKey).export({ type: "pkcs8", format: "der" })],
  ["is a PFX (PKCS#12) file", readFileSync("test/fixtures/keys/certificate-only.pfx")],
])("a signing key's file that %s is named as that", async (cause, bytes) => {
  const cwd = registryFolder(registryYaml(REGIONS), { "keys/registry.key": bytes });
  expect(await runCommand(["export"], { cwd })).toMatchObject({
    code: 1,
    stderr: expect.stringContaining(`keys/registry.key ${cause};`),
  });
});

test("previous_publickeys takes key files beside PEM, and names one that is missing", () => {
  const [first, second] = [newPublicKey(), newPublicKey()];
  const load = (path) => {
    const yaml = registryYaml(REGIONS, { previous_publickeys: [path, second] });
    return loadRegistry(`${registryFolder(yaml, { "keys/old one.pub": first })}/registry.yaml`);
  };
  expect(load("keys/old one.pub").registry.previousKeys.map(({ pem }) => pem)).toEqual([first, second]);
  expect(() => load("keys/gone.pub")).toThrow(/registry\.yaml:\d+:\d+: cannot read .*keys\/gone\.pub/);
});

test("keygen fetches the public half of a key in KMS, and writes nothing else", async () => {
  const [kms, cwd] = [await started(new FakeKms()), scratch()];
  const args = ["keygen", "keys/next", "--key", `awskms:///${FakeKms.arn}`];
  expect(await runCommand(args, { cwd, env: kms.env })).toMatchObject({ code: 0 });
  expect(readdirSync(`${cwd}/keys`)).toEqual(["next.pub"]);
  expect(readFileSync(`${cwd}/keys/next.pub`, "utf8")).toBe(SIGNER.publicKey);
});
