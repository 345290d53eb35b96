import { existsSync, statSync } from "node:fs";
import { isAbsolute, relative, resolve } from "node:path";
import { RegionError } from "../error.js";
import { type DecodedText, readBytes } from "../input/text.js";
import { entryId } from "../records/names.js";
import { findIncludedFiles, type IncludedFile, type Pattern, silentPattern } from "../registry/includes.js";
import { type NamePatterns, ownsName } from "../registry/ownership.js";
import { readIncludes } from "../registry/read-includes.js";
import { MAX_ENTRIES } from "../registry/read-regions.js";
import { Lines } from "../yaml/lines.js";
import { MAX_YAML_BYTES } from "../yaml/parse.js";
import { Problems } from "../yaml/problems.js";
import { Source } from "../yaml/source.js";
import type { Located } from "../yaml/value.js";
import { decode } from "./encoding.js";
import { type Excerpt, excerptOf, isPlaceholder, wholeText } from "./excerpt.js";
import { countPossibleEntries, surveyFiles } from "./search-file.js";
import { type Data, pairsOf, withoutRepeatMark } from "./yaml/patch.js";

/** A registry up to this size is always read whole. It holds about 400 entries. */
const SMALL_REGISTRY_BYTES = 128 * 2 ** 10;

/** Up to this size an edit checks every file, to report the faults that remain. Beyond it, speed comes first. */
const MOST_ENTRIES_CHECKED = 10_000;

/** Stands in for a file that is new, or that has nothing to do with an edit. */
export const NO_REGIONS = "regions:\n";

/** The main file of a registry, or one that it includes. */
export interface RegistryFile {
  readonly path: string;
  readonly isMain: boolean;
  /** Undefined if it may list any name. */
  readonly owns: NamePatterns | undefined;
  /** Undefined for a file that the edit creates. */
  readonly bytes: Buffer | undefined;
  readonly decoded: DecodedText;
  readonly excerpt: Excerpt;
}

export interface RegistryFiles {
  readonly main: RegistryFile;
  /** The main file, and then each included file that was read. */
  readonly all: readonly RegistryFile[];
  /** The included files that were passed over, because they cannot hold the edit's entries. */
  readonly skipped: readonly string[];
  /** The main file's `include` list. */
  readonly patterns: readonly Pattern[];
  /** The included files that have `owns`, also those that were not read. */
  readonly restricted: readonly IncludedFile[];
}

/** How much of a large registry an edit needs. */
export interface Focus {
  /** The entries that it may change. */
  readonly entries: ReadonlyArray<{ readonly region: string; readonly capability: string | undefined }>;
  readonly isRevocation: boolean;
  /** Whether it needs the faults of every file, even in a very large registry. */
  readonly skipsNoFile: boolean;
  /** A file that it needs in any case. */
  readonly into?: readonly string[];
}

type RawFile = Pick<RegistryFile, "path" | "isMain" | "owns"> & { readonly bytes: Buffer };

/** An included file that cannot be read is left to the loader, which reports it. */
function readIncluded({ path, owns }: IncludedFile): RawFile[] {
  try {
    return [{ path, isMain: false, owns, bytes: readBytes(path, MAX_YAML_BYTES) }];
  } catch (error) {
    if (error instanceof RegionError) return [];
    throw error;
  }
}

/** `keep` is undefined to read the whole file. */
function open(file: RawFile, number: number, keep: ReadonlySet<string> | undefined): RegistryFile {
  const decoded = decode(file.bytes);
  const excerpt = keep ? excerptOf(decoded.text, file.path, number, keep) : wholeText(decoded.text);
  return { ...file, decoded, excerpt };
}

/** Data in the form that the loader's readers take, without positions. */
export function located(data: Data): Located {
  const value =
    data instanceof Map
      ? new Map(Array.from(data, ([key, each]) => [key, located(each)]))
      : Array.isArray(data)
        ? data.map(located)
        : data;
  return { value, offset: 0, keyOffset: 0 };
}

/** The items of `include` as the loader reads them. It also reports their faults. */
function includePatterns({ path, excerpt }: RegistryFile): Pattern[] {
  return [...pairsOf(excerpt.data)]
    .filter(([key]) => withoutRepeatMark(key) === "include")
    .map(([, section]) => located(new Map([["include", section]])))
    .flatMap((root) => readIncludes(new Source(new Problems(path, new Lines("")), root)))
    .map(({ item }) => silentPattern(item));
}

function sizeOf(path: string): number {
  try {
    return statSync(path).size;
  } catch {
    return 0;
  }
}

