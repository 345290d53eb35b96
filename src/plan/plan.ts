import { formatTime } from "../input/time.js";
import { isEntry, isOwn, type Live, type LiveRecord } from "../reconcile/recognise.js";
import { generationOf, idOf, isCapability, keysOf } from "../records/claims.js";
import type { Marker } from "../records/marker.js";
import { splitEntryId } from "../records/names.js";
import { type Desired, desiredEntries, findEntry } from "./desired.js";
import {
  findOutdated,
  hasExpired,
  isLiveAtOrAbove,
  latestOwnRecord,
  type MarkerChange,
  markerIn,
  type OutdatedEntry,
  planMarker,
} from "./generations.js";
import { type PublishingInput, planActive, removalOf } from "./publish.js";
import {
  hasAnyKey,
  type KeysById,
  type Revocation,
  type RevocationSources,
  revocationOf,
} from "./revocations.js";
import type { Scope } from "./scope.js";
import { byEntry, type Reason, type Step } from "./step.js";

// An ECDSA signature differs at every signing, so the planner compares what records mean and not
// their bytes. It is a pure function of the file, the live records and the time: any machine, with or
// without state, comes to the same plan, and after applying it comes to an empty one.

export interface PlanInput extends PublishingInput, RevocationSources {
  readonly scope?: Scope;
  /** Set if no new entry can be signed. */
  readonly signerError?: string;
  /** Keys that a daemon saw replaced. They go even if the file has since lost their entries. */
  readonly replacedKeys?: KeysById;
  /** The keys in a file with faults that is newer than `registry`. A live key among them is not replaced. */
  readonly newerKeys?: KeysById;
}

/** One entry's records, as {@link LiveZone.recordsOf} gives them. */
export type RecordsOf = (id: string) => readonly LiveRecord[];

export interface EntryPlan {
  readonly step?: Step;
  /** A change to the marker of an entry that is not being withdrawn. */
  readonly markerStep?: Step;
  readonly outdated?: OutdatedEntry;
  /** The entry's next expiry or renewal once the plan is applied. */
  readonly due?: number;
}

/** What the file and the zone say about one entry. */
interface EntryState {
  /** In lower case. */
  readonly id: string;
  readonly desired: Desired | undefined;
  readonly records: readonly LiveRecord[];
  readonly markers: readonly LiveRecord[];
  /** For a capability, the records and markers of its region. */
  readonly regionRecords: () => readonly LiveRecord[];
}

/** The id as the file or the live entry spells it. */
function displayId({ id, desired, records }: EntryState): string {
  const spellings = records.filter(isEntry).map(({ claims }) => idOf(claims));
  return desired?.id ?? spellings.find((each) => each.toLowerCase() === id) ?? id;
}

function describeMarker(marker: Marker | undefined): string | null {
  if (!marker) return null;
  const unlisted = marker.unlisted === undefined ? "" : `, unlisted since ${formatTime(marker.unlisted)}`;
  return `generation ${marker.generation}${unlisted}`;
}

/** Only a valid file that has final revocations may start or end a marker's 90 days. */
function markerChange(entry: EntryState, generation: number, input: PlanInput): MarkerChange | undefined {
  const { registry, revocations, now, scope = "all" } = input;
  if (generation === 0 && entry.markers.length === 0) return undefined;
  const managesMarkers = scope === "all" && registry.finalRevocations;
  const isListed = managesMarkers ? Boolean(entry.desired ?? revocations?.has(entry.id)) : undefined;
  return planMarker(entry.id, entry.markers, { generation, isListed }, registry, now);
}

function markerStep(entry: EntryState, change: MarkerChange | undefined): Step | undefined {
  if (!change) return undefined;
  const { from, to, edit } = change;
  const fields = [{ field: "marker", from: describeMarker(from), to: describeMarker(to) }];
  const marker = to?.generation;
  return { entry: displayId(entry), action: "change", reason: "marker", fields, edits: [edit], marker };
}

