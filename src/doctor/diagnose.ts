import { type Address, formatAddress } from "../input/address.js";
import type { Server } from "./ask.js";
import { checkDelegation } from "./delegation.js";
import { checkEntries, checkExpiry, type Expected } from "./entries.js";
import type { Finding } from "./finding.js";
import { checkNegativeTtl, checkReachability, checkSerials } from "./servers.js";

export interface DnsEndpoints {
  readonly resolver: Address;
  /** Name servers to check beside those that the zone and the file name, such as a hidden primary. */
  readonly servers: readonly Address[];
  /** The port of the name servers that are found by name. */
  readonly port: number;
}

/** Follows the path of a look-up, from the delegation to the resolver, and says what is wrong on the way. */
export async function diagnose(expected: Expected, endpoints: DnsEndpoints): Promise<Finding[]> {
  const { registry, now } = expected;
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

  // Asking the resolver for a name that is not published yet would make it cache the absence.
  const absent = new Set<string>();
  for (const server of reached) {
    const checked = await checkEntries(server, expected);
    findings.push(...checked.findings);
    for (const name of checked.absent) absent.add(name);
  }
  if (delegation.zone !== undefined && !delegation.direct) {
    findings.push(...(await checkEntries(resolver, expected, absent)).findings);
  }

  const [slowest] = reached.toSorted((a, b) => b.negativeTtl - a.negativeTtl);
  if (slowest) findings.push(await checkNegativeTtl(slowest, registry, now));
  return [...findings, checkExpiry(registry, now)];
}
