import { printable, RegionError, throwInvalidValue } from "../error.js";
import { comparable } from "../input/comparable.js";
import { keyDigest } from "../records/keys.js";
import { entryId } from "../records/names.js";
import { findIncludedFiles } from "../registry/includes.js";
import { type Loaded, RegistryLoader } from "../registry/load.js";
import { hasStraySection } from "../registry/read-sections.js";
import type { Capability } from "../registry/registry.js";
import { KEY_FIELDS } from "../registry/shapes.js";
import { likelyMeant } from "../yaml/source.js";
import { swallowedByKey } from "../yaml/swallowed.js";
import { EditableRegistry } from "./editable-registry.js";
import { type Entry, isStub, type Place, placesIn, seamIn, sectionsOf } from "./entry.js";
import { digestOfItem, parseKeyQuery } from "./key-query.js";
import { located, type RegistryFile, type RegistryFiles, readRegistryFiles } from "./registry-files.js";
import { type Data, pairsOf, withoutRepeatMark } from "./yaml/patch.js";

// Finds the capabilities that have a key or an owner. Whoever answers a leak relies on the result being complete,
// so the search also says where it could not look. The loader answers for sound entries. It drops the keys of an
// entry that has a fault, so those entries are searched as they are written.

/** With both, a capability must match both. */
export interface Selector {
  /** A public or private key, as text or as the bytes of its file, or a fingerprint of 16 or 64 hex digits. */
  readonly withKey?: string | Uint8Array;
  /** The whole of the capability's `owner`. Letter case and the kind of space, dash or apostrophe do not matter. */
  readonly owner?: string;
}

export interface Selection {
  readonly ids: readonly string[];
  /** A sentence for each file, key file or entry that could not be searched. */
  readonly unsearched: readonly string[];
}

/** One thing that a capability must have. */
interface Criterion {
  readonly fields: readonly string[];
  isMetBy(capability: Capability): boolean;
  /** For one item of one of its fields. Throws a RegionError if that cannot be read. */
  isMetByItem(file: RegistryFile, field: string, item: Data): boolean;
}

function hasKey(key: string | Uint8Array): Criterion {
  const query = parseKeyQuery(key);
  return {
    fields: KEY_FIELDS,
    isMetBy: ({ keys }) => keys.some(({ pem }) => keyDigest(pem).startsWith(query)),
    isMetByItem: (file, field, item) => digestOfItem(file, field, item).startsWith(query),
  };
}

function hasOwner(owner: string): Criterion {
  const plain = (text: unknown): string => (typeof text === "string" ? comparable(text) : "");
  const wanted = plain(owner) || throwInvalidValue("the owner to search for is empty");
  return {
    fields: ["owner"],
    isMetBy: (capability) => plain(capability.owner) === wanted,
    isMetByItem: (_file, _field, item) => plain(item) === wanted,
  };
}

/** True or false, or else why it cannot be told. */
type Finding = boolean | string;

function searchListing(place: Place, { fields, isMetByItem }: Criterion): Finding {
  const seam = seamIn(place) ?? Infinity;
  let doubt: Finding = false;
  for (const [index, [key, value]] of [...place.fields].entries()) {
    const field = withoutRepeatMark(key);
    if (
      field === "publickey" &&
      [value].flat().some((item) => typeof item === "string" && swallowedByKey(item))
    ) {
      doubt = "the text of its key holds other lines";
    }
    if (!fields.includes(field)) {
      if (!KEY_FIELDS.includes(field) && likelyMeant(field, fields)) doubt = "one of its fields is misspelt";
      continue;
    }
    for (const item of [value].flat()) {
      try {
        if (!isMetByItem(place.file, field, item)) continue;
        if (index <= seam) return true;
        doubt = "it may be two entries run together, and one of them matches";
      } catch (error) {
        if (!(error instanceof RegionError)) throw error;
        doubt = error.message;
      }
    }
  }
  return doubt;
}

function searchEntry({ places }: Entry, criteria: readonly Criterion[]): Finding {
  const findings = criteria.map((criterion) => {
    const each = places.map((place) => searchListing(place, criterion));
    return each.includes(true) || (each.find(Boolean) ?? false);
  });
  return !findings.includes(false) && (findings.find((finding) => finding !== true) ?? true);
}

/** Whether a file does not parse, or has something where a misspelt or misplaced line may have put entries. */
function mayHideEntries(file: RegistryFile): boolean {
  const { data } = file.excerpt;
  if (!(data instanceof Map) || hasStraySection(located(data))) return true;
  const isMisshapen = (section: Data): boolean =>
    section !== null &&
    !(section instanceof Map && [...section.values()].every((each) => each === null || each instanceof Map));
  if (sectionsOf(data, "regions").some(([, section]) => isMisshapen(section))) return true;
  return [...placesIn(file)].some(({ capability, place }) =>
    [...place.fields].some(([key, value]) =>
      capability === undefined && withoutRepeatMark(key) === "capabilities"
        ? isMisshapen(value)
        : pairsOf(value).size > 0,
    ),
  );
}

function unsearchedFiles({ main, all, patterns }: RegistryFiles): string[] {
  const sentences: string[] = [];
  const reporting = patterns.map((pattern) => ({
    ...pattern,
    report: (message: string) => sentences.push(message),
  }));
  const read = new Map(all.map((file) => [file.path, file]));
  for (const { path } of [main, ...findIncludedFiles(main.path, reporting)]) {
    const file = read.get(path);
    if (!file) sentences.push(`${printable(path)} could not be searched, because it cannot be read`);
    else if (mayHideEntries(file))
      sentences.push(`${printable(path)} could not be searched, because of its faults`);
  }
  return sentences;
}

/** Throws if the main file names no registry. */
export function loadPastFaults(path: string): Loaded {
  const result = new RegistryLoader(path).load();
  if (!result.registry) throw result.error;
  return result;
}

export const selects = ({ withKey, owner }: Selector): boolean =>
  withKey !== undefined || owner !== undefined;

export function select(
  path: string,
  selector: Selector,
  { registry, error } = loadPastFaults(path),
): Selection {
  const { withKey, owner } = selector;
  if (!selects(selector)) throwInvalidValue("give a key or an owner to search for");
  const criteria = [
    ...(withKey === undefined ? [] : [hasKey(withKey)]),
    ...(owner === undefined ? [] : [hasOwner(owner)]),
  ];
  const capabilities = registry.regions.flatMap(({ id: region, capabilities }) =>
    capabilities.map((loaded) => ({ region, capability: loaded.name, loaded })),
  );
  const doubtful = new Set(
    capabilities.filter(({ loaded }) => loaded.frozen || (loaded.active && loaded.keys.length === 0)),
  );
  const focus = { entries: [...doubtful], isRevocation: true, skipsNoFile: true };
  const files = error || doubtful.size > 0 ? readRegistryFiles(path, focus) : undefined;
  const written = files && new EditableRegistry(files, Date.now(), () => false);

  const ids: string[] = [];
  const unsearched = files && error ? unsearchedFiles(files) : [];
  for (const each of capabilities) {
    const id = entryId(each.region, each.capability);
    const entry = doubtful.has(each) ? written?.find(id) : undefined;
    const finding = entry?.places.some((place) => !isStub(place))
      ? searchEntry(entry, criteria)
      : criteria.every(({ isMetBy }) => isMetBy(each.loaded));
    if (finding === true) ids.push(id);
    else if (finding && each.loaded.active) unsearched.push(`${id} could not be searched: ${finding}`);
  }
  return { ids, unsearched };
}
