import { type Claims, generationOf, isCapability, keysOf } from "../records/claims.js";
import { splitEntryId } from "../records/names.js";
import { matchesName } from "../registry/ownership.js";
import type { Lifetime, Registry } from "../registry/registry.js";
import { type Desired, differences, findEntry, listsAllKeys } from "./desired.js";
import { findOutdated, hasExpired, liveClaims, markerIn, type OutdatedEntry } from "./generations.js";
import { isEntry, isOwn, type LiveRecord, type RecordsOf } from "./live.js";
import { isListedOnlyAsRevoked } from "./revoked-keys.js";

// What happens to one name: a region, or a capability in a region. The first row that applies decides.
//
//      The name                                                              is
//   1  says a plain `active: false`, or its region does                      withdrawn
//   2  is live below its own or its region's marker                          withdrawn
//   3  is past its own or its region's `exp`, and the file is not behind     withdrawn
//   4  is not listed, and is live with a key that was revoked or replaced    withdrawn
//   5  is not listed, and a faulty file or a later one might list it         left
//   6  is not listed                                                         removed, if the removal guard allows
//   7  is frozen                                                             left
//   8  is listed by a file that is behind the zone, for it or its region     left, and reported as outdated
//   9  is not live, and a faulty file might have revoked its region          left, and so not added
//  10  is a region that would lose a setting which a faulty file may give    left
//  11  is anything else                                                      published as the file lists it
//
// What is left stays as it is published, with two exceptions, which leave.ts carries out:
//
//  12  It is withdrawn once the expiry that we signed into it has passed.
//  13  Under `registry.lease`, where a record lapses unless it is signed again in time, it is renewed if the file
//      clearly lists it as active, with all of the keys that are live. Otherwise the report says when it lapses.
//
// A name is *frozen* if its file has a fault, if the main file has one, or if two files disagree about it. A file
// can only speak of the names that it owns, so a fault in `teams/video.yaml`, with `owns: [video]`, freezes only
// `video` and what is in it. Rows 1 to 3 come first, so no fault stops a revocation. But a mistake such as
// `actve: false` is not *plain*: it withdraws nothing, and since it may be meant as a revocation, row 13 does not
// renew that entry (`frozen.allows` is "nothing"). If a file does not parse, its entries are not listed at all,
// and fall under row 5 (`keptNames`). A region that such a file owns, and a sound one lists, is not frozen. It is
// *in doubt* (`region.doubt`), which only rows 9 and 10 hold against it.
//
// Each entry has a *generation*, which a restore or a new key raises. A file is *behind* if the zone has seen a
// higher one, as when an old commit is published again. A revocation leaves a *marker* in the zone, with the
// lowest generation that may be published. generations.ts has an example.
//
// A daemon applies the same rows, after it has filled in what it remembers (src/daemon/memory.ts): the keys that
// were replaced, for row 4, and each frozen or unreadable entry as it was when it last had no fault. So it goes on
// renewing those entries. If a target missed that last version, the entry is not frozen there until it has it.

/** The entry that says `active: false` or has expired: the one in question, or its region. */
export interface Ending {
  readonly reason: "revoked" | "expired";
  readonly lifetime: Lifetime;
  readonly isInherited: boolean;
}

export type Decision =
  | { readonly outcome: "withdraw"; readonly reason: "revoked" | "expired"; readonly ending?: Ending }
  | { readonly outcome: "remove" }
  | { readonly outcome: "publish"; readonly entry: Desired }
  | {
      readonly outcome: "leave";
      readonly because: string;
      /** Why its lease is not renewed. It is absent if it is. */
      readonly notRenewed?: string;
      readonly outdated?: OutdatedEntry;
      /** Set if a file without faults lists it, and it is not added. */
      readonly isBlocked?: true;
    };

/** What the files and the zone say about one name. */
export interface Facts {
  /** In lower case. */
  readonly id: string;
  readonly registry: Registry;
  readonly now: number;
  /** Undefined if the name is not listed, or if its region is not. */
  readonly entry: Desired | undefined;
  readonly region: Desired | undefined;
  /** Its live records, and those at its marker's name. */
  readonly records: readonly LiveRecord[];
  readonly markers: readonly LiveRecord[];
  /** For a capability, the records and markers of its region. */
  readonly regionRecords: readonly LiveRecord[];
}

