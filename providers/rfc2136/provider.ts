import { encodeMessage, MAX_MESSAGE_BYTES } from "../../src/dns/message.js";
import type { TsigKey } from "../../src/dns/tsig-key.js";
import { causeOf } from "../../src/error.js";
import type { Log } from "../../src/log.js";
import {
  type Change,
  type Listing,
  type Provider,
  Rejected,
  type TxtRecord,
  Uncertain,
} from "../../src/provider.js";
import { placeOf } from "../../src/records/names.js";
import { withDeadline } from "../deadline.js";
import type { ListingBuilder } from "../listing.js";
import { Propagation } from "../propagation.js";
import { RecentWrites } from "../recent-writes.js";
import { Refusals } from "../refusals.js";
import { Requester, type Timing } from "../requester.js";
import { Connection, OtherValues, TooLargeToTransfer } from "./connection.js";
import { RFC2136_LIMITS } from "./limits.js";
import { lookUp } from "./lookup.js";
import { findNameServers, waitForCopy } from "./name-servers.js";
import { POWERDNS_LIMIT } from "./powerdns.js";
import type { Primary, Transfer } from "./transfer.js";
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
const QUERY_DEADLINE_MS = 10_000;

/**
 * Whether the zone has been transferred since the last write. PowerDNS accepts records that it then cannot transfer,
 * which also cuts off its secondaries. So there a batch that grows the zone is followed by a transfer, and undone if
 * that fails. A batch that takes a key away is never undone, and is checked only when the pass ends.
 */
type TransferCheck = "needless" | "done" | "due";

const textsOf = (records: readonly TxtRecord[] = []): string =>
  JSON.stringify(records.map(({ text }) => text).sort());

const sizeOf = (records: readonly TxtRecord[]): number =>
  records.reduce((sum, { text }) => sum + text.length, 0);

function reverse({ name, before, after, ttl }: Change): Change {
  return { name, before: after, after: before, ttl: before[0]?.ttl ?? ttl };
}

/** A zone on any primary server that takes signed transfers (RFC 5936) and updates (RFC 2136). */
export class Rfc2136 implements Provider {
  readonly limits = RFC2136_LIMITS;
  readonly #primary: Primary;
  readonly #registry: string;
  readonly #key: TsigKey;
  readonly #timing: Rfc2136Timing;
  readonly #log: Log | undefined;
  readonly #connection: Connection;
  readonly #requester: Requester;
  readonly #refusals = new Refusals();
  readonly #writes = new RecentWrites();
  #check: TransferCheck = "needless";
  /** Why the zone must not grow in this pass, if it must not. */
  #whyFull: string | undefined;

  constructor(
    primary: Primary,
    registry: string,
    key: TsigKey,
    timing: Partial<Rfc2136Timing> = {},
    log?: Log,
  ) {
    this.#primary = primary;
    this.#registry = registry;
    this.#key = key;
    this.#timing = { ...TIMING, ...timing };
    this.#log = log;
    this.#connection = new Connection(primary, registry, key);
    this.#requester = new Requester(this.#connection.address, this.#timing, log);
  }

