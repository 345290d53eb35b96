import { closeSync, openSync, readSync } from "node:fs";
import { resolve } from "node:path";
import { errnoOf } from "../error.js";
import { FileCache } from "../files/file-cache.js";
import { KEY_SUFFIX_LENGTH } from "./plain-capabilities.js";

// Searches an included file for what an edit concerns, without loading it. Most of the cost of reading many
// files is fresh memory, so these go through one small buffer.
//
// The search knows nothing of YAML's structure. However a file lists a region, as an explicit key or through an
// alias, its name stands somewhere as a word. So a file is passed over only if that word is nowhere in it.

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

/** An estimate, which is not too low for a text in everyday YAML without aliases. */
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

/** Most of a file is keys. No name can stand within PEM's armour, or within more base64 than a name is long. */
const KEY_TEXT =
  /-----BEGIN PUBLIC KEY-----[A-Za-z0-9+/=\\ \r\n]*-----END PUBLIC KEY-----|M[A-Za-z0-9+/]{63,}/g;

interface Survey {
  /** The file's text without its keys. Undefined if a name may be hidden. */
  readonly words: string | undefined;
  readonly entries: number;
}

function survey(path: string): Survey {
  const pieces: string[] = [];
  let isClear = true;
  let entries = 0;
  try {
    for (const chunk of chunksOf(path)) {
      isClear &&= !mayHideName(chunk);
      entries += countPossibleEntries(chunk);
      if (isClear) pieces.push(chunk.replace(KEY_TEXT, " "));
    }
  } catch (error) {
    if (errnoOf(error) === undefined) throw error;
    isClear = false;
  }
  return { words: isClear ? pieces.join(" ") : undefined, entries };
}

/** A login service edits again and again, and most files stay as they are. */
const surveys = new FileCache<Survey>();

/** For each file: whether it may list one of these regions, and about how many entries it has. */
export function surveyFiles(paths: readonly string[], regions: readonly string[]) {
  const name = new RegExp(`(?<![\\w-])(?:${regions.join("|")})(?![\\w-])`, "i");
  const results = paths.map((path) => {
    const { words, entries } = surveys.get(resolve(path), () => survey(path));
    const mayList = words === undefined || name.test(words);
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
