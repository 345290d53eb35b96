import { formatAddress } from "../input/address.js";
import { isWithin } from "../records/names.js";
import { isList, isMapping, type Located } from "../yaml/value.js";
import { BUILT_IN, MAX_SECONDARIES, MAX_TARGETS } from "./read-targets.js";
import type { Secondary, Target } from "./registry.js";
import { PROVIDER, SECONDARY, TARGETS } from "./shapes.js";
import { agreedValue, pairsOf, valuesOf } from "./stated.js";

function statedTarget(name: string, node: Located, registry: string): Target | undefined {
  const given = (key: string): Located[] => valuesOf([node], key);
  const provider = agreedValue(given("provider"), PROVIDER);
  const namedZone = agreedValue(given("zone"), TARGETS.route53.zone);
  const zone = namedZone && isWithin(registry, namedZone) ? namedZone : undefined;
  if (provider === "rfc2136") {
    const server = agreedValue(given("server"), TARGETS.rfc2136.server);
    const tsigEnv = agreedValue(given("tsig_env"), TARGETS.rfc2136.tsig_env);
    return zone && server && tsigEnv ? { name, provider, zone, server, tsigEnv } : undefined;
  }
  const zoneId = agreedValue(given("zone_id"), TARGETS.route53.zone_id);
  if (!provider || !(zone || zoneId)) return undefined;
  if (provider === "route53") return { name, provider, zone, zoneId };
  return {
    name,
    provider,
    zone,
    zoneId,
    plan: agreedValue(given("plan"), TARGETS.cloudflare.plan) ?? "free",
  };
}

/**
 * The targets of a file with faults that say where they point. A name goes into the names of state files
 * and metrics, so one that is invalid or taken is changed into one that is neither.
 */
export function statedTargets(roots: readonly Located[], registry: string): Target[] {
  const targets = new Map<string, Target>();
  const names = new Set([BUILT_IN]);
  for (const [typed, node] of pairsOf(valuesOf(roots, "targets"))) {
    const label = typed.replace(/[^\w-]/g, "_").slice(0, 63) || "_";
    const name = names.has(label) ? `${label.slice(0, 59)}-${names.size + 1}` : label;
    const target = statedTarget(name, node, registry);
    const identity = JSON.stringify({ ...target, name: typed });
    if (!target || targets.has(identity) || names.has(name)) continue;
    targets.set(identity, target);
    names.add(name);
    if (targets.size === 2 * MAX_TARGETS) break;
  }
  return [...targets.values()];
}

/** A secondary that may have been meant to have a TSIG key is never allowed to transfer without one. */
function statedSecondary(node: Located): Secondary | undefined {
  const address = agreedValue(valuesOf([node], "address"), SECONDARY.address);
  const tsigEnv = agreedValue(valuesOf([node], "tsig_env"), SECONDARY.tsig_env);
  const hasOnlyAddress = isMapping(node.value) && node.value.size === 1;
  return address && (tsigEnv || hasOnlyAddress) ? { address, tsigEnv } : undefined;
}

/** The secondaries of a file with faults. Of two with one address, the one with a TSIG key is kept. */
export function statedSecondaries(roots: readonly Located[]): Secondary[] {
  const secondaries = new Map<string, Secondary>();
  const nodes = valuesOf(roots, "secondaries").flatMap((node) => (isList(node.value) ? node.value : [node]));
  for (const secondary of nodes
    .slice(0, 2 * MAX_SECONDARIES)
    .flatMap((node) => statedSecondary(node) ?? [])) {
    const address = formatAddress(secondary.address);
    if (!secondaries.get(address)?.tsigEnv) secondaries.set(address, secondary);
  }
  return [...secondaries.values()];
}