  async read(signal: AbortSignal, knownNames?: () => Iterable<string>): Promise<Listing> {
    this.#refusals.noteRead();
    try {
      const { listing, division } = await this.#transfer(signal);
      this.#check = division.isLikePowerDns ? "done" : "needless";
      this.#whyFull = undefined;
      return listing;
    } catch (error) {
      const listing = knownNames && (await this.#lookUp(knownNames(), signal).catch(() => undefined));
      if (!listing) throw error;
      this.#check = "needless";
      this.#whyFull = "the zone cannot be transferred";
      listing.faults.push(
        `${causeOf(error)}. Until the zone can be transferred, its secondaries may stay behind, and only entries that the file lists are revoked or changed`,
      );
      return listing;
    }
  }

  async apply(batch: readonly Change[], signal: AbortSignal, interrupt?: AbortSignal): Promise<void> {
    const mayBeUndone =
      batch.every(({ isReversible }) => isReversible) && batch.some((change) => this.#grows(change));
    if (mayBeUndone && this.#whyFull) throw new Rejected(this.#whyFull);
    await this.#refusals.attemptWrite(batch, () => this.#update(batch, signal, interrupt));
    if (mayBeUndone && this.#check === "due") await this.#undoUnlessTransferable(batch, signal);
  }

  retryNow(): void {
    this.#requester.retryNow();
  }

  async finish(signal: AbortSignal = new AbortController().signal): Promise<void> {
    if (this.#check === "due") await this.#transfer(signal);
  }

  async settled(signal: AbortSignal, revokedNames: Iterable<string> = []): Promise<undefined> {
    const { zone, server: primary } = this.#primary;
    const { listing, serial, nameServers } = await this.#transfer(signal);
    const serials = new Set([serial]);
    const read = async (): Promise<Listing> => {
      const later = await this.#transfer(signal);
      serials.add(later.serial);
      return later.listing;
    };
    const { poll } = this.#timing;
    const propagation = new Propagation(listing, {
      read,
      writes: this.#writes,
      revokedNames,
      poll,
      signal,
      log: this.#log,
    });
    await propagation.waitForEach(await findNameServers(nameServers, primary, this.#key), (server) =>
      waitForCopy(server, zone, serials, propagation, signal),
    );
  }

  #transfer(signal: AbortSignal): Promise<Transfer> {
    return this.#requester.read((deadline) => this.#connection.transfer(deadline), signal);
  }

  /** The queries are not paced or repeated like other requests, since there are two for each entry. */
  #lookUp(names: Iterable<string>, signal: AbortSignal): Promise<ListingBuilder> {
    return lookUp(this.#primary.zone, names, (question) =>
      withDeadline(
        (deadline) => this.#connection.query(question, deadline),
        this.#connection.address,
        QUERY_DEADLINE_MS,
        signal,
      ),
    );
  }

  /**
   * PowerDNS compares a prerequisite with the text in its database, so it refuses one for a record that was stored
   * in another spelling. If the sets prove to be as they were read, the update goes without that comparison.
   * Deleting single records (RFC 2136 §2.5.4) is no way out: beside a record with no quotes, PowerDNS 4.7 fails that.
   */
  async #update(batch: readonly Change[], signal: AbortSignal, interrupt?: AbortSignal): Promise<void> {
    try {
      await this.#send(batch, true, signal, interrupt);
    } catch (error) {
      if (!(error instanceof OtherValues && (await this.#isAsRead(batch, signal)))) throw error;
      await this.#send(batch, false, signal, interrupt);
    }
    if (this.#check === "done") this.#check = "due";
  }

  async #send(
    batch: readonly Change[],
    comparesValues: boolean,
    signal: AbortSignal,
    interrupt?: AbortSignal,
  ): Promise<void> {
    const request = updateOf(this.#primary.zone, batch, comparesValues);
    if (encodeMessage({ ...request, id: 0 }).length > MAX_MESSAGE_BYTES - SIGNATURE_BYTES) {
      throw new Rejected("the update does not fit in one DNS message");
    }
    await this.#writes.track(batch, () =>
      this.#requester.write((deadline) => this.#connection.update(request, deadline), signal, interrupt),
    );
  }

  /** A transfer comes first, because PowerDNS answers queries from a cache. */
  async #isAsRead(batch: readonly Change[], signal: AbortSignal): Promise<boolean> {
    const names = batch.map(({ name }) => name);
    const listing = await this.#transferOnce(signal)
      .then(
        (transfer) => transfer.listing,
        () => this.#lookUp(names, signal),
      )
      .catch(() => undefined);
    return (
      listing !== undefined &&
      batch.every(({ name, before }) => textsOf(listing.sets.get(name)) === textsOf(before))
    );
  }

  #transferOnce(signal: AbortSignal): Promise<Transfer> {
    return withDeadline(
      (deadline) => this.#connection.transfer(deadline),
      this.#connection.address,
      this.#timing.deadline,
      signal,
    );
  }

  async #undoUnlessTransferable(batch: readonly Change[], signal: AbortSignal): Promise<void> {
    const fits = await this.#transferOnce(signal).then(
      ({ division }) => !division.wasLucky,
      (error: unknown) => {
        if (error instanceof TooLargeToTransfer) return false;
        throw new Uncertain(causeOf(error));
      },
    );
    if (fits) {
      this.#check = "done";
      return;
    }
    await this.#update(batch.map(reverse), signal).catch((error: unknown) => {
      throw new Uncertain(`changes that made the zone too large could not be undone: ${causeOf(error)}`);
    });
    this.#whyFull = `the zone has no room for it. ${POWERDNS_LIMIT}`;
    throw new Rejected(this.#whyFull);
  }

  /** A marker is small, and guards a revocation. */
  #grows({ name, before, after }: Change): boolean {
    return sizeOf(after) > sizeOf(before) && placeOf(name, this.#registry)?.kind !== "marker";
  }
}