/** Takes out all of an entry's records, and leaves a marker at `generation` unless that is 0. */
function planWithdrawal(entry: EntryState, reason: Reason, generation: number, input: PlanInput): EntryPlan {
  const change = markerChange(entry, generation, input);
  if (entry.records.length === 0) return { markerStep: markerStep(entry, change) };
  // The entry's own name comes first, as the marker is written together with the first edit.
  const isAtOwnName = ({ kind }: LiveRecord): number => Number(kind === "region" || kind === "capability");
  const removals = entry.records.toSorted((a, b) => isAtOwnName(b) - isAtOwnName(a)).map(removalOf);
  const edits = change ? [...removals, change.edit] : removals;
  const marker = change?.to?.generation;
  return { step: { entry: displayId(entry), action: "withdraw", reason, fields: [], edits, marker } };
}

/**
 * The generation of the entry that is live and unexpired, if one is. Without the pinned key no signature
 * can be checked, and then the claim is taken as it stands.
 */
function liveGeneration({ records }: EntryState, { registry, now }: PlanInput): number | undefined {
  const claims = registry.publicKey
    ? latestOwnRecord(records, registry, now)?.claims
    : records.filter(isEntry).find((each) => !hasExpired(each.claims, registry, now))?.claims;
  if (claims) return generationOf(claims);
  return records.some((each) => isEntry(each) && !hasExpired(each.claims, registry, now)) ? 0 : undefined;
}

/** The generation for the marker of a revoked or expired entry, or 0 for no marker. */
function markerGenerationFor(entry: EntryState, revocation: Revocation, input: PlanInput): number {
  const isOwnRevocation = revocation.id.toLowerCase() === entry.id;
  const inFile = isOwnRevocation ? revocation.generation : (entry.desired?.lifetime.generation ?? 0);
  const live = liveGeneration(entry, input);
  if (revocation.reason === "revoked" && isOwnRevocation && revocation.final) {
    return Math.max(inFile + 1, live ?? 0);
  }
  if (live === undefined || (revocation.reason === "expired" && live === inFile)) return 0;
  // The live generation keeps older files out. Its marker goes on doing so, whatever this file's settings are.
  return Math.max(live, inFile);
}

/** The marker of a capability's region, if the file does not have the region at that generation. */
function unmetRegionMarker({ id, regionRecords }: EntryState, { registry }: PlanInput): Marker | undefined {
  const marker = markerIn(regionRecords());
  const generation = marker && findEntry(registry, splitEntryId(id)[0])?.lifetime.generation;
  return marker && marker.generation > (generation ?? 0) ? marker : undefined;
}

/** Whether a marker forbids what is live: the entry's own marker, or its region's. */
function isLiveBelowMarker(entry: EntryState, input: PlanInput): boolean {
  if (entry.records.length === 0) return false;
  const own = markerIn(entry.markers);
  if (own && !isLiveAtOrAbove(entry.records, own)) return true;
  const ofRegion = unmetRegionMarker(entry, input);
  return ofRegion !== undefined && !isLiveAtOrAbove(entry.regionRecords(), ofRegion);
}

function hasOnlyKeys(records: readonly LiveRecord[], pems: readonly string[] = []): boolean {
  return records
    .filter(isOwn)
    .every(({ claims }) => isCapability(claims) && keysOf(claims).every((key) => pems.includes(key)));
}

function planListed(entry: EntryState, desired: Desired, input: PlanInput): EntryPlan {
  const { registry, now, scope = "all", signerError } = input;
  // An expired capability needs no key, and the clock may since have been set back.
  if (desired.capability?.keys.length === 0) return {};
  const { step, renewal } = planActive(desired, entry.records, input);
  const regionMarker = unmetRegionMarker(entry, input);
  const isForbidden = isLiveBelowMarker(entry, input);

  let outdated = findOutdated(desired, [...entry.records, ...entry.markers], registry, now);
  if (!outdated && regionMarker && (step || isForbidden)) {
    const { generation: required, time: since } = regionMarker;
    const generation = desired.region.generation ?? 0;
    outdated = { entry: desired.id, heldBy: "region", generation, required, since };
  }
  const canReplace = !outdated && scope === "all" && signerError === undefined;
  if (isForbidden && !canReplace) {
    return { ...planWithdrawal(entry, "revoked", liveGeneration(entry, input) ?? 0, input), outdated };
  }
  const marker = markerStep(entry, markerChange(entry, 0, input));
  if (outdated) return { outdated, markerStep: marker };
  if (step?.replacesKey && hasOnlyKeys(entry.records, input.newerKeys?.get(entry.id))) {
    return { markerStep: marker };
  }
  return { step, markerStep: marker, due: Math.min(renewal, desired.lifetime.exp ?? Infinity) };
}

