import ipaddr from "ipaddr.js";
import { Malformed, OPCODE, RCODE, TYPE } from "../../src/dns/codes.js";
import { type ExchangeOptions, streamTcp } from "../../src/dns/exchange.js";
import { readName } from "../../src/dns/name.js";
import { readTxt } from "../../src/dns/record.js";
import type { Address } from "../../src/input/address.js";
import type { Listing } from "../../src/provider.js";
import { isWithin } from "../../src/records/names.js";
import { ListingBuilder } from "../listing.js";

export interface Primary {
  readonly zone: string;
  readonly server: Address;
}

export interface Transfer {
  readonly listing: Listing;
  /** The zone's name servers, each with the IP addresses that the zone itself holds for it. */
  readonly nameServers: ReadonlyMap<string, readonly string[]>;
}

/** Transfers the zone (RFC 5936). Resolves with the RCODE instead if the server declines. */
export async function transferZone(
  { server, zone }: Primary,
  registry: string,
  options: ExchangeOptions,
): Promise<Transfer | number> {
  const listing = new ListingBuilder(zone);
  const nameServers: string[] = [];
  const hosts: Array<{ name: string; data: Buffer }> = [];
  const addressesOf = (host: string): string[] =>
    hosts.filter(({ name }) => name === host).map(({ data }) => ipaddr.fromByteArray([...data]).toString());
  const request = { flags: OPCODE.QUERY, question: { name: zone, type: TYPE.AXFR } };
  let opened = false;
  for await (const { rcode, answers, covered, bytes } of streamTcp(server, request, options)) {
    if (rcode === RCODE.SERVFAIL) throw new Error("the transfer failed with SERVFAIL");
    if (rcode !== RCODE.NOERROR) return rcode;
    for (const { name, type, ttl, data, dataStart } of answers) {
      // §2.2: the zone's SOA comes first and last. Only the second shows that nothing is missing.
      const isSoa = type === TYPE.SOA && name === zone;
      if (!opened && !isSoa) throw new Malformed("the transfer does not start with the zone's SOA");
      if (opened && isSoa) {
        if (!covered) throw new Malformed("the end of the transfer is not signed");
        return { listing, nameServers: new Map(nameServers.map((host) => [host, addressesOf(host)])) };
      }
      opened = true;
      if (type === TYPE.A || type === TYPE.AAAA) hosts.push({ name, data });
      if (type === TYPE.NS && name === zone) nameServers.push(readName(bytes, dataStart).name);
      if (type === TYPE.NS && (isWithin(name, registry) || isWithin(registry, name))) {
        listing.addOther(name, "NS");
      }
      if (!isWithin(name, registry)) continue;
      if (type === TYPE.TXT) {
        listing.addTxt(name, { text: readTxt(data), ttl, stored: data.toString("latin1") });
      }
      if (type === TYPE.CNAME) listing.addOther(name, "CNAME");
    }
  }
  throw new Malformed("the transfer is cut short");
}