export function factsOf(id: string, recordsOf: RecordsOf, registry: Registry, now: number): Facts {
  const [regionId, capability] = splitEntryId(id);
  const found = recordsOf(id);
  return {
    id,
    registry,
    now,
    entry: findEntry(registry, id),
    region: capability === undefined ? undefined : findEntry(registry, regionId),
    records: found.filter(({ marker }) => !marker),
    markers: found.filter(({ marker }) => marker),
    regionRecords: capability === undefined ? [] : recordsOf(regionId),
  };
}

export function decide(facts: Facts): Decision {
  const { id, entry, records, registry } = facts;
  const ending = endingOf(facts);
  if (ending?.reason === "revoked") return { outcome: "withdraw", reason: "revoked", ending }; // 1
  if (isLiveBelowMarker(facts)) return { outcome: "withdraw", reason: "revoked" }; // 2
  if (ending) return { outcome: "withdraw", reason: "expired", ending }; // 3

  if (!entry) {
    const isKept = matchesName(registry.keptNames ?? [], id) && !registry.formerEntries?.get(id)?.isRemoved;
    if (hasRetiredKey(facts, isKept)) return { outcome: "withdraw", reason: "revoked" }; // 4
    if (isKept) return leave(facts, "a file with faults might list it"); // 5
    if (hasExpiredRegion(facts)) return leave(facts, "this copy of the file is behind the zone"); // 5
    return { outcome: "remove" }; // 6
  }

  const { frozen } = entry.lifetime;
  const outdated = outdatedIn(facts, entry);
  if (frozen && (outdated || !hasMissedEdit(facts, entry))) return leave(facts, frozen.because); // 7
  if (outdated) return leave(facts, "this copy of the file is behind the zone", outdated); // 8
  // It passed row 3 only because the clock was set back. An expired capability is loaded without its keys.
  if (entry.capability?.keys.length === 0) return leave(facts, "it had expired when the file was read");
  if (!records.some(isEntry) && !mayAddTo(facts, entry)) {
    return { outcome: "leave", because: "its region is in doubt while a file has faults", isBlocked: true }; // 9
  }
  if (losesSetting(facts, entry)) return leave(facts, "a file with faults may give its settings"); // 10
  return { outcome: "publish", entry }; // 11
}

/** Rows 12 and 13. */
function leave(
  { entry, records, registry, now }: Facts,
  because: string,
  outdated?: OutdatedEntry,
): Decision {
  const own = records.filter(isOwn);
  if (own.length > 0 && own.every(({ claims }) => hasExpired(claims, registry, now))) {
    return { outcome: "withdraw", reason: "expired" };
  }
  const { allows = "renewal", keys = entry?.capability?.keys } = entry?.lifetime.frozen ?? {};
  const left = { outcome: "leave", because, outdated } as const;
  if (!entry || allows === "nothing") return { ...left, notRenewed: because };
  if (own.every(({ claims }) => listsAllKeys(keys, claims))) return left;
  return { ...left, notRenewed: `${because}, and it does not list the key that is live` };
}

function isBehind({ generation = 0 }: Lifetime, records: readonly LiveRecord[], facts: Facts): boolean {
  const live = liveClaims(records, facts.registry, facts.now);
  return live !== undefined && generationOf(live) > generation;
}

/** Rows 1 and 3. An old `exp` says nothing about a later generation. */
function endingOf(facts: Facts): Ending | undefined {
  const [own, inherited] = [facts.entry?.lifetime, facts.region?.lifetime];
  const hasEnded = (lifetime: Lifetime, records: readonly LiveRecord[]): boolean =>
    (lifetime.exp ?? Infinity) <= facts.now && !isBehind(lifetime, records, facts);
  if (own && !own.active) return { reason: "revoked", lifetime: own, isInherited: false };
  if (inherited && !inherited.active) return { reason: "revoked", lifetime: inherited, isInherited: true };
  if (own && hasEnded(own, facts.records)) return { reason: "expired", lifetime: own, isInherited: false };
  if (inherited && hasEnded(inherited, facts.regionRecords)) {
    return { reason: "expired", lifetime: inherited, isInherited: true };
  }
  return undefined;
}

/** A live entry may be signed by a key that this file does not know yet, so its claim is taken as it stands. */
export function hasReached(records: readonly LiveRecord[], generation: number): boolean {
  return records.some((each) => isEntry(each) && generationOf(each.claims) >= generation);
}

