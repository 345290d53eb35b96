import { isEntry, type Live, type LiveRecord, type RegistryKeys } from "../plan/live.js";
import type { Listing } from "../provider.js";
import { idOf, isCapability } from "../records/claims.js";
import { decodeEntry } from "../records/entry.js";
import { parseMarker } from "../records/marker.js";
import {
  capabilityName,
  entryId,
  markerName,
  placeOf,
  regionName,
  splitEntryId,
  wildcardName,
} from "../records/names.js";
import type { VerifiedRecordCache } from "./verified-cache.js";

type Found = Pick<LiveRecord, "name" | "kind" | "record">;

/** Looks up a target's records by the entry that they belong to. All that is not ours is left out. */
export class LiveZone {
  readonly #sets: Listing["sets"];
  readonly #registry: string;
  readonly #keys: RegistryKeys;
  readonly #cache: VerifiedRecordCache;
  /** At the apex only the values shaped like a region are ours. Elsewhere the name decides. */
  readonly #apex = new Map<string, Found[]>();

  constructor({ sets }: Listing, registry: string, keys: RegistryKeys, cache: VerifiedRecordCache) {
    this.#sets = sets;
    this.#registry = registry;
    this.#keys = keys;
    this.#cache = cache;
    for (const record of sets.get(registry) ?? []) {
      const claims = decodeEntry(record.text);
      if (!claims || isCapability(claims) || claims.id.includes("/")) continue;
      const id = claims.id.toLowerCase();
      this.#apex.set(id, [...(this.#apex.get(id) ?? []), { name: registry, kind: "apex", record }]);
    }
  }

  /** The lower-case id of each entry that has a record or a marker. An id may come more than once. */
  *ids(): Generator<string> {
    yield* this.#apex.keys();
    for (const name of this.#sets.keys()) {
      const place = placeOf(name, this.#registry);
      if (!place || place.kind === "apex") continue;
      yield entryId(place.region, "capability" in place ? place.capability : undefined);
    }
  }

  /** How many entries are published, whoever signed them. The count stops at `limit`. */
  countEntries(limit: number, except?: ReadonlySet<string>): number {
    const counted = new Set<string>();
    for (const id of this.ids()) {
      if (counted.size >= limit) break;
      if (!except?.has(id) && this.recordsOf(id).some(isEntry)) counted.add(id);
    }
    return counted.size;
  }

  /** Whether there is any record at the entry's marker name. */
  mayHaveMarker(id: string): boolean {
    return this.#sets.has(markerName(this.#registry, ...splitEntryId(id)));
  }

  /** Checks the signatures of these entries' records, unless they are known to be good. */
  verify(ids: readonly string[], signal: AbortSignal): Promise<void> {
    const texts = ids.flatMap((id) => this.#find(id).map(({ record }) => record.text));
    return this.#cache.verify(texts, this.#keys, signal);
  }

  /** A record counts as signed by us only once {@link verify} has seen it. */
  recordsOf(id: string): LiveRecord[] {
    return this.#find(id).flatMap(({ name, kind, record }): LiveRecord | [] => {
      if (kind === "marker") {
        const marker = parseMarker(record.text);
        return marker ? { name, kind, record, claims: undefined, signedBy: undefined, marker } : [];
      }
      const claims = decodeEntry(record.text);
      const signer = this.#cache.signerOf(record.text);
      const keyIndex = this.#keys.findIndex(({ pem }) => pem === signer);
      const isInPlace =
        kind !== "wildcard" &&
        claims !== undefined &&
        idOf(claims).toLowerCase() === id &&
        (claims.iss ?? this.#registry) === this.#registry;
      const signedBy = !isInPlace || keyIndex < 0 ? undefined : keyIndex === 0 ? "current" : "previous";
      return { name, kind, record, claims, signedBy, marker: undefined };
    });
  }

  #find(id: string): Found[] {
    const [region, capability] = splitEntryId(id);
    const found = [...(this.#apex.get(id) ?? [])];
    const collect = (kind: Found["kind"], name: string): void => {
      for (const record of this.#sets.get(name) ?? []) found.push({ name, kind, record });
    };
    if (capability === undefined) {
      collect("region", regionName(this.#registry, region));
      collect("wildcard", wildcardName(this.#registry, region));
    } else if (capability !== "*") {
      collect("capability", capabilityName(this.#registry, region, capability));
    }
    collect("marker", markerName(this.#registry, region, capability));
    return found;
  }
}

/** Verifies a whole listing, and sorts its records by entry. */
export async function recognise(
  listing: Listing,
  registry: string,
  keys: RegistryKeys,
  cache: VerifiedRecordCache,
  signal: AbortSignal,
): Promise<Live> {
  const zone = new LiveZone(listing, registry, keys, cache);
  const ids = [...new Set(zone.ids())];
  await zone.verify(ids, signal);
  return new Map(ids.map((id) => [id, zone.recordsOf(id)]));
}
