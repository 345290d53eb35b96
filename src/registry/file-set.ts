import { resolve } from "node:path";
import { printable, RegionError } from "../error.js";
import { FileCache } from "../files/file-cache.js";
import { heapBeside, TOO_LARGE_FOR_HEAP } from "../input/heap.js";
import { readLargeText } from "../input/large-text.js";
import type { Steps } from "../input/steps.js";
import { formatBytes } from "../input/text.js";
import { MAX_YAML_BYTES } from "../yaml/parse.js";
import { MAX_ENTRIES } from "./read-regions.js";
import { MAX_ENTRIES_READ, type OpenedFile, openFile, type RegistryFile, readFile } from "./registry-file.js";

const HEAP_PER_ENTRY = 1200;

/** A file of the current load: unchanged since the last one, or opened and waiting to be read. */
export type PendingFile = RegistryFile | OpenedFile;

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
    this.#length = 0;
  }

  /** Throws a RegionError if the file cannot be read. */
  *open(path: string, touch: (path: string) => void, { mayBePipe = false } = {}): Steps<PendingFile> {
    this.#opened.add(path);
    touch(path);
    const known = this.#files.get(path);
    const text = this.#standIns?.get(resolve(path)) ?? (yield* this.#textOf(path, known?.text, mayBePipe));
    if (this.#length > 0 && this.#length + text.length > MAX_YAML_BYTES) {
      const cause = `the registry's files together pass the limit of ${formatBytes(MAX_YAML_BYTES)}`;
      throw new RegionError("invalid_file", `cannot read ${printable(path)}: ${cause}`);
    }
    this.#length += text.length;
    yield;
    return known?.text === text ? known : yield* openFile(path, text, known, this.#useFastParser);
  }

  *#textOf(path: string, known: string | undefined, mayBePipe: boolean): Steps<string> {
    const { value, remember } = this.#texts.lookUp(path, mayBePipe);
    if (value !== undefined) return value;
    const text = yield* readLargeText(path, MAX_YAML_BYTES);
    // Of two equal texts only one stays in memory.
    return remember(text === known ? known : text);
  }

  /**
   * Reads the entries of the files that have changed. If there are too many entries, `refusal` says so,
   * and the files yield only their revocations.
   */
  *read(pending: PendingFile[]): Steps<{ files: RegistryFile[]; refusal: string | undefined }> {
    const count = pending.reduce((sum, { entryCount }) => sum + entryCount, 0);
    const mostRead = Math.min(MAX_ENTRIES_READ, heapBeside(this.#length) / HEAP_PER_ENTRY);
    let refusal: string | undefined;
    if (count > MAX_ENTRIES) {
      refusal = `there are ${count} entries, and the limit is ${MAX_ENTRIES}; split the registry`;
    } else if (count > mostRead) refusal = `a registry of ${count} entries is ${TOO_LARGE_FOR_HEAP}`;

    const files: RegistryFile[] = [];
    let entriesRead = 0;
    // Taking each file off the list lets its outline be collected as soon as it has been read.
    for (let next = pending.shift(); next; next = pending.shift()) {
      const known = this.#files.get(next.path);
      let file: RegistryFile;
      // A refused registry is read without what was kept, so that a reload says the same as a first load.
      if (refusal && ("regions" in next || next.skipped.size > 0)) {
        next = yield* openFile(next.path, next.text, undefined, this.#useFastParser);
      }
      if (entriesRead + next.entryCount > mostRead) file = { ...next, regions: [] };
      else {
        entriesRead += next.entryCount;
        file = "regions" in next ? next : yield* readFile(next, known, refusal !== undefined);
      }
      files.push(file);
      if (file.root && !refusal) this.#files.set(file.path, file);
    }
    return { files, refusal };
  }
}
