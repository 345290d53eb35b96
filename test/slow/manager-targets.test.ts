import { rmSync } from "node:fs";
import { join } from "node:path";
import { expect, test, vi } from "vitest";
import { started } from "../support/hosted.js";
import { FakeKms } from "../support/kms/fake.js";
import { connectToManager } from "../support/manager-api.js";
import { registryYaml } from "../support/registry.js";
import { FakeRoute53 } from "../support/route53/fake.js";
import { registryFolder, replaceRegistry } from "../support/serve.js";
import { heldBy } from "../support/site.js";

const SECTIONS = {
  targets: { aws: { provider: "route53", zone_id: "Z1EXAMPLE" } },
  safety: { final_revocations: true },
};
const yaml = (capabilities, settings = {}) => registryYaml({ a: capabilities }, settings, SECTIONS);

/** A manager whose registry has been published with a/x and a/y. */
async function published() {
  const fake = await started(new FakeRoute53({ rateLimits: false }));
  for (const [name, value] of Object.entries(fake.env)) vi.stubEnv(name, value);
  const folder = registryFolder(yaml({ x: {}, y: {} }));
  const manager = await connectToManager(folder);
  const plan = () => manager.ask("plan", { target: "aws" });
  const publish = async () =>
    manager.ask("publish", { target: "aws", seal: (await plan()).seal, force: false });
  await publish();
  const live = () => ["x", "y", "z"].filter((name) => heldBy(fake, `${name}.capability.a`).length > 0);
  expect(live()).toEqual(["x", "y"]);
  return { ...manager, folder, plan, publish, live };
}

test("a file with faults is shown, takes a revocation, and has only that published", async () => {
  const { folder, ask, edit, plan, publish, live } = await published();
  replaceRegistry(folder, yaml({ x: {}, y: { publickey_file: "gone.pub" }, z: {} }));
  const { faults } = await edit({ action: "revoke", id: "a/x" });
  expect(faults).toEqual([expect.stringContaining("gone.pub")]);
  const { status, registry } = await ask("overview");
  expect([status, ...registry.entries.map(({ id, state }) => `${id} ${state}`)]).toEqual([
    "partial",
    "a active",
    "a/x revoked",
    "a/y active",
    "a/z active",
  ]);
  expect(await plan()).toMatchObject({
    faults: faults[0],
    steps: [{ entry: "a/x", action: "withdraw", marker: 1 }],
  });
  expect(await publish()).toEqual({ applied: 1, failures: [] });
  expect(live()).toEqual(["y"]);
});

test("without the signing key, a withdrawal is published and an addition is not", async () => {
  const { folder, publish, live } = await published();
  rmSync(join(folder, "keys/registry.key"));
  replaceRegistry(folder, yaml({ x: { active: false }, y: {}, z: {} }));
  expect(await publish()).toEqual({
    applied: 1,
    failures: [expect.stringMatching(/^a\/z: .*there is no signing key/)],
  });
  expect(live()).toEqual(["y"]);
});

test("an older copy of the file shows its entry as outdated, until it is restored", async () => {
  const { folder, edit, plan, publish, live } = await published();
  replaceRegistry(folder, yaml({ x: { active: false, generation: 4 }, y: {} }));
  await publish();
  replaceRegistry(folder, yaml({ x: {}, y: {} }));
  const outdated = { entry: "a/x", heldBy: "marker", generation: 0, required: 5 };
  expect(await plan()).toMatchObject({ steps: [], problems: [], outdated: [outdated] });
  await edit({ action: "restore", id: "a/x", generation: 5 });
  await publish();
  expect(live()).toEqual(["x", "y"]);
});

test("a KMS key that the file names needs no option, and is called only to publish", async () => {
  const { folder, plan, publish, live } = await published();
  const kms = await started(new FakeKms());
  for (const [name, value] of Object.entries(kms.env)) vi.stubEnv(name, value);
  rmSync(join(folder, "keys/registry.key"));
  replaceRegistry(folder, yaml({ x: {}, y: {}, z: {} }, { signing_key: `awskms:///${FakeKms.arn}` }));
  expect(await plan()).not.toHaveProperty("cannotSign");
  expect(kms.requests).toEqual([]);
  await publish();
  expect([live(), kms.count("sign")]).toEqual([["x", "y", "z"], 1]);
});
