import { findEntry } from "../plan/desired.js";
import { type RevocationSources, revocationOf } from "../plan/revocations.js";
import type { Problem } from "../plan/step.js";
import type { Listing } from "../provider.js";
import { entryId, isWithin, placeOf } from "../records/names.js";
import type { Registry } from "../registry/registry.js";

// Records that are not ours can keep a revocation from having any effect. We never touch them, so we report them.

/** A CNAME or an alias at a revoked entry's name may be giving out that very entry. */
function blockedRevocations(
  { blocked = new Map<string, string>() }: Listing,
  sources: RevocationSources,
): Problem[] {
  return [...blocked].flatMap(([name, obstacle]) => {
    const place = placeOf(name, sources.registry.name);
    if (place?.kind !== "region" && place?.kind !== "capability") return [];
    const id = entryId(place.region, place.kind === "capability" ? place.capability : undefined);
    const listed = findEntry(sources.registry, id) ?? sources.revocations?.get(id);
    if (!listed || !revocationOf(id, sources)) return [];
    return {
      message: `${obstacle} at ${name} may still be serving it; delete that by hand`,
      entries: [listed.id],
    };
  });
}

/** What lies below a zone cut is still written, so that a move can be prepared, but nobody is served it. */
function delegations({ delegations: cuts = [] }: Listing, { name, regions }: Registry): Problem[] {
  const isAboveEntries = (cut: string): boolean =>
    isWithin(name, cut) || regions.some(({ id }) => isWithin(`capability.${id}.${name}`.toLowerCase(), cut));
  return cuts.filter(isAboveEntries).map((cut) => ({
    message: `${cut} is delegated to other name servers, so no entry or revocation below it is served from this zone; delete its NS records, or publish there`,
    entries: [],
  }));
}

export function findObstacles(listing: Listing, sources: RevocationSources): Problem[] {
  return [...blockedRevocations(listing, sources), ...delegations(listing, sources.registry)];
}
