import { getHeapStatistics } from "node:v8";
import { runInNewContext } from "node:vm";

/** A pass leaves about a kilobyte of garbage for each step. */
const MANY_STEPS = 20_000;
/** The bytes and the text of a large file lie outside the heap, so they do little to prompt a collection. */
const MUCH_EXTERNAL_BYTES = 100e6;

/**
 * Collects what a large pass or the reading of a large file has left, now that nothing waits. Otherwise the
 * next reading would come on top of it. `gc` exists only in contexts made after `--expose-gc` was set.
 */
export function collectGarbageAfter(steps: number): void {
  if (steps > MANY_STEPS || getHeapStatistics().external_memory > MUCH_EXTERNAL_BYTES) {
    setImmediate(() => runInNewContext("globalThis.gc?.()"));
  }
}
