import { isEntry, isOwn, type LiveRecord, type OwnRecord } from "../reconcile/recognise.js";
import { type Claims, generationOf } from "../records/claims.js";
import { formatMarker, type Marker } from "../records/marker.js";
import { markerName, splitEntryId } from "../records/names.js";
import type { Registry } from "../registry/registry.js";
import type { Desired } from "./desired.js";
import type { RecordEdit } from "./step.js";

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

/** How long a marker stays once the file no longer lists its entry. */
const MARKER_RETENTION_MS = 90 * 86_400_000;

/** An entry that is not published, because the zone has seen a later generation than the file's. */
export interface OutdatedEntry {
  readonly entry: string;
  /** What holds it: its own marker, the live entry, or its region's marker. */
  readonly heldBy: "marker" | "live entry" | "region";
  /** The generation in the file, and the lowest that may be published. For "region", both are the region's. */
  readonly generation: number;
  readonly required: number;
  readonly since: number | undefined;
}

/** Two racing writers can leave two markers at one name. The higher one counts. */
export function markerIn(records: readonly LiveRecord[]): Marker | undefined {
  let highest: Marker | undefined;
  for (const { marker } of records) {
    if (marker && (!highest || marker.generation > highest.generation)) highest = marker;
  }
  return highest;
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

/** Whether a live entry has reached the marker's generation. It may be signed by a key that we do not know yet. */
export function isLiveAtOrAbove(records: readonly LiveRecord[], marker: Marker): boolean {
  return records.some((each) => isEntry(each) && generationOf(each.claims) >= marker.generation);
}

/** Compares an entry of the file with its own marker and its own live records. */
export function findOutdated(
  { id, lifetime: { generation = 0 } }: Desired,
  records: readonly LiveRecord[],
  registry: Registry,
  now: number,
): OutdatedEntry | undefined {
  const marker = markerIn(records);
  const live = latestOwnRecord(records, registry, now)?.claims;
  const liveGeneration = live ? generationOf(live) : 0;
  if (live && liveGeneration > generation && liveGeneration >= (marker?.generation ?? 0)) {
    return { entry: id, heldBy: "live entry", generation, required: liveGeneration, since: live.updated };
  }
  if (!marker || marker.generation <= generation) return undefined;
  return { entry: id, heldBy: "marker", generation, required: marker.generation, since: marker.time };
}

export interface MarkerRequest {
  /** The lowest generation that the marker must hold, or 0 if nothing calls for a marker. */
  readonly generation: number;
  /** Whether the file lists the entry. Undefined leaves the marker's retention as it is. */
  readonly isListed: boolean | undefined;
}

function wantedMarker(
  current: Marker | undefined,
  { generation, isListed }: MarkerRequest,
  now: number,
): Marker | undefined {
  const isRaised = generation > (current?.generation ?? 0);
  const marker = isRaised ? { generation, time: now, unlisted: undefined } : current;
  if (!marker || isListed === undefined) return marker;
  if (isListed) return { ...marker, unlisted: undefined };
  const unlisted = marker.unlisted ?? now;
  return unlisted + MARKER_RETENTION_MS > now ? { ...marker, unlisted } : undefined;
}

export interface MarkerChange {
  readonly from: Marker | undefined;
  readonly to: Marker | undefined;
  readonly edit: RecordEdit;
}

/** What must change at an entry's marker name, if anything. A marker's generation is never lowered. */
export function planMarker(
  id: string,
  records: readonly LiveRecord[],
  request: MarkerRequest,
  { name }: Registry,
  now: number,
): MarkerChange | undefined {
  const from = markerIn(records);
  const to = wantedMarker(from, request, now);
  if (from?.generation === to?.generation && from?.unlisted === to?.unlisted) return undefined;
  const remove = records.filter(({ marker }) => marker).map(({ record }) => record);
  const add = to && formatMarker(to);
  return { from, to, edit: { name: markerName(name, ...splitEntryId(id)), remove, add, isMarker: true } };
}
