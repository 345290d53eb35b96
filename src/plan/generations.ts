import { type Claims, generationOf } from "../records/claims.js";
import type { Marker } from "../records/marker.js";
import type { Registry } from "../registry/registry.js";
import { MAX_GENERATION } from "../registry/shapes.js";
import type { Desired } from "./desired.js";
import { isEntry, isOwn, type LiveRecord, type OwnRecord } from "./live.js";

// An older copy of the file must not bring a key back, and the zone is the only state that all writers
// share. So each entry has a generation that only rises, and a withdrawal leaves a marker with the lowest
// generation that may be published. For example:
//
//   file                              zone afterwards
//   1. api, generation 0              api at 0
//   2. api revoked                    marker at 1
//   1. again, from a re-run CI job    marker at 1; the run fails, because 0 is below the marker
//   3. api restored, generation 1     marker at 1, api at 1
//   2. again                          marker at 1; `active: false` always withdraws
//   3. again                          marker at 1, api at 1
//
// A marker outlives a restore. Otherwise the restored entry could expire and leave nothing in the way
// of file 1.

/** An entry that is not published, because the zone has seen a later generation than the file's. */
export interface OutdatedEntry {
  readonly entry: string;
  /** What holds it: its own marker, the live entry, or its region. */
  readonly heldBy: "marker" | "live entry" | "region";
  /** The generation in the file, and the lowest that may be published. For "region", both are the region's. */
  readonly generation: number;
  readonly required: number;
  readonly since: number | undefined;
  /** Set if it is the region's live entry that holds it, and not the region's marker. */
  readonly isRegionLive?: true;
}

/** Two racing writers can leave two markers at one name. The higher one counts. */
export function markerIn(records: readonly LiveRecord[]): Marker | undefined {
  let highest: Marker | undefined;
  for (const { marker } of records) {
    if (marker && (!highest || marker.generation > highest.generation)) highest = marker;
  }
  // No file can give a higher generation, and a restore must be able to pass every marker.
  return highest && highest.generation > MAX_GENERATION
    ? { ...highest, generation: MAX_GENERATION }
    : highest;
}

/** Whether an entry has passed its own expiry. The end of a lease is not that. */
export function hasExpired({ exp, until }: Claims, { lease }: Registry, now: number): boolean {
  return (until ?? (lease ? Infinity : exp)) <= now;
}

/** Our record of the highest generation that has not expired. A forged generation counts for nothing. */
export function latestOwnRecord(
  records: readonly LiveRecord[],
  registry: Registry,
  now: number,
): OwnRecord | undefined {
  return records
    .filter(isOwn)
    .filter(({ claims }) => !hasExpired(claims, registry, now))
    .sort((a, b) => generationOf(b.claims) - generationOf(a.claims))[0];
}

/** The claims that are live and unexpired. Without the pinned key no signature can be checked, and they are taken as they stand. */
export function liveClaims(
  records: readonly LiveRecord[],
  registry: Registry,
  now: number,
): Claims | undefined {
  if (registry.publicKey || records.some(isOwn)) return latestOwnRecord(records, registry, now)?.claims;
  return records.filter(isEntry).find(({ claims }) => !hasExpired(claims, registry, now))?.claims;
}

/** Compares an entry of the file with its own marker and its own live records. */
export function findOutdated(
  { id, lifetime: { generation = 0 } }: Desired,
  records: readonly LiveRecord[],
  registry: Registry,
  now: number,
): OutdatedEntry | undefined {
  const marker = markerIn(records);
  const live = liveClaims(records, registry, now);
  const liveGeneration = live ? generationOf(live) : 0;
  if (live && liveGeneration > generation && liveGeneration >= (marker?.generation ?? 0)) {
    return { entry: id, heldBy: "live entry", generation, required: liveGeneration, since: live.updated };
  }
  if (!marker || marker.generation <= generation) return undefined;
  return { entry: id, heldBy: "marker", generation, required: marker.generation, since: marker.time };
}
