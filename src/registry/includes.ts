import { realpathSync } from "node:fs";
import { dirname, isAbsolute, join, resolve } from "node:path";
import { causeOf, quoted, RegionError } from "../error.js";
import { expandBraces, expandGlob, isGlob, matchesGlob } from "../files/glob.js";

const MAX_PATTERNS = 1000;
export const MAX_INCLUDED_FILES = 10_000;

/** One item of `include:`. */
export interface Pattern {
  readonly text: string;
  /** Reports a problem at the item's place in the main file. */
  readonly report: (message: string) => void;
}

/** A pattern whose problems are reported elsewhere, or do not matter. */
export function silentPattern(text: string): Pattern {
  return { text, report: () => {} };
}

export interface IncludedFile {
  readonly path: string;
  /** The first pattern that leads to it. */
  readonly pattern: Pattern;
}

function portable(typed: string): string {
  return typed.trim().replaceAll("\\", "/");
}

/** Where a path leads that is written in the file at `file`. Either kind of slash will do. */
export function pathFrom(file: string, typed: string): string {
  return isAbsolute(portable(typed)) ? portable(typed) : join(dirname(file), portable(typed));
}

/** One name for a file, however many links lead to it. */
function identityOf(path: string): string {
  try {
    return realpathSync.native(path);
  } catch {
    return resolve(path);
  }
}

/** A name without a wildcard is a listed file, also as one of several in braces, so it is there even if it is missing. */
function matchesOf(
  mainPath: string,
  { text, report }: Pattern,
  touch: (path: string) => void,
  unwritten: readonly string[],
): string[] {
  const folder = dirname(mainPath);
  const reportSearch = (message: string): void => report(`include ${quoted(text)}: ${message}`);
  function matchesOfAlternative(glob: string): string[] {
    if (!isGlob(glob)) return [pathFrom(mainPath, glob)];
    const found = expandGlob(folder, glob, touch, reportSearch);
    const known = new Set(found.map((path) => resolve(path)));
    return [...found, ...unwritten.filter((path) => !known.has(path) && matchesGlob(folder, glob, path))];
  }
  try {
    return expandBraces(portable(text))
      .flatMap(matchesOfAlternative)
      .sort((a, b) => (resolve(a) < resolve(b) ? -1 : 1));
  } catch (error) {
    reportSearch(causeOf(error));
    return [];
  }
}

/**
 * The files that the patterns lead to: in the patterns' order, sorted within each, and each once. A listed
 * file is there even if it is missing. `unwritten` are absolute paths that count as existing.
 */
export function findIncludedFiles(
  mainPath: string,
  patterns: readonly Pattern[],
  touch: (path: string) => void = () => {},
  unwritten: readonly string[] = [],
): IncludedFile[] {
  if (patterns.length === 0) return [];
  patterns[MAX_PATTERNS]?.report(`the limit is ${MAX_PATTERNS} items in include; use a glob`);
  const main = identityOf(mainPath);
  const files = new Map<string, IncludedFile>();
  for (const pattern of patterns.slice(0, MAX_PATTERNS)) {
    let isEmpty = true;
    let isExplained = false;
    const report = (message: string): void => {
      isExplained = true;
      pattern.report(message);
    };
    for (const path of matchesOf(mainPath, { text: pattern.text, report }, touch, unwritten)) {
      const identity = identityOf(path);
      if (identity === main) continue;
      isEmpty = false;
      if (files.has(identity)) continue;
      if (files.size === MAX_INCLUDED_FILES) {
        pattern.report(`the limit is ${MAX_INCLUDED_FILES} included files`);
        return [...files.values()];
      }
      files.set(identity, { path, pattern });
    }
    if (!isEmpty || isExplained) continue;
    const cause = isGlob(pattern.text) ? "matches no file" : "names the main file itself";
    pattern.report(`include ${quoted(pattern.text)} ${cause}; correct it, or remove it from the list`);
  }
  return [...files.values()];
}

/** The paths that a load of the main file would read for these patterns, in the same order. */
export function includedFiles(mainPath: string, patterns: readonly string[]): string[] {
  return findIncludedFiles(mainPath, patterns.map(silentPattern)).map(({ path }) => path);
}

/** Whether a file at `path`, which need not exist yet, would be included. */
export function isIncluded(mainPath: string, patterns: readonly string[], path: string): boolean {
  if (resolve(path) === resolve(mainPath)) return false;
  return patterns.some((text) => {
    try {
      return expandBraces(portable(text)).some((each) =>
        isGlob(each)
          ? matchesGlob(dirname(mainPath), each, path)
          : resolve(pathFrom(mainPath, each)) === resolve(path),
      );
    } catch (error) {
      if (error instanceof RegionError) return false;
      throw error;
    }
  });
}