function publishedExpiry(records: readonly LiveRecord[]): number {
  const entries = records.some(isOwn) ? records.filter(isOwn) : records.filter(isEntry);
  return entries.length > 0 ? Math.max(...entries.map(({ claims }) => claims.exp)) : Infinity;
}

/** What the file does not list goes. Only "removed" may be an accident, and so is subject to the guard. */
function planUnlisted(entry: EntryState, input: PlanInput): EntryPlan {
  const { registry, now, scope } = input;
  const isRegionListed = findEntry(registry, splitEntryId(entry.id)[0]) !== undefined;
  const regionRecords = isRegionListed ? [] : entry.regionRecords();
  const hasRegionExpired = regionRecords.some(
    (each) => isEntry(each) && hasExpired(each.claims, registry, now),
  );
  const generation = hasRegionExpired ? 0 : (liveGeneration(entry, input) ?? 0);

  const hasReplacedKey = entry.records.some(
    (each) => isEntry(each) && hasAnyKey(each.claims, input.replacedKeys?.get(entry.id)),
  );
  if (hasReplacedKey || isLiveBelowMarker(entry, input)) {
    return planWithdrawal(entry, "revoked", generation, input);
  }
  if (scope === "revocations-only") return {};
  if (!entry.records.some(isEntry)) return planWithdrawal(entry, "drift", 0, input);
  const lapses = Math.min(publishedExpiry(entry.records), publishedExpiry(regionRecords));
  if (lapses <= now) return planWithdrawal(entry, "expired", generation, input);
  const { step } = planWithdrawal(entry, "removed", generation, input);
  return { step: step && { ...step, lapses } };
}

/** Plans the entry with this lower-case id. The result depends on no other entry but its region. */
export function planEntry(id: string, recordsOf: RecordsOf, input: PlanInput): EntryPlan {
  const [region, capability] = splitEntryId(id);
  const found = recordsOf(id);
  const entry: EntryState = {
    id,
    desired: findEntry(input.registry, id),
    records: found.filter(({ marker }) => !marker),
    markers: found.filter(({ marker }) => marker),
    regionRecords: () => (capability === undefined ? [] : recordsOf(region)),
  };
  const revocation = revocationOf(id, input);
  if (revocation) {
    return planWithdrawal(entry, revocation.reason, markerGenerationFor(entry, revocation, input), input);
  }
  return entry.desired ? planListed(entry, entry.desired, input) : planUnlisted(entry, input);
}

export interface Plan {
  readonly steps: readonly Step[];
  readonly outdated: readonly OutdatedEntry[];
  /** How many entries are published now, whoever signed them. */
  readonly liveEntries: number;
}

/** Plans every entry at once, with no removal guard and no limits. A pass uses `Planner` instead. */
export function plan(live: Live, input: PlanInput): Plan {
  const listed = Array.from(desiredEntries(input.registry), ({ id }) => id.toLowerCase());
  const plans = Array.from(new Set([...listed, ...live.keys()]), (id) =>
    planEntry(id, (each) => live.get(each) ?? [], input),
  );
  return {
    steps: plans.flatMap(({ step, markerStep }) => [step ?? [], markerStep ?? []].flat()).sort(byEntry),
    outdated: plans.flatMap(({ outdated }) => outdated ?? []).sort(byEntry),
    liveEntries: [...live.values()].filter((records) => records.some(isEntry)).length,
  };
}
