import { getHeapStatistics } from "node:v8";
import { runInNewContext } from "node:vm";

/** A pass leaves about a kilobyte of garbage for each step. */
const MANY_STEPS = 20_000;
/**
 * The text of a large file lies outside the heap, so it does little to prompt a collection. This is more
 * than one text of 100,000 entries, and less than that text together with the version that it replaced.
 */
const MUCH_EXTERNAL_BYTES = 60e6;

/** Each collection has a turn of the event loop to itself. `gc` exists only in contexts made after `--expose-gc`. */
function collect(times: number): void {
  setImmediate(() => {
    runInNewContext("globalThis.gc?.()");
    if (times > 1) collect(times - 1);
  });
}

/**
 * Collects what a large pass or the reading of a large file has left, now that nothing waits. Otherwise the
 * next reading would come on top of it. A large pass needs two collections, because V8 compacts only the
 * pages that an earlier collection left sparse.
 */
export function collectGarbageAfter(steps: number): void {
  if (steps > MANY_STEPS) collect(2);
  else if (getHeapStatistics().external_memory > MUCH_EXTERNAL_BYTES) collect(1);
}
