import { ownsName } from "../registry/ownership.js";
import type { Region, Registry } from "../registry/registry.js";

/** The files that list one key, as revoked and otherwise. */
interface KeyListers {
  readonly revoking: Set<string | undefined>;
  readonly others: Set<string | undefined>;
}

const indexes = new WeakMap<readonly Region[], ReadonlyMap<string, KeyListers>>();

/** Indexes only the keys that some revoked entry has. */
function indexKeys(regions: readonly Region[]): ReadonlyMap<string, KeyListers> {
  const index = new Map<string, KeyListers>();
  for (const region of regions) {
    for (const { active, keys, file } of region.capabilities) {
      for (const { pem } of active && region.active ? [] : keys) {
        const listers = index.get(pem) ?? { revoking: new Set(), others: new Set() };
        listers.revoking.add(file);
        index.set(pem, listers);
      }
    }
  }
  for (const region of index.size > 0 ? regions : []) {
    for (const { active, keys, file } of region.active ? region.capabilities : []) {
      for (const { pem } of active ? keys : []) index.get(pem)?.others.add(file);
    }
  }
  return index;
}

/** Keys are public, so any team can list any key. Only the files that own the name `id` count. */
export function isListedOnlyAsRevoked({ regions, ownership }: Registry, pem: string, id: string): boolean {
  const index = indexes.get(regions) ?? indexKeys(regions);
  indexes.set(regions, index);
  const listers = index.get(pem);
  if (!listers) return false;
  const isOwner = (file: string | undefined): boolean =>
    !ownership || (file !== undefined && ownsName(ownership[file], id));
  return [...listers.revoking].some(isOwner) && ![...listers.others].some(isOwner);
}
