import { renameSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { expect, onTestFinished } from "vitest";
import { review } from "../../src/reconcile/review.js";
import { VerifiedRecordCache } from "../../src/reconcile/verified-cache.js";
import { loadRegistry } from "../../src/registry/load.js";
import { never } from "./changes.js";
import { FakeCloudflare } from "./cloudflare/fake.js";
import { textOf } from "./cloudflare/zone.js";
import { runCommand } from "./command.js";
import { openCloudflare, openRoute53, started } from "./hosted.js";
import { startCli } from "./process.js";
import { opened, publisher } from "./publisher.js";
import { NAME, registryYaml, SIGNER } from "./registry.js";
import { FakeRoute53 } from "./route53/fake.js";
import { scratch } from "./scratch.js";

const TARGETS = {
  aws: { provider: "route53", zone_id: "Z1EXAMPLE" },
  cf: { provider: "cloudflare", zone: "example.com" },
};

/** What a fake holds at a name below the registry's: claims where SIGNER signed them, else the text. */
export const heldBy = (fake, label = "") =>
  fake.values(label ? `${label}.${NAME}` : NAME).map((value) => opened(textOf(value)));

/** A folder with a registry file and its key, whose two targets are a fake Route 53 and a fake Cloudflare. */
export async function site(regions, settings = {}, fakeOptions = {}) {
  const aws = await started(new FakeRoute53(fakeOptions));
  const cf = await started(new FakeCloudflare(fakeOptions));
  aws.pendingPolls = 0;
  const cwd = scratch({ "keys/registry.key": SIGNER.privateKey });
  const env = { ...aws.env, ...cf.env };
  const self = {
    aws,
    cf,
    fakes: [aws, cf],
    cwd,
    env,
    writeText(text) {
      writeFileSync(join(cwd, "next.yaml"), text);
      renameSync(join(cwd, "next.yaml"), join(cwd, "registry.yaml"));
    },
    write: (regions, changed = {}) =>
      self.writeText(registryYaml(regions, { ...settings, ...changed }, { targets: TARGETS })),
    run: (args, more = {}) => runCommand(args, { cwd, env: { ...env, ...more } }),
    start(args) {
      const running = startCli(args, { cwd, env });
      onTestFinished(() => running.stop("SIGKILL"));
      return running;
    },
    /** What each target holds at one name. */
    at: (label = "") => self.fakes.map((fake) => heldBy(fake, label)),
    writes: () => self.fakes.map((fake) => fake.count("write")),
    dump: () => self.fakes.map((fake) => fake.dump()),

    async apply(...args) {
      const result = await self.run(["apply", ...args]);
      expect(result).toMatchObject({ code: 0 });
      return result;
    },

    /** Expects an empty plan at both targets, on a machine with no state. */
    async expectInStep() {
      const { registry } = loadRegistry(join(cwd, "registry.yaml"));
      for (const provider of [openRoute53(aws), openCloudflare(cf)]) {
        const target = { name: "test", provider, cache: new VerifiedRecordCache("test") };
        const plan = await review(target, { registry, keys: [SIGNER.key], now: Date.now(), signal: never });
        expect(plan).toMatchObject({ steps: [], held: [], problems: [] });
      }
    },
  };
  self.write(regions);
  return self;
}

/** A site whose file is already published at both targets. */
export async function publishedSite(regions) {
  const made = await site(regions);
  await publisher(openRoute53(made.aws)).publish(regions);
  await publisher(openCloudflare(made.cf)).publish(regions);
  return made;
}

/** An expected value that is the same for both targets. */
export const both = (value) => [value, value];
