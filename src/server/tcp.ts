import type { Socket } from "node:net";
import { setImmediate as nextTurn } from "node:timers/promises";
import { frame, unframe } from "../dns/stream.js";
import type { Response } from "./responder.js";

export interface TcpLimits {
  readonly connections: number;
  /** A connection must bring a whole query, or take a whole reply, this often (RFC 7766 §6.2.3). */
  readonly idleMs: number;
  readonly transfers: number;
}

export const TCP_LIMITS: TcpLimits = { connections: 512, idleMs: 10_000, transfers: 64 };

function send(socket: Socket, message: Buffer): Promise<void> {
  return new Promise((resolve, reject) =>
    socket.write(frame(message), (error) => (error ? reject(error) : resolve())),
  );
}

/** The server's TCP connections. Each is served one message at a time, so none can queue work or memory. */
export class Connections {
  readonly #limits: TcpLimits;
  readonly #respond: (message: Buffer, address: string) => Response;
  /** Each in the order of last progress, so the first is the one that has waited longest. */
  readonly #querying = new Set<Socket>();
  readonly #transferring = new Set<Socket>();

  constructor(respond: (message: Buffer, address: string) => Response, limits = TCP_LIMITS) {
    this.#respond = respond;
    this.#limits = limits;
  }

  accept(socket: Socket): void {
    const idle = setTimeout(() => socket.destroy(), this.#limits.idleMs);
    socket.on("error", () => {});
    socket.once("close", () => {
      clearTimeout(idle);
      this.#forget(socket);
    });
    this.#markActive(socket, this.#querying, this.#limits.connections);
    this.#serve(socket, idle).then(
      () => socket.end(),
      () => socket.destroy(),
    );
  }

  closeAll(): void {
    for (const socket of [...this.#querying, ...this.#transferring]) socket.destroy();
  }

  #forget(socket: Socket): void {
    this.#querying.delete(socket);
    this.#transferring.delete(socket);
  }

  /** When full, the idlest connection makes room: refusing the newest would let idlers lock everyone out. */
  #markActive(socket: Socket, pool: Set<Socket>, limit: number): void {
    this.#forget(socket);
    if (socket.destroyed) return;
    const [idlest] = pool;
    if (idlest && pool.size >= limit) {
      this.#forget(idlest);
      idlest.destroy();
    }
    pool.add(socket);
  }

  async #serve(socket: Socket, idle: NodeJS.Timeout): Promise<void> {
    const { remoteAddress } = socket;
    if (remoteAddress === undefined) return;
    for await (const query of unframe(socket.iterator({ destroyOnReturn: false }))) {
      const response = this.#respond(query, remoteAddress);
      if (response === undefined) return;
      const single = Buffer.isBuffer(response);
      for (const message of single ? [response] : response) {
        if (!single) this.#markActive(socket, this.#transferring, this.#limits.transfers);
        await send(socket, message);
        idle.refresh();
        // A write that the kernel takes at once would otherwise never let other sockets have a turn.
        await nextTurn();
      }
      this.#markActive(socket, this.#querying, this.#limits.connections);
    }
  }
}
