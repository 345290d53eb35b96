import { readFileSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { parse } from "yaml";
import { runCommand } from "../support/command.js";
import { started } from "../support/hosted.js";
import { FakeKms } from "../support/kms/fake.js";
import { NAME } from "../support/registry.js";
import { scratch } from "../support/scratch.js";

test.each([
  ["alias/registry", "arn:aws:kms:eu-west-2:123456789012:alias/registry"],
  [FakeKms.keyId, FakeKms.arn],
])("init records the KMS key %s with its region and account", async (typed, arn) => {
  const [kms, cwd] = [await started(new FakeKms()), scratch()];
  const env = { ...kms.env, HOME: cwd, AWS_REGION: "eu-west-2" };
  await runCommand(["init", "--name", NAME, "--key", `awskms:///${typed}`], { cwd, env });
  expect(parse(readFileSync(join(cwd, "registry.yaml"), "utf8")).registry.signing_key).toBe(
    `awskms:///${arn}`,
  );
});
