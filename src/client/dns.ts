import { causeOf, quoted, RegionError } from "../error.js";
import { formatAddress, parseAddress } from "../input/address.js";
import { decodeEntry } from "../records/entry.js";
import { type Marker, parseMarker } from "../records/marker.js";
import { capabilityName, MAX_NAME_LENGTH, markerName, regionName } from "../records/names.js";
import { claimedId, type RegistrySource, unreachable } from "./source.js";
import { StubResolver } from "./stub-resolver.js";
import { DNS_PORT, defaultResolvers } from "./system-resolvers.js";

export interface DnsOptions {
  /** Each is `ADDR:PORT`. If there are none, the program's or the system's servers are asked. */
  readonly resolvers: readonly string[];
  /** Milliseconds for the whole lookup. */
  readonly timeout: number;
  /** Whether an answer counts only if the resolver marks it as validated. */
  readonly dnssec?: boolean;
}

/** Reads `ADDR` or `ADDR:PORT` into the form that {@link DnsOptions} takes. */
export function parseResolver(text: string): string {
  const address = parseAddress(text, DNS_PORT);
  if (address.port !== 0) return formatAddress(address);
  throw new RegionError("invalid_value", `${quoted(text)} has port 0; give the port that the server is on`);
}

interface EntryName {
  readonly region: string;
  readonly capability?: string | undefined;
}

/** The queries of one lookup, which share a deadline. */
class Lookup {
  /** It is set once an answer has come without the validation that `dnssec` requires. */
  notValidated: RegionError | undefined;
  readonly #registry: string;
  readonly #resolver: StubResolver;

  constructor(registry: string, { resolvers, timeout, dnssec }: DnsOptions) {
    const given = resolvers.map((server) => parseAddress(server, DNS_PORT));
    this.#registry = registry;
    this.#resolver = new StubResolver(given.length > 0 ? given : defaultResolvers(), timeout, dnssec);
  }

  capability(region: string, capability: string): Promise<string[]> {
    return this.#entriesAt(capabilityName(this.#registry, region, capability));
  }

  /** A registry that another tool publishes may list its regions only at the apex. */
  async region(region: string): Promise<string[]> {
    const atOwnName = await this.#entriesAt(regionName(this.#registry, region));
    if (atOwnName.length > 0 || this.notValidated) return atOwnName;
    return (await this.#entriesAt(this.#registry)).filter((text) => claimedId(text) === region);
  }

  async #entriesAt(name: string): Promise<string[]> {
    return (await this.textsAt(name)).filter((text) => decodeEntry(text));
  }

  async textsAt(name: string): Promise<string[]> {
    if (name.length > MAX_NAME_LENGTH) return [];
    const failure = (reason: string, cause?: unknown): RegionError =>
      unreachable(`dns://${this.#registry}`, `${reason} for ${name}`, cause);
    try {
      const { texts, notValidated } = await this.#resolver.ask(name);
      if (notValidated) this.notValidated ??= failure(notValidated);
      return texts;
    } catch (error) {
      throw failure(causeOf(error), error);
    }
  }
}

/** Returns what DNS holds for a region or for one of its capabilities: signed entries, not yet verified. */
export async function lookUpEntry(
  registry: string,
  { region, capability }: EntryName,
  options: Omit<DnsOptions, "dnssec">,
): Promise<string[]> {
  const lookup = new Lookup(registry, options);
  return capability === undefined ? lookup.region(region) : lookup.capability(region, capability);
}

/** Returns the marker that an entry's latest revocation left. It is unsigned, so it may only explain a refusal. */
export async function lookUpMarker(
  registry: string,
  { region, capability }: EntryName,
  options: Omit<DnsOptions, "dnssec">,
): Promise<Marker | undefined> {
  const texts = await new Lookup(registry, options).textsAt(markerName(registry, region, capability));
  return texts.flatMap((text) => parseMarker(text) ?? []).sort((a, b) => b.generation - a.generation)[0];
}

/** The capability is looked up first, so that a made-up name costs one small query and never the apex. */
export function dnsSource(registry: string, options: DnsOptions): RegistrySource {
  return async (regionId, name) => {
    const lookup = new Lookup(registry, options);
    const capability = await lookup.capability(regionId, name);
    const region = capability.length > 0 ? await lookup.region(regionId) : [];
    return { capability, region, notValidated: lookup.notValidated };
  };
}
