import { closest } from "fastest-levenshtein";
import { printable, quoted, RegionError } from "../error.js";
import { entryId, parseEntryId } from "../records/names.js";
import { ownsName } from "../registry/ownership.js";
import { LIFETIME, SAFETY } from "../registry/shapes.js";
import { ChangeList } from "./change-list.js";
import { Destinations, listPaths, newRegionPlace } from "./destination.js";
import {
  type Entry,
  type Fields,
  hasRevocation,
  isStub,
  LIFETIME_FIELDS,
  lifetimeOf,
  type Place,
  placesIn,
  sectionsOf,
  valuesOf,
} from "./entry.js";
import type { RegistryFile, RegistryFiles } from "./registry-files.js";
import { isWritable } from "./write.js";
import { pairsOf, withoutRepeatMark } from "./yaml/patch.js";

// Where an edit writes:
//
// - A capability is changed where it is listed. What a file says about a name that it does not own is ignored.
// - A region's `active`, `exp` and `generation` go in its *home*, and are taken out of all other files. That is the
//   one file that owns and lists it, or else the main file. So no team's file takes them along when it is deleted,
//   and a restore is one write.
// - A *stub* is an `active: false` in the main file for an entry that another file lists. It wins over that file.

const nameOf = ({ path }: Place): string => withoutRepeatMark(path.at(-1) ?? "");

/** The lifetime that a region's files give it together. Expiries that disagree are left for people to settle. */
function gatheredLifetime(region: Entry, isRevocation: boolean): Fields {
  const { active, generation } = lifetimeOf(region);
  const given = valuesOf(region, "exp");
  const times = new Set(given.map((value) => LIFETIME.exp.safeParse(value).data));
  const [exp] = times.size === 1 && !times.has(undefined) ? given : [];
  return {
    ...(!active && { active: "false" }),
    // If the file that lost its `exp` were deployed first, revoking an expired region would publish it.
    ...(typeof exp === "string" && !isRevocation && { exp }),
    ...(generation > 0 && { generation: String(generation) }),
  };
}

/**
 * The entries of a registry's files, which need not be valid, since an edit may be what fixes them. It
 * collects the changes that an edit asks for, and writes nothing.
 */
export class EditableRegistry {
  readonly changes = new ChangeList();
  readonly warnings = new Set<string>();
  readonly now: number;
  /** Whether a file with faults might list a name where it cannot be seen. */
  readonly mayBeHidden: (id: string) => boolean;
  readonly #files: RegistryFiles;
  readonly #destinations: Destinations;
  /** By lower-case id, as DNS ignores case. */
  readonly #entries = new Map<string, Entry & { places: Place[] }>();
  /** The listings of each region: also those that only hold capabilities, and those that this edit creates. */
  readonly #listings = new Map<string, Place[]>();

