import dns from "node:dns/promises";
import { causeOf, errnoOf, quoted, RegionError } from "../error.js";
import { formatAddress, parseAddress } from "../input/address.js";
import { decodeEntry } from "../records/entry.js";
import { capabilityName, MAX_NAME_LENGTH, regionName } from "../records/names.js";
import { claimedId, type RegistrySource, unreachable } from "./source.js";

export interface DnsOptions {
  /** As `ADDR:PORT`. With none, whatever `node:dns` is set to. */
  readonly resolvers: readonly string[];
  /** Milliseconds for the whole lookup. */
  readonly timeout: number;
}

/** The entries at one name, joined from their chunks. Other text is passed over. */
type Ask = (name: string) => Promise<string[]>;

const CAUSES: Record<string, string> = {
  ECANCELLED: "the resolver did not answer in time",
  ETIMEOUT: "the resolver did not answer in time",
  ESERVFAIL: "the resolver answered SERVFAIL",
  EREFUSED: "the resolver answered REFUSED",
};

/** Reads `ADDR` or `ADDR:PORT` into the form that {@link DnsOptions} takes. */
export function parseResolver(text: string): string {
  const address = parseAddress(text, 53);
  if (address.port !== 0) return formatAddress(address);
  throw new RegionError("invalid_value", `${quoted(text)} has port 0; give the port that the server is on`);
}

/**
 * Each lookup has a resolver of its own. That gives it a fresh source port, a deadline that cancels
 * nothing else, and no cache beneath ours. The resolver repeats a truncated query over TCP.
 */
async function lookUp<T>(registry: string, options: DnsOptions, work: (ask: Ask) => Promise<T>): Promise<T> {
  // A short first try, so that one lost packet or one dead server leaves time for the next.
  const resolver = new dns.Resolver({ timeout: Math.ceil(options.timeout / 5), tries: 4 });
  const deadline = setTimeout(() => resolver.cancel(), options.timeout);

  async function ask(name: string): Promise<string[]> {
    if (name.length > MAX_NAME_LENGTH) return [];
    try {
      const records = await resolver.resolveTxt(name);
      return records.map((chunks) => chunks.join("")).filter((text) => decodeEntry(text));
    } catch (error) {
      const code = errnoOf(error) ?? "";
      if (code === dns.NOTFOUND || code === dns.NODATA) return [];
      throw unreachable(
        `dns://${registry}`,
        `${CAUSES[code] ?? causeOf(error)} for ${name} (asked ${resolver.getServers().join(", ")})`,
        error,
      );
    }
  }

  try {
    resolver.setServers(options.resolvers.length > 0 ? options.resolvers : dns.getServers());
    return await work(ask);
  } finally {
    clearTimeout(deadline);
  }
}

async function askRegion(ask: Ask, registry: string, region: string): Promise<string[]> {
  const own = await ask(regionName(registry, region));
  return own.length > 0 ? own : (await ask(registry)).filter((text) => claimedId(text) === region);
}

/** What DNS holds for a region, or for one of its capabilities: signed entries, not yet verified. */
export function lookUpEntry(
  registry: string,
  { region, capability }: { readonly region: string; readonly capability?: string | undefined },
  options: DnsOptions,
): Promise<string[]> {
  return lookUp(registry, options, (ask) =>
    capability === undefined
      ? askRegion(ask, registry, region)
      : ask(capabilityName(registry, region, capability)),
  );
}

/** The capability comes first, so a made-up name costs one small query and never the apex. */
export function dnsSource(registry: string, options: DnsOptions): RegistrySource {
  return (region, name) =>
    lookUp(registry, options, async (ask) => {
      const capability = await ask(capabilityName(registry, region, name));
      return { capability, region: capability.length > 0 ? await askRegion(ask, registry, region) : [] };
    });
}
