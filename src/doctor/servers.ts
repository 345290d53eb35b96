import { FLAG, TYPE } from "../dns/codes.js";
import { readName } from "../dns/name.js";
import { readSoa } from "../dns/record.js";
import { errnoOf } from "../error.js";
import { formatDuration } from "../input/duration.js";
import { WILDCARD_TEXT, wildcardName } from "../records/names.js";
import { type Registry, stateOf } from "../registry/registry.js";
import { ask, askTexts, describeFailure, requireAnswer, type Server } from "./ask.js";
import { type Finding, failure, ok, warning } from "./finding.js";

/** A server that answers for the zone, over TCP at least. */
export interface AuthoritativeServer extends Server {
  readonly primary: string;
  readonly serial: number;
  readonly negativeTtl: number;
}

async function askSoa(server: Server, zone: string, transport: "udp" | "tcp"): Promise<AuthoritativeServer> {
  const { bytes, flags, answers, authorities } = requireAnswer(await ask(server, zone, TYPE.SOA, transport));
  const soa = [...answers, ...authorities].find(({ type }) => type === TYPE.SOA);
  if (!soa || !(flags & FLAG.AA)) throw new Error(`it is not authoritative for ${zone}`);
  const { serial, minimum } = readSoa(soa.data);
  return {
    ...server,
    primary: readName(bytes, soa.dataStart).name,
    serial,
    negativeTtl: Math.min(soa.ttl, minimum),
  };
}

export async function checkReachability(
  server: Server,
  zone: string,
): Promise<{ findings: Finding[]; reached: AuthoritativeServer | undefined }> {
  const [udp, tcp] = await Promise.allSettled([askSoa(server, zone, "udp"), askSoa(server, zone, "tcp")]);
  const findings = Object.entries({ UDP: udp, TCP: tcp }).flatMap(([transport, result]) => {
    if (result.status === "fulfilled") return [];
    // Many CI machines have no IPv6, which says nothing about the server.
    if (
      ["ENETUNREACH", "EADDRNOTAVAIL", "EAFNOSUPPORT"].includes(errnoOf(result.reason) ?? "") &&
      server.address.host.includes(":")
    ) {
      return warning(
        "reachability",
        `this machine has no route to ${server.label} over ${transport}`,
        "run doctor where there is IPv6",
      );
    }
    const remedy = `check that it runs and has the zone, and open its port for ${transport}`;
    return failure(
      "reachability",
      `${server.label} fails over ${transport}: ${describeFailure(result.reason)}`,
      remedy,
    );
  });
  return {
    findings:
      findings.length > 0 ? findings : [ok("reachability", `${server.label} answers over UDP and TCP`)],
    reached: tcp.status === "fulfilled" ? tcp.value : undefined,
  };
}

/** Only copies of one primary's zone are compared: each provider has its own serial numbers. */
export function checkSerials(servers: readonly AuthoritativeServer[]): Finding[] {
  return [...new Set(servers.map(({ primary }) => primary))].map((primary) => {
    const copies = servers.filter((server) => server.primary === primary);
    const serials = new Set(copies.map(({ serial }) => serial));
    if (serials.size === 1) {
      return ok("serials", `every copy of the zone from ${primary} has serial ${[...serials]}`);
    }
    const message = `the serials differ: ${copies.map(({ label, serial }) => `${label} has ${serial}`).join(", ")}`;
    return warning(
      "serials",
      message,
      "if this lasts, read the log of the one behind for a refused NOTIFY or transfer; one that signs the zone is always ahead, which is no fault",
    );
  });
}

export async function checkNegativeTtl(
  server: AuthoritativeServer,
  { name, ttl, regions }: Registry,
  now: number,
): Promise<Finding> {
  const cached = `a missing name is cached for ${formatDuration(server.negativeTtl)}`;
  if (server.negativeTtl <= ttl) return ok("negative_ttl", cached);
  const wildcards = regions
    .filter((region) => stateOf(now, region) === "active")
    .map(({ id }) => wildcardName(name, id));
  const sets = await askTexts(server, wildcards).catch(() => undefined);
  if (wildcards.every((wildcard) => sets?.get(wildcard)?.[0]?.text === WILDCARD_TEXT)) {
    return ok(
      "negative_ttl",
      `${cached}, and each region's wildcard keeps that from delaying a new capability`,
    );
  }
  const remedy = `lower the zone's SOA minimum to ${ttl}; on Route 53 and Cloudflare, run apply to publish the wildcards`;
  return warning(
    "negative_ttl",
    `${cached}, so an entry that was looked up before it was added stays locked out that long`,
    remedy,
  );
}
