import { closeSync, openSync, readSync } from "node:fs";
import { resolve } from "node:path";
import { errnoOf } from "../error.js";
import { FileCache } from "../files/file-cache.js";
import { KEY_SUFFIX_LENGTH } from "./plain-capabilities.js";

// Searches an included file for what an edit concerns, without loading it. Most of the cost of reading many
// files is fresh memory, so these go through one small buffer.

const CHUNK_BYTES = 32 * 2 ** 10;
/** Longer than anything that is searched for, so that no match is cut in two. */
const OVERLAP_BYTES = 256;

const buffer = Buffer.allocUnsafe(CHUNK_BYTES);

/** The file's bytes as overlapping pieces of Latin-1 text. Throws if it cannot be read. */
function* chunksOf(path: string): Generator<string> {
  const descriptor = openSync(path, "r");
  try {
    for (let position = 0; ; position += CHUNK_BYTES - OVERLAP_BYTES) {
      const length = readSync(descriptor, buffer, 0, CHUNK_BYTES, position);
      yield buffer.toString("latin1", 0, length);
      if (length < CHUNK_BYTES) return;
    }
  } finally {
    closeSync(descriptor);
  }
}

const SPACE = 0x20;
const COLON_BEFORE_TEXT = /: ?(?!null)[\w"|]/iy;

/** Whether the colon at this place may end an entry's name. An entry's value is never text. */
function isPossibleEntry(text: string, colon: number): boolean {
  COLON_BEFORE_TEXT.lastIndex = colon;
  return !COLON_BEFORE_TEXT.test(text);
}

/** At least as many as the text has, unless aliases multiply them. */
export function countPossibleEntries(text: string): number {
  let count = 0;
  for (let at = text.indexOf(":"); at >= 0; at = text.indexOf(":", at + 1)) {
    if (isPossibleEntry(text, at)) count++;
  }
  return count;
}

/** A name can be written without its letters only in UTF-16 or UTF-32, or by an escape in double quotes. */
function mayHideName(text: string): boolean {
  return text.includes("\0") || (text.includes("\\") && /\\[xuU\r\n]/.test(text));
}

interface Survey {
  /** The keys that may be names of entries, with spaces between them. Undefined if a name may be hidden. */
  readonly keys: string | undefined;
  readonly entries: number;
}

function survey(path: string): Survey {
  let keys = "";
  let isClear = true;
  let entries = 0;
  try {
    for (const chunk of chunksOf(path)) {
      isClear &&= !mayHideName(chunk);
      const found: string[] = [];
      let previous = -1;
      for (let at = chunk.indexOf(":"); at >= 0; at = chunk.indexOf(":", at + 1)) {
        if (!isPossibleEntry(chunk, at)) continue;
        entries++;
        // After a space, the key may be an alias, or an explicit one (`? name`) on an earlier line.
        if (chunk.charCodeAt(at - 1) <= SPACE) isClear = false;
        let start = at;
        while (start > previous + 1 && chunk.charCodeAt(start - 1) > SPACE) start--;
        found.push(chunk.slice(start, at));
        previous = at;
      }
      keys += ` ${found.join(" ")}`;
    }
  } catch (error) {
    if (errnoOf(error) === undefined) throw error;
    isClear = false;
  }
  return { keys: isClear ? keys : undefined, entries };
}

/** A login service edits again and again, and most files stay as they are. */
const surveys = new FileCache<Survey>();

/** For each file: whether it may list one of these regions, and about how many entries it has. */
export function surveyFiles(paths: readonly string[], regions: readonly string[]) {
  const name = new RegExp(`(?<![\\w-])(?:${regions.join("|")})(?![\\w-])`, "i");
  const results = paths.map((path) => {
    const { keys, entries } = surveys.get(resolve(path), () => survey(path));
    const mayList = keys === undefined || name.test(keys);
    return { path, mayList, entries };
  });
  surveys.endRound();
  return results;
}

/** Whether a file has, as PEM, a key with one of these suffixes. */
export function hasKey(path: string, suffixes: ReadonlySet<string>): boolean {
  try {
    for (const chunk of chunksOf(path)) {
      for (let at = chunk.indexOf("-----END"); at >= 0; at = chunk.indexOf("-----END", at + 1)) {
        let end = chunk.startsWith("\\n", at - 2) ? at - 2 : at;
        while (chunk.charCodeAt(end - 1) <= SPACE) end--;
        if (suffixes.has(chunk.slice(end - KEY_SUFFIX_LENGTH, end))) return true;
      }
    }
  } catch (error) {
    if (errnoOf(error) === undefined) throw error;
  }
  return false;
}
