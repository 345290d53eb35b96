import ipaddr from "ipaddr.js";
import { Malformed, OPCODE, RCODE, TYPE } from "../../src/dns/codes.js";
import { type ExchangeOptions, streamTcp } from "../../src/dns/exchange.js";
import { readName } from "../../src/dns/name.js";
import { type ResourceRecord, readSoa, readTxt } from "../../src/dns/record.js";
import { TsigFailure } from "../../src/dns/tsig.js";
import { causeOf } from "../../src/error.js";
import type { Address } from "../../src/input/address.js";
import type { Listing, TxtRecord } from "../../src/provider.js";
import { isWithin } from "../../src/records/names.js";
import { ListingBuilder } from "../listing.js";
import { Division } from "./powerdns.js";

export interface Primary {
  readonly zone: string;
  readonly server: Address;
}

export interface Transfer {
  readonly listing: Listing;
  readonly serial: number;
  /** The zone's name servers, each with the IP addresses that the zone itself holds for it. */
  readonly nameServers: ReadonlyMap<string, readonly string[]>;
  readonly division: Division;
}

/** A transfer that started like one from PowerDNS, and ended early. */
export class BrokenOff extends Error {}

export const txtRecordOf = ({ ttl, data }: ResourceRecord): TxtRecord => ({
  text: readTxt(data),
  ttl,
  stored: data.toString("latin1"),
});

/** Transfers the zone (RFC 5936). Resolves with the RCODE instead if the server declines. */
export async function transferZone(
  { server, zone }: Primary,
  registry: string,
  options: ExchangeOptions,
): Promise<Transfer | number> {
  const listing = new ListingBuilder(zone);
  const listedServers: string[] = [];
  const hosts: Array<{ name: string; data: Buffer }> = [];
  const addressesOf = (host: string): string[] =>
    hosts.filter(({ name }) => name === host).map(({ data }) => ipaddr.fromByteArray([...data]).toString());
  const request = { flags: OPCODE.QUERY, question: { name: zone, type: TYPE.AXFR } };
  let opened = false;
  const division = new Division();
  try {
    for await (const reply of streamTcp(server, request, options)) {
      const { rcode, answers, covered, bytes } = reply;
      if (rcode === RCODE.SERVFAIL) throw new Error("the transfer failed with SERVFAIL");
      if (rcode !== RCODE.NOERROR) return rcode;
      division.add(reply);
      for (const record of answers) {
        const { name, type, data, dataStart } = record;
        // §2.2: the zone's SOA comes first and last. Only the second shows that nothing is missing.
        const isSoa = type === TYPE.SOA && name === zone;
        if (!opened && !isSoa) throw new Malformed("the transfer does not start with the zone's SOA");
        if (opened && isSoa) {
          if (!covered) throw new Malformed("the end of the transfer is not signed");
          const nameServers = new Map(listedServers.map((host) => [host, addressesOf(host)]));
          return { listing, serial: readSoa(data).serial, nameServers, division };
        }
        opened = true;
        if (type === TYPE.A || type === TYPE.AAAA) hosts.push({ name, data });
        if (type === TYPE.NS && name === zone) listedServers.push(readName(bytes, dataStart).name);
        addToListing(listing, record, registry);
      }
    }
  } catch (error) {
    const hasOtherCause =
      error instanceof Malformed || error instanceof TsigFailure || options.signal.aborted;
    throw division.isLikePowerDns && !hasOtherCause ? new BrokenOff(causeOf(error)) : error;
  }
  throw new Malformed("the transfer is cut short");
}

function addToListing(listing: ListingBuilder, record: ResourceRecord, registry: string): void {
  const { name, type } = record;
  if (isWithin(name, registry)) {
    if (type === TYPE.TXT) listing.addTxt(name, txtRecordOf(record));
    if (type === TYPE.CNAME) listing.addOther(name, "CNAME");
  } else if (!isWithin(registry, name)) return;
  // These two hide the names below them, so they also count above the registry.
  if (type === TYPE.NS) listing.addOther(name, "NS");
  if (type === TYPE.DNAME) listing.addOther(name, "DNAME");
}
