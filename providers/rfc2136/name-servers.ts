import { isLater } from "../../src/dns/serial.js";
import type { TsigKey } from "../../src/dns/tsig-key.js";
import { type Address, isLoopback } from "../../src/input/address.js";
import { addressesOf, DNS_PORT, NameServer } from "../name-server.js";
import type { Propagation } from "../propagation.js";
import type { Transfer } from "./transfer.js";

/**
 * NS records give no port, so a name server is asked at 53. On the primary's own machine the primary's port
 * comes first, because the name server there is most likely the primary itself, or is set up like it.
 */
function withPorts(host: string, primary: Address): Address[] {
  const isBesidePrimary = host === primary.host || (isLoopback(host) && isLoopback(primary.host));
  const ports = new Set(isBesidePrimary ? [primary.port, DNS_PORT] : [DNS_PORT]);
  return [...ports].map((port) => ({ host, port }));
}

/** The servers that the zone's NS records name. Those with no address in the zone are looked up. */
export function findNameServers(
  listed: Transfer["nameServers"],
  primary: Address,
  key: TsigKey,
): Promise<NameServer[]> {
  return Promise.all(
    [...listed].map(async ([name, inZone]) => {
      const hosts = inZone.length > 0 ? inZone : (await addressesOf(name)).map(({ host }) => host);
      return new NameServer(
        name,
        hosts.flatMap((host) => withPorts(host, primary)),
        key,
      );
    }),
  );
}

/** How many of the entries are compared at a server that has the primary's serial. */
const SAMPLE_SIZE = 100;

/**
 * Waits until a server has the primary's zone. Neither its answers nor its serial prove that alone: a revoked
 * name is also missing from another view of the zone, and another view may happen to have the same serial.
 *
 * A server that signs the zone numbers it by itself. If its serial is ahead, or it serves a record that has just
 * been written, then every entry is compared instead. `serials` grows when the primary is read again.
 */
export async function waitForCopy(
  server: NameServer,
  zone: string,
  serials: ReadonlySet<number>,
  propagation: Propagation,
  signal: AbortSignal,
): Promise<void> {
  await propagation.waitForChanges(server);
  for (; ; await propagation.pause()) {
    const serial = await server.serialOf(zone, signal);
    if (serial !== undefined && serials.has(serial)) return propagation.waitForEntries(server, SAMPLE_SIZE);
    const isAhead = serial !== undefined && [...serials].some((each) => isLater(serial, each));
    if (propagation.hasNewRecord || (isAhead && propagation.hasEntries)) {
      return propagation.waitForEntries(server, Infinity);
    }
  }
}
