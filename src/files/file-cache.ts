import { performance } from "node:perf_hooks";
import { printable, RegionError } from "../error.js";
import { COARSEST_TICK_MS, inspectFile } from "./stamp.js";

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
  get(path: string, read: () => T, mayBePipe = true): T {
    const { value, remember } = this.lookUp(path, mayBePipe);
    return value ?? remember(read());
  }

  /**
   * What is remembered of a file that has not changed. Otherwise, read the file next and `remember` the result.
   * A pipe or a device could keep its reader waiting for ever, so it is refused unless `mayBePipe` is set.
   */
  lookUp(path: string, mayBePipe: boolean): { readonly value: T | undefined; remember(value: T): T } {
    const known = this.#current.get(path);
    if (known) return { value: known.value, remember: (value) => value };
    // The earlier of two clocks, so that a step of the system clock cannot make a new file look old.
    const now = Math.min(Date.now(), performance.timeOrigin + performance.now());
    const { stamp, stats } = inspectFile(path);
    if (stats && !stats.isFile() && !stats.isDirectory() && !mayBePipe) {
      throw new RegionError("invalid_file", `cannot read ${printable(path)}: it is not a regular file`);
    }
    const isSettled = stats?.isFile() && now - stats.ctimeMs > COARSEST_TICK_MS;
    const remember = (value: T): T => {
      this.#current.set(path, { value, stamp: isSettled ? stamp : undefined });
      return value;
    };
    const cached = this.#previous.get(path);
    return { value: cached?.stamp === stamp ? remember(cached.value) : undefined, remember };
  }
}
