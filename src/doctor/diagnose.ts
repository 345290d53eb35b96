import { type Address, formatAddress } from "../input/address.js";
import type { Registry } from "../registry/registry.js";
import type { Server } from "./ask.js";
import { checkDelegation } from "./delegation.js";
import { checkDnssec } from "./dnssec.js";
import { checkEntries, checkExpiry, type Expected } from "./entries.js";
import type { Finding } from "./finding.js";
import { checkResolverTtl } from "./resolver-ttl.js";
import { checkNegativeTtl, checkReachability, checkSerials } from "./servers.js";

export interface DnsEndpoints {
  readonly resolver: Address;
  /** Name servers to check beside those that the zone and the file name, such as a hidden primary. */
  readonly servers: readonly Address[];
  /** The port of the name servers that are found by name. */
  readonly port: number;
}

/** Follows the path of a look-up from the delegation to each name server, and says what is wrong on the way. */
export async function findServers(registry: Registry, endpoints: DnsEndpoints) {
  const resolver = {
    label: `the resolver ${formatAddress(endpoints.resolver)}`,
    address: endpoints.resolver,
    recursive: true,
  };
  const delegation = await checkDelegation(registry, resolver, endpoints.port);

  const named = [...endpoints.servers, ...registry.secondaries.map(({ address }) => address)];
  const all: Server[] = [
    ...named.map((address) => ({ label: formatAddress(address), address })),
    ...delegation.servers,
  ];
  const servers = new Map(all.map((server) => [formatAddress(server.address), server]));
  const probes = await Promise.all(
    [...servers.values()].map((server) => checkReachability(server, delegation.zone ?? registry.name)),
  );
  const reached = probes.flatMap((probe) => probe.reached ?? []);
  const findings = [
    ...delegation.findings,
    ...probes.flatMap((probe) => probe.findings),
    ...checkSerials(reached),
  ];
  return { resolver, reached, findings, isResolving: delegation.zone !== undefined && !delegation.direct };
}

/** Checks that path, and then every entry at each name server and at the resolver. */
export async function diagnose(expected: Expected, endpoints: DnsEndpoints): Promise<Finding[]> {
  const { registry, now } = expected;
  const { resolver, reached, findings, isResolving } = await findServers(registry, endpoints);

  // Asking the resolver for a name that is not published yet would make it cache the absence.
  const absent = new Set<string>();
  let servedTtl = registry.ttl;
  for (const server of reached) {
    const checked = await checkEntries(server, expected);
    findings.push(...checked.findings);
    for (const name of checked.absent) absent.add(name);
    servedTtl = Math.max(servedTtl, checked.longestTtl);
  }
  if (isResolving) {
    const checked = await checkEntries(resolver, expected, absent);
    findings.push(...checked.findings, ...checkResolverTtl(resolver, checked.longestTtl, servedTtl));
  }

  const [slowest] = reached.toSorted((a, b) => b.negativeTtl - a.negativeTtl);
  if (slowest) findings.push(await checkNegativeTtl(slowest, registry, now));
  const dnssec = await checkDnssec(registry, reached, isResolving ? resolver : undefined, absent);
  return [...findings, checkExpiry(registry, now), ...dnssec];
}
