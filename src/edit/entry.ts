import { ownsPartOf } from "../registry/ownership.js";
import type { Lifetime } from "../registry/registry.js";
import { CAPABILITY, LIFETIME } from "../registry/shapes.js";
import { swallowedByKey } from "../yaml/swallowed.js";
import { isPlaceholder } from "./excerpt.js";
import type { RegistryFile } from "./registry-files.js";
import { type Data, type DataMap, type Patch, pairsOf, withoutRepeatMark } from "./yaml/patch.js";

/** One listing of an entry. */
export interface Place {
  readonly file: RegistryFile;
  /** The keys that lead to it from the top of the file. */
  readonly path: readonly string[];
  readonly fields: DataMap;
  /** For a capability, the listing of the region around it. */
  readonly region?: Place;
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

export function keysNamed({ fields }: Place, name: string): string[] {
  return sectionsOf(fields, name).map(([key]) => key);
}

/** Each region of a file, followed by its capabilities. A region of which the file owns nothing is passed over. */
export function* placesIn(
  file: RegistryFile,
): Generator<{ region: string; capability: string | undefined; place: Place }> {
  for (const [regionsKey, regions] of sectionsOf(file.excerpt.data, "regions")) {
    for (const [regionKey, settings] of pairsOf(regions)) {
      const region = withoutRepeatMark(regionKey);
      if (!ownsPartOf(file.owns, region)) continue;
      const parent = { file, path: [regionsKey, regionKey], fields: pairsOf(settings) };
      yield { region, capability: undefined, place: parent };
      for (const [capabilitiesKey, capabilities] of sectionsOf(settings, "capabilities")) {
        for (const [key, fields] of pairsOf(capabilities)) {
          if (isPlaceholder(pairsOf(fields).get("owner"))) continue;
          const path = [...parent.path, capabilitiesKey, key];
          const place = { file, path, fields: pairsOf(fields), region: parent };
          yield { region, capability: withoutRepeatMark(key), place };
        }
      }
    }
  }
}

type Listed = Pick<Entry, "places">;

/** Every value that the entry's listings give for a field. */
export function valuesOf({ places }: Listed, name: string): Data[] {
  return places.flatMap(({ fields }) => sectionsOf(fields, name).map(([, value]) => value));
}

export const readActive = (value: Data | undefined): boolean | undefined =>
  LIFETIME.active.safeParse(value).data;

/** Whether any listing of the entry says `active: false`. */
export function hasRevocation(entry: Listed): boolean {
  return valuesOf(entry, "active").some((value) => readActive(value) === false);
}

/** A field that cannot be read counts as left out. The check of the edit's result reports it. */
export function lifetimeOf(
  entry: Listed,
): Pick<Lifetime, "active" | "exp"> & { readonly generation: number } {
  const highest = (name: "exp" | "generation"): number | undefined =>
    valuesOf(entry, name)
      .flatMap((value) => LIFETIME[name].safeParse(value).data ?? [])
      .sort((a, b) => b - a)[0];
  return { active: !hasRevocation(entry), exp: highest("exp"), generation: highest("generation") ?? 0 };
}

export const LIFETIME_FIELDS: readonly string[] = ["active", "exp", "generation"];

function isCapabilityStub(fields: DataMap): boolean {
  const isKeyless = [...fields.keys()].every((key) => Object.hasOwn(CAPABILITY, key));
  return isKeyless && !isPlaceholder(fields.get("owner")) && readActive(fields.get("active")) === false;
}

/** Whether the main file lists an entry only to revoke it, or a region only for its lifetime or for such stubs. */
export function isStub({ file, fields, region }: Place): boolean {
  if (!file.isMain || fields.size === 0) return false;
  if (region) return isCapabilityStub(fields);
  return [...fields].every(([key, value]) => {
    if (key !== "capabilities") return LIFETIME_FIELDS.includes(key);
    const capabilities = [...pairsOf(value).values()];
    return capabilities.length > 0 && capabilities.every((each) => isCapabilityStub(pairsOf(each)));
  });
}

/** The index of the field after which a second entry may begin. `possibleSeam` in the loader explains. */
export function seamIn({ fields }: Place): number | undefined {
  const keys = [...fields.keys()];
  const repeated = keys.filter((key) => withoutRepeatMark(key) !== key).map(withoutRepeatMark);
  if (fields.has("publickey") && fields.has("publickey_file")) repeated.push("publickey", "publickey_file");
  return repeated.length > 0 ? keys.findIndex((key) => repeated.includes(key)) : undefined;
}

export function keysAsTyped(entry: Listed): string[] {
  return valuesOf(entry, "publickey")
    .flat()
    .filter((each) => typeof each === "string");
}

/** Whether writing a listing's keys anew could lose a revocation, or give it another entry's. */
export function mayHideRevocation(place: Place): boolean {
  return seamIn(place) !== undefined || keysAsTyped({ places: [place] }).some(swallowedByKey);
}
