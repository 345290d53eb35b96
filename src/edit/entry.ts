import type { Lifetime } from "../registry/registry.js";
import { CAPABILITY_KEYS, LIFETIME, REGION } from "../registry/shapes.js";
import type { RegistryFile } from "./registry-files.js";
import { type Data, type DataMap, type Patch, pairsOf, withoutRepeatMark } from "./yaml/patch.js";

/** One listing of an entry. */
export interface Place {
  readonly file: RegistryFile;
  /** The keys that lead to it from the top of the file. */
  readonly path: readonly string[];
  readonly fields: DataMap;
}

/** A region or a capability as the files spell it. */
export interface Entry {
  readonly id: string;
  readonly region: string;
  readonly capability: string | undefined;
  /** None for a new entry. Several for a region that is spread over files, or a name that is listed twice by mistake. */
  readonly places: readonly Place[];
}

/** New values for an entry's fields. `undefined` removes one. */
export type Fields = Readonly<Record<string, string | string[] | undefined>>;

/** A new value for one field of a listing, or with no `field` for the whole listing. `undefined` removes it. */
export interface Change {
  readonly entry: Entry;
  readonly place: Place;
  readonly field: string | undefined;
  readonly value: Patch | string | string[] | undefined;
}

/** The pairs with this key. Only a faulty file has more than one. */
export function sectionsOf(mapping: Data | undefined, name: string): Array<[key: string, value: Data]> {
  return [...pairsOf(mapping)].filter(([key]) => withoutRepeatMark(key) === name);
}

/** Each region of a file, followed by its capabilities. */
export function* placesIn(
  file: RegistryFile,
): Generator<{ region: string; capability: string | undefined; place: Place }> {
  for (const [regionsKey, regions] of sectionsOf(file.excerpt.data, "regions")) {
    for (const [regionKey, settings] of pairsOf(regions)) {
      const region = withoutRepeatMark(regionKey);
      const path = [regionsKey, regionKey];
      yield { region, capability: undefined, place: { file, path, fields: pairsOf(settings) } };
      for (const [capabilitiesKey, capabilities] of sectionsOf(settings, "capabilities")) {
        for (const [key, fields] of pairsOf(capabilities)) {
          const place = { file, path: [...path, capabilitiesKey, key], fields: pairsOf(fields) };
          yield { region, capability: withoutRepeatMark(key), place };
        }
      }
    }
  }
}

/** Every value that the entry's listings give for a field. */
export function valuesOf({ places }: Entry, name: string): Data[] {
  return places.flatMap(({ fields }) => sectionsOf(fields, name).map(([, value]) => value));
}

/** Whether any listing of the entry says `active: false`. */
export function hasRevocation(entry: Entry): boolean {
  return valuesOf(entry, "active").some((value) => LIFETIME.active.safeParse(value).data === false);
}

/** A field that cannot be read counts as left out. The check of the edit's result reports it. */
export function lifetimeOf(entry: Entry): Pick<Lifetime, "active" | "exp"> & { readonly generation: number } {
  const highest = (name: "exp" | "generation"): number | undefined =>
    valuesOf(entry, name)
      .flatMap((value) => LIFETIME[name].safeParse(value).data ?? [])
      .sort((a, b) => b - a)[0];
  return { active: !hasRevocation(entry), exp: highest("exp"), generation: highest("generation") ?? 0 };
}

const REGION_FIELDS = new Set([...Object.keys(REGION), "capabilities"]);
const CAPABILITY_FIELDS = new Set([...Object.keys(LIFETIME), ...Object.keys(CAPABILITY_KEYS)]);

/** Whether a fault in the entry, such as `actve: false` or `active: flase`, may be an attempt to revoke it. */
export function isUnclear(entry: Entry): boolean {
  const known = entry.capability === undefined ? REGION_FIELDS : CAPABILITY_FIELDS;
  return (
    (entry.capability !== undefined && entry.places.length > 1) ||
    entry.places.some(({ fields }) => [...fields.keys()].some((key) => !known.has(key))) ||
    valuesOf(entry, "active").some((value) => !LIFETIME.active.safeParse(value).success)
  );
}
