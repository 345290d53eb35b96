import { lookup } from "node:dns/promises";
import { FLAG, OPCODE, RCODE, TYPE } from "../src/dns/codes.js";
import { askTcp, askUdp, type Reply } from "../src/dns/exchange.js";
import { readTxt } from "../src/dns/record.js";
import { causeOf, printable } from "../src/error.js";
import type { Address } from "../src/input/address.js";
import { withDeadline } from "./deadline.js";

export const DNS_PORT = 53;
const QUERY_DEADLINE_MS = 2000;

/** Finds the addresses of a name server with this machine's resolver. */
export async function addressesOf(name: string): Promise<Address[]> {
  try {
    return (await lookup(name, { all: true })).map(({ address }) => ({ host: address, port: DNS_PORT }));
  } catch (error) {
    throw new Error(`cannot find the name server ${printable(name)}: ${causeOf(error)}`);
  }
}

/** One of a zone's name servers. It is asked directly, as Node's resolver has a cache in some releases. */
export class NameServer {
  readonly name: string;
  readonly #addresses: readonly Address[];
  #current = 0;

  /** It is asked at the first of its addresses, and at the next whenever one does not reply. */
  constructor(name: string, addresses: readonly Address[]) {
    this.name = name;
    this.#addresses = addresses;
  }

  /** The texts that it serves at a name, or undefined if it gave no answer. */
  async textsAt(name: string, signal: AbortSignal): Promise<string[] | undefined> {
    const reply = await this.#ask(name, signal);
    if (reply?.rcode !== RCODE.NOERROR && reply?.rcode !== RCODE.NXDOMAIN) return undefined;
    const isReferral = !(reply.flags & FLAG.AA) && reply.authorities.some(({ type }) => type === TYPE.NS);
    if (isReferral) return undefined;
    return reply.answers.filter(({ type }) => type === TYPE.TXT).map(({ data }) => readTxt(data));
  }

  async #ask(name: string, signal: AbortSignal): Promise<Reply | undefined> {
    const index = this.#current;
    const address = this.#addresses[index];
    if (!address) return undefined;
    const request = { flags: OPCODE.QUERY, question: { name, type: TYPE.TXT } };
    const ask = (over: typeof askUdp): Promise<Reply> =>
      withDeadline(
        (deadline) => over(address, request, { signal: deadline }),
        this.name,
        QUERY_DEADLINE_MS,
        signal,
      );
    try {
      const reply = await ask(askUdp).catch(() => undefined);
      // Most entries are too long for a datagram, and some networks pass only TCP.
      return reply && !(reply.flags & FLAG.TC) ? reply : await ask(askTcp);
    } catch {
      signal.throwIfAborted();
      this.#current = (index + 1) % this.#addresses.length;
      return undefined;
    }
  }
}