  constructor(files: RegistryFiles, now: number, mayBeHidden: (id: string) => boolean) {
    this.#files = files;
    this.#destinations = new Destinations(files);
    this.now = now;
    this.mayBeHidden = mayBeHidden;
    const found = files.all.flatMap((file) => [...placesIn(file)]);
    for (const { region, capability, place } of found) {
      if (capability === undefined) this.#listingsOf(region).push(place);
    }
    const spellings = new Map(Array.from(this.#listings.keys(), (key) => [key, this.#spelling(key)]));
    for (const { capability, place, region: typed } of found) {
      const region = spellings.get(typed.toLowerCase()) ?? typed;
      const id = entryId(region, capability);
      if (!ownsName(place.file.owns, id)) continue;
      const places = this.#entries.get(id.toLowerCase())?.places ?? [];
      // A stub may be spelt as someone typed it, so the first other listing names the entry.
      if (places.every(isStub)) this.#entries.set(id.toLowerCase(), { id, region, capability, places });
      places.push(place);
    }
  }

  get main(): RegistryFile {
    return this.#files.main;
  }

  /** Whether the main file has `safety.final_revocations`. */
  get finalRevocations(): boolean {
    const safety = pairsOf(pairsOf(this.main.excerpt.data).get("safety"));
    return SAFETY.final_revocations.safeParse(safety.get("final_revocations")).data ?? false;
  }

  /** In the order of the files. */
  entries(): Iterable<Entry> {
    return this.#entries.values();
  }

  /** The entry with this id in any letter case. It has no places if the files do not list it. */
  find(id: string): Entry {
    const { region: typed, capability } = parseEntryId(id);
    const listed = this.#entries.get(entryId(typed, capability).toLowerCase());
    if (listed) return listed;
    const region = this.#spelling(typed);
    return { id: entryId(region, capability), region, capability, places: [] };
  }

  /** As {@link find}, but throws for an entry that the files do not list. */
  get(id: string): Entry {
    const entry = this.find(id);
    if (entry.places.length > 0) return entry;
    throw new RegionError("entry_not_found", `${quoted(entry.id)} is not in the file${this.#hintFor(entry)}`);
  }

  /** What to add to a message about an entry that is not listed. */
  #hintFor({ id }: Entry): string {
    const omitted = this.#files.all
      .flatMap(({ excerpt }) => excerpt.omitted)
      .flatMap(({ region, capabilities }) => capabilities.map(({ name }) => entryId(region, name)));
    const nearest = closest(id, [...Array.from(this.entries(), (each) => each.id), ...omitted]);
    if (nearest !== undefined) return `; the nearest name is ${quoted(nearest)}`;
    return this.#files.patterns.length === 0 ? "; it has no entries yet" : "";
  }

  /** Changes an entry, or creates it if it is not listed. An `updated` that the file gives moves with the content. */
  set(entry: Entry, fields: Fields, into?: string): void {
    const destination = into === undefined ? undefined : this.#destinations.named(into);
    const before = this.changes.all.length;
    const places = entry.places.length > 0 ? entry.places : [this.#create(entry, destination)];
    if (entry.capability === undefined) this.#setRegion(entry, places, fields);
    else this.#setCapability(entry, places, fields);
    // An owner is never published, and `updated` is.
    const isPublished = this.changes.all.slice(before).some(({ field }) => field !== "owner");
    if (isPublished && !("updated" in fields)) this.changes.touch(entry, this.now);
  }

  /** Sets fields in the main file alone, which gains a listing of the entry if it has none. */
  setInMain(entry: Entry, fields: Fields): void {
    const listed = entry.places.filter(({ file }) => file === this.main);
    const places = listed.length > 0 ? listed : [this.#placeIn(this.main, entry)];
    for (const [name, value] of Object.entries(fields)) this.changes.set(entry, places, name, value);
  }

  /** A region takes all that is in it along. */
  remove(entry: Entry): void {
    const places = entry.capability === undefined ? this.#listingsOf(entry.region) : entry.places;
    for (const place of places) this.changes.record(entry, place, undefined, undefined);
  }

  #listingsOf(region: string): Place[] {
    const listings = this.#listings.get(region.toLowerCase()) ?? [];
    this.#listings.set(region.toLowerCase(), listings);
    return listings;
  }

  #ownListingsOf(region: string): Place[] {
    return this.#listingsOf(region).filter(({ file }) => ownsName(file.owns, region));
  }

  /** A region's id as its owner spells it, or else as any file does. */
  #spelling(region: string): string {
    const listing = this.#ownListingsOf(region).find((each) => !isStub(each)) ?? this.#listingsOf(region)[0];
    return listing ? nameOf(listing) : region;
  }

