import { resolve } from "node:path";
import { RegionError } from "../../error.js";
import { type DecodedText, readBytes } from "../../input/text.js";
import { MAX_YAML_BYTES } from "../../input/yaml.js";
import { includedFiles, isIncluded } from "../includes.js";
import { MAX_ENTRIES } from "../read-regions.js";
import { decode } from "./encoding.js";
import { type Excerpt, excerptOf, wholeText } from "./excerpt.js";
import { pairsOf, withoutRepeatMark } from "./yaml/patch.js";

/** A registry up to this size is always read whole. It holds about 400 entries. */
const SMALL_REGISTRY_BYTES = 128 * 2 ** 10;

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
  /** Whether it needs the files that do not name those entries' regions. */
  readonly everyFile: boolean;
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
  return [...pairsOf(excerpt.document?.data)]
    .flatMap(([key, value]) => (withoutRepeatMark(key) === "include" ? value : []))
    .filter((pattern) => typeof pattern === "string");
}

/** No name can be written without its letters, except by an escape in double quotes. */
function mayName(text: string, regions: readonly string[]): boolean {
  const hasEscape = text.includes("\\") && /\\[xuU\r\n]/.test(text);
  return hasEscape || new RegExp(`(?<![\\w+/])(?:${regions.join("|")})(?![\\w+/])`, "i").test(text);
}

/** At least as many as the text has, unless aliases multiply them: each entry is a key without a text value. */
function countPossibleEntries(text: string): number {
  let count = 0;
  for (let at = text.indexOf(":"); at >= 0; at = text.indexOf(":", at + 1)) {
    if (!/[\w"|]/.test(text[text[at + 1] === " " ? at + 2 : at + 1] ?? "")) count++;
  }
  return count;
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
    for (const [region, value] of pairsOf(pairsOf(excerpt.document?.data).get("regions"))) {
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
  const included = includedFiles(path, patterns).flatMap(readIncluded);
  const size = included.reduce((sum, file) => sum + file.bytes.length, bytes.length);
  if (!focus || size <= SMALL_REGISTRY_BYTES) {
    return { main, all: [main, ...included.map((file) => open(file, 0, undefined))], skipped: [], patterns };
  }

  const skipped: string[] = [];
  if (!focus.everyFile) {
    const regions = focus.entries.map(({ region }) => region);
    let possibleEntries = countPossibleEntries(main.decoded.text);
    for (const file of included) {
      const { text } = decode(file.bytes);
      possibleEntries += countPossibleEntries(text);
      if (!mayName(text, regions) && !focus.into?.includes(resolve(file.path))) skipped.push(file.path);
    }
    // Only a whole load can tell whether an addition passes the limit.
    if (possibleEntries >= MAX_ENTRIES) return readRegistryFiles(path);
  }
  const needed = included.filter((file) => !skipped.includes(file.path));
  const all = [main, ...needed.map((file, index) => open(file, index + 1, keep))];
  const repeated = alsoKeep.length === 0 ? repeatedNames(all).filter((name) => !keep?.has(name)) : [];
  return repeated.length > 0 ? readRegistryFiles(path, focus, repeated) : { main, all, skipped, patterns };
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
  return { path, bytes: undefined, decoded, excerpt: wholeText(NO_REGIONS) };
}
