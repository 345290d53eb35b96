import { expect, test } from "vitest";
import { runCommand } from "../support/command.js";
import { newPublicKey, registryYaml } from "../support/registry.js";
import { registryFolder } from "../support/serve.js";

test.each([
  [false, true],
  [true, false],
])("add --rotate on an entry with active: %s warns of the revoked key: %s", async (active, warns) => {
  const cwd = registryFolder(registryYaml({ staff: { a: { active } } }), { "new.pub": newPublicKey("p256") });
  const { code, stderr } = await runCommand(["add", "staff/a", "--publickey", "new.pub", "--rotate"], {
    cwd,
  });
  expect([code, stderr.includes("--rotate keeps the revoked key")]).toEqual([0, warns]);
});
