import { statSync } from "node:fs";
import { isAbsolute, relative, resolve } from "node:path";
import { RegionError } from "../error.js";
import { type DecodedText, readBytes } from "../input/text.js";
import { includedFiles, isIncluded } from "../registry/includes.js";
import { MAX_ENTRIES } from "../registry/read-regions.js";
import { MAX_YAML_BYTES } from "../yaml/parse.js";
import { decode } from "./encoding.js";
import { type Excerpt, excerptOf, wholeText } from "./excerpt.js";
import { countPossibleEntries, surveyFiles } from "./search-file.js";
import { pairsOf, withoutRepeatMark } from "./yaml/patch.js";

/** A registry up to this size is always read whole. It holds about 400 entries. */
const SMALL_REGISTRY_BYTES = 128 * 2 ** 10;

/** Up to this size a revocation checks every file, to report the faults that remain. Beyond it, speed comes first. */
const MOST_ENTRIES_CHECKED = 10_000;

/** Stands in for a file that is new, or that has nothing to do with an edit. */
export const NO_REGIONS = "regions:\n";

/** The main file of a registry, or one that it includes. */
export interface RegistryFile {
  readonly path: string;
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
  readonly patterns: readonly string[];
}

/** How much of a large registry an edit needs. */
export interface Focus {
  /** The entries that it may change. */
  readonly entries: ReadonlyArray<{ readonly region: string; readonly capability: string | undefined }>;
  readonly isRevocation: boolean;
  /** A file that it needs in any case. */
  readonly into?: readonly string[];
}

interface RawFile {
  readonly path: string;
  readonly bytes: Buffer;
}

/** An included file that cannot be read is left to the loader, which reports it. */
function readIncluded(path: string): RawFile[] {
  try {
    return [{ path, bytes: readBytes(path, MAX_YAML_BYTES) }];
  } catch (error) {
    if (error instanceof RegionError) return [];
    throw error;
  }
}

/** `keep` is undefined to read the whole file. */
function open({ path, bytes }: RawFile, number: number, keep: ReadonlySet<string> | undefined): RegistryFile {
  const decoded = decode(bytes);
  const excerpt = keep ? excerptOf(decoded.text, path, number, keep) : wholeText(decoded.text);
  return { path, bytes, decoded, excerpt };
}

function includePatterns({ excerpt }: RegistryFile): string[] {
  return [...pairsOf(excerpt.data)]
    .flatMap(([key, value]) => (withoutRepeatMark(key) === "include" ? value : []))
    .filter((pattern) => typeof pattern === "string");
}

function sizeOf(path: string): number {
  try {
    return statSync(path).size;
  } catch {
    return 0;
  }
}

/** The included files that an edit can pass over. Undefined if it needs all of the registry, whole. */
function filesToSkip(main: RegistryFile, paths: readonly string[], focus: Focus): Set<string> | undefined {
  const regions = focus.entries.map(({ region }) => region);
  const surveys = surveyFiles(paths, regions);
  const entries = surveys.reduce((sum, each) => sum + each.entries, countPossibleEntries(main.decoded.text));
  // Only a whole load can tell whether an addition passes the limit.
  if (!focus.isRevocation && entries >= MAX_ENTRIES) return undefined;
  if (focus.isRevocation && entries <= MOST_ENTRIES_CHECKED) return new Set();
  const unrelated = surveys.filter(({ path, mayList }) => !mayList && !focus.into?.includes(resolve(path)));
  return new Set(unrelated.map(({ path }) => path));
}

/** The lower-case names of the omitted capabilities that their region has twice. The loader must see those. */
function repeatedNames(files: readonly RegistryFile[]): string[] {
  const namesByRegion = new Map<string, Set<string>>();
  const repeated: string[] = [];
  const add = (region: string, names: readonly string[]): void => {
    const seen = namesByRegion.get(region.toLowerCase()) ?? new Set();
    namesByRegion.set(region.toLowerCase(), seen);
    for (const name of names.map((each) => each.toLowerCase())) {
      if (seen.has(name)) repeated.push(name);
      seen.add(name);
    }
  };
  for (const { excerpt } of files) {
    for (const [region, value] of pairsOf(pairsOf(excerpt.data).get("regions"))) {
      add(region, [...pairsOf(pairsOf(value).get("capabilities")).keys()]);
    }
    for (const { region, capabilities } of excerpt.omitted) {
      add(
        region,
        capabilities.map(({ name }) => name),
      );
    }
  }
  return repeated;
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
  const main = open({ path, bytes }, 0, bytes.length > SMALL_REGISTRY_BYTES ? keep : undefined);
  const patterns = includePatterns(main);
  const paths = includedFiles(path, patterns);
  if (!focus || paths.reduce((sum, each) => sum + sizeOf(each), bytes.length) <= SMALL_REGISTRY_BYTES) {
    const included = paths.flatMap(readIncluded).map((file) => open(file, 0, undefined));
    return { main, all: [main, ...included], skipped: [], patterns };
  }

  const skip = filesToSkip(main, paths, focus);
  if (!skip) return readRegistryFiles(path);
  const needed = paths.filter((each) => !skip.has(each)).flatMap(readIncluded);
  const all = [main, ...needed.map((file, index) => open(file, index + 1, keep))];
  const repeated = alsoKeep.length === 0 ? repeatedNames(all).filter((name) => !keep?.has(name)) : [];
  return repeated.length > 0
    ? readRegistryFiles(path, focus, repeated)
    : { main, all, skipped: [...skip], patterns };
}

/** The registry's file at one of these absolute paths, or else a new one that its `include` list will match. */
export function findOrCreate(files: RegistryFiles, paths: readonly string[]): RegistryFile | undefined {
  for (const path of paths) {
    const file = files.all.find((each) => resolve(each.path) === path);
    if (file) return file;
  }
  const path = paths.find((each) => isIncluded(files.main.path, files.patterns, each));
  if (path === undefined) return undefined;
  const decoded = { text: "", encoding: "utf-8", bom: false } as const;
  return {
    path: isAbsolute(files.main.path) ? path : relative(".", path),
    bytes: undefined,
    decoded,
    excerpt: wholeText(NO_REGIONS),
  };
}
