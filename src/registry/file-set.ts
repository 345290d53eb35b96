import { resolve } from "node:path";
import { printable, RegionError } from "../error.js";
import { FileCache } from "../files/file-cache.js";
import { heapBeside, TOO_LARGE_FOR_HEAP } from "../input/heap.js";
import { readLargeText } from "../input/large-text.js";
import type { Steps } from "../input/steps.js";
import { formatBytes } from "../input/text.js";
import { MAX_YAML_BYTES } from "../yaml/parse.js";
import type { IncludedFile } from "./includes.js";
import { MAX_ENTRIES } from "./read-regions.js";
import { MAX_ENTRIES_READ, type OpenedFile, openFile, type RegistryFile, readFile } from "./registry-file.js";

// The limits on bytes and entries are for all files together. A registry that passes one is the fault of its
// largest included file, so that one team cannot freeze the others by growing.

const HEAP_PER_ENTRY = 1200;

/** A file of the current load: unchanged since the last one, or opened and waiting to be read. */
export type PendingFile = RegistryFile | OpenedFile;

export interface ReadFile extends RegistryFile {
  /** Set if the registry has too many entries, and this file is at fault. It then yields only its revocations. */
  readonly refusal: string | undefined;
}

/** The main file and the included files of one registry, kept from one load to the next. */
export class FileSet {
  readonly #standIns: ReadonlyMap<string, string> | undefined;
  readonly #useFastParser: boolean;
  readonly #texts = new FileCache<string>();
  /** The last version of each file that was YAML. */
  #files = new Map<string, RegistryFile>();
  /** The paths of the files that the current load has opened, and their length together. */
  readonly #opened = new Set<string>();
  #length = 0;

  constructor(standIns: ReadonlyMap<string, string> | undefined, useFastParser: boolean) {
    this.#standIns = standIns;
    this.#useFastParser = useFastParser;
  }

  /** Forgets the files that this load did not open. */
  endLoad(): void {
    this.#texts.endRound();
    this.#files = new Map([...this.#files].filter(([path]) => this.#opened.has(path)));
    this.#opened.clear();
    this.startOver();
  }

  /** The files that were opened so far no longer count towards the limits. */
  startOver(): void {
    this.#length = 0;
  }

  /** Throws a RegionError if the file cannot be read. */
  *openMain(path: string, touch: (path: string) => void): Steps<PendingFile> {
    return yield* this.#open(path, yield* this.#textOf(path, touch, true));
  }

  /** Leaves out the files that cannot be read, and tells `onFailure` of each. */
  *openIncluded(
    files: readonly IncludedFile[],
    touch: (path: string) => void,
    onFailure: (file: IncludedFile, message: string) => void,
  ): Steps<PendingFile[]> {
    const texts = new Map<IncludedFile, string>();
    for (const file of files) {
      try {
        texts.set(file, yield* this.#textOf(file.path, touch, false));
      } catch (error) {
        if (!(error instanceof RegionError)) throw error;
        onFailure(file, error.message);
      }
      while (this.#length > MAX_YAML_BYTES && texts.size > 0) {
        const [largest, text] = [...texts].reduce((a, b) => (b[1].length >= a[1].length ? b : a));
        texts.delete(largest);
        this.#length -= text.length;
        const cause = `the registry's files together pass the limit of ${formatBytes(MAX_YAML_BYTES)}`;
        onFailure(largest, `cannot read ${printable(largest.path)}: ${cause}`);
      }
      yield;
    }
    const opened: PendingFile[] = [];
    for (const [{ path }, text] of texts) opened.push(yield* this.#open(path, text));
    return opened;
  }

  /** Reads the entries of the files that have changed. The main file comes first. */
  *read(pending: PendingFile[]): Steps<ReadFile[]> {
    const mostRead = Math.min(MAX_ENTRIES_READ, heapBeside(this.#length) / HEAP_PER_ENTRY);
    const refusals = refusalsOf(pending, mostRead);
    let room = mostRead - countEntries(pending.filter(({ path }) => !refusals.has(path)));
    const files: ReadFile[] = [];
    // Taking each file off the list lets its outline be collected as soon as it has been read.
    for (let next = pending.shift(); next; next = pending.shift()) {
      const refusal = refusals.get(next.path);
      let file: RegistryFile;
      // A refused file is read without what was kept, so that a reload says the same as a first load.
      if (refusal && "regions" in next) next = yield* openFile(next.path, next.text, this.#useFastParser);
      if (refusal && next.entryCount > room) file = { ...next, regions: [] };
      else {
        if (refusal) room -= next.entryCount;
        const known = this.#files.get(next.path);
        file = "regions" in next ? next : yield* readFile(next, known, refusal !== undefined);
      }
      files.push({ ...file, refusal });
      if (file.root && !refusal) this.#files.set(file.path, file);
    }
    return files;
  }

  *#open(path: string, text: string): Steps<PendingFile> {
    const known = this.#files.get(path);
    yield;
    return known?.text === text ? known : yield* openFile(path, text, this.#useFastParser);
  }

  *#textOf(path: string, touch: (path: string) => void, mayBePipe: boolean): Steps<string> {
    this.#opened.add(path);
    touch(path);
    const text = this.#standIns?.get(resolve(path)) ?? (yield* this.#readText(path, mayBePipe));
    this.#length += text.length;
    return text;
  }

  *#readText(path: string, mayBePipe: boolean): Steps<string> {
    const { value, remember } = this.#texts.lookUp(path, mayBePipe);
    if (value !== undefined) return value;
    const text = yield* readLargeText(path, MAX_YAML_BYTES);
    const known = this.#files.get(path)?.text;
    // Of two equal texts only one stays in memory.
    return remember(text === known ? known : text);
  }
}

function countEntries(files: readonly PendingFile[]): number {
  return files.reduce((sum, { entryCount }) => sum + entryCount, 0);
}

/** The files that must go for the rest to fit, by path. The main file is one only if it is too large alone. */
function refusalsOf(files: readonly PendingFile[], mostRead: number): Map<string, string> {
  let count = countEntries(files);
  const limit = Math.min(MAX_ENTRIES, mostRead);
  const refusal =
    count > MAX_ENTRIES
      ? `there are ${count} entries, and the limit is ${MAX_ENTRIES}; split the registry`
      : `a registry of ${count} entries is ${TOO_LARGE_FOR_HEAP}`;
  const main = files.slice(0, 1);
  const bySize = count > limit ? files.slice(1).sort((a, b) => b.entryCount - a.entryCount) : [];
  const refusals = new Map<string, string>();
  for (const { path, entryCount } of countEntries(main) > limit ? [...main, ...bySize] : bySize) {
    if (count <= limit) break;
    refusals.set(path, refusal);
    count -= entryCount;
  }
  return refusals;
}
