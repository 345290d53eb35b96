import { closeSync, openSync, readSync } from "node:fs";
import { errnoOf } from "../../error.js";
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

const KEY_WITHOUT_TEXT = /:(?! ?[\w"|])/y;

/** At least as many as the text has, unless aliases multiply them: each entry is a key without a text value. */
export function countPossibleEntries(text: string): number {
  let count = 0;
  for (let at = text.indexOf(":"); at >= 0; at = text.indexOf(":", at + 1)) {
    KEY_WITHOUT_TEXT.lastIndex = at;
    if (KEY_WITHOUT_TEXT.test(text)) count++;
  }
  return count;
}

/** A name can be written without its letters only in UTF-16 or UTF-32, or by an escape in double quotes. */
function mayHideName(text: string): boolean {
  return text.includes("\0") || (text.includes("\\") && /\\[xuU\r\n]/.test(text));
}

/** Whether a file may list one of these regions, and about how many entries it has. One that cannot be read may. */
export function surveyFile(path: string, regions: readonly string[]): { mayList: boolean; entries: number } {
  const name = new RegExp(`(?<![\\w+/])(?:${regions.join("|")})(?![\\w+/])`, "i");
  const survey = { mayList: false, entries: 0 };
  try {
    for (const chunk of chunksOf(path)) {
      survey.mayList ||= mayHideName(chunk) || name.test(chunk);
      survey.entries += countPossibleEntries(chunk);
    }
    return survey;
  } catch (error) {
    if (errnoOf(error) === undefined) throw error;
    return { ...survey, mayList: true };
  }
}

/** Whether a file has, as PEM, a key with one of these suffixes. */
export function hasKey(path: string, suffixes: ReadonlySet<string>): boolean {
  try {
    for (const chunk of chunksOf(path)) {
      for (let at = chunk.indexOf("-----END"); at >= 0; at = chunk.indexOf("-----END", at + 1)) {
        let end = chunk.startsWith("\\n", at - 2) ? at - 2 : at;
        while (chunk.charCodeAt(end - 1) <= 0x20) end--;
        if (suffixes.has(chunk.slice(end - KEY_SUFFIX_LENGTH, end))) return true;
      }
    }
  } catch (error) {
    if (errnoOf(error) === undefined) throw error;
  }
  return false;
}
