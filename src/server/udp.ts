import { createSocket, type RemoteInfo, type Socket } from "node:dgram";
import { once } from "node:events";
import { isIPv6 } from "node:net";
import { causeOf, errnoOf } from "../error.js";
import { type Address, formatAddress } from "../input/address.js";
import type { Log } from "../log.js";
import { hostAddresses } from "./host-addresses.js";

/** Room for a burst while the thread is busy. The kernel may grant less. */
const RECEIVE_BUFFER_BYTES = 4 * 2 ** 20;
const RESCAN_MS = 1000;

export type DatagramHandler = (socket: Socket, message: Buffer, from: RemoteInfo) => void;

export interface Listener {
  close(): Promise<void>;
}

export async function listenUdp({ host, port }: Address, onDatagram: DatagramHandler): Promise<Listener> {
  const ipv6Only = isIPv6(host);
  const socket = createSocket({
    type: ipv6Only ? "udp6" : "udp4",
    ipv6Only,
    // Every destination is already an address. Node's own look-up would delay each reply by a tick.
    lookup: (address, _, done) => done(null, address, ipv6Only ? 6 : 4),
  });
  const close = (): Promise<void> => new Promise((closed) => socket.close(closed));
  try {
    const bound = once(socket, "listening");
    socket.bind(port, host);
    await bound;
  } catch (error) {
    await close();
    throw error;
  }
  try {
    socket.setRecvBufferSize(RECEIVE_BUFFER_BYTES);
  } catch {
    // Some systems refuse a size that they will not grant. The default will do.
  }
  // From here on, an error concerns one packet only.
  socket.on("error", () => {}).on("message", (message, from) => onDatagram(socket, message, from));
  return { close };
}

/**
 * UDP on `0.0.0.0` or `::`. A socket bound to the wildcard replies from whichever address the routing table
 * prefers, and a resolver drops a reply that does not come from the address it asked. Node has no IP_PKTINFO,
 * so this binds each of the host's addresses instead, and follows them as they come and go.
 *
 * No wildcard socket stays open beside them. That would need SO_REUSEADDR, with which any local user could
 * bind the same port and take the queries.
 */
export class WildcardUdpListener implements Listener {
  readonly #wildcard: Address;
  readonly #extraHosts: readonly string[];
  readonly #onDatagram: DatagramHandler;
  readonly #log: Log;
  readonly #bound = new Map<string, Listener>();
  readonly #warned = new Set<string>();
  #scanning: Promise<void> = Promise.resolve();
  #timer: NodeJS.Timeout | undefined;

  /** `extraHosts` are bound as well. They are for addresses that no interface lists, such as 127.0.0.2. */
  constructor(wildcard: Address, extraHosts: readonly string[], onDatagram: DatagramHandler, log: Log) {
    this.#wildcard = wildcard;
    this.#extraHosts = extraHosts;
    this.#onDatagram = onDatagram;
    this.#log = log;
  }

  /** Throws if the port is taken on any address. Call `close` also when it throws. */
  async start(): Promise<void> {
    const wildcard = await listenUdp(this.#wildcard, this.#onDatagram);
    try {
      this.#hosts();
    } catch (error) {
      this.#bound.set(this.#wildcard.host, wildcard);
      this.#log.warn(
        {},
        `cannot list this host's addresses (${causeOf(error)}), so a reply on ${formatAddress(this.#wildcard)} may come from an address that was not asked; allow AF_NETLINK, or give each address its own --listen`,
      );
      return;
    }
    await wildcard.close();
    for (const host of this.#extraHosts) await this.#bind(host);
    await this.#scan();
    this.#timer = setInterval(() => {
      // If a later listing fails, the sockets stay as they are.
      this.#scanning = this.#scanning.then(() => this.#scan()).catch(() => {});
    }, RESCAN_MS).unref();
  }

  async close(): Promise<void> {
    clearInterval(this.#timer);
    await this.#scanning;
    await Promise.all([...this.#bound.values()].map((listener) => listener.close()));
    this.#bound.clear();
  }

  #hosts(): Set<string> {
    return new Set([...this.#extraHosts, ...hostAddresses(isIPv6(this.#wildcard.host) ? "IPv6" : "IPv4")]);
  }

  async #bind(host: string): Promise<void> {
    if (!this.#bound.has(host)) {
      this.#bound.set(host, await listenUdp({ ...this.#wildcard, host }, this.#onDatagram));
    }
  }

  async #scan(): Promise<void> {
    const hosts = this.#hosts();
    for (const [host, listener] of this.#bound) {
      if (hosts.has(host)) continue;
      this.#bound.delete(host);
      await listener.close();
    }
    for (const host of hosts) await this.#bind(host).catch((error: unknown) => this.#warnOnce(host, error));
  }

  #warnOnce(host: string, error: unknown): void {
    // A new IPv6 address cannot be bound until duplicate address detection has ended.
    if (errnoOf(error) === "EADDRNOTAVAIL" || this.#warned.has(host)) return;
    this.#warned.add(host);
    const address = formatAddress({ ...this.#wildcard, host });
    this.#log.warn(
      {},
      `cannot listen for UDP on ${address}: ${causeOf(error)}; it is tried again every second`,
    );
  }
}
