import { formatDuration } from "../input/duration.js";
import type { Server } from "./ask.js";
import { type Finding, warning } from "./finding.js";

/**
 * A resolver counts TTLs down, so one above that of the name servers is its own doing. Both are the longest TTL
 * that was seen on an entry.
 */
export function checkResolverTtl({ label }: Server, resolverTtl: number, servedTtl: number): Finding[] {
  if (resolverTtl <= servedTtl) return [];
  return [
    warning(
      "resolver_ttl",
      `${label} raises the TTL from ${formatDuration(servedTtl)} to at least ${formatDuration(resolverTtl)}, so a revocation can take that long there`,
      "turn off its minimum TTL, which Unbound calls cache-min-ttl, and flush its cache; if registry.ttl was just lowered, flushing is enough",
    ),
  ];
}
