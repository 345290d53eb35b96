import { findEntry } from "../plan/desired.js";
import type { Problem } from "../plan/step.js";
import type { Listing } from "../provider.js";
import { entryId, isWithin, placeOf } from "../records/names.js";
import type { Registry } from "../registry/registry.js";
import { isRevoked } from "./known-names.js";
import type { Pass } from "./pass.js";

// Records that are not ours can keep a revocation from having any effect. We never touch them, so we report them.

/** A CNAME or an alias at a revoked entry's name may be giving out that very entry. */
function blockedRevocations(
  { blocked = new Map<string, string>() }: Listing,
  { registry, now }: Pass,
): Problem[] {
  return [...blocked].flatMap(([name, obstacle]) => {
    const place = placeOf(name, registry.name);
    if (place?.kind !== "region" && place?.kind !== "capability") return [];
    const id = entryId(place.region, place.kind === "capability" ? place.capability : undefined);
    if (!isRevoked(id, registry, now)) return [];
    return {
      message: `${obstacle} at ${name} may still be serving it; delete that by hand`,
      entries: [findEntry(registry, id)?.id ?? id],
    };
  });
}

/** What lies below a zone cut or a DNAME is still written, so that a move can be prepared, but nobody is served it. */
function hiddenEntries({ delegations = [], dnames = [] }: Listing, { name, regions }: Registry): string[] {
  const isAboveEntries = (owner: string): boolean =>
    isWithin(name, owner) ||
    regions.some(({ id }) => isWithin(`capability.${id}.${name}`.toLowerCase(), owner));
  const effect = "so no entry or revocation below it is served from this zone";
  return [
    ...delegations
      .filter(isAboveEntries)
      .map(
        (cut) =>
          `${cut} is delegated to other name servers, ${effect}; delete its NS records, or publish there`,
      ),
    ...dnames
      .filter(isAboveEntries)
      .map(
        (owner) =>
          `${owner} has a DNAME, ${effect}; delete the DNAME, or publish at the name that it points to`,
      ),
  ];
}

export function findObstacles(listing: Listing, pass: Pass): Problem[] {
  const ofZone = [...(listing.faults ?? []), ...hiddenEntries(listing, pass.registry)];
  return [...blockedRevocations(listing, pass), ...ofZone.map((message) => ({ message, entries: [] }))];
}
