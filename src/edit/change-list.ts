import { formatTime } from "../input/time.js";
import { type Change, type Entry, type Fields, keysNamed, type Place, readActive, seamIn } from "./entry.js";
import { pairsOf, REPEAT_MARK, same } from "./yaml/patch.js";

/** A key of its own for an `active` that is written beside another. */
const ANOTHER_ACTIVE = `active${REPEAT_MARK}new`;

/** The changes that an edit asks for, each in one listing of an entry. */
export class ChangeList {
  readonly all: Change[] = [];
  /** The ids of the entries that they concern. */
  readonly ids = new Set<string>();

  record(entry: Entry, place: Place, field: string | undefined, value: Change["value"]): void {
    this.ids.add(entry.id);
    this.all.push({ entry, place, field, value });
  }

  /** Sets a field in each of these listings, where it differs. */
  set(entry: Entry, places: readonly Place[], name: string, value: Fields[string]): void {
    for (const place of places) {
      if (name === "active" && value === "false") this.#revoke(entry, place);
      else {
        for (const key of place.fields.has(name) ? keysNamed(place, name) : [name]) {
          if (!same(place.fields.get(key), value)) this.record(entry, place, key, value);
        }
      }
    }
  }

  /** Moves each `updated` that the entry gives to `now`, in the form that it has. */
  touch(entry: Entry, now: number): void {
    for (const place of entry.places) {
      const updated = place.fields.get("updated");
      if (typeof updated !== "string") continue;
      this.set(entry, [place], "updated", /^\d{9,}$/.test(updated) ? String(now) : formatTime(now));
    }
  }

  /** Removes a region's listing that the changes so far have emptied, and with the last one the `regions` section. */
  removeIfEmptied(entry: Entry, listing: Place): void {
    const inFile = this.all.filter(({ place }) => place.file === listing.file);
    const own = inFile.filter(({ place }) => place === listing);
    if (own.length === 0 || own.length < listing.fields.size || own.some(({ value }) => value)) return;
    const { text, data } = listing.file.excerpt;
    const hasComments = /^regions:[^#\n]*(?:\n(?:[ \r][^#\n]*)?)*#/m.test(text);
    const isLast = pairsOf(pairsOf(data).get("regions")).size === 1 && own.length === inFile.length;
    this.record(
      entry,
      isLast && !hasComments ? { ...listing, path: ["regions"] } : listing,
      undefined,
      undefined,
    );
  }

  /**
   * In a mapping that may be two entries run together, an `active` below the seam may be the lower entry's. It is
   * neither changed nor moved up, so that repairing the file leaves that entry as it was. Only an `active: true`
   * goes, which says nothing and would contradict the revocation.
   */
  #revoke(entry: Entry, place: Place): void {
    const keys = [...place.fields.keys()];
    const seam = seamIn(place) ?? keys.length;
    const given = keysNamed(place, "active");
    const own = given.find((key) => keys.indexOf(key) <= seam);
    if (own === undefined) this.record(entry, place, given.length > 0 ? ANOTHER_ACTIVE : "active", "false");
    for (const key of given) {
      const active = readActive(place.fields.get(key));
      if (key === own && active !== false) this.record(entry, place, key, "false");
      else if (active === true) this.record(entry, place, key, undefined);
    }
  }
}
