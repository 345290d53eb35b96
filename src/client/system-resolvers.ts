import dns from "node:dns/promises";
import { readFileSync } from "node:fs";
import { isIPv6 } from "node:net";
import { networkInterfaces } from "node:os";
import { type Address, parseAddress, parseIp } from "../input/address.js";

export const DNS_PORT = 53;

const REREAD_MS = 1000;

/** `dns.getServers` keeps the list from its first use, while a new resolver reads the system's settings. */
const listedBySystem = (): string[] => new dns.Resolver().getServers();

/** What `node:dns` goes on giving unless the program calls `dns.setServers`. */
const untouched = ((): string | undefined => {
  try {
    // This is its first use, if the program has made none.
    dns.getServers();
    return listedBySystem().join();
  } catch {
    // A runtime that has no DNS can still use other registries.
    return undefined;
  }
})();

function readResolvConf(): string {
  try {
    return readFileSync("/etc/resolv.conf", "latin1");
  } catch {
    return "";
  }
}

/** Node's sockets take a zone only as the name of an interface. */
function interfaceName(zone: string): string {
  const hasIndex = ([, addresses = []]: [string, { scopeid?: number | undefined }[] | undefined]): boolean =>
    addresses.some(({ scopeid }) => String(scopeid) === zone);
  return Object.entries(networkInterfaces()).find(hasIndex)?.[0] ?? zone;
}

/** Node drops the zone of `fe80::53%eth0`, without which a link-local address cannot be reached. */
function withZone(server: Address): Address {
  if (!server.host.startsWith("fe80:")) return server;
  const lines = readResolvConf().matchAll(/^\s*nameserver\s+(fe80:[\da-f:]+)%([^\s#;]+)/gim);
  const isSame = (host: string): boolean => isIPv6(host) && parseIp(host) === server.host;
  const zone = [...lines].find(([, host = ""]) => isSame(host))?.[2];
  return zone ? { ...server, host: `${server.host}%${interfaceName(zone)}` } : server;
}

const parse = (servers: string[]): Address[] => servers.map((text) => withZone(parseAddress(text, DNS_PORT)));

let latest: { readonly servers: Address[]; readonly readAt: number } | undefined;

/** The servers that the program gave to `dns.setServers`, or else those that the system lists now. */
export function defaultResolvers(): Address[] {
  const configured = dns.getServers();
  if (configured.join() !== untouched) return parse(configured);
  const now = performance.now();
  if (!latest || now - latest.readAt >= REREAD_MS) latest = { servers: parse(listedBySystem()), readAt: now };
  return latest.servers;
}
