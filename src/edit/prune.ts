import type { Edit } from "./edit.js";
import type { EditableRegistry } from "./editable-registry.js";
import { type Entry, isUnclear, lifetimeOf } from "./entry.js";
import { listSome } from "./outcome.js";

// A revoked entry stays, expired or not, because it is what keeps its name from being added again. So
// does the region around it.
//
// An expired entry with a generation may have a marker in the zone, from a revocation before it was
// restored. Its lines are the only record of that generation: if the name were added again it would start
// at 0, and the marker would hold it. So it stays for a while, in which its owner can come back.

const GENERATION_KEPT_DAYS = 90;

type Verdict = "delete" | "keep" | "keep for its generation";

function judge(entry: Entry, registry: EditableRegistry): Verdict {
  const region = registry.find(entry.region);
  const [own, inherited] = [lifetimeOf(entry), lifetimeOf(region)];
  const exp = Math.min(own.exp ?? Infinity, inherited.exp ?? Infinity);
  if (exp > registry.now || !own.active || !inherited.active) return "keep";
  if (isUnclear(entry) || isUnclear(region)) return "keep";
  const isRecent = exp + GENERATION_KEPT_DAYS * 86_400_000 > registry.now;
  return registry.finalRevocations && own.generation > 0 && isRecent ? "keep for its generation" : "delete";
}

export const pruning: Edit = {
  apply(registry) {
    const verdicts = Array.from(registry.entries(), (entry) => ({ entry, verdict: judge(entry, registry) }));
    const keptRegions = new Set(
      verdicts.flatMap(({ entry, verdict }) => (verdict === "delete" ? [] : entry.region)),
    );
    for (const { entry, verdict } of verdicts) {
      if (verdict !== "delete") continue;
      const isRegion = entry.capability === undefined;
      if (keptRegions.has(entry.region)) {
        if (!isRegion) registry.remove(entry);
      } else if (isRegion) registry.remove(entry);
      else registry.changed.add(entry.id);
    }
    const kept = verdicts.flatMap(({ entry, verdict }) =>
      verdict === "keep for its generation" ? entry.id : [],
    );
    if (kept.length === 0) return [];
    return [
      `an entry with a generation is kept for ${GENERATION_KEPT_DAYS} days after it expires, so that a marker does not hold its name if it is added again: ${listSome(kept)}`,
    ];
  },
};
