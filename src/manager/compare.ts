import { getServers } from "node:dns/promises";
import { lookUpEntry } from "../client/dns.js";
import { DEFAULT_TIMEOUT_MS } from "../client/registry.js";
import { StubResolver } from "../client/stub-resolver.js";
import { listedState } from "../edit/list.js";
import { causeOf, quoted, RegionError } from "../error.js";
import { parseAddress } from "../input/address.js";
import { type Desired, differences, findEntry } from "../plan/desired.js";
import { markerIn } from "../plan/generations.js";
import { isEntry, type Live, type LiveRecord } from "../plan/live.js";
import { planEntry } from "../plan/plan.js";
import { recognise } from "../reconcile/recognise.js";
import { VerifiedRecordCache } from "../reconcile/verified-cache.js";
import { type Claims, generationOf, isCapability, keysOf } from "../records/claims.js";
import { fingerprint } from "../records/keys.js";
import { entryName, markerName, splitEntryId } from "../records/names.js";
import type { Registry } from "../registry/registry.js";
import type { Host } from "./host.js";

/** A registry publishes one record at a name. Each further one costs a signature check, and shows nothing new. */
const MAX_RECORDS = 8;

export type Verdict =
  | "in step"
  | "withdrawn"
  | "missing"
  | "lingering"
  | "different"
  | "unsigned"
  | "lapsed"
  | "several"
  | "outdated";

function requireEntry(registry: Registry, id: string): Desired {
  const desired = findEntry(registry, id.toLowerCase());
  if (desired) return desired;
  throw new RegionError("entry_not_found", `${quoted(id)} is not in the file`);
}

function dnsNameOf(registry: Registry, id: string): string {
  const [region, capability] = splitEntryId(id);
  return entryName(registry.name, region, capability);
}

/** What the file has for an entry, beyond what the list shows. */
export function describeEntry(registry: Registry, id: string) {
  const { capability, lifetime } = requireEntry(registry, id);
  const { active, exp, created, updated, generation = 0 } = lifetime;
  return {
    name: dnsNameOf(registry, id),
    lifetime: { active, exp, created, updated, generation },
    pems: capability?.keys.map(({ pem }) => pem) ?? [],
  };
}

async function lookUpMarkers({ resolvers }: Host, name: string): Promise<string[]> {
  const servers = (resolvers.length > 0 ? resolvers : getServers()).map((each) => parseAddress(each, 53));
  try {
    return (await new StubResolver(servers, DEFAULT_TIMEOUT_MS).ask(name)).texts;
  } catch (error) {
    throw new RegionError("registry_unreachable", `cannot look up ${name}: ${causeOf(error)}`);
  }
}

/** The records and markers that DNS returns for these entries, with their signatures checked. */
async function lookUp(
  host: Host,
  registry: Registry,
  ids: readonly string[],
  cache: VerifiedRecordCache,
): Promise<Live> {
  const options = { resolvers: host.resolvers, timeout: DEFAULT_TIMEOUT_MS };
  const sets = new Map<string, Array<{ text: string; ttl: number }>>();
  const put = (name: string, texts: readonly string[]): void => {
    sets.set(
      name,
      texts.slice(0, MAX_RECORDS).map((text) => ({ text, ttl: registry.ttl })),
    );
  };
  let hasEntries = false;
  for (const id of ids) {
    const [region, capability] = splitEntryId(id);
    const texts = await lookUpEntry(registry.name, { region, capability }, options);
    hasEntries ||= texts.length > 0;
    put(dnsNameOf(registry, id), texts);
    const name = markerName(registry.name, region, capability);
    put(name, await lookUpMarkers(host, name));
  }
  // A registry that has published nothing yet may have no key to check with.
  const keys = hasEntries ? host.verifyingKeys(registry) : [];
  return recognise({ sets }, registry.name, keys, cache, host.signal);
}

function recordView({ record, claims }: LiveRecord & { readonly claims: Claims }) {
  const { active, exp, until, created, updated } = claims;
  return {
    jwt: record.text,
    lifetime: { active, exp, until, created, updated, generation: generationOf(claims) },
    alias: isCapability(claims) ? undefined : claims.alias,
    fingerprints: isCapability(claims) ? keysOf(claims).map(fingerprint) : [],
  };
}

/** What DNS returns for an entry, and how that compares with the file. */
export async function compareWithDns(host: Host, registry: Registry, typed: string) {
  const desired = requireEntry(registry, typed);
  const id = desired.id.toLowerCase();
  const cache = new VerifiedRecordCache("manager");
  const live = await lookUp(host, registry, [...new Set([desired.id, desired.region.id])], cache);
  const now = Date.now();
  const { outdated } = planEntry(id, (each) => live.get(each) ?? [], { registry, now, wildcards: false });
  const isUnknown = (field: string): boolean =>
    field === "publickey" && desired.lifetime.frozen !== undefined && desired.capability?.keys.length === 0;
  const signerOf = ({ signedBy, record }: LiveRecord): string | undefined => {
    const pem = signedBy && cache.signerOf(record.text);
    return pem && fingerprint(pem);
  };
  const records = (live.get(id) ?? []).filter(isEntry).map((record) => ({
    ...recordView(record),
    signer: signerOf(record),
    differing: differences(desired, record.claims, registry)
      .map(({ field }) => field)
      .filter((field) => !isUnknown(field)),
  }));

  function judge(): Verdict {
    const [record, another] = records;
    if (listedState(now, desired.region, desired.lifetime) !== "active") {
      return record ? "lingering" : "withdrawn";
    }
    if (outdated) return "outdated";
    if (!record) return "missing";
    if (another) return "several";
    if (!record.signer) return "unsigned";
    if (record.differing.length > 0) return "different";
    return record.lifetime.exp <= now ? "lapsed" : "in step";
  }
  return { verdict: judge(), records, marker: markerIn(live.get(id) ?? []), outdated };
}
