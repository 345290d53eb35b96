import { RCODE, rcodeName } from "../../src/dns/codes.js";
import { askTcp, type Reply } from "../../src/dns/exchange.js";
import { encodeMessage, MAX_MESSAGE_BYTES } from "../../src/dns/message.js";
import { TsigFailure } from "../../src/dns/tsig.js";
import type { TsigKey } from "../../src/dns/tsig-key.js";
import { causeOf } from "../../src/error.js";
import { formatAddress } from "../../src/input/address.js";
import type { Log } from "../../src/log.js";
import { type Change, type Listing, type Provider, Rejected } from "../../src/provider.js";
import { Conflict, Denied, Unanswered } from "../errors.js";
import { Propagation } from "../propagation.js";
import { Refusals } from "../refusals.js";
import { Requester, type Timing } from "../requester.js";
import { RFC2136_LIMITS } from "./limits.js";
import { findNameServers } from "./name-servers.js";
import { type Primary, type Transfer, transferZone } from "./transfer.js";
import { updateOf } from "./update.js";

export interface Rfc2136Timing extends Timing {
  /** The pause between two questions to a name server that does not yet serve a change. */
  readonly poll: number;
}

const TIMING: Rfc2136Timing = {
  poll: 500,
  deadline: 60_000,
  backoff: 500,
  maxThrottleWait: 0,
  requests: { burst: 200, perSecond: 100 },
};

/** The most that a TSIG record takes: a key's longest name, SHA-512, and the fixed fields. */
const SIGNATURE_BYTES = 400;

/** A zone on any primary server that takes signed transfers (RFC 5936) and updates (RFC 2136). */
export class Rfc2136 implements Provider {
  readonly limits = RFC2136_LIMITS;
  readonly #primary: Primary;
  readonly #address: string;
  readonly #registry: string;
  readonly #key: TsigKey;
  readonly #requester: Requester;
  readonly #refusals = new Refusals();
  readonly #propagation: Propagation;
  readonly #poll: number;
  #nameServers: Transfer["nameServers"] | undefined;

  constructor(
    primary: Primary,
    registry: string,
    key: TsigKey,
    timing: Partial<Rfc2136Timing> = {},
    log?: Log,
  ) {
    this.#primary = primary;
    this.#address = formatAddress(primary.server);
    this.#registry = registry;
    this.#key = key;
    this.#propagation = new Propagation(log);
    this.#poll = timing.poll ?? TIMING.poll;
    this.#requester = new Requester(this.#address, { ...TIMING, ...timing }, log);
  }

  async read(signal: AbortSignal): Promise<Listing> {
    this.#refusals.noteRead();
    const send = (deadline: AbortSignal): Promise<Transfer | number> =>
      transferZone(this.#primary, this.#registry, { signal: deadline, key: this.#key }).catch(
        (error: unknown) => {
          throw this.#explainFailure(error);
        },
      );
    const result = await this.#requester.read(send, signal);
    if (typeof result === "number") {
      throw new Error(
        `${this.#refusal("transfer", result)}; check the zone, and that the key may transfer it`,
      );
    }
    this.#nameServers = result.nameServers;
    this.#propagation.noteRead(result.listing);
    return result.listing;
  }

  async apply(batch: readonly Change[], signal: AbortSignal, interrupt?: AbortSignal): Promise<void> {
    const { server, zone } = this.#primary;
    const request = updateOf(zone, batch);
    if (encodeMessage({ ...request, id: 0 }).length > MAX_MESSAGE_BYTES - SIGNATURE_BYTES) {
      throw new Rejected("the update does not fit in one DNS message");
    }
    const send = (deadline: AbortSignal): Promise<Reply> =>
      askTcp(server, request, { signal: deadline, key: this.#key }).catch((error: unknown) => {
        throw this.#explainUpdateFailure(error);
      });
    await this.#refusals.attemptWrite(batch, async () => {
      const { rcode } = await this.#requester.write(send, signal, interrupt).catch((error: unknown) => {
        if (error instanceof Unanswered) this.#propagation.noteWrite(batch);
        throw error;
      });
      if (rcode !== RCODE.NOERROR) throw this.#explainRcode(rcode);
    });
    this.#propagation.noteWrite(batch);
  }

  retryNow(): void {
    this.#requester.retryNow();
  }

  async settled(signal: AbortSignal): Promise<void> {
    if (this.#propagation.isDone) return;
    if (!this.#nameServers) await this.read(signal);
    const servers = await findNameServers(this.#nameServers ?? new Map(), this.#primary.server);
    await this.#propagation.waitFor(servers, this.#poll, signal);
  }

  /** Sorts the ways in which an exchange can end without an authentic reply. */
  #explainFailure(error: unknown): Error {
    const unusable = `${this.#address} gave no usable answer: ${causeOf(error)}`;
    if (!(error instanceof TsigFailure)) return new Unanswered(unusable);
    const remedy = "check the zone and the key, and that the server lets the key transfer and update it";
    if (error.code === undefined) return new Unanswered(`${unusable}; ${remedy}`);
    return new Error(`${this.#address}: ${error.message}; ${remedy}`);
  }

  #explainUpdateFailure(error: unknown): Error {
    if (!(error instanceof TsigFailure)) return this.#explainFailure(error);
    // The key has just transferred the zone. Knot answers BADKEY when its ACL does not cover a name.
    if (error.code === "BADKEY") {
      return this.#denial(`${this.#address} answered BADKEY to the update of ${this.#primary.zone}`);
    }
    // Some servers do not sign a refusal. An unsigned reply proves nothing, but the next read shows the truth.
    const explained = this.#explainFailure(error);
    return error.code === undefined ? new Conflict(explained.message) : explained;
  }

  #denial(refusal: string): Denied {
    return new Denied(`${refusal}; let the key update TXT records at and below ${this.#registry}`);
  }

  #refusal(what: string, rcode: number): string {
    return `${this.#address} answered ${rcodeName(rcode)} to the ${what} of ${this.#primary.zone}`;
  }

  #explainRcode(rcode: number): Error {
    const refusal = this.#refusal("update", rcode);
    switch (rcode) {
      case RCODE.NXRRSET:
      case RCODE.YXRRSET:
        return new Conflict(`${refusal}: a record is not as it was read`);
      // A transient fault, or a limit of the server's that one name is over. Trying again tells which.
      case RCODE.SERVFAIL:
        return new Conflict(`${refusal}; see the server's log`);
      // An update policy can refuse single names.
      case RCODE.REFUSED:
      case RCODE.NOTAUTH:
        return this.#denial(refusal);
      default:
        return new Error(`${refusal}; check that it is the zone's primary, and lets the key update it`);
    }
  }
}
