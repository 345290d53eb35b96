import { causeOf, printable, RegionError } from "../error.js";
import { inspectFile, type Stamped } from "../files/stamp.js";
import { isObject } from "../records/claims.js";
import { entryId } from "../records/names.js";
import { type DocumentItems, itemsOf, parseDocument, readDocument } from "../records/parse-document.js";
import { checkText } from "./check.js";
import { getOrCreate, lruCache } from "./memo.js";
import { type Candidate, candidateOf, claimedId, type RegistrySource, unreachable } from "./source.js";

/** File times are coarse: a second write this soon after the first may leave the same stamp. */
const SAME_TICK_MS = 20;

/** A file that is invalid this soon after it changed is taken to be half written. */
const WRITING_MS = 1000;

const sourcesByText = lruCache<RegistrySource>(16);
const sourcesByObject = new WeakMap<object, RegistrySource>();

export function indexItems({ regions, capabilities }: DocumentItems): RegistrySource {
  const index = new Map<string, Candidate[]>();
  for (const candidate of [...regions, ...capabilities].map(candidateOf)) {
    if (candidate === undefined) continue;
    const id = claimedId(candidate);
    if (id !== undefined) getOrCreate(index, id, (): Candidate[] => []).push(candidate);
  }
  return (region, capability) => ({
    region: index.get(region) ?? [],
    capability: index.get(entryId(region, capability)) ?? [],
  });
}

/** The caller may change the object in place, for example to revoke an entry, so each lookup checks it. */
function objectSource(document: object, name: string): RegistrySource {
  const isUnchanged = (items: readonly unknown[], candidates: readonly unknown[]): boolean =>
    items.length === candidates.length && items.every((item, at) => candidateOf(item) === candidates[at]);
  const snapshot = ({ regions, capabilities }: DocumentItems) => ({
    regions: regions.map(candidateOf),
    capabilities: capabilities.map(candidateOf),
    source: indexItems({ regions, capabilities }),
  });
  let seen = snapshot(itemsOf(document, name));
  return (region, capability) => {
    const items = itemsOf(document, name);
    if (!isUnchanged(items.regions, seen.regions) || !isUnchanged(items.capabilities, seen.capabilities)) {
      seen = snapshot(items);
    }
    return seen.source(region, capability);
  };
}

export function dataSource(data: unknown, name: string): RegistrySource {
  if (isObject(data) && !(data instanceof Uint8Array)) {
    return getOrCreate(sourcesByObject, data, () => objectSource(data, name));
  }
  const text = checkText(data, name);
  return getOrCreate(sourcesByText, text, () => indexItems(parseDocument(text, name)));
}

function load(path: string): RegistrySource | RegionError {
  try {
    return indexItems(readDocument(path));
  } catch (error) {
    return error instanceof RegionError ? error : new RegionError("invalid_file", causeOf(error));
  }
}

/**
 * Each lookup calls `stat` on the file. That takes microseconds and applies a change at once. A watcher
 * would leak, because a client may be made for one request and is never closed.
 */
export function fileSource(path: string): RegistrySource {
  const stampOf = ({ stamp, age }: Stamped) => (age > SAME_TICK_MS ? stamp : undefined);
  let stamp = stampOf(inspectFile(path));
  let latest = load(path);
  if (latest instanceof RegionError) throw latest;
  let lastGood: RegistrySource | undefined = latest;
  return (region, capability) => {
    const now = inspectFile(path);
    if (now.stamp !== stamp) [stamp, latest] = [stampOf(now), load(path)];
    if (!(latest instanceof RegionError)) lastGood = latest;
    else if (now.age > WRITING_MS) lastGood = undefined;
    if (!lastGood) throw unreachable(printable(path), causeOf(latest), latest);
    return lastGood(region, capability);
  };
}
