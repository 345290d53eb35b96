import { resolve } from "node:path";
import { expect, onTestFinished } from "vitest";
import { Daemon } from "../../src/daemon/daemon.js";
import { startingPoint } from "../../src/daemon/recovery.js";
import { VerifiedRecordCache } from "../../src/reconcile/verified-cache.js";
import { RegistryLoader } from "../../src/registry/load.js";
import { fileSigner } from "../../src/signing/signer.js";
import { memoryLog } from "./dns.js";
import { registryYaml, SIGNER } from "./registry.js";

export const targetNamed = (name, zone = "example.com") => ({ [name]: { provider: "route53", zone } });

/** A `sections` value that gives a file a fault. */
export const FAULT = { misspelt: true };

/** What a daemon reads from a file with these regions, and by default with one target, `t`. */
export function readingOf(
  regions,
  { settings = {}, sections = {}, key = { signer: fileSigner(SIGNER.key) } } = {},
) {
  const text =
    typeof regions === "string"
      ? regions
      : registryYaml(regions, settings, { targets: targetNamed("t"), ...sections });
  return {
    ...new RegistryLoader("registry.yaml", { texts: new Map([[resolve("registry.yaml"), text]]) }).load(),
    key,
  };
}

/**
 * A daemon with no files or sockets, over providers that are given by the names of their targets. `saved`
 * stands for its state folder, and can be handed to the next daemon.
 */
export function daemonOver(providers, { saved = {}, force = false, isExclusive = false } = {}) {
  const log = memoryLog();
  const store = {
    save: async (registry, progress) => {
      saved.state = { registry, progress: structuredClone(progress), mayBeStale: false };
    },
  };
  const openTarget = ({ name }) => ({
    name,
    provider: providers[name],
    cache: new VerifiedRecordCache(name),
    isExclusive,
  });
  const self = {
    log,
    saved,
    daemon: undefined,
    update(regions, options = {}) {
      const reading = readingOf(regions, options);
      const settings = { file: "registry.yaml", intervalMs: 3_600_000, force, log, openTarget };
      self.daemon ??= new Daemon(settings, startingPoint(reading, saved.state, Date.now()), store, undefined);
      self.daemon.update(reading);
    },
    async idle() {
      const isIdle = () => self.daemon.workers.every(({ state }) => state.phase === "waiting");
      await expect.poll(isIdle, { interval: 2 }).toBe(true);
    },
    async settle(regions, options = {}) {
      self.update(regions, options);
      await self.idle();
    },
    status: (name = "t") => self.daemon.status().targets.get(name),
  };
  onTestFinished(() => self.daemon?.stop());
  return self;
}
