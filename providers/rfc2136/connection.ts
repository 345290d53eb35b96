import { OPCODE, RCODE, rcodeName } from "../../src/dns/codes.js";
import { askTcp, type Reply, type Request } from "../../src/dns/exchange.js";
import type { Question } from "../../src/dns/message.js";
import { TsigFailure } from "../../src/dns/tsig.js";
import type { TsigKey } from "../../src/dns/tsig-key.js";
import { causeOf } from "../../src/error.js";
import { formatAddress } from "../../src/input/address.js";
import { Conflict, Denied, Unanswered } from "../errors.js";
import { POWERDNS_LIMIT } from "./powerdns.js";
import { BrokenOff, type Primary, type Transfer, transferZone } from "./transfer.js";

/** The server broke off a transfer in the way that PowerDNS does at its limit. */
export class TooLargeToTransfer extends Unanswered {}

/** The server says that a set does not have the values that an update expects. */
export class OtherValues extends Conflict {}

/** Single signed exchanges with the primary, with their failures sorted by what may be done next. */
export class Connection {
  readonly address: string;
  readonly #primary: Primary;
  readonly #registry: string;
  readonly #key: TsigKey;

  constructor(primary: Primary, registry: string, key: TsigKey) {
    this.address = formatAddress(primary.server);
    this.#primary = primary;
    this.#registry = registry;
    this.#key = key;
  }

  async transfer(signal: AbortSignal): Promise<Transfer> {
    const result = await transferZone(this.#primary, this.#registry, { signal, key: this.#key }).catch(
      (error: unknown) => {
        throw this.#explainFailure(error);
      },
    );
    if (typeof result !== "number") return result;
    throw new Error(`${this.#refusal("transfer", result)}; check the zone, and that the key may transfer it`);
  }

  query(question: Question, signal: AbortSignal): Promise<Reply> {
    return this.#ask({ flags: OPCODE.QUERY, question }, signal).catch((error: unknown) => {
      throw this.#explainFailure(error);
    });
  }

  async update(request: Request, signal: AbortSignal): Promise<void> {
    const { rcode } = await this.#ask(request, signal).catch((error: unknown) => {
      throw this.#explainUpdateFailure(error);
    });
    if (rcode !== RCODE.NOERROR) throw this.#explainRcode(rcode);
  }

  #ask(request: Request, signal: AbortSignal): Promise<Reply> {
    return askTcp(this.#primary.server, request, { signal, key: this.#key });
  }

  /** Sorts the ways in which an exchange can end without an authentic reply. */
  #explainFailure(error: unknown): Error {
    const unusable = `${this.address} gave no usable answer: ${causeOf(error)}`;
    if (error instanceof BrokenOff) {
      return new TooLargeToTransfer(
        `${this.address} broke off the transfer: ${error.message}. ${POWERDNS_LIMIT}`,
      );
    }
    if (!(error instanceof TsigFailure)) return new Unanswered(unusable);
    const remedy = "check the zone and the key, and that the server lets the key transfer and update it";
    if (error.code === undefined) return new Unanswered(`${unusable}; ${remedy}`);
    return new Error(`${this.address}: ${error.message}; ${remedy}`);
  }

  #explainUpdateFailure(error: unknown): Error {
    if (!(error instanceof TsigFailure)) return this.#explainFailure(error);
    // The key has just read the zone. Knot answers BADKEY when its ACL does not cover a name.
    if (error.code === "BADKEY") {
      return this.#denial(`${this.address} answered BADKEY to the update of ${this.#primary.zone}`);
    }
    // Some servers do not sign a refusal. An unsigned reply proves nothing, but the next read shows the truth.
    const explained = this.#explainFailure(error);
    return error.code === undefined ? new Conflict(explained.message) : explained;
  }

  #denial(refusal: string): Denied {
    return new Denied(`${refusal}; let the key update TXT records at and below ${this.#registry}`);
  }

  #refusal(what: string, rcode: number): string {
    return `${this.address} answered ${rcodeName(rcode)} to the ${what} of ${this.#primary.zone}`;
  }

  #explainRcode(rcode: number): Error {
    const refusal = this.#refusal("update", rcode);
    switch (rcode) {
      case RCODE.NXRRSET:
        return new OtherValues(`${refusal}: a record is not as it was read`);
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
