import type { RemoteInfo, Socket } from "node:dgram";
import { RCODE } from "../dns/codes.js";
import { causeOf } from "../error.js";
import type { Address } from "../input/address.js";
import type { Log } from "../log.js";
import { type Counters, resultOf } from "./counters.js";
import { type Delta, extendJournal } from "./journal.js";
import { closeListeners, type DnsListener, listen } from "./listen.js";
import { type RateLimit, RateLimiter } from "./rate-limit.js";
import { headerReply } from "./reply.js";
import {
  type Client,
  type Observer,
  type Peer,
  type Response,
  respond,
  type ServedZone,
  truncate,
} from "./responder.js";
import { Table } from "./table.js";
import type { TableData, TablePatch } from "./table-format.js";
import { Connections, type TcpLimits } from "./tcp.js";

/** Anyone can cause a refusal, so at most one in this time reaches the log. */
const WARNING_GAP_MS = 5000;

interface UpdateContext {
  /** How the records differ from those of the last version, if that is known and small. */
  readonly delta: Delta | undefined;
  readonly peers: readonly Peer[];
}

/** What the server is to answer from now on: a whole table, or a patch for the one that it has. */
export type ZoneUpdate = UpdateContext & ({ readonly table: TableData } | { readonly patch: TablePatch });

export interface ServerOptions {
  readonly rateLimit: RateLimit;
  readonly counters: Counters;
  readonly log: Log;
  readonly tcpLimits?: TcpLimits;
}

/** The authoritative server: sockets around {@link respond}. */
export class DnsServer {
  readonly #log: Log;
  readonly #counters: Counters;
  readonly #limiter: RateLimiter;
  readonly #connections: Connections;
  #listeners: DnsListener[] = [];
  #served: ServedZone;
  #lastWarning = -Infinity;

  readonly #observer: Observer = {
    transferring: ({ address }, kind, serial) => {
      if (kind !== "SOA") {
        this.#log.info({ secondary: address, kind, serial }, `${kind} of serial ${serial} to ${address}`);
      }
    },
    refused: ({ address }, why) => this.#warn(address, `refused a request from ${address}: ${why}`),
  };

  constructor(
    table: TableData,
    peers: readonly Peer[],
    { rateLimit, counters, log, tcpLimits }: ServerOptions,
  ) {
    this.#served = { table: new Table(table), journal: [], peers };
    this.#log = log;
    this.#counters = counters;
    this.#limiter = new RateLimiter(rateLimit);
    this.#connections = new Connections(
      (message, address) => this.#respond(message, { address, transport: "tcp" }),
      tcpLimits,
    );
  }

  /** Resolves with the addresses, each with its real port. */
  async listen(addresses: readonly Address[]): Promise<Address[]> {
    this.#listeners = await listen(addresses, {
      onDatagram: (socket, message, from) => this.#onDatagram(socket, message, from),
      onConnection: (socket) => this.#connections.accept(socket),
      log: this.#log,
    });
    return this.#listeners.map(({ address }) => address);
  }

  /** This is synchronous, so each query sees the old version or the new one, whole. */
  publish(update: ZoneUpdate): void {
    let { table, journal } = this.#served;
    const oldSerial = table.serial;
    if ("patch" in update) table.applyPatch(update.patch);
    else table = new Table(update.table);
    if (table.serial !== oldSerial) journal = extendJournal(journal, update.delta);
    this.#served = { table, journal, peers: update.peers };
  }

  async close(): Promise<void> {
    const closed = closeListeners(this.#listeners);
    this.#connections.closeAll();
    await closed;
  }

  #onDatagram(socket: Socket, message: Buffer, { address, port }: RemoteInfo): void {
    const verdict = port === 0 ? "drop" : this.#limiter.classify(address, performance.now());
    let reply: Response;
    if (verdict === "answer") {
      reply = this.#respond(message, { address, transport: "udp" });
    } else {
      reply = verdict === "slip" ? truncate(message) : undefined;
      this.#counters.add("udp", reply ? "slipped" : "dropped");
    }
    if (Buffer.isBuffer(reply)) socket.send(reply, port, address);
  }

  #respond(message: Buffer, client: Client): Response {
    let response: Response;
    try {
      response = respond(message, client, this.#served, this.#observer);
    } catch (error) {
      // A bug of ours must cost one answer, and not end the server.
      this.#warn(client.address, `failed to answer ${client.address}: ${causeOf(error)}`);
      response = headerReply(message, RCODE.SERVFAIL);
    }
    this.#counters.add(
      client.transport,
      !response || Buffer.isBuffer(response) ? resultOf(response) : "transfer",
    );
    return response;
  }

  #warn(source: string, message: string): void {
    if (performance.now() - this.#lastWarning < WARNING_GAP_MS) return;
    this.#lastWarning = performance.now();
    this.#log.warn({ source }, message);
  }
}
