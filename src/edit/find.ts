import { parseTime } from "../input/time.js";
import { matchesName, parseNamePattern } from "../registry/ownership.js";
import { faultsOf } from "./acceptance.js";
import { type ListedEntry, listRegistry } from "./list.js";
import { loadPastFaults, type Selector, select, selects } from "./select.js";

export interface Query extends Selector {
  /** Each is `REGION`, which takes in its capabilities, or `REGION/CAPABILITY`. `*` is a wildcard. */
  readonly patterns?: readonly string[];
  /** The time by which expiry is judged: a `Date`, epoch milliseconds or ISO 8601. Default: now. */
  readonly at?: Date | number | string;
}

export interface Found {
  /** In the order of the files. */
  readonly entries: ListedEntry[];
  readonly faults: readonly string[];
  readonly unsearched: readonly string[];
}

/** The entries that meet all parts of a query, as far as the files can be read. */
export function findEntries(path: string, { patterns = [], at, ...selector }: Query): Found {
  const names = patterns.map(parseNamePattern);
  const time = at === undefined ? Date.now() : parseTime(typeof at === "string" ? at : String(Number(at)));
  const loaded = loadPastFaults(path);
  const selection = selects(selector) ? select(path, selector, loaded) : undefined;
  const ids = selection && new Set(selection.ids);
  const entries = listRegistry(loaded.registry, time).filter(
    ({ id }) => (names.length === 0 || matchesName(names, id)) && (!ids || ids.has(id)),
  );
  return { entries, faults: faultsOf(loaded), unsearched: selection?.unsearched ?? [] };
}
