import { type Dirent, lstatSync, readdirSync, statSync } from "node:fs";
import { isAbsolute, join, parse, relative, resolve, sep } from "node:path";
import picomatch from "picomatch";
import { causeOf, errnoOf, printable, RegionError } from "../error.js";

const MAX_FOLDERS = 10_000;
const MAX_WILDCARDS = 16;
const MAX_ALTERNATIVES = 256;
const MAX_LENGTH = 1024;

const OPTIONS = { noextglob: true, nonegate: true, posix: true };

export function isGlob(pattern: string): boolean {
  return /[*?[{]/.test(pattern);
}

/** Writes out each `{a,b}`, as a shell does before it looks at any file. Throws a RegionError past the limit. */
export function expandBraces(pattern: string): string[] {
  if (isGlob(pattern) && pattern.length > MAX_LENGTH) {
    throw new RegionError("invalid_value", `it is longer than the limit of ${MAX_LENGTH} characters`);
  }
  const alternatives = [pattern];
  for (let index = 0; index < alternatives.length; ) {
    const text = alternatives[index] ?? "";
    const braces = /\{([^{},]*,[^{}]*)\}/.exec(text);
    if (!braces) {
      index++;
      continue;
    }
    const [before, after] = [text.slice(0, braces.index), text.slice(braces.index + braces[0].length)];
    const choices = (braces[1] ?? "").split(",");
    if (alternatives.length - 1 + choices.length > MAX_ALTERNATIVES) {
      throw new RegionError(
        "invalid_value",
        `its braces give more than the limit of ${MAX_ALTERNATIVES} alternatives`,
      );
    }
    alternatives.splice(index, 1, ...choices.map((choice) => before + choice + after));
  }
  return [...new Set(alternatives)];
}

/** The folder that a pattern starts from, and the parts of the pattern from its first wildcard on. */
function splitGlob(folder: string, pattern: string): { base: string; parts: string[] } {
  const { root } = parse(pattern);
  const parts = pattern
    .slice(root.length)
    .split("/")
    .filter((part) => part !== "" && part !== ".");
  const first = parts.findIndex(isGlob);
  return {
    base: join(isAbsolute(pattern) ? root : folder, ...parts.slice(0, first)),
    parts: parts.slice(first),
  };
}

function checkLimits(glob: string): void {
  // Each further wildcard in one name multiplies the time that a failing match can take.
  const isTooHard = glob.split("/").some((part) => part.split("*").length > 5);
  if (isTooHard || glob.split(/[*{]/).length > MAX_WILDCARDS + 1) {
    throw new RegionError(
      "invalid_value",
      `the limit is 4 "*" in a name, and ${MAX_WILDCARDS} wildcards in all`,
    );
  }
}

function matcherOf(glob: string): (text: string) => boolean {
  checkLimits(glob);
  return picomatch(glob.replace(/[()|]/g, "\\$&"), OPTIONS);
}

/** Whether a file at `path` would match a glob that starts from `folder`. */
export function matchesGlob(folder: string, pattern: string, path: string): boolean {
  const { base, parts } = splitGlob(folder, pattern);
  return matcherOf(parts.join("/"))(relative(resolve(base), resolve(path)).replaceAll(sep, "/"));
}

function isLink(path: string): boolean {
  return lstatSync(path, { throwIfNoEntry: false })?.isSymbolicLink() ?? false;
}

/** A link that leads nowhere throws, since the folder behind it may only be unmounted or not checked out. */
function listFolder(folder: string): Dirent[] {
  try {
    return readdirSync(folder, { withFileTypes: true });
  } catch (error) {
    if (errnoOf(error) === "ENOTDIR" || (errnoOf(error) === "ENOENT" && !isLink(folder))) return [];
    throw error;
  }
}

/** A file that has just gone, or a link that leads nowhere, counts too, so that reading it fails and is reported. */
function isFile(path: string): boolean {
  try {
    return statSync(path).isFile();
  } catch {
    return true;
  }
}

/**
 * The files that match a glob, sorted. As in a shell, a wildcard does not match a leading dot, and `**`
 * does not follow links. `touch` is told each folder before it is listed. `report` is told of any part of
 * the search that failed, in which case the list may be incomplete.
 */
export function expandGlob(
  folder: string,
  pattern: string,
  touch: (path: string) => void,
  report: (message: string) => void,
): string[] {
  const { base, parts } = splitGlob(folder, pattern);
  checkLimits(parts.join("/"));
  const matchers = parts.map((part) => (part === "**" ? undefined : matcherOf(part)));
  if (parts.at(-1) === "**") matchers.push(matcherOf("*"));
  const files = new Set<string>();
  // A Map's iterator also visits what is added while it runs.
  const searches = new Map([[`0 ${base}`, { path: base, part: 0 }]]);
  const search = (path: string, part: number): unknown => searches.set(`${part} ${path}`, { path, part });
  for (const { path, part } of searches.values()) {
    if (searches.size > MAX_FOLDERS) {
      report(`it leads through more than the limit of ${MAX_FOLDERS} folders`);
      break;
    }
    const matches = matchers[part];
    if (!matches) search(path, part + 1);
    try {
      touch(path);
      for (const entry of listFolder(path)) {
        const child = join(path, entry.name);
        if (!matches) {
          if (entry.isDirectory() && !entry.name.startsWith(".")) search(child, part);
        } else if (!matches(entry.name)) continue;
        else if (part === matchers.length - 1) {
          if (entry.isFile() || isFile(child)) files.add(child);
        } else if (entry.isDirectory() || entry.isSymbolicLink()) search(child, part + 1);
      }
    } catch (error) {
      report(`cannot list ${printable(path)}: ${causeOf(error)}`);
    }
  }
  return [...files].sort();
}
