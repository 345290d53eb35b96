import { formatDuration } from "../input/duration.js";
import { child } from "../input/source.js";
import type { Located } from "../input/yaml-value.js";
import type { PublicKey } from "../records/keys.js";
import { isWithin } from "../records/names.js";
import type { KeySource } from "./key-reader.js";
import type { Context } from "./load.js";
import type { Nameserver, Registry } from "./registry.js";
import { NAMESERVER, SETTINGS } from "./shapes.js";

const MAX_NAMESERVERS = 13;
const MAX_ADDRESSES = 8;

type Settings = Omit<Registry, "regions" | "targets" | "secondaries" | "maxRemovals">;

function readSigningKeys({ source }: Context, sources: readonly KeySource[]): PublicKey[] {
  return sources.flatMap(({ offset, read }) => {
    const key = source.attempt(offset, read);
    if (key && key.type !== "p521") {
      source.report(
        offset,
        `this key is of type ${key.type}, and a registry signs with P-521; make one with keygen`,
      );
    }
    return key ?? [];
  });
}

function readNameserver({ source }: Context, node: Located, registry: string): Nameserver | undefined {
  const { name, addresses = [] } =
    typeof node.value === "string"
      ? { name: source.value(node, "name server", NAMESERVER.name) }
      : source.fields(node, "a name server", NAMESERVER);
  source.require(node, "this name server", "name", "ns1.example.com");
  if (name === undefined) return undefined;
  if (isWithin(name, registry) && source.list(child(node, "addresses")).length === 0) {
    source.report(
      node.offset,
      `${name} is inside the zone, so it needs addresses; write { name: ${name}, addresses: [192.0.2.53] }`,
    );
  }
  if (addresses.length > MAX_ADDRESSES) {
    source.report(node.offset, `${name} has more than the limit of ${MAX_ADDRESSES} addresses`);
  }
  return { name, addresses: [...new Set(addresses)] };
}

function readNameservers(context: Context, list: Located | undefined, registry: string): Nameserver[] {
  const { source } = context;
  const servers = new Map<string, Nameserver>();
  for (const node of source.list(list)) {
    const server = readNameserver(context, node, registry);
    if (!server) continue;
    if (servers.has(server.name)) source.report(node.offset, `${server.name} is listed twice; keep one`);
    if (servers.size === MAX_NAMESERVERS) {
      source.report(node.offset, `the limit is ${MAX_NAMESERVERS} name servers`);
    }
    servers.set(server.name, server);
  }
  return [...servers.values()];
}

/** Reads the `registry:` section. */
export function readSettings(context: Context, node: Located | undefined): Settings {
  const { source, keys, warn } = context;
  const fields = source.fields(node, "registry", SETTINGS, ["nameservers"]);
  if (node) source.require(node, "registry", "name", "registry.example.com");
  const { name = "", ttl = 60, lease, apex = true, hostmaster, soa_expire = 3 * 86_400 } = fields;

  if (name.includes("-")) {
    warn(child(node, "name"), "region-system 1.0 clients refuse a registry whose name has a hyphen");
  }
  if (lease !== undefined && lease <= 2 * ttl) {
    warn(
      child(node, "lease"),
      `an entry can expire in a resolver's cache; make the lease well over twice the ttl of ${formatDuration(ttl)}`,
    );
  }
  return {
    name,
    publicKey: readSigningKeys(context, keys.either(node))[0],
    previousKeys: readSigningKeys(context, keys.sources(node, "previous_publickeys")),
    ...(fields.signing_key && { signingKey: fields.signing_key }),
    ttl,
    lease,
    apex,
    nameservers: readNameservers(context, child(node, "nameservers"), name),
    hostmaster,
    soaExpire: soa_expire,
  };
}
