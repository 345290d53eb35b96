import { availableParallelism } from "node:os";
import pMap from "p-map";

/** Enough to keep every core busy, and few enough that file writes do not queue long behind them. */
const IN_FLIGHT = availableParallelism() * 4;

/** Runs signature work on all cores, or `concurrency` at a time. Results keep their order. */
export function onAllCores<Item, Result>(
  items: Iterable<Item>,
  work: (item: Item) => Promise<Result>,
  signal?: AbortSignal,
  concurrency = IN_FLIGHT,
): Promise<Result[]> {
  return pMap(items, work, { concurrency, signal });
}
