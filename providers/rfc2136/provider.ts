import { Malformed, OPCODE, RCODE, rcodeName, TYPE } from "../../src/dns/wire/codes.js";
import { askTcp, type Reply, streamTcp } from "../../src/dns/wire/exchange.js";
import { encodeMessage, MAX_MESSAGE_BYTES } from "../../src/dns/wire/message.js";
import { readTxt } from "../../src/dns/wire/record.js";
import { TsigFailure } from "../../src/dns/wire/tsig.js";
import type { TsigKey } from "../../src/dns/wire/tsig-key.js";
import { causeOf } from "../../src/error.js";
import { type Address, formatAddress } from "../../src/input/address.js";
import type { Log } from "../../src/log.js";
import { type Change, type Listing, type Provider, Rejected } from "../../src/reconcile/provider.js";
import { isWithin } from "../../src/records/names.js";
import { Conflict, Denied, Unanswered } from "../errors.js";
import { ListingBuilder } from "../listing.js";
import { Refusals } from "../refusals.js";
import { Requester, type Timing } from "../requester.js";
import { RFC2136_LIMITS } from "./limits.js";
import { updateOf } from "./update.js";

const TIMING: Timing = {
  deadline: 60_000,
  backoff: 500,
  maxThrottleWait: 0,
  requests: { burst: 200, perSecond: 100 },
};

/** The most that a TSIG record takes: a key's longest name, SHA-512, and the fixed fields. */
const SIGNATURE_BYTES = 400;

export interface Primary {
  readonly zone: string;
  readonly server: Address;
}

/** A zone on any primary server that takes signed transfers (RFC 5936) and updates (RFC 2136). */
export class Rfc2136 implements Provider {
  readonly limits = RFC2136_LIMITS;
  readonly #primary: Primary;
  readonly #address: string;
  readonly #registry: string;
  readonly #key: TsigKey;
  readonly #requester: Requester;
  readonly #refusals = new Refusals();

  constructor(primary: Primary, registry: string, key: TsigKey, timing: Partial<Timing> = {}, log?: Log) {
    this.#primary = primary;
    this.#address = formatAddress(primary.server);
    this.#registry = registry;
    this.#key = key;
    this.#requester = new Requester(this.#address, { ...TIMING, ...timing }, log);
  }

  async read(signal: AbortSignal): Promise<Listing> {
    this.#refusals.noteRead();
    const result = await this.#requester.read(
      (deadline) => this.#answered(this.#transfer(deadline), Unanswered),
      signal,
    );
    if (typeof result !== "number") return result;
    throw new Error(`${this.#refusal("transfer", result)}; check the zone, and that the key may transfer it`);
  }

  async apply(batch: readonly Change[], signal: AbortSignal, interrupt?: AbortSignal): Promise<void> {
    const { server, zone } = this.#primary;
    const request = updateOf(zone, batch);
    if (encodeMessage({ ...request, id: 0 }).length > MAX_MESSAGE_BYTES - SIGNATURE_BYTES) {
      throw new Rejected("the update does not fit in one DNS message");
    }
    const send = (deadline: AbortSignal): Promise<Reply> =>
      this.#answered(askTcp(server, request, { signal: deadline, key: this.#key }), Conflict);
    await this.#refusals.around(batch, async () => {
      const { rcode } = await this.#requester.write(send, signal, interrupt);
      if (rcode !== RCODE.NOERROR) throw this.#explain(rcode);
    });
  }

  retryNow(): void {
    this.#requester.retryNow();
  }

  /** The listing, or the code with which the server declined. */
  async #transfer(signal: AbortSignal): Promise<Listing | number> {
    const { server, zone } = this.#primary;
    const listing = new ListingBuilder(zone);
    const request = { flags: OPCODE.QUERY, question: { name: zone, type: TYPE.AXFR } };
    let opened = false;
    for await (const { rcode, answers, covered } of streamTcp(server, request, { signal, key: this.#key })) {
      if (rcode === RCODE.SERVFAIL) throw new Error("the transfer failed with SERVFAIL");
      if (rcode !== RCODE.NOERROR) return rcode;
      for (const { name, type, ttl, data } of answers) {
        // RFC 5936 §2.2: the zone's SOA comes first and last. Only the second shows that nothing is missing.
        const isSoa = type === TYPE.SOA && name === zone;
        if (!opened && !isSoa) throw new Malformed("the transfer does not start with the zone's SOA");
        if (opened && isSoa) {
          if (!covered) throw new Malformed("the end of the transfer is not signed");
          return listing;
        }
        opened = true;
        if (!isWithin(name, this.#registry)) continue;
        if (type === TYPE.TXT) {
          listing.addTxt(name, { text: readTxt(data), ttl, stored: data.toString("latin1") });
        }
        if (type === TYPE.CNAME) listing.addOther(name, "CNAME");
        if (type === TYPE.NS) listing.addOther(name, "NS");
      }
    }
    throw new Malformed("the transfer is cut short");
  }

  /**
   * Sorts the ways in which an exchange can fail. Some servers do not sign a refusal, and an unsigned reply
   * proves nothing, so it throws `Unsigned`: an error that has the zone read again.
   */
  async #answered<T>(exchange: Promise<T>, Unsigned: typeof Unanswered | typeof Conflict): Promise<T> {
    try {
      return await exchange;
    } catch (error) {
      const unusable = `${this.#address} gave no usable answer: ${causeOf(error)}`;
      if (!(error instanceof TsigFailure)) throw new Unanswered(unusable);
      const remedy = "check the zone and the key, and that the server lets the key transfer and update it";
      if (error.code === undefined) throw new Unsigned(`${unusable}; ${remedy}`);
      // Knot answers BADKEY when it knows the key, but its ACL does not cover a name in the update.
      const Failure = error.code === "BADKEY" ? Denied : Error;
      throw new Failure(`${this.#address}: ${error.message}; ${remedy}`);
    }
  }

  #refusal(what: string, rcode: number): string {
    return `${this.#address} answered ${rcodeName(rcode)} to the ${what} of ${this.#primary.zone}`;
  }

  #explain(rcode: number): Error {
    const refusal = this.#refusal("update", rcode);
    switch (rcode) {
      case RCODE.NXRRSET:
      case RCODE.YXRRSET:
        return new Conflict(`${refusal}: a record is not as it was read`);
      // A passing fault, or a limit of the server's that one name is over. Trying again tells which.
      case RCODE.SERVFAIL:
        return new Conflict(`${refusal}; see the server's log`);
      // An update policy can refuse single names.
      case RCODE.REFUSED:
      case RCODE.NOTAUTH:
        return new Denied(`${refusal}; let the key update TXT records at and below ${this.#registry}`);
      default:
        return new Error(`${refusal}; check that it is the zone's primary, and lets the key update it`);
    }
  }
}
