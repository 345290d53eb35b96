import type { NetworkSet } from "../input/address.js";

/**
 * Picks the address in `X-Forwarded-For` that the caller cannot have chosen. Each proxy appends the
 * address of its own peer, so that is the last one, after passing over the trusted load balancers.
 */
export function clientAddressOf(forwardedFor: string, trustedProxies: NetworkSet): string {
  const addresses = forwardedFor.split(",");
  return (addresses.findLast((each) => !trustedProxies.has(each.trim())) ?? addresses[0] ?? "").trim();
}
