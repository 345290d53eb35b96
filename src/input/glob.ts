import { type Dirent, lstatSync, readdirSync, statSync } from "node:fs";
import { isAbsolute, join, parse, relative, resolve, sep } from "node:path";
import picomatch from "picomatch";
import { causeOf, errnoOf, printable, RegionError } from "../error.js";

const MAX_FOLDERS = 10_000;
const MAX_WILDCARDS = 16;

const OPTIONS = { noextglob: true, nonegate: true, posix: true };

export function isGlob(pattern: string): boolean {
  return /[*?[{]/.test(pattern);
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

function matcherOf(glob: string): (text: string) => boolean {
  // Each further wildcard in one name multiplies the time that a failing match can take.
  const isTooHard = glob.split("/").some((part) => part.split("*").length > 5);
  if (isTooHard || glob.length > 1024 || glob.split(/[*{]/).length > MAX_WILDCARDS + 1) {
    throw new RegionError(
      "invalid_value",
      `the limit is 4 "*" in a name, and ${MAX_WILDCARDS} wildcards in all`,
    );
  }
  return picomatch(glob.replace(/[()|]/g, "\\$&"), OPTIONS);
}

/** Whether a file at `path` would match a glob that starts from `folder`. */
export function matchesGlob(folder: string, pattern: string, path: string): boolean {
  const { base, parts } = splitGlob(folder, pattern);
  return matcherOf(parts.join("/"))(relative(resolve(base), resolve(path)).replaceAll(sep, "/"));
}

function listFolder(folder: string): Dirent[] {
  try {
    return readdirSync(folder, { withFileTypes: true });
  } catch (error) {
    if (errnoOf(error) === "ENOENT" || errnoOf(error) === "ENOTDIR") return [];
    throw error;
  }
}

/** A link that leads nowhere counts as a file, so that reading it fails and its absence is noticed. */
function isFile(path: string): boolean {
  try {
    return statSync(path).isFile();
  } catch {
    return lstatSync(path, { throwIfNoEntry: false })?.isSymbolicLink() ?? true;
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
  matcherOf(parts.join("/"));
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
