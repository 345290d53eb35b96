import { printable } from "../error.js";
import { formatTime } from "../input/time.js";
import { entryId, parseEntryId } from "../records/names.js";
import { findCapability, findRegion } from "../registry/find.js";
import type { Capability, Region, Registry } from "../registry/registry.js";
import { describeSharedKey, findSharedKeys, withoutEntry } from "../registry/shared-keys.js";
import type { Omitted } from "./excerpt.js";
import { type ListedEntry, listedEntry, listedState } from "./list.js";
import { keySuffix, type PlainCapability, UNREAD_KEY } from "./plain-capabilities.js";
import { hasKey } from "./search-file.js";

const MOST_NAMED = 5;

/** The first few ids, and how many more there are. */
export function listSome(ids: readonly string[]): string {
  const more = ids.length > MOST_NAMED ? ` and ${ids.length - MOST_NAMED} more` : "";
  return ids.slice(0, MOST_NAMED).join(", ") + more;
}

/** The entry with this id, in any letter case. */
export function findIn(
  registry: Registry,
  id: string,
): { region: Region; capability?: Capability } | undefined {
  const names = parseEntryId(id.toLowerCase());
  const region = findRegion(registry, names.region);
  if (!region || names.capability === undefined) return region && { region };
  const capability = findCapability(region, names.capability);
  return capability && { region, capability };
}

/** The entry that an edit named, as the edit left it. */
export function entryIn(registry: Registry, id: string, now: number): ListedEntry {
  const found = findIn(registry, id);
  if (!found) throw new Error("the edited entry is missing");
  return listedEntry(registry, now, found.region, found.capability);
}

/** A warning if an entry that was added or restored is still not published. */
export function warnIfUnpublished(registry: Registry, id: string, now: number): string[] {
  const entry = entryIn(registry, id, now);
  if (entry.state === "active") return [];
  const region = entryIn(registry, entry.region, now);
  const cause = region.state === entry.state ? region : entry;
  const why =
    entry.state === "revoked"
      ? `${cause.id} is revoked; restore it`
      : `${cause.id} expired at ${formatTime(cause.exp ?? now)}; extend it`;
  return [`${entry.id} is not published, because ${why}`];
}

/** What an edit read of a registry, as it leaves it. */
interface Result {
  readonly registry: Registry;
  readonly omitted: readonly Omitted[];
  readonly skipped: readonly string[];
}

function omittedFrom({ omitted }: Result, { id }: Region): PlainCapability[] {
  return omitted.flatMap(({ region, capabilities }) =>
    region.toLowerCase() === id.toLowerCase() ? capabilities : [],
  );
}

/** How many capabilities a region's revocation withdraws: those that are neither revoked nor expired themselves. */
export function countTakenWith(result: Result, id: string, now: number): number {
  const region = findIn(result.registry, id)?.region;
  const all = region ? [...region.capabilities, ...omittedFrom(result, region)] : [];
  return all.filter(({ active, exp = Infinity }) => active && exp > now).length;
}

function warnOfUnreadFiles({ skipped }: Result, suffixes: ReadonlySet<string>, rest: string): string[] {
  const files = skipped.filter((path) => hasKey(path, suffixes)).map((path) => printable(path));
  return files.length > 0 ? [`the same key is also listed in ${files.join(", ")}${rest}`] : [];
}

/** A warning for each key of an active capability that another entry has too, or the registry itself. */
export function warnIfKeyShared(result: Result, id: string, now: number): string[] {
  const found = findIn(result.registry, id);
  if (!found?.capability || listedState(now, found.region, found.capability) !== "active") return [];
  const keys = new Map(found.capability.keys.map((key) => [keySuffix(key.pem), key]));
  const sharing = result.omitted.flatMap(({ region: name, capabilities }) => {
    const region = findRegion(result.registry, name.toLowerCase());
    const others = capabilities.flatMap((each) => {
      const key = keys.get(each.keySuffix);
      return key ? { ...each, keys: [key], created: undefined, updated: undefined } : [];
    });
    return region && others.length > 0 ? { ...region, capabilities: others } : [];
  });
  const registry = { ...result.registry, regions: [...result.registry.regions, ...sharing] };
  const shared = findSharedKeys(registry, now, new Set(found.capability.keys.map(({ pem }) => pem)));
  return [
    ...Array.from(shared.values(), (key) => describeSharedKey(withoutEntry(key, id.trim()))),
    ...warnOfUnreadFiles(result, new Set(keys.keys()), ""),
  ];
}

/** A warning if a key of the entries that were revoked is still accepted under another name. */
export function warnIfKeyStillActive(result: Result, ids: readonly string[], now: number): string[] {
  const { registry, omitted } = result;
  const regions = new Map(registry.regions.map((region) => [region.id.toLowerCase(), region]));
  const groups = [
    ...registry.regions.map((region) => ({
      region: region.id,
      capabilities: region.capabilities.flatMap((each) =>
        each.keys.map(({ pem }) => ({ ...each, keySuffix: keySuffix(pem) })),
      ),
    })),
    ...omitted,
  ];
  const named = new Set(ids.map((id) => id.trim().toLowerCase()));
  const revokedKeys = new Set<string>();
  for (const { region, capabilities } of groups) {
    const isRegionNamed = named.has(region.toLowerCase());
    for (const { name, keySuffix } of capabilities) {
      if (isRegionNamed || named.has(entryId(region, name).toLowerCase())) revokedKeys.add(keySuffix);
    }
  }
  revokedKeys.delete(UNREAD_KEY);
  const others = groups.flatMap(({ region: id, capabilities }) => {
    const region = regions.get(id.toLowerCase());
    return capabilities
      .filter((each) => revokedKeys.has(each.keySuffix))
      .filter((each) => region && listedState(now, region, each) === "active")
      .map(({ name }) => entryId(id, name));
  });
  return [
    ...(others.length > 0
      ? [`the same key is still active in ${[...new Set(others)].sort().join(", ")}`]
      : []),
    ...warnOfUnreadFiles(result, revokedKeys, ", and may be active there"),
  ];
}
