import { dirname, resolve } from "node:path";
import { closest } from "fastest-levenshtein";
import { printable, quoted, RegionError, throwInvalidValue } from "../error.js";
import { formatTime } from "../input/time.js";
import { entryId, parseEntryId } from "../records/names.js";
import { SAFETY } from "../registry/shapes.js";
import { type Change, type Entry, type Fields, type Place, placesIn, sectionsOf } from "./entry.js";
import { isPlaceholder } from "./excerpt.js";
import { findOrCreate, type RegistryFile, type RegistryFiles } from "./registry-files.js";
import { isWritable } from "./write.js";
import { type DataMap, pairsOf, same, withoutRepeatMark } from "./yaml/patch.js";

/** Where a file that someone names may be: a relative path starts at the working folder, or at the main file's. */
export function candidatePaths(mainPath: string, typed: string): string[] {
  return [resolve(typed), resolve(dirname(mainPath), typed)];
}

function keysNamed(fields: DataMap, name: string): string[] {
  return [...fields.keys()].filter((key) => withoutRepeatMark(key) === name);
}

/**
 * The entries of a registry's files, which need not be valid, since an edit may be what fixes them. It
 * collects the changes that an edit asks for, and writes nothing.
 */
export class EditableRegistry {
  readonly changes: Change[] = [];
  /** The ids of the entries that the changes concern. */
  readonly changed = new Set<string>();
  readonly now: number;
  readonly #files: RegistryFiles;
  /** By lower-case id, as DNS ignores case. */
  readonly #entries = new Map<string, Entry & { places: Place[] }>();
  /** Where each region that this edit creates will stand, by lower-case id. */
  readonly #newRegions = new Map<string, { id: string; place: Place }>();
  readonly #destinations = new Map<string, RegistryFile>();

  constructor(files: RegistryFiles, now: number) {
    this.#files = files;
    this.now = now;
    for (const file of files.all) {
      for (const { place, ...names } of placesIn(file)) {
        if (names.capability !== undefined && isPlaceholder(names.capability)) continue;
        const region = this.#entries.get(names.region.toLowerCase())?.id ?? names.region;
        const id = entryId(region, names.capability);
        const entry = this.#entries.get(id.toLowerCase()) ?? { ...names, id, region, places: [] };
        this.#entries.set(id.toLowerCase(), entry);
        entry.places.push(place);
      }
    }
  }

  /** Whether the main file has `safety.final_revocations`. */
  get finalRevocations(): boolean {
    const safety = pairsOf(pairsOf(this.#files.main.excerpt.data).get("safety"));
    return SAFETY.final_revocations.safeParse(safety.get("final_revocations")).data ?? false;
  }

  /** In the order of the files. */
  entries(): Iterable<Entry> {
    return this.#entries.values();
  }

  /** The entry with this id in any letter case. It has no places if the files do not list it. */
  find(id: string): Entry {
    const typed = parseEntryId(id);
    const key = typed.region.toLowerCase();
    const region = (this.#entries.get(key) ?? this.#newRegions.get(key))?.id ?? typed.region;
    const spelt = entryId(region, typed.capability);
    return this.#entries.get(spelt.toLowerCase()) ?? { ...typed, id: spelt, region, places: [] };
  }

  /** As {@link find}, but throws for an entry that the files do not list. */
  get(id: string): Entry {
    const entry = this.find(id);
    if (entry.places.length > 0) return entry;
    const omitted = this.#files.all
      .flatMap(({ excerpt }) => excerpt.omitted)
      .flatMap(({ region, capabilities }) => capabilities.map(({ name }) => entryId(region, name)));
    const nearest = closest(entry.id, [...Array.from(this.entries(), (each) => each.id), ...omitted]);
    const hint = nearest === undefined ? "" : `; the nearest name is ${quoted(nearest)}`;
    const isEmpty = nearest === undefined && this.#files.skipped.length === 0;
    const message = `${quoted(entry.id)} is not in the file${isEmpty ? "; it has no entries yet" : hint}`;
    throw new RegionError("entry_not_found", message);
  }

  /**
   * Changes an entry wherever it is listed. An `updated` that the file gives moves with the content. An
   * entry that is not listed is created: in the file `into`, or else with its region, or else in the main file.
   */
  set(entry: Entry, fields: Fields, into?: string): void {
    const destination = into === undefined ? undefined : this.#destination(into);
    if (entry.places.length === 0) {
      const place = this.#newPlace(entry, destination);
      this.#record(entry, place, undefined, new Map());
      for (const [name, value] of Object.entries(fields)) this.#setField(entry, place, name, value);
      return;
    }
    const before = this.changes.length;
    for (const [name, value] of Object.entries(fields)) {
      for (const place of this.#placesFor(entry, name, value)) this.#setField(entry, place, name, value);
    }
    if (this.changes.length === before || "updated" in fields) return;
    for (const place of entry.places) {
      const updated = place.fields.get("updated");
      if (typeof updated !== "string") continue;
      this.#setField(
        entry,
        place,
        "updated",
        /^\d{9,}$/.test(updated) ? String(this.now) : formatTime(this.now),
      );
    }
  }

  remove(entry: Entry): void {
    for (const place of entry.places) this.#record(entry, place, undefined, undefined);
  }

  /**
   * A region that is spread over files takes each setting from whichever of them give it. Its revocation is
   * repeated in all that can be written, so that deleting or moving one file does not undo it.
   */
  #placesFor({ capability, places }: Entry, name: string, value: Fields[string]): readonly Place[] {
    if (capability !== undefined) return places;
    const isRevocation = name === "active" && value !== undefined;
    const chosen = places.filter(
      ({ fields, file }) => fields.has(name) || (isRevocation && isWritable(file.path)),
    );
    return chosen.length > 0 ? chosen : isRevocation ? places : places.slice(0, 1);
  }

  #setField(entry: Entry, place: Place, name: string, value: Fields[string]): void {
    for (const key of place.fields.has(name) ? keysNamed(place.fields, name) : [name]) {
      if (!same(place.fields.get(key), value)) this.#record(entry, place, key, value);
    }
  }

  #record(entry: Entry, place: Place, field: string | undefined, value: Change["value"]): void {
    this.changed.add(entry.id);
    this.changes.push({ entry, place, field, value });
  }

  #destination(typed: string): RegistryFile {
    const { main } = this.#files;
    const file = this.#destinations.get(typed) ?? findOrCreate(this.#files, candidatePaths(main.path, typed));
    if (!file) {
      throwInvalidValue(
        `${printable(typed)} is not part of the registry; name a file that "include" in ${printable(main.path)} matches`,
      );
    }
    this.#destinations.set(typed, file);
    return file;
  }

  #newPlace({ region, capability }: Entry, destination: RegistryFile | undefined): Place {
    const key = region.toLowerCase();
    const created = this.#newRegions.get(key)?.place;
    const listed = created ? [created] : (this.#entries.get(key)?.places ?? []);
    const usable = listed.filter(({ file }) => !destination || file === destination);
    const file = destination ?? this.#files.main;
    const parent: Place = usable.find(({ fields }) => sectionsOf(fields, "capabilities").length > 0) ??
      usable[0] ?? { file, path: ["regions", region], fields: new Map() };
    if (listed.length === 0) {
      this.#newRegions.set(key, { id: region, place: parent });
      this.changed.add(region);
    }
    if (capability === undefined) return parent;
    return { file: parent.file, path: [...parent.path, "capabilities", capability], fields: new Map() };
  }
}
