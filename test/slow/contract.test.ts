import { randomBytes } from "node:crypto";
import { describe, onTestFinished } from "vitest";
import { parse } from "yaml";
import { openProvider } from "../../src/cli/providers.js";
import { parseRegistry } from "../../src/registry/load.js";
import { never } from "../support/changes.js";
import { providerContract } from "../support/contract.js";
import { HOSTED } from "../support/hosted.js";

for (const [name, start] of Object.entries(HOSTED)) {
  describe(name, () =>
    providerContract(async () => {
      const { fake, provider, open } = await start();
      fake.pageSize = 20;
      return { provider, another: open() };
    }),
  );
}

// CONTRACT_TARGET is a target as the registry file spells it, with its `zone`. The tests work below a
// random name in that zone, and each deletes what it wrote.
if (process.env.CONTRACT_TARGET) {
  describe("a real zone", { timeout: 600_000 }, () => {
    const text = `x-target: &target ${process.env.CONTRACT_TARGET}\ntargets: { real: *target }\n`;
    const name = `contract-${randomBytes(4).toString("hex")}.${parse(text).targets.real.zone}`;
    const [target] = parseRegistry(`${text}registry: { name: ${name} }\n`, "CONTRACT_TARGET").registry
      .targets;
    // One pair for all tests, so that their pacing carries over.
    const providers = Promise.all([openProvider(target, name), openProvider(target, name)]);
    providerContract(async () => {
      const [provider, another] = await providers;
      onTestFinished(async () => {
        const { sets } = await provider.read(never);
        for (const [name, before] of sets) {
          await provider.apply([{ name, before, after: [], ttl: 60 }], never);
        }
      }, 600_000);
      return { provider, another, name };
    });
  });
}
