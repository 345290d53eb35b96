import { existsSync } from "node:fs";
import { type ListedEntry, listRegistry } from "../edit/list.js";
import { findEntry } from "../plan/desired.js";
import type { Registry } from "../registry/registry.js";
import type { FollowedRegistry } from "./followed-registry.js";
import type { Host } from "./host.js";

/** Differs whenever the overview would: after a reading, and after an expiry. */
export function stampOf({ version, view }: FollowedRegistry, now: number): string {
  const lifetimes = view.registry?.regions.flatMap((region) => [region, ...region.capabilities]) ?? [];
  return `${version}.${lifetimes.filter(({ exp = Infinity }) => exp <= now).length}`;
}

/** `frozen` says why a fault keeps an entry as it is published. */
function entriesOf(registry: Registry, now: number): Array<ListedEntry & { readonly frozen?: string }> {
  const entries = listRegistry(registry, now);
  if (!registry.keptNames) return entries;
  return entries.map((entry) => ({
    ...entry,
    frozen: findEntry(registry, entry.id.toLowerCase())?.lifetime.frozen?.because,
  }));
}

export function overviewOf(followed: FollowedRegistry, { file, resolvers }: Host, now: number) {
  const { status, registry, error, warnings } = followed.view;
  return {
    stamp: stampOf(followed, now),
    file,
    exists: existsSync(file),
    status,
    error,
    warnings,
    includedFiles: followed.includedFiles,
    resolvers,
    registry: registry && {
      name: registry.name,
      targets: registry.targets.map(({ name, provider }) => ({ name, provider })),
      isFrozen: registry.frozen !== undefined,
      entries: entriesOf(registry, now),
    },
  };
}
