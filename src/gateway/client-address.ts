import { isIP } from "node:net";
import ipaddr from "ipaddr.js";
import { quoted, throwInvalidValue } from "../error.js";

/** An address and the length of its prefix. */
export type Network = [ipaddr.IPv4 | ipaddr.IPv6, number];

/** Reads `10.0.0.0/8`, or a single address. */
export function parseNetwork(typed: string): Network {
  const [, text = "", digits] = /^([^/]+)(?:\/(\d{1,3}))?$/.exec(typed) ?? [];
  if (isIP(text)) {
    const address = ipaddr.process(text);
    const bits = address.kind() === "ipv4" ? 32 : 128;
    const prefix = Number(digits ?? bits);
    if (prefix <= bits) return [address, prefix];
  }
  return throwInvalidValue(`${quoted(typed)} is not an IP address or a network such as 10.0.0.0/8`);
}

function isInAny(networks: readonly Network[], text: string): boolean {
  if (networks.length === 0 || !isIP(text) || !ipaddr.isValid(text)) return false;
  const address = ipaddr.process(text);
  return networks.some((network) => network[0].kind() === address.kind() && address.match(network));
}

/**
 * Picks the address in `X-Forwarded-For` that the caller cannot have chosen. Each proxy appends the
 * address of its own peer, so that is the last one, after passing over the trusted load balancers.
 */
export function clientAddressOf(forwardedFor: string, trustedProxies: readonly Network[]): string {
  const addresses = forwardedFor.split(",");
  return (addresses.findLast((each) => !isInAny(trustedProxies, each.trim())) ?? addresses[0] ?? "").trim();
}
