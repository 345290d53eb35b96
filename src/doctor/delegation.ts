import ipaddr from "ipaddr.js";
import { FLAG, TYPE } from "../dns/codes.js";
import type { Message } from "../dns/message.js";
import { readName } from "../dns/name.js";
import { formatAddress } from "../input/address.js";
import type { Registry } from "../registry/registry.js";
import { ask, describeFailure, requireAnswer, type Server } from "./ask.js";
import { type Finding, failure, ok, warning } from "./finding.js";

export interface Delegation {
  readonly findings: readonly Finding[];
  /** The zone that holds the registry, if the resolver knows one. */
  readonly zone: string | undefined;
  readonly servers: readonly Server[];
  /** Whether the resolver is itself a name server of the zone, and so one of `servers`. */
  readonly direct?: boolean;
}

const zoneIn = ({ answers, authorities }: Message): string | undefined =>
  [...answers, ...authorities].find(({ type }) => type === TYPE.SOA)?.name;

function nameserversIn({ bytes, answers, authorities }: Message, zone: string): string[] {
  const records = [...answers, ...authorities].filter(({ type, name }) => type === TYPE.NS && name === zone);
  return [...new Set(records.map(({ dataStart }) => readName(bytes, dataStart).name))].sort();
}

async function locate(resolver: Server, host: string, port: number): Promise<Server[]> {
  const replies = await Promise.allSettled([TYPE.A, TYPE.AAAA].map((type) => ask(resolver, host, type)));
  return replies
    .flatMap((reply) => (reply.status === "fulfilled" ? reply.value.answers : []))
    .filter(
      ({ type, data }) =>
        (type === TYPE.A && data.length === 4) || (type === TYPE.AAAA && data.length === 16),
    )
    .map(({ data }) => ({ host: ipaddr.fromByteArray([...data]).toString(), port }))
    .map((address) => ({ label: `${host} (${formatAddress(address)})`, address }));
}

/** The name servers that the parent zone delegates to. A resolver repeats the zone's own list, so only the parent's servers can say. */
async function delegatedTo(resolver: Server, zone: string, port: number): Promise<string[] | undefined> {
  try {
    const parent = zoneIn(await ask(resolver, zone.replace(/^[^.]*\.?/, ""), TYPE.SOA));
    if (parent === undefined) return undefined;
    const hosts = nameserversIn(await ask(resolver, parent, TYPE.NS), parent).slice(0, 2);
    const servers = (await Promise.all(hosts.map((host) => locate(resolver, host, port)))).flat();
    return nameserversIn(
      await Promise.any(servers.map(async (server) => requireAnswer(await ask(server, zone, TYPE.NS)))),
      zone,
    );
  } catch {
    return undefined;
  }
}

function compare(
  { name, nameservers, targets }: Registry,
  zone: string,
  own: string[],
  parents: string[] | undefined,
): Finding {
  const listed = nameservers.map((server) => server.name).sort();
  const list = (hosts: string[]): string => hosts.join(", ") || "nobody";
  if (zone !== name && targets.length === 0) {
    return failure(
      "delegation",
      `${name} is not delegated: it is answered from ${zone}`,
      `add NS records for ${name} to ${zone}`,
    );
  }
  if (parents && list(parents) !== list(own)) {
    const message = `the parent zone delegates ${zone} to ${list(parents)}, and the zone itself names ${list(own)}`;
    return warning(
      "delegation",
      message,
      "make the two lists the same; for the built-in server, in registry.nameservers",
    );
  }
  if (zone === name && listed.length > 0 && list(listed) !== list(own)) {
    const message = `${zone} is served by ${list(own)}, and the file lists ${list(listed)}`;
    return warning(
      "delegation",
      message,
      "check that the delegation leads to the servers that run this file",
    );
  }
  return ok(
    "delegation",
    `${name} is in the zone ${zone}, served by ${list(own)}${parents ? "" : " (the parent zone could not be asked)"}`,
  );
}

/** Finds the zone and its name servers through the resolver. */
export async function checkDelegation(
  registry: Registry,
  resolver: Server,
  port: number,
): Promise<Delegation> {
  const { name } = registry;
  try {
    const reply = requireAnswer(await ask(resolver, name, TYPE.SOA));
    const zone = zoneIn(reply);
    if (zone === undefined) throw new Error("its reply names no zone");
    if (reply.flags & FLAG.AA && !(reply.flags & FLAG.RA)) {
      const message = `${formatAddress(resolver.address)} is a name server of ${zone} and no resolver, so the delegation is not checked`;
      const findings = [warning("delegation", message, "give --resolver the one that your services use")];
      return {
        findings,
        zone,
        servers: [{ label: formatAddress(resolver.address), address: resolver.address }],
        direct: true,
      };
    }
    const hosts = nameserversIn(requireAnswer(await ask(resolver, zone, TYPE.NS)), zone);
    const finding = compare(registry, zone, hosts, await delegatedTo(resolver, zone, port));
    if (finding.level === "error") return { findings: [finding], zone: undefined, servers: [] };
    const located = await Promise.all(hosts.map((host) => locate(resolver, host, port)));
    const unresolved = hosts
      .filter((_, index) => located[index]?.length === 0)
      .map((host) =>
        failure("delegation", `the name server ${host} has no address`, "give it an A or AAAA record"),
      );
    return { findings: [finding, ...unresolved], zone, servers: located.flat() };
  } catch (error) {
    const remedy =
      "check --resolver, the NS records in the parent zone, and that those servers are running and open on port 53";
    return {
      findings: [
        failure("delegation", `${resolver.label} cannot resolve ${name}: ${describeFailure(error)}`, remedy),
      ],
      zone: undefined,
      servers: [],
    };
  }
}
