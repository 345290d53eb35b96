import { quoted } from "../error.js";
import { formatAddress } from "../input/address.js";
import { isLabel, isWithin } from "../records/names.js";
import { child, type Source } from "../yaml/source.js";
import type { Located } from "../yaml/value.js";
import type { Secondary, Target } from "./registry.js";
import { PROVIDER, SECONDARY, TARGETS } from "./shapes.js";

export const MAX_TARGETS = 32;
export const MAX_SECONDARIES = 64;

/** What the built-in server is called among the targets, in logs and metrics. */
export const BUILT_IN = "built-in";

function readTarget(source: Source, name: string, node: Located): Target | undefined {
  const what = `target ${quoted(name)}`;
  source.mapping(node, what);
  source.require(node, what, "provider", "route53");
  const field = child(node, "provider");
  const provider = field && source.value(field, "provider", PROVIDER);
  if (!provider) return undefined;

  if (provider === "rfc2136") {
    const { zone, server, tsig_env: tsigEnv } = source.fields(node, what, TARGETS.rfc2136);
    source.require(node, what, "zone", "example.com");
    source.require(node, what, "server", "192.0.2.1:53");
    source.require(node, what, "tsig_env", "OWN_TSIG");
    return zone && server && tsigEnv ? { name, provider, zone, server, tsigEnv } : undefined;
  }
  if (!child(node, "zone_id")) source.require(node, `${what}, which has no zone_id,`, "zone", "example.com");
  if (provider === "route53") {
    const { zone, zone_id: zoneId } = source.fields(node, what, TARGETS.route53);
    return { name, provider, zone, zoneId };
  }
  const { zone, zone_id: zoneId, plan = "free" } = source.fields(node, what, TARGETS.cloudflare);
  return { name, provider, zone, zoneId, plan };
}

/** Reads the `targets:` section. */
export function readTargets(source: Source, section: Located | undefined, registry: string): Target[] {
  return [...source.mapping(section, "targets")].flatMap(([name, node], index) => {
    if (index === MAX_TARGETS) source.report(node.keyOffset, `the limit is ${MAX_TARGETS} targets`);
    if (!isLabel(name) || name === BUILT_IN) {
      const rule = `use 1 to 63 letters, digits, "_" or "-", other than "${BUILT_IN}"`;
      source.report(node.keyOffset, `${quoted(name)} cannot name a target; ${rule}`);
    }
    const target = readTarget(source, name, node);
    if (target?.zone && registry && !isWithin(registry, target.zone)) {
      const { offset } = child(node, "zone") ?? node;
      source.report(offset, `${registry} is not inside the zone ${target.zone}; name the zone that holds it`);
    }
    return target ?? [];
  });
}

/** Reads the `secondaries:` section. */
export function readSecondaries(source: Source, section: Located | undefined): Secondary[] {
  const seen = new Set<string>();
  return source.list(section).flatMap((node, index) => {
    if (index === MAX_SECONDARIES) source.report(node.offset, `the limit is ${MAX_SECONDARIES} secondaries`);
    const { address, tsig_env: tsigEnv } = source.fields(node, "a secondary", SECONDARY);
    source.require(node, "this secondary", "address", "192.0.2.2:53");
    if (!address) return [];
    if (seen.has(formatAddress(address))) {
      source.report(node.offset, `${formatAddress(address)} is listed twice; keep one`);
    }
    seen.add(formatAddress(address));
    return { address, tsigEnv };
  });
}
