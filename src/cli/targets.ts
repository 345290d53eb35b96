import { printable, quoted, RegionError } from "../error.js";
import type { Log } from "../log.js";
import type { Limits, Provider } from "../provider.js";
import type { OpenTarget } from "../reconcile/pass.js";
import { VerifiedRecordCache } from "../reconcile/verified-cache.js";
import type { Registry, Target } from "../registry/registry.js";
import type { StateFolder } from "../state/folder.js";
import { limitsOf, openProvider } from "./providers.js";

/** Names the target in each line, because a provider does not know what the file calls it. */
function logFor({ name }: Target, log: Log): Log {
  const at =
    (level: keyof Log): Log[keyof Log] =>
    (fields, message) =>
      log[level]({ target: name, ...fields }, `${name}: ${message}`);
  return { debug: at("debug"), info: at("info"), warn: at("warn"), error: at("error") };
}

/**
 * Opens the provider at its first use, so that missing credentials fail that target's pass alone. The result
 * is `Required`, so a method that is added to `Provider` does not compile until it is forwarded here.
 */
function lazyProvider(limits: Limits, load: () => Promise<Provider>): Required<Provider> {
  let opened: Provider | undefined;
  const open = async (): Promise<Provider> => {
    opened ??= await load();
    return opened;
  };
  return {
    limits,
    read: async (...args) => (await open()).read(...args),
    apply: async (...args) => (await open()).apply(...args),
    room: async (...args) => (await open()).room?.(...args),
    finish: async (...args) => (await open()).finish?.(...args),
    settled: async (...args) => (await open()).settled?.(...args),
    retryNow: (...args) => opened?.retryNow?.(...args),
  };
}

/** Makes no request. `log` is told of each wait for throttling. */
export function openTarget(target: Target, registryName: string, state?: StateFolder, log?: Log): OpenTarget {
  const load = () => openProvider(target, registryName, log && logFor(target, log));
  const provider = lazyProvider(limitsOf(target), load);
  return { name: target.name, provider, cache: new VerifiedRecordCache(target.name, state) };
}

/** The targets that `--target` names, or all of them. */
export function chooseTargets(
  file: string,
  { targets }: Registry,
  names: readonly string[] = [],
): readonly Target[] {
  if (targets.length === 0) {
    throw new RegionError(
      "invalid_file",
      `${printable(file)} has no targets; add, for example, "targets: { aws: { provider: route53, zone: example.com } }", or use serve`,
    );
  }
  const unknown = names.find((name) => !targets.some((target) => target.name === name));
  if (unknown !== undefined) {
    const known = targets.map(({ name }) => name).join(", ");
    throw new RegionError(
      "invalid_value",
      `--target: ${printable(file)} has no target ${quoted(unknown)}; it has ${known}`,
    );
  }
  return names.length > 0 ? targets.filter(({ name }) => names.includes(name)) : targets;
}