  #setCapability(entry: Entry, places: readonly Place[], fields: Fields): void {
    const stubs = places.every(isStub) ? [] : places.filter(isStub);
    const others = places.filter((place) => !stubs.includes(place));
    const isRestore = "active" in fields && fields.active === undefined;
    for (const [name, value] of Object.entries(fields)) {
      // A revocation holds only against the generation that is written beside it.
      this.changes.set(entry, name === "generation" && !isRestore ? places : others, name, value);
    }
    for (const stub of isRestore ? stubs : []) this.#removeStub(entry, stub);
  }

  #removeStub(entry: Entry, stub: Place): void {
    const { region } = stub;
    if (!region || pairsOf(region.fields.get("capabilities")).size > 1) {
      this.changes.record(entry, stub, undefined, undefined);
      return;
    }
    this.changes.record(entry, region, "capabilities", undefined);
    this.#removeIfEmptied(entry, region);
  }

  /** Takes a region out of the main file if nothing of it is left there, and another file lists it. */
  #removeIfEmptied(entry: Entry, listing: Place): void {
    const isListedElsewhere = this.#ownListingsOf(entry.region).some(({ file }) => file !== this.main);
    if (listing.file.isMain && isListedElsewhere) this.changes.removeIfEmptied(entry, listing);
  }

  #setRegion(entry: Entry, places: readonly Place[], given: Fields): void {
    const setsLifetime = LIFETIME_FIELDS.some((name) => name in given);
    const fields = {
      ...given,
      ...(setsLifetime && gatheredLifetime(entry, given.active === "false")),
      ...given,
    };
    const home = this.#homeOf(entry, places, fields.active === "false");
    for (const [name, value] of Object.entries(fields)) {
      const giving = places.filter((place) => place.fields.has(name));
      if (LIFETIME_FIELDS.includes(name)) {
        const others = giving.filter((place) => !home.includes(place));
        this.changes.set(entry, home, name, value);
        this.changes.set(entry, others, name, undefined);
      } else {
        const first = places.find((place) => !isStub(place));
        this.changes.set(entry, giving.length > 0 ? giving : first ? [first] : home, name, value);
      }
    }
    for (const place of entry.places) this.#removeIfEmptied(entry, place);
  }

  #homeOf(entry: Entry, places: readonly Place[], isRevoked: boolean): readonly Place[] {
    const inMain = places.filter(({ file }) => file === this.main);
    if (inMain.length === places.length) return places;
    // Only a restore takes a revocation out of the main file, where no team can undo it.
    if (isRevoked && hasRevocation({ places: inMain })) return inMain;
    const [owner, another] = this.#destinations.ownersOf(entry.id);
    const inOwner = places.filter(({ file }) => another === undefined && file.path === owner);
    if (inOwner.length > 0) return inOwner;
    // Someone who may write only a team's folder makes do with the team's file.
    const writable = isWritable(this.main.path)
      ? undefined
      : places.find(({ file }) => isWritable(file.path));
    if (writable) return [writable];
    const wellSpelt = inMain.filter((place) => isRevoked || nameOf(place) === entry.region);
    return wellSpelt.length > 0 ? wellSpelt : [newRegionPlace(this.main, entry.region)];
  }

  /** Where an entry would stand in a file. */
  #placeIn(file: RegistryFile, { region, capability }: Entry): Place {
    const listings = this.#listingsOf(region);
    const inFile = listings.filter((place) => place.file === file);
    const parent = inFile.find(holdsCapabilities) ?? inFile[0] ?? newRegionPlace(file, region);
    if (inFile.length === 0) listings.push(parent);
    if (capability === undefined) return parent;
    return { file, path: [...parent.path, "capabilities", capability], fields: new Map() };
  }

  /** Without `owns` to decide, a capability joins the first file that has others of its region. */
  #fileBesideRegion({ region }: Entry): RegistryFile {
    const listings = this.#listingsOf(region).filter((place) => !place.file.owns && !isStub(place));
    const { file } = listings.find(holdsCapabilities) ?? listings[0] ?? { file: this.main };
    const others = [...new Set(listings.map((place) => place.file.path))].filter(
      (path) => path !== file.path,
    );
    if (others.length > 0) {
      this.warnings.add(
        `${printable(file.path)} was chosen, though ${region} is also in ${listPaths(others)}; to choose the file, give --into, or give the files "owns"`,
      );
    }
    return file;
  }

  #create(entry: Entry, into: RegistryFile | undefined): Place {
    const { id, region } = entry;
    const file = this.#destinations.choose(id, into) ?? this.#fileBesideRegion(entry);
    if (this.#ownListingsOf(region).length === 0) {
      if (ownsName(file.owns, region)) this.changes.ids.add(region);
      else if (!this.mayBeHidden(region)) {
        const parent = this.find(region);
        const owner = this.#destinations.soleOwnerOf(region) ?? this.main;
        this.changes.record(parent, this.#placeIn(owner, parent), undefined, new Map());
      }
    }
    const place = this.#placeIn(file, entry);
    this.changes.record(entry, place, undefined, new Map());
    return place;
  }
}

function holdsCapabilities({ fields }: Place): boolean {
  return sectionsOf(fields, "capabilities").length > 0;
}
