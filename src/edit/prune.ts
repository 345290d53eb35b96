import { entryId } from "../records/names.js";
import { ownsPartOf } from "../registry/ownership.js";
import type { Lifetime, Region, Registry } from "../registry/registry.js";
import { hasOwnFault } from "./acceptance.js";
import type { Edit } from "./edit.js";
import { listSome } from "./outcome.js";

// A revoked entry stays, expired or not, because it is what keeps its name from being added again. So
// does the region around it, and an entry that a fault touches, since that may hide a revocation.
//
// An expired entry with a generation may have a marker in the zone, from a revocation before it was
// restored. Its lines are the only record of that generation: if the name were added again it would start
// at 0, and the marker would hold it. So it stays for a while, in which its owner can come back.

const GENERATION_KEPT_DAYS = 90;

type Verdict = "delete" | "keep" | "keep for its generation";

function judge(registry: Registry, region: Region, own: Lifetime, now: number): Verdict {
  const exp = Math.min(own.exp ?? Infinity, region.exp ?? Infinity);
  if (exp > now || !own.active || !region.active) return "keep";
  if (hasOwnFault(registry, own) || ((own.exp ?? Infinity) > now && hasOwnFault(registry, region)))
    return "keep";
  if (region.frozen?.allows === "nothing") return "keep";
  const isRecent = exp + GENERATION_KEPT_DAYS * 86_400_000 > now;
  return registry.finalRevocations && own.generation && isRecent ? "keep for its generation" : "delete";
}

export const pruning: Edit = {
  apply(editable, context) {
    const registry = context.load();
    const kept: string[] = [];
    for (const region of registry.regions) {
      const verdicts = [{ ...region, name: undefined }, ...region.capabilities].map((entry) => ({
        id: entryId(region.id, entry.name),
        verdict: judge(registry, region, entry, editable.now),
      }));
      // Without the region's expiry, what a faulty file lists in it would be published again.
      const mayHoldMore = registry.include !== undefined && ownsPartOf(registry.keptNames ?? [], region.id);
      const goesWhole = !mayHoldMore && verdicts.every(({ verdict }) => verdict === "delete");
      for (const { id, verdict } of verdicts) {
        if (verdict === "keep for its generation") kept.push(id);
        if (verdict !== "delete") continue;
        if (goesWhole === (id === region.id)) editable.remove(editable.get(id));
        else if (goesWhole) editable.changes.ids.add(id);
      }
    }
    if (kept.length === 0) return [];
    return [
      `an entry with a generation is kept for ${GENERATION_KEPT_DAYS} days after it expires, so that a marker does not hold its name if it is added again: ${listSome(kept)}`,
    ];
  },
};
