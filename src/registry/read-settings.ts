import { formatDuration } from "../input/duration.js";
import type { PublicKey } from "../records/keys.js";
import { isWithin } from "../records/names.js";
import { child, type Source } from "../yaml/source.js";
import type { Located } from "../yaml/value.js";
import type { Context } from "./context.js";
import { KeyLister, type ListedKey } from "./read-keys.js";
import type { Nameserver, Registry } from "./registry.js";
import { NAMESERVER, SETTINGS } from "./shapes.js";

const MAX_NAMESERVERS = 13;
const MAX_ADDRESSES = 8;

type Settings = Omit<Registry, "regions" | "targets" | "secondaries" | "maxRemovals">;

function readSigningKeys(
  { keyFiles }: Context,
  source: Source,
  path: string,
  listed: readonly ListedKey[],
): PublicKey[] {
  return listed.flatMap((each) => {
    const { offset } = each;
    const key = keyFiles.keyOf(each, path, { mayBePipe: true });
    if ("fault" in key) {
      source.report(offset, key.fault);
      return [];
    }
    if (key.type !== "p521") {
      source.report(
        offset,
        `this key is of type ${key.type}, and a registry signs with P-521; make one with keygen`,
      );
    }
    return key;
  });
}

function readNameserver(source: Source, node: Located, registry: string): Nameserver | undefined {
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

function readNameservers(source: Source, list: Located | undefined, registry: string): Nameserver[] {
  const servers = new Map<string, Nameserver>();
  for (const node of source.list(list)) {
    const server = readNameserver(source, node, registry);
    if (!server) continue;
    if (servers.has(server.name)) source.report(node.offset, `${server.name} is listed twice; keep one`);
    if (servers.size === MAX_NAMESERVERS) {
      source.report(node.offset, `the limit is ${MAX_NAMESERVERS} name servers`);
    }
    servers.set(server.name, server);
  }
  return [...servers.values()];
}

/** Reads the `registry:` section of the main file, which is at `path`. */
export function readSettings(context: Context, source: Source, path: string): Settings {
  const node = child(source.root, "registry");
  const keys = new KeyLister(source);
  const fields = source.fields(node, "registry", SETTINGS, ["nameservers"]);
  if (node) source.require(node, "registry", "name", "registry.example.com");
  const { name = "", ttl = 60, lease, apex = true, hostmaster, soa_expire = 3 * 86_400 } = fields;

  context.warnings.mayHaveOldClients = apex;
  if (name.includes("-")) {
    const offset = child(node, "name")?.keyOffset ?? 0;
    context.warnings.addForOldClients(source.problems, offset, "a registry whose name has a hyphen");
  }
  if (lease !== undefined && lease <= 2 * ttl) {
    context.warnings.add(
      source.problems,
      child(node, "lease")?.keyOffset ?? 0,
      `an entry can expire in a resolver's cache; make the lease well over twice the ttl of ${formatDuration(ttl)}`,
    );
  }
  return {
    name,
    publicKey: readSigningKeys(context, source, path, keys.listEither(node))[0],
    previousKeys: readSigningKeys(context, source, path, keys.list(node, "previous_publickeys")),
    ...(fields.signing_key && { signingKey: fields.signing_key }),
    ttl,
    lease,
    apex,
    nameservers: readNameservers(source, child(node, "nameservers"), name),
    hostmaster,
    soaExpire: soa_expire,
  };
}
