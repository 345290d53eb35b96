import { lstatSync, realpathSync } from "node:fs";
import { dirname, isAbsolute, join, resolve } from "node:path";
import { causeOf, printable, quoted } from "../error.js";
import { expandBraces, expandGlob, isGlob, matchesGlob } from "../files/glob.js";
import type { NamePatterns } from "./ownership.js";
import type { IncludeItem } from "./registry.js";

export const MAX_INCLUDED_FILES = 10_000;

/** One item of `include:`. */
export interface Pattern {
  readonly text: string;
  /** Undefined if its files may list any name. */
  readonly owns: NamePatterns | undefined;
  /** Reports, at the item's place in the main file, that one of its files is missing or cannot be read. */
  readonly report: (message: string) => void;
}

/** A pattern whose problems are reported elsewhere, or do not matter. */
export function silentPattern(item: IncludeItem): Pattern {
  const { path, owns } = typeof item === "string" ? { path: item, owns: undefined } : item;
  return { text: path, owns, report: () => {} };
}

export interface IncludedFile {
  readonly path: string;
  /** The first pattern that leads to it. */
  readonly pattern: Pattern;
  /** What it owns: the union of `owns` in the patterns that lead to it. Undefined if none of them has any. */
  readonly owns: NamePatterns | undefined;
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
  { text, report }: Pick<Pattern, "text" | "report">,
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

function isLink(path: string): boolean {
  return lstatSync(path, { throwIfNoEntry: false })?.isSymbolicLink() ?? false;
}

interface Match {
  readonly path: string;
  readonly pattern: Pattern;
}

/** Takes the matches of one file. Its team must not be able to restrict another's file by making a link to it. */
function fileOf(matches: readonly [Match, ...Match[]]): IncludedFile {
  const direct = matches.length > 1 ? matches.find(({ path }) => !isLink(path)) : undefined;
  const counted = matches.filter(({ path, pattern }) => {
    if (!direct || !pattern.owns || !isLink(path)) return true;
    pattern.report(
      `${printable(path)} is a link to ${printable(direct.path)}, which is included already; delete the link`,
    );
    return false;
  });
  const restrictions = counted.flatMap(({ pattern: { owns } }) => (owns ? [owns] : []));
  const owns = restrictions.length > 1 ? [...new Set(restrictions.flat())] : restrictions[0];
  return { ...(counted[0] ?? matches[0]), owns };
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
  const main = identityOf(mainPath);
  const matchesByFile = new Map<string, [Match, ...Match[]]>();
  for (const pattern of patterns) {
    let isEmpty = true;
    const report = (message: string): void => {
      isEmpty = false;
      pattern.report(message);
    };
    for (const path of matchesOf(mainPath, { text: pattern.text, report }, touch, unwritten)) {
      const identity = identityOf(path);
      if (identity === main) continue;
      isEmpty = false;
      const earlier = matchesByFile.get(identity);
      if (earlier) earlier.push({ path, pattern });
      else matchesByFile.set(identity, [{ path, pattern }]);
    }
    if (!isEmpty) continue;
    const cause = isGlob(pattern.text) ? "matches no file" : "names the main file itself";
    pattern.report(`include ${quoted(pattern.text)} ${cause}; correct it, or remove it from the list`);
  }
  return withinLimit(Array.from(matchesByFile.values(), fileOf));
}

/** If there are too many files, the pattern with the most is at fault. */
function withinLimit(files: IncludedFile[]): IncludedFile[] {
  if (files.length <= MAX_INCLUDED_FILES) return files;
  const counts = new Map<Pattern, number>();
  for (const { pattern } of files) counts.set(pattern, (counts.get(pattern) ?? 0) + 1);
  const [largest] = [...counts].reduce((a, b) => (b[1] > a[1] ? b : a));
  largest.report(`the limit is ${MAX_INCLUDED_FILES} included files`);
  let room = MAX_INCLUDED_FILES - (files.length - (counts.get(largest) ?? 0));
  return withinLimit(files.filter(({ pattern }) => pattern !== largest || room-- > 0));
}
