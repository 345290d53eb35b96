import { isIPv6 } from "node:net";
import { FLAG, OPCODE, RCODE, rcodeName, TYPE } from "../dns/codes.js";
import { askTcp, askUdp, type ExchangeOptions } from "../dns/exchange.js";
import { type Message, words } from "../dns/message.js";
import { encodeOpt, readSoa } from "../dns/record.js";
import { type Address, isLoopback } from "../input/address.js";
import type { Peer } from "./responder.js";

const EXPIRE_OPTION = 9;
const OPTION_HEADER_BYTES = 4;

/** Asks for the SOA's signature (RFC 3225), and for the time until the secondary's copy expires (RFC 7314). */
const EDNS = encodeOpt(1232, true, words(EXPIRE_OPTION, 0));

/** What a secondary says about its copy of the zone. */
export interface ZoneCopy {
  readonly serial: number;
  /** Whether it signs the zone with DNSSEC, and so may have serials of its own. */
  readonly isSigned: boolean;
  /** Seconds since it last found its copy to be the primary's, if it tells. */
  readonly sinceRefresh: number | undefined;
}

/** A secondary knows its primary by address and key, so we send from an address that we listen on. */
export function asPrimary(
  listening: readonly Address[],
  { address, key }: Peer,
  signal: AbortSignal,
): ExchangeOptions {
  const family = listening.filter(({ host }) => isIPv6(host) === isIPv6(address.host));
  const from = family.find(({ host }) => isLoopback(host) === isLoopback(address.host))?.host;
  return { signal, key, from };
}

function secondsUntilExpiry({ additionals }: Message): number | undefined {
  const options = additionals.find(({ type }) => type === TYPE.OPT)?.data ?? Buffer.alloc(0);
  for (let at = 0; at + OPTION_HEADER_BYTES <= options.length; ) {
    const start = at + OPTION_HEADER_BYTES;
    const value = options.subarray(start, start + options.readUInt16BE(at + 2));
    if (options.readUInt16BE(at) === EXPIRE_OPTION && value.length === 4) return value.readUInt32BE();
    at = start + value.length;
  }
  return undefined;
}

/** Asks a secondary for the zone's SOA record. It throws unless the answer is authoritative. */
export async function askForCopy(
  zone: string,
  address: Address,
  options: ExchangeOptions,
): Promise<ZoneCopy> {
  const request = { flags: OPCODE.QUERY, question: { name: zone, type: TYPE.SOA }, additionals: [EDNS] };
  const overUdp = await askUdp(address, request, options);
  const reply = overUdp.flags & FLAG.TC ? await askTcp(address, request, options) : overUdp;
  if (reply.rcode !== RCODE.NOERROR) throw new Error(`it answered ${rcodeName(reply.rcode)}`);
  const soa = reply.answers.find(({ type }) => type === TYPE.SOA);
  if (!soa || !(reply.flags & FLAG.AA)) throw new Error(`it is not authoritative for ${zone}`);
  const { serial, expire } = readSoa(soa.data);
  const left = secondsUntilExpiry(reply);
  return {
    serial,
    isSigned: reply.answers.some(({ type }) => type === TYPE.RRSIG),
    sinceRefresh: left === undefined ? undefined : expire - left,
  };
}
