import { lookup } from "node:dns/promises";
import { FLAG, OPCODE, RCODE, TYPE } from "../src/dns/codes.js";
import { askTcp, askUdp, type Reply } from "../src/dns/exchange.js";
import type { Question } from "../src/dns/message.js";
import { readSoa, readTxt } from "../src/dns/record.js";
import { TsigFailure } from "../src/dns/tsig.js";
import type { TsigKey } from "../src/dns/tsig-key.js";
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
  #key: TsigKey | undefined;

  /**
   * It is asked at the first of its addresses, and at the next whenever one does not reply. Queries are signed
   * with `key` unless it turns that down, because a server with views picks one by the key.
   */
  constructor(name: string, addresses: readonly Address[], key?: TsigKey) {
    this.name = name;
    this.#addresses = addresses;
    this.#key = key;
  }

  /** The texts that it serves at a name, or undefined if it gave no answer. */
  async textsAt(name: string, signal: AbortSignal): Promise<string[] | undefined> {
    return (await this.#dataAt({ name, type: TYPE.TXT }, signal))?.map(readTxt);
  }

  /** The serial of its copy of a zone, or undefined if it gave none. */
  async serialOf(zone: string, signal: AbortSignal): Promise<number | undefined> {
    const [soa] = (await this.#dataAt({ name: zone, type: TYPE.SOA }, signal)) ?? [];
    return soa && readSoa(soa).serial;
  }

  async #dataAt(question: Question, signal: AbortSignal): Promise<Buffer[] | undefined> {
    const reply = await this.#ask(question, signal);
    if (reply?.rcode !== RCODE.NOERROR && reply?.rcode !== RCODE.NXDOMAIN) return undefined;
    const isReferral = !(reply.flags & FLAG.AA) && reply.authorities.some(({ type }) => type === TYPE.NS);
    if (isReferral) return undefined;
    return reply.answers.filter(({ type }) => type === question.type).map(({ data }) => data);
  }

  async #ask(question: Question, signal: AbortSignal): Promise<Reply | undefined> {
    const [index, key] = [this.#current, this.#key];
    const address = this.#addresses[index];
    if (!address) return undefined;
    const ask = (over: typeof askUdp): Promise<Reply> =>
      withDeadline(
        (deadline) => over(address, { flags: OPCODE.QUERY, question }, { signal: deadline, key }),
        this.name,
        QUERY_DEADLINE_MS,
        signal,
      );
    try {
      const reply = await ask(askUdp).catch(() => undefined);
      // Most entries are too long for a datagram, and some networks pass only TCP.
      return reply && !(reply.flags & FLAG.TC) ? reply : await ask(askTcp);
    } catch (error) {
      signal.throwIfAborted();
      if (error instanceof TsigFailure) {
        this.#key = undefined;
        return this.#ask(question, signal);
      }
      this.#current = (index + 1) % this.#addresses.length;
      return undefined;
    }
  }
}
