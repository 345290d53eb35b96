import { once } from "node:events";
import { type AddressInfo, createServer, isIPv6, type Socket } from "node:net";
import { causeOf, errnoOf, RegionError } from "../error.js";
import { type Address, formatAddress } from "../input/address.js";
import type { Log } from "../log.js";
import { type DatagramHandler, type Listener, listenUdp, WildcardUdpListener } from "./udp.js";

const REMEDIES: Readonly<Record<string, string>> = {
  EADDRINUSE: "stop the program that uses it, or choose another with --listen",
  EACCES: "a port below 1024 needs root or CAP_NET_BIND_SERVICE",
};

export interface Handlers {
  readonly onDatagram: DatagramHandler;
  readonly onConnection: (socket: Socket) => void;
  readonly log: Log;
}

/** UDP and TCP on one address. */
export interface DnsListener extends Listener {
  /** With its real port. */
  readonly address: Address;
}

const isWildcard = ({ host }: Address): boolean => host === "0.0.0.0" || host === "::";

function isCoveredBy(wildcard: Address, address: Address): boolean {
  const isSameSocket =
    address.port !== 0 && address.port === wildcard.port && isIPv6(address.host) === isIPv6(wildcard.host);
  return isWildcard(wildcard) && !isWildcard(address) && isSameSocket;
}

export async function closeListeners(listeners: readonly Listener[]): Promise<void> {
  await Promise.all(listeners.map((listener) => listener.close()));
}

async function listenOn(
  wanted: Address,
  extraHosts: readonly string[],
  handlers: Handlers,
  tries = 8,
): Promise<DnsListener> {
  const { host, port } = wanted;
  const tcp = createServer({ allowHalfOpen: true, noDelay: true }, handlers.onConnection);
  const opened: Listener[] = [{ close: () => new Promise((closed) => tcp.close(() => closed())) }];
  try {
    await once(tcp.listen({ host, port, ipv6Only: isIPv6(host) }), "listening");
    // From here on, an error concerns one connection only.
    tcp.on("error", () => {});
    const address = { host, port: (tcp.address() as AddressInfo).port };
    if (isWildcard(address)) {
      const udp = new WildcardUdpListener(address, extraHosts, handlers.onDatagram, handlers.log);
      opened.push(udp);
      await udp.start();
    } else opened.push(await listenUdp(address, handlers.onDatagram));
    return { address, close: () => closeListeners(opened) };
  } catch (error) {
    await closeListeners(opened);
    // The port that the kernel chose for TCP may be taken for UDP.
    if (port === 0 && tries > 1) return listenOn(wanted, extraHosts, handlers, tries - 1);
    const where = [host, ...extraHosts].map((each) => formatAddress({ host: each, port })).join(" and ");
    const remedy = REMEDIES[errnoOf(error) ?? ""] ?? "check --listen";
    throw new RegionError("system", `cannot listen on ${where}: ${causeOf(error)}; ${remedy}`);
  }
}

/** Binds every address or none. An address on the same port as a wildcard becomes part of that listener. */
export async function listen(addresses: readonly Address[], handlers: Handlers): Promise<DnsListener[]> {
  const listeners: DnsListener[] = [];
  try {
    for (const address of addresses) {
      if (addresses.some((other) => isCoveredBy(other, address))) continue;
      const extraHosts = addresses.filter((other) => isCoveredBy(address, other)).map(({ host }) => host);
      listeners.push(await listenOn(address, extraHosts, handlers));
    }
    return listeners;
  } catch (error) {
    await closeListeners(listeners);
    throw error;
  }
}

/** Throws what {@link listen} would throw now, and keeps nothing open. */
export async function checkCanListen(addresses: readonly Address[]): Promise<void> {
  const ignore = (): void => {};
  const log = { debug: ignore, info: ignore, warn: ignore, error: ignore };
  await closeListeners(
    await listen(addresses, { onDatagram: ignore, onConnection: (socket) => socket.destroy(), log }),
  );
}
