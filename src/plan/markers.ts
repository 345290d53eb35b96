import { formatTime } from "../input/time.js";
import { generationOf } from "../records/claims.js";
import { formatMarker, type Marker } from "../records/marker.js";
import { markerName, splitEntryId } from "../records/names.js";
import { matchesName } from "../registry/ownership.js";
import { MAX_GENERATION } from "../registry/shapes.js";
import type { FieldChange } from "./desired.js";
import { hasExpired, liveClaims, markerIn } from "./generations.js";
import { isEntry } from "./live.js";
import type { Ending, Facts } from "./rules.js";
import type { RecordEdit } from "./step.js";

// Which marker a withdrawal leaves, and how long it stays. A marker takes quota, so it goes 90 days after no
// file can want the entry any more: after its lines were deleted, or after its expiry.

const RETENTION_MS = 90 * 86_400_000;

export interface MarkerChange {
  readonly to: Marker | undefined;
  readonly field: FieldChange;
  readonly edit: RecordEdit;
}

/** The generation of the entry that is live and unexpired, if one is. What a stranger signed counts as 0. */
export function liveGeneration({ records, registry, now }: Facts): number | undefined {
  const claims = liveClaims(records, registry, now);
  if (claims) return generationOf(claims);
  return records.some((each) => isEntry(each) && !hasExpired(each.claims, registry, now)) ? 0 : undefined;
}

function isFinal({ reason, isInherited, lifetime }: Ending, { registry }: Facts): boolean {
  return (
    reason === "revoked" && !isInherited && Boolean(lifetime.revocation?.final || registry.finalRevocations)
  );
}

/** The generation for the marker of a withdrawn entry, or 0 for no marker. */
export function markerGeneration(facts: Facts, ending: Ending | undefined): number {
  const live = liveGeneration(facts);
  if (!ending) return live ?? 0;
  const { generation = 0, revocation, exp = Infinity } = facts.entry?.lifetime ?? {};
  if (isFinal(ending, facts)) {
    if (live === undefined && exp + RETENTION_MS <= facts.now) return 0;
    return Math.max((revocation?.generation ?? generation) + 1, live ?? 0);
  }
  if (live === undefined || (ending.reason === "expired" && live === generation)) return 0;
  // The live generation keeps older files out. Its marker goes on doing so, whatever this file's settings are.
  return Math.max(live, generation);
}

/**
 * If a final revocation is behind the zone, a copy of the file with a later generation passes its marker. This
 * is the generation that the revocation would need.
 */
export function generationToRevoke(facts: Facts, ending: Ending | undefined): number | undefined {
  if (!ending || !isFinal(ending, facts)) return undefined;
  const { generation = 0, revocation } = ending.lifetime;
  const marker = markerIn(facts.markers)?.generation ?? 0;
  const seen = Math.max(liveGeneration(facts) ?? 0, generation);
  if (seen > (revocation?.generation ?? generation) && seen >= marker) return seen;
  return marker > Math.max(generation, revocation?.generation ?? 0) + 1 ? marker : undefined;
}

/** When a listed entry expired, if it has and the file is not behind its marker. */
function expiryOf({ entry, now }: Facts, marker: Marker): number | undefined {
  if (!entry) return undefined;
  const { active, exp = Infinity, generation = 0 } = entry.lifetime;
  const end = active ? Math.min(exp, entry.region.exp ?? Infinity) : exp;
  return end <= now && marker.generation <= generation + Number(!active) ? end : undefined;
}

/** Only a file without faults that has final revocations may start or end a marker's 90 days. */
function withRetention(marker: Marker, facts: Facts, isWithdrawal: boolean): Marker | undefined {
  const { id, entry, registry, records, now } = facts;
  const isInDoubt = entry ? entry.lifetime.frozen !== undefined : matchesName(registry.keptNames ?? [], id);
  if (isInDoubt || !registry.finalRevocations) return marker;
  const expiry = expiryOf(facts, marker);
  const isStillLive = !isWithdrawal && records.some(isEntry);
  if (entry && (expiry === undefined || isStillLive)) return { ...marker, unlisted: undefined };
  const published = records
    .filter(isEntry)
    .map(({ claims }) => claims.until ?? (registry.lease ? now : claims.exp));
  const ended =
    expiry ?? marker.unlisted ?? Math.min(now, published.length > 0 ? Math.max(...published) : now);
  // A writer whose clock is behind must not shorten the 90 days.
  const since = Math.max(ended, marker.time);
  if (since + RETENTION_MS <= now) return undefined;
  // While the lines are there they give the time. It is noted for when `prune` deletes them, if that costs no request.
  return entry && !isWithdrawal ? marker : { ...marker, unlisted: marker.unlisted ?? since };
}

function describeMarker(marker: Marker | undefined): string | null {
  if (!marker) return null;
  const unlisted = marker.unlisted === undefined ? "" : `, unlisted since ${formatTime(marker.unlisted)}`;
  return `generation ${marker.generation}${unlisted}`;
}

/** What must change at an entry's marker name for it to hold at least `least`. A marker is never lowered. */
export function planMarker(facts: Facts, least: number, isWithdrawal: boolean): MarkerChange | undefined {
  const { id, markers, registry, now } = facts;
  const from = markerIn(markers);
  const generation = Math.min(least, MAX_GENERATION);
  const fresh = (generation: number): Marker => ({ generation, time: now, unlisted: undefined });
  const raised = generation > (from?.generation ?? 0) ? fresh(generation) : from;
  const kept = raised && withRetention(raised, facts, isWithdrawal);
  // An entry that was live until now needs its marker afresh, however old the one before it was.
  const to = kept ?? (isWithdrawal && generation > 0 ? fresh(raised?.generation ?? generation) : undefined);
  if (from?.generation === to?.generation && from?.unlisted === to?.unlisted) return undefined;
  const name = markerName(registry.name, ...splitEntryId(id));
  return {
    to,
    field: { field: "marker", from: describeMarker(from), to: describeMarker(to) },
    edit: { name, remove: markers.map(({ record }) => record), add: to && formatMarker(to), isMarker: true },
  };
}
