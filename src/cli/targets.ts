import { printable, quoted, RegionError } from "../error.js";
import type { Provider } from "../reconcile/provider.js";
import type { OpenTarget } from "../reconcile/review.js";
import { VerifiedRecordCache } from "../reconcile/verified-cache.js";
import type { Registry, Target } from "../registry/registry.js";
import type { StateFolder } from "../state/folder.js";
import { limitsOf, openProvider } from "./providers.js";

/** The provider is loaded at the first read, so that missing credentials fail that target's pass alone. */
export function openTarget(target: Target, registryName: string, state?: StateFolder): OpenTarget {
  let opened: Provider | undefined;
  const open = async (): Promise<Provider> => {
    opened ??= await openProvider(target, registryName);
    return opened;
  };
  const provider: Provider = {
    limits: limitsOf(target),
    read: async (signal) => (await open()).read(signal),
    apply: async (batch, signal) => (await open()).apply(batch, signal),
    room: async (signal) => (await open()).room?.(signal),
    settled: async (signal) => (await open()).settled?.(signal),
  };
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
      `${printable(file)} has no targets; add the like of "targets: { aws: { provider: route53, zone: example.com } }", or use serve`,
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
