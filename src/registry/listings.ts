import { quoted } from "../error.js";
import { entryId, isLabel, MAX_NAME_LENGTH } from "../records/names.js";
import type { Problems } from "../yaml/problems.js";
import { type NamePatterns, ownsName, ownsPartOf } from "./ownership.js";
import type { ListedCapability, ListedRegion } from "./read-regions.js";

// Gathers what the files say about each name. What a file says about a name that it does not own is reported
// here and goes no further, so nothing after this step can be swayed by it.

/** One file's share of a load. */
export interface FileInLoad {
  readonly path: string;
  /** A "former" file was included before a fault in `include` hid it. Only its revocations count. */
  readonly role: "main" | "included" | "former";
  readonly owns: NamePatterns | undefined;
  readonly regions: readonly ListedRegion[];
  /** Its own faults, any of which freezes all of its entries. */
  readonly problems: Problems;
  /** Where it disagrees with another file. Each freezes only the name in question. */
  readonly clashes: Problems;
  /** Whether its faults may hide whole regions from the reader, as a syntax error does. */
  readonly isPartlyUnread: boolean;
}

/** One place where an entry is listed. */
export interface Listing<T> {
  readonly file: FileInLoad;
  readonly name: string;
  readonly offset: number;
  readonly listed: T;
}

/** All listings of one DNS name, in the order of the files. */
export type Listings<T> = [Listing<T>, ...Listing<T>[]];

function group<T>(groups: Map<string, Listings<T>>, listing: Listing<T>): void {
  const key = listing.name.toLowerCase();
  const others = groups.get(key);
  if (others) others.push(listing);
  else groups.set(key, [listing]);
}

/** `room` is how long a name may be before the whole DNS name is too long. */
export const isValidName = (name: string, room: number): boolean => isLabel(name) && name.length <= room;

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

function reportNotOwned({ problems, owns = [] }: FileInLoad, offset: number, what: string): void {
  const owned =
    owns.length > 0 ? `${owns.slice(0, 5).join(", ")}${owns.length > 5 ? " and more" : ""}` : "no name";
  problems.report(
    offset,
    `this file does not own ${what}; "owns" in the main file gives it ${owned}. Move this to the file that owns it`,
  );
}

export function offsetOfSetting({ offset, listed }: Listing<ListedRegion>, setting: string): number {
  return listed.settingOffsets[setting] ?? offset;
}

/** The listings of each region, also by files that own only some of its capabilities. */
export function regionListings(files: readonly FileInLoad[], room: number): Iterable<Listings<ListedRegion>> {
  const groups = new Map<string, Listings<ListedRegion>>();
  for (const file of files) {
    for (const listed of file.regions) {
      const listing = { file, name: listed.id, offset: listed.offset, listed };
      checkName(listing, room);
      if (!ownsName(file.owns, listed.id)) {
        if (!ownsPartOf(file.owns, listed.id)) {
          reportNotOwned(file, listed.offset, `the region ${quoted(listed.id)}`);
          continue;
        }
        for (const setting of Object.keys(listed.settings)) {
          const what = `the region ${quoted(listed.id)}, and so cannot set its ${setting}`;
          reportNotOwned(file, offsetOfSetting(listing, setting), what);
        }
      }
      group(groups, listing);
    }
  }
  return groups.values();
}

/** The listings of each capability of a region, by the files that own it. */
export function capabilityListings(
  region: Listings<ListedRegion>,
  room: number,
): Iterable<Listings<ListedCapability>> {
  const groups = new Map<string, Listings<ListedCapability>>();
  for (const { file, name: id, listed: part } of region) {
    const ownsRegion = ownsName(file.owns, id);
    for (const listed of part.capabilities) {
      const { name } = listed.capability;
      const listing = { file, name, offset: listed.offset, listed };
      checkName(listing, room);
      if (!ownsRegion && !ownsName(file.owns, entryId(id, name))) {
        reportNotOwned(file, listing.offset, quoted(entryId(id, name)));
        continue;
      }
      // An entry may have moved out of a former file, and its stale copy must not cast doubt on the new one.
      const first = file.role === "former" && groups.get(name.toLowerCase())?.[0];
      if (!first || first.file.role === "former") group(groups, listing);
    }
  }
  return groups.values();
}

/** Two spellings of one name are a fault within a file, and a clash between files. */
export function reportCaseTwin(first: Listing<unknown>, { file, name, offset }: Listing<unknown>): void {
  const { lines } = file.problems;
  const places =
    file === first.file
      ? `on line ${lines.lineNumberAt(offset)} and line ${lines.lineNumberAt(first.offset)}`
      : `here and at ${first.file.problems.place(first.offset)}`;
  (file === first.file ? file.problems : file.clashes).report(
    offset,
    `the names ${places} differ only by case, so DNS sees one name; rename ${quoted(name)}`,
  );
}
