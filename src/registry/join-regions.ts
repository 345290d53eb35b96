import { quoted } from "../error.js";
import type { Steps } from "../input/steps.js";
import type { PublicKey } from "../records/keys.js";
import { capabilityName, entryId, isLabel, MAX_NAME_LENGTH, wildcardName } from "../records/names.js";
import type { Problems } from "../yaml/problems.js";
import type { Fields } from "../yaml/source.js";
import type { Context } from "./context.js";
import { partialEntry, statedByDuplicates, statedByFiles } from "./partial.js";
import { type ListedCapability, type ListedRegion, lifetimeOf } from "./read-regions.js";
import { type Capability, type Lifetime, type PartialEntry, type Region, stateOf } from "./registry.js";
import type { REGION } from "./shapes.js";

/** One file's share of a load. Problems that depend on more than its text are added to `problems`. */
export interface FileInLoad {
  readonly path: string;
  readonly problems: Problems;
  readonly regions: readonly ListedRegion[];
}

/** One place where an entry is listed. */
interface Listing<T> {
  readonly file: FileInLoad;
  readonly name: string;
  readonly offset: number;
  readonly listed: T;
}

/** All listings of one DNS name. */
type Listings<T> = [Listing<T>, ...Listing<T>[]];

export interface JoinedRegions {
  /** These mean nothing if any file has a problem. */
  readonly regions: Region[];
  /** The paths of the files that list each region, by its id in lower case. */
  readonly regionFiles: ReadonlyMap<string, readonly string[]>;
}

function group<T>(groups: Map<string, Listings<T>>, listing: Listing<T>): void {
  const key = listing.name.toLowerCase();
  const others = groups.get(key);
  if (others) others.push(listing);
  else groups.set(key, [listing]);
}

function regionListings(files: readonly FileInLoad[]): Map<string, Listings<ListedRegion>> {
  const groups = new Map<string, Listings<ListedRegion>>();
  for (const file of files) {
    for (const listed of file.regions) {
      group(groups, { file, name: listed.id, offset: listed.offset, listed });
    }
  }
  return groups;
}

function capabilityListings(region: Listings<ListedRegion>): Iterable<Listings<ListedCapability>> {
  const groups = new Map<string, Listings<ListedCapability>>();
  for (const { file, listed: part } of region) {
    for (const listed of part.capabilities) {
      group(groups, { file, name: listed.capability.name, offset: part.offset + listed.offset, listed });
    }
  }
  return groups.values();
}

/** Checks a name as a DNS label. `room` is how long it may be before the whole name is too long. */
function checkName({ file, name, offset }: Listing<unknown>, room: number): void {
  if (!isLabel(name)) {
    const privacy = /@/.test(name)
      ? ". A registry is public, so put no personal data in it: use an opaque name"
      : "";
    const rule = 'use 1 to 63 letters, digits, "_" or "-"';
    file.problems.report(offset, `${quoted(name)} is not a valid name; ${rule}${privacy}`);
  } else if (name.length > room) {
    file.problems.report(
      offset,
      `"${name}" makes a DNS name of over ${MAX_NAME_LENGTH} characters; shorten it`,
    );
  }
}

function reportCaseTwin(first: Listing<unknown>, { file, name, offset }: Listing<unknown>): void {
  const { lines } = file.problems;
  const places =
    file === first.file
      ? `on line ${lines.lineNumberAt(offset)} and line ${lines.lineNumberAt(first.offset)}`
      : `here and at ${first.file.problems.place(first.offset)}`;
  file.problems.report(
    offset,
    `the names ${places} differ only by case, so DNS sees one name; rename ${quoted(name)}`,
  );
}

function offsetOf({ offset, listed }: Listing<ListedRegion>, setting: string): number {
  return offset + (listed.settingOffsets[setting] ?? 0);
}

/** A setting may be given in any of a region's files, and must be the same wherever it is given. */
function joinSettings([first, ...others]: Listings<ListedRegion>): Fields<typeof REGION> {
  if (others.length === 0) return first.listed.settings;
  const givers = new Map<string, { value: unknown; giver: Listing<ListedRegion> }>();
  for (const listing of [first, ...others]) {
    if (listing.name !== first.name) reportCaseTwin(first, listing);
    for (const [setting, value] of Object.entries(listing.listed.settings)) {
      const earlier = givers.get(setting);
      if (value === undefined || earlier?.value === value || earlier?.giver.file === listing.file) continue;
      if (!earlier) givers.set(setting, { value, giver: listing });
      else {
        const place = earlier.giver.file.problems.place(offsetOf(earlier.giver, setting));
        listing.file.problems.report(
          offsetOf(listing, setting),
          `${setting} of region ${quoted(first.name)} differs from the one at ${place}; give it once, or the same in both`,
        );
      }
    }
  }
  return Object.fromEntries([...givers].map(([setting, { value }]) => [setting, value]));
}

