import dns from "node:dns/promises";
import { causeOf, quoted, RegionError } from "../error.js";
import { formatAddress, parseAddress } from "../input/address.js";
import { decodeEntry } from "../records/entry.js";
import { capabilityName, MAX_NAME_LENGTH, regionName } from "../records/names.js";
import { claimedId, type RegistrySource, unreachable } from "./source.js";
import { StubResolver } from "./stub-resolver.js";

const DNS_PORT = 53;

export interface DnsOptions {
  /** Each is `ADDR:PORT`. If there are none, the servers that `node:dns` is set to are asked. */
  readonly resolvers: readonly string[];
  /** Milliseconds for the whole lookup. */
  readonly timeout: number;
}

/** Returns the entries at one name. TXT records that are not entries are ignored. */
type Query = (name: string) => Promise<string[]>;

/** Reads `ADDR` or `ADDR:PORT` into the form that {@link DnsOptions} takes. */
export function parseResolver(text: string): string {
  const address = parseAddress(text, DNS_PORT);
  if (address.port !== 0) return formatAddress(address);
  throw new RegionError("invalid_value", `${quoted(text)} has port 0; give the port that the server is on`);
}

/** Starts the clock of one lookup, and returns the function that makes its queries. */
function startLookup(registry: string, { resolvers, timeout }: DnsOptions): Query {
  const servers = resolvers.length > 0 ? resolvers : dns.getServers();
  const resolver = new StubResolver(
    servers.map((server) => parseAddress(server, DNS_PORT)),
    timeout,
  );
  return async (name) => {
    if (name.length > MAX_NAME_LENGTH) return [];
    try {
      return (await resolver.resolveTxt(name)).filter((text) => decodeEntry(text));
    } catch (error) {
      throw unreachable(`dns://${registry}`, `${causeOf(error)} for ${name}`, error);
    }
  };
}

/** A registry that another tool publishes may list its regions only at the apex. */
async function queryRegion(query: Query, registry: string, region: string): Promise<string[]> {
  const atOwnName = await query(regionName(registry, region));
  if (atOwnName.length > 0) return atOwnName;
  return (await query(registry)).filter((text) => claimedId(text) === region);
}

/** Returns what DNS holds for a region or for one of its capabilities: signed entries, not yet verified. */
export async function lookUpEntry(
  registry: string,
  { region, capability }: { readonly region: string; readonly capability?: string | undefined },
  options: DnsOptions,
): Promise<string[]> {
  const query = startLookup(registry, options);
  return capability === undefined
    ? queryRegion(query, registry, region)
    : query(capabilityName(registry, region, capability));
}

/** The capability is looked up first, so that a made-up name costs one small query and never the apex. */
export function dnsSource(registry: string, options: DnsOptions): RegistrySource {
  return async (region, name) => {
    const query = startLookup(registry, options);
    const capability = await query(capabilityName(registry, region, name));
    return { capability, region: capability.length > 0 ? await queryRegion(query, registry, region) : [] };
  };
}
