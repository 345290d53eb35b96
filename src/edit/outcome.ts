import { printable } from "../error.js";
import { formatTime } from "../input/time.js";
import { entryId, parseEntryId } from "../records/names.js";
import type { Capability, Region, Registry } from "../registry/registry.js";
import type { Omitted } from "./excerpt.js";
import { type ListedEntry, listedEntry, listedState } from "./list.js";
import { keySuffix, UNREAD_KEY } from "./plain-capabilities.js";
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
  const region = registry.regions.find((each) => each.id.toLowerCase() === names.region);
  if (!region || names.capability === undefined) return region && { region };
  const capability = region.capabilities.find(({ name }) => name.toLowerCase() === names.capability);
  return capability && { region, capability };
}

/** The entry that an edit named, as the edit left it. */
export function entryIn(registry: Registry, id: string, now: number): ListedEntry {
  const found = findIn(registry, id);
  if (!found) throw new Error("the edited entry is missing");
  return listedEntry(now, found.region, found.capability);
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
      : `${cause.id} expired at ${formatTime(cause.exp ?? now)}; restore it with a new expiry`;
  return [`${entry.id} is not published, because ${why}`];
}

/** A warning if a key of the entries that were revoked is still accepted under another name. */
export function warnIfKeyStillActive(
  {
    registry,
    omitted,
    skipped,
  }: { registry: Registry; omitted: readonly Omitted[]; skipped: readonly string[] },
  ids: readonly string[],
  now: number,
): string[] {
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
  const files = skipped.filter((path) => hasKey(path, revokedKeys)).map((path) => printable(path));
  return [
    ...(others.length > 0 ? [`the same key is still active in ${listSome([...new Set(others)])}`] : []),
    ...(files.length > 0
      ? [`the same key is also listed in ${listSome(files)}, and may be active there`]
      : []),
  ];
}
