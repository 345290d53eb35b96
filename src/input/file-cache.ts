import { performance } from "node:perf_hooks";
import { inspectFile } from "./stamp.js";

/** A file can be written twice within one tick of its file system's clock, and some tick only this often. */
const COARSEST_TICK_MS = 2000;

interface Cached<T> {
  readonly value: T;
  /** Undefined if the file was too new for its stamp to show every later write. */
  readonly stamp: string | undefined;
}

/** Remembers what was made of some files, from one round of reading to the next, while they do not change. */
export class FileCache<T> {
  #previous = new Map<string, Cached<T>>();
  #current = new Map<string, Cached<T>>();

  /** Forgets the files that were not asked for in this round. */
  endRound(): void {
    this.#previous = this.#current;
    this.#current = new Map();
  }

  /** Calls `read` unless the file is known not to have changed. What it throws is not remembered. */
  get(path: string, read: () => T): T {
    const known = this.#current.get(path);
    if (known) return known.value;
    // The earlier of two clocks, so that a step of the system clock cannot make a new file look old.
    const now = Math.min(Date.now(), performance.timeOrigin + performance.now());
    const { stamp, stats } = inspectFile(path);
    let cached = this.#previous.get(path);
    if (cached?.stamp !== stamp) {
      const isSettled = stats?.isFile() && now - stats.ctimeMs > COARSEST_TICK_MS;
      cached = { value: read(), stamp: isSettled ? stamp : undefined };
    }
    this.#current.set(path, cached);
    return cached.value;
  }
}
