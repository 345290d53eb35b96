import { type Address, isLoopback } from "../../src/input/address.js";
import { addressesOf, DNS_PORT, NameServer } from "../name-server.js";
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
export function findNameServers(listed: Transfer["nameServers"], primary: Address): Promise<NameServer[]> {
  return Promise.all(
    [...listed].map(async ([name, inZone]) => {
      const hosts = inZone.length > 0 ? inZone : (await addressesOf(name)).map(({ host }) => host);
      return new NameServer(
        name,
        hosts.flatMap((host) => withPorts(host, primary)),
      );
    }),
  );
}