/** The included files that an edit can pass over. Undefined if it needs all of the registry, whole. */
function filesToSkip(
  main: RegistryFile,
  included: readonly IncludedFile[],
  focus: Focus,
): Set<string> | undefined {
  const regions = focus.entries.map(({ region }) => region);
  const surveys = surveyFiles(
    included.map(({ path }) => path),
    regions,
  );
  const entries = surveys.reduce((sum, each) => sum + each.entries, countPossibleEntries(main.decoded.text));
  // Only a whole load can tell whether an addition passes the limit.
  if (!focus.isRevocation && entries >= MAX_ENTRIES) return undefined;
  if (entries <= MOST_ENTRIES_CHECKED || focus.skipsNoFile) return new Set();
  const ids = [...regions, ...focus.entries.map(({ region, capability }) => entryId(region, capability))];
  const isNeeded = ({ path, owns }: IncludedFile, index: number): boolean =>
    Boolean(surveys[index]?.mayList || focus.into?.includes(resolve(path))) ||
    (owns !== undefined && ids.some((id) => ownsName(owns, id)));
  return new Set(included.filter((file, index) => !isNeeded(file, index)).map(({ path }) => path));
}

/** The lower-case names of the capabilities that a region has twice, or that their file does not own. */
function namesAtFault(files: readonly RegistryFile[]): string[] {
  const namesByRegion = new Map<string, Set<string>>();
  const atFault: string[] = [];
  for (const { excerpt, owns } of files) {
    const add = (region: string, names: readonly string[]): void => {
      const seen = namesByRegion.get(region.toLowerCase()) ?? new Set();
      namesByRegion.set(region.toLowerCase(), seen);
      for (const name of names.map((each) => each.toLowerCase())) {
        if (seen.has(name) || (owns && !ownsName(owns, entryId(region, name)))) atFault.push(name);
        seen.add(name);
      }
    };
    for (const [region, value] of pairsOf(pairsOf(excerpt.data).get("regions"))) {
      const listed = [...pairsOf(pairsOf(value).get("capabilities"))];
      add(
        region,
        listed.flatMap(([name, fields]) =>
          isPlaceholder(pairsOf(fields).get("owner")) ? [] : withoutRepeatMark(name),
        ),
      );
    }
    for (const { region, capabilities } of excerpt.omitted) {
      add(
        region,
        capabilities.map(({ name }) => name),
      );
    }
  }
  return atFault;
}

/** Reads a registry's files for an edit: all of them whole, or with a `focus` only as much as it needs. */
export function readRegistryFiles(
  path: string,
  focus?: Focus,
  alsoKeep: readonly string[] = [],
): RegistryFiles {
  const names = focus?.entries.flatMap(({ capability }) => capability?.toLowerCase() ?? []);
  const keep = names && new Set([...names, ...alsoKeep]);
  const bytes = readBytes(path, MAX_YAML_BYTES);
  const raw = { path, isMain: true, owns: undefined, bytes };
  const main = open(raw, 0, bytes.length > SMALL_REGISTRY_BYTES ? keep : undefined);
  const patterns = includePatterns(main);
  const included = findIncludedFiles(path, patterns);
  const files = { main, patterns, restricted: included.filter(({ owns }) => owns) };
  if (
    !focus ||
    included.reduce((sum, each) => sum + sizeOf(each.path), bytes.length) <= SMALL_REGISTRY_BYTES
  ) {
    const whole = included.flatMap(readIncluded).map((file) => open(file, 0, undefined));
    return { ...files, all: [main, ...whole], skipped: [] };
  }

  const skip = filesToSkip(main, included, focus);
  if (!skip) return readRegistryFiles(path);
  const needed = included.filter((each) => !skip.has(each.path)).flatMap(readIncluded);
  const all = [main, ...needed.map((file, index) => open(file, index + 1, keep))];
  // The loader must see those, so they cannot be left out.
  const atFault = alsoKeep.length === 0 ? namesAtFault(all).filter((name) => !keep?.has(name)) : [];
  return atFault.length > 0 ? readRegistryFiles(path, focus, atFault) : { ...files, all, skipped: [...skip] };
}

/** The registry's file at one of these absolute paths, or else a new one that its `include` list will match. */
export function findOrCreate(files: RegistryFiles, paths: readonly string[]): RegistryFile | undefined {
  for (const path of paths) {
    const file = files.all.find((each) => resolve(each.path) === path);
    if (file) return file;
  }
  const included = findIncludedFiles(files.main.path, files.patterns, undefined, paths);
  const [found] = paths.flatMap((path) => included.filter((each) => resolve(each.path) === path));
  if (!found) return undefined;
  // A file that is there and was not read cannot be read. This throws the cause.
  if (existsSync(found.path)) readBytes(found.path, MAX_YAML_BYTES);
  return {
    path: isAbsolute(files.main.path) ? resolve(found.path) : relative(".", found.path),
    isMain: false,
    owns: found.owns,
    bytes: undefined,
    decoded: { text: "", encoding: "utf-8", bom: false },
    excerpt: wholeText(NO_REGIONS),
  };
}