/** Row 2. A capability is not below its region's marker if this very pass restores the region. */
function isLiveBelowMarker({ records, markers, region, regionRecords }: Facts): boolean {
  if (records.length === 0) return false;
  const own = markerIn(markers)?.generation;
  if (own !== undefined && !hasReached(records, own)) return true;
  const required = markerIn(regionRecords)?.generation;
  if (required === undefined || hasReached(regionRecords, required)) return false;
  return !region || region.lifetime.frozen !== undefined || (region.lifetime.generation ?? 0) < required;
}

/**
 * Row 4. After a rename, a leaked key is still live under its old name, which `revoke` no longer finds. A faulty
 * file may list that name as active, with the key, so then the key is not known to be listed only as revoked.
 */
function hasRetiredKey({ id, records, registry }: Facts, isKept: boolean): boolean {
  const replaced = registry.formerEntries?.get(id)?.replacedKeys ?? [];
  const isRetired = (key: string): boolean =>
    replaced.includes(key) || (!isKept && isListedOnlyAsRevoked(registry, key, id));
  return records.some(({ claims }) => claims && isCapability(claims) && keysOf(claims).some(isRetired));
}

/** Whether the file says that the region has expired. Row 3 has passed that over, so the file is an old one. */
function hasExpiredRegion({ region, now }: Facts): boolean {
  return (region?.lifetime.exp ?? Infinity) <= now;
}

/**
 * Row 7, for a daemon. `entry` is its last version without faults, and `keys` are those that the faulty file gives
 * now. A target that already has the latter got them from a writer that saw that file whole, and missed nothing.
 */
function hasMissedEdit({ records, registry }: Facts, entry: Desired): boolean {
  const { allows, keys } = entry.lifetime.frozen ?? {};
  const own = allows === "edit" ? records.filter(isOwn) : [];
  const isEdited = (claims: Claims): boolean => differences(entry, claims, registry).length > 0;
  const isAhead = (claims: Claims): boolean =>
    keys !== undefined && listsAllKeys(keys, claims) && !listsAllKeys(entry.capability?.keys, claims);
  return own.length > 0 && own.every(({ claims }) => isEdited(claims) && !isAhead(claims));
}

/** Row 8. */
function outdatedIn(facts: Facts, entry: Desired): OutdatedEntry | undefined {
  const own = findOutdated(entry, [...facts.records, ...facts.markers], facts.registry, facts.now);
  if (!own) return outdatedByRegion(facts, entry);
  // A faulty file may be the one that gives a region's generation. Row 10 leaves the region as it is then.
  return entry.capability || !entry.region.doubt || own.heldBy === "marker" ? own : undefined;
}

/**
 * Row 8, for a capability in an outdated region. Its file may be from before the region was extended, or before it
 * was revoked. In the second case it could bring back a key that went with the region, so it changes nothing,
 * unless the capability has a later generation than the live one.
 */
function outdatedByRegion(facts: Facts, entry: Desired): OutdatedEntry | undefined {
  const { records, region, regionRecords, registry, now } = facts;
  const ofRegion = region && findOutdated(region, regionRecords, registry, now);
  if (!ofRegion) return undefined;
  const outdated = { ...ofRegion, entry: entry.id, heldBy: "region" } as const;
  if (hasExpiredRegion(facts)) return { ...outdated, isRegionLive: true };

  const { generation: required = 0, time: since } = markerIn(regionRecords) ?? {};
  const mayBeRestoredInFaultyFile = entry.region.doubt !== undefined && hasReached(regionRecords, required);
  const wouldChange = !records.some(
    (each) => isOwn(each) && differences(entry, each.claims, registry).length === 0,
  );
  const live = liveClaims(records, registry, now);
  const isAhead =
    live && (entry.lifetime.generation ?? 0) > generationOf(live) && hasReached(regionRecords, required);
  const isBeforeRevocation = required > ofRegion.generation && !mayBeRestoredInFaultyFile && !isAhead;
  return isBeforeRevocation && wouldChange ? { ...outdated, required, since } : undefined;
}

/** Row 9. A frozen region that is not live may have been revoked before its file broke. */
function mayAddTo({ regionRecords }: Facts, { region }: Desired): boolean {
  return !region.doubt && (!region.frozen || regionRecords.some(isEntry));
}

/** Row 10. */
function losesSetting(facts: Facts, entry: Desired): boolean {
  if (entry.capability || !entry.region.doubt) return false;
  const changes = facts.records
    .filter(isOwn)
    .flatMap(({ claims }) => differences(entry, claims, facts.registry));
  return (
    isBehind(entry.lifetime, facts.records, facts) ||
    changes.some(({ field, to }) => to === null || field === "name")
  );
}
