import { BlockList, isIP } from "node:net";
import ipaddr from "ipaddr.js";
import { quoted, RegionError } from "../error.js";

export interface Address {
  /** An IP address in its canonical spelling, without brackets. */
  readonly host: string;
  readonly port: number;
}

/** One spelling for each IP address. An IPv4 address mapped into IPv6 becomes plain IPv4. */
export function parseIp(text: string): string {
  if (!isIP(text)) throw new RegionError("invalid_value", `${quoted(text)} is not an IPv4 or IPv6 address`);
  return ipaddr.process(text).toString();
}

/** Reads `192.0.2.1:53`, `[2001:db8::1]:53` or `localhost:53`. The port may be left out if it has a default. */
export function parseAddress(typed: string, defaultPort?: number): Address {
  const text = typed.trim();
  const parts = isIP(text)
    ? { bare: text }
    : /^(?:\[(?<v6>.+)\]|(?<bare>[^:]+))(?::(?<port>\d+))?$/.exec(text)?.groups;
  const { v6, bare, port: digits }: Record<string, string | undefined> = parts ?? {};
  const host = bare?.toLowerCase() === "localhost" ? "127.0.0.1" : (v6 ?? bare ?? "");
  const port = digits === undefined ? defaultPort : Number(digits);
  if (!isIP(host) || port === undefined || port > 65_535) {
    throw new RegionError(
      "invalid_value",
      `${quoted(text)} is not an IP address and port; write, for example, 127.0.0.1:1053 or [::1]:1053`,
    );
  }
  return { host: parseIp(host), port };
}

export interface Network {
  readonly address: string;
  /** The length of the prefix. */
  readonly bits: number;
}

/** Reads `192.0.2.0/24`, `2001:db8::/32`, or a single address. */
export function parseNetwork(typed: string): Network {
  const [, address = "", digits] = /^([^/]+)(?:\/(\d{1,3}))?$/.exec(typed) ?? [];
  const maxBits = isIP(address) === 4 ? 32 : 128;
  const bits = Number(digits ?? maxBits);
  if (isIP(address) && bits <= maxBits) return { address, bits };
  throw new RegionError(
    "invalid_value",
    `${quoted(typed)} is not a network or an IP address; write, for example, 192.0.2.0/24`,
  );
}

/** A set of networks. An IPv4 address and the same address mapped into IPv6 count as one. */
export class NetworkSet {
  readonly #list = new BlockList();
  readonly #isEmpty: boolean;

  constructor(networks: readonly Network[]) {
    this.#isEmpty = networks.length === 0;
    for (const { address, bits } of networks) this.#list.addSubnet(address, bits, familyOf(address));
  }

  /** False for a text that is no IP address. */
  has(address: string): boolean {
    // Checking an address costs microseconds, even against an empty list.
    return !this.#isEmpty && this.#list.check(address, familyOf(address));
  }
}

const familyOf = (address: string): "ipv4" | "ipv6" => (address.includes(":") ? "ipv6" : "ipv4");

export function formatAddress({ host, port }: Address): string {
  return host.includes(":") ? `[${host}]:${port}` : `${host}:${port}`;
}

/** True for `localhost`, 127.0.0.0/8 and ::1, with or without the brackets of a URL. */
export function isLoopback(host: string): boolean {
  const bare = host.replace(/^\[(.*)\]$/, "$1");
  return bare === "localhost" || (isIP(bare) !== 0 && ipaddr.process(bare).range() === "loopback");
}