/**
 * Reads a capability's key files, and reports what is wrong with its keys. Nothing about its keys may stand
 * in the way of a revocation or an expiry, so an entry that is not published only gets the keys that can be read.
 */
function withKeys(
  context: Context,
  { file, offset, listed }: Listing<ListedCapability>,
  region: Lifetime,
): Capability {
  const { capability, keysOffset } = listed;
  const state = stateOf(context.now, region, lifetimeOf(capability));
  const keys: PublicKey[] = [];
  for (const each of listed.keys ?? []) {
    const key = context.keyFiles.keyOf(each, file.path);
    if ("pem" in key) keys.push(key);
    else if (state === "active") file.problems.report(offset + each.offset, key.fault);
    else if (key.isPrivateKey) context.warnings.add(file.problems, offset, key.fault);
  }
  for (const { type } of listed.keys ? keys : capability.keys) {
    if (type !== "ed25519" || state !== "active") continue;
    context.warnings.add(file.problems, offset + keysOffset, "region-system 1.0 clients refuse Ed25519 keys");
  }
  // If the clock steps back, an expired entry must not be published with only some of its keys.
  const isUsable = listed.keys && (keys.length === listed.keys.length || state === "revoked");
  return isUsable ? { ...capability, keys } : capability;
}

function* joinCapabilities(
  context: Context,
  registry: string,
  listings: Listings<ListedRegion>,
  region: Lifetime,
): Steps<Capability[]> {
  const id = listings[0].name;
  const room = MAX_NAME_LENGTH - capabilityName(registry, id, "").length;
  const capabilities: Capability[] = [];
  for (const copies of capabilityListings(listings)) {
    const [first] = copies;
    checkName(first, room);
    for (const twin of copies.length > 1 ? copies.slice(1) : []) {
      if (twin.name !== first.name) reportCaseTwin(first, twin);
      // The parser has reported a key that one file gives twice.
      else if (twin.file !== first.file) {
        const place = first.file.problems.place(first.offset);
        twin.file.problems.report(
          twin.offset,
          `${quoted(entryId(id, twin.name))} is already given at ${place}; keep one`,
        );
      }
    }
    if (capabilities.push(withKeys(context, first, region)) % 256 === 0) yield;
  }
  return capabilities;
}

/** Joins the regions of all files, and checks all that depends on more than one file's text. */
export function* joinRegions(
  context: Context,
  registry: string,
  files: readonly FileInLoad[],
): Steps<JoinedRegions> {
  const regions: Region[] = [];
  const regionFiles = new Map<string, string[]>();
  const room = MAX_NAME_LENGTH - wildcardName(registry, "").length;
  for (const [key, listings] of regionListings(files)) {
    for (const listing of listings) checkName(listing, room);
    const settings = joinSettings(listings);
    const lifetime = lifetimeOf(settings);
    const capabilities = yield* joinCapabilities(context, registry, listings, lifetime);
    regions.push({ id: listings[0].name, alias: settings.alias || undefined, ...lifetime, capabilities });
    regionFiles.set(
      key,
      listings.map(({ file }) => file.path),
    );
    yield;
  }
  return { regions, regionFiles };
}

function allKeysOf(
  context: Context,
  { file, listed }: Listing<ListedCapability>,
): readonly PublicKey[] | undefined {
  const keys = listed.keys?.map((each) => context.keyFiles.keyOf(each, file.path)) ?? listed.capability.keys;
  return keys.length > 0 && keys.every((key) => "pem" in key) ? keys : undefined;
}

/** What files with faults say of each entry beyond doubt. */
export function* joinPartialEntries(context: Context, files: readonly FileInLoad[]): Steps<PartialEntry[]> {
  const entries: PartialEntry[] = [];
  for (const listings of regionListings(files).values()) {
    const id = listings[0].name;
    if (!isLabel(id)) continue;
    const byFile = new Map<FileInLoad, ListedRegion["stated"][]>();
    for (const { file, listed } of listings) {
      const twins = byFile.get(file) ?? [];
      byFile.set(file, twins);
      twins.push(listed.stated);
    }
    entries.push(partialEntry(id, statedByFiles([...byFile.values()].map(statedByDuplicates))));
    for (const copies of capabilityListings(listings)) {
      const [first] = copies;
      if (!isLabel(first.name)) continue;
      const stated = statedByDuplicates(copies.map(({ listed }) => listed.stated ?? listed.capability));
      const keys = copies.length === 1 ? allKeysOf(context, first) : undefined;
      if (entries.push(partialEntry(entryId(id, first.name), stated, keys)) % 256 === 0) yield;
    }
    yield;
  }
  return entries;
}
