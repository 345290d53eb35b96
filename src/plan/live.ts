import type { TxtRecord } from "../provider.js";
import type { Claims } from "../records/claims.js";
import type { RegistryKey } from "../records/entry.js";
import type { Marker } from "../records/marker.js";
import type { Place } from "../records/names.js";

/**
 * The keys whose signatures are ours: the current one first, then the previous ones. There are none
 * only if a file with faults leaves the pinned key in doubt.
 */
export type RegistryKeys = readonly RegistryKey[];

/** A record at a name that belongs to the registry, whatever it holds. */
export interface LiveRecord {
  readonly name: string;
  readonly kind: Place["kind"];
  readonly record: TxtRecord;
  /** What it says, if it is shaped like an entry. */
  readonly claims: Claims | undefined;
  /** Set only if it is this registry's own entry for this very name. */
  readonly signedBy: "current" | "previous" | undefined;
  /** Set if `kind` is "marker". */
  readonly marker: Marker | undefined;
}

/** A live record whose signature is ours. */
export type OwnRecord = LiveRecord & { readonly claims: Claims };

/** Our records, by the lower-case id of the entry that they belong to. */
export type Live = ReadonlyMap<string, readonly LiveRecord[]>;

/** One entry's records and markers, by its lower-case id. */
export type RecordsOf = (id: string) => readonly LiveRecord[];

export const isOwn = (live: LiveRecord): live is OwnRecord => live.signedBy !== undefined;

/** Whether the record is shaped like an entry, whoever signed it. */
export const isEntry = (live: LiveRecord): live is LiveRecord & { readonly claims: Claims } =>
  live.claims !== undefined && live.kind !== "wildcard";
