import { type Claims, idOf, isCapability } from "../records/claims.js";
import { decodeEntry, type RegistryKey } from "../records/entry.js";
import { entryId, type Place, placeOf } from "../records/names.js";
import type { Listing, TxtRecord } from "./provider.js";
import type { VerifiedRecordCache } from "./verified-cache.js";

/** The keys whose signatures are ours: the current one first, then the previous ones. */
export type RegistryKeys = readonly [RegistryKey, ...RegistryKey[]];

/** A record in a place that is ours, whatever it holds. */
export interface LiveRecord {
  readonly name: string;
  readonly kind: Place["kind"];
  readonly record: TxtRecord;
  /** What it says, if it is shaped like an entry. */
  readonly claims: Claims | undefined;
  /** Set only if it is this registry's own entry for this very place. */
  readonly signedBy: "current" | "previous" | undefined;
}

/** Our records, by the lower-case id of the entry that they belong to. */
export type Live = ReadonlyMap<string, readonly LiveRecord[]>;

/** At the apex only the values shaped like a region are ours. Elsewhere the name decides. */
function ownerOf(place: Place, claims: Claims | undefined): string | undefined {
  if (place.kind === "capability") return entryId(place.region, place.capability);
  if (place.kind !== "apex") return place.region;
  return claims && !isCapability(claims) && !claims.id.includes("/") ? claims.id.toLowerCase() : undefined;
}

/** Sorts a listing into entries, and leaves out all that is not ours. */
export async function recognise(
  { sets }: Listing,
  registry: string,
  keys: RegistryKeys,
  cache: VerifiedRecordCache,
  signal: AbortSignal,
): Promise<Live> {
  const ours: Array<{ name: string; place: Place; record: TxtRecord }> = [];
  for (const [name, records] of sets) {
    const place = placeOf(name, registry);
    if (place) for (const record of records) ours.push({ name, place, record });
  }
  await cache.learn(
    ours.map(({ record }) => record.text),
    keys,
    signal,
  );

  const live = new Map<string, LiveRecord[]>();
  for (const { name, place, record } of ours) {
    const verified = cache.get(record.text);
    const claims = verified?.claims ?? decodeEntry(record.text);
    const owner = ownerOf(place, claims);
    if (owner === undefined) continue;
    const inPlace = claims && idOf(claims).toLowerCase() === owner && (claims.iss ?? registry) === registry;
    const age = verified?.signer === keys[0].pem ? "current" : "previous";
    const signedBy = verified && inPlace && place.kind !== "wildcard" ? age : undefined;
    const found = { name, kind: place.kind, record, claims, signedBy } as const;
    const siblings = live.get(owner);
    if (siblings) siblings.push(found);
    else live.set(owner, [found]);
  }
  return live;
}
