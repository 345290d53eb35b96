import { LIFETIME } from "../registry/shapes.js";
import type { Edit } from "./edit.js";
import { type Entry, hasRevocation, sectionsOf } from "./entry.js";
import { type Expiry, expiryField } from "./expiry.js";
import { generationField } from "./generation.js";

export interface RestoreOptions {
  /** A new expiry. If this is left out, the entry keeps the one that it has. */
  readonly exp?: Expiry;
  /** The lowest generation that the entry is to have, for when a marker in the zone is ahead of the file. */
  readonly generation?: number;
}

/** Whether every listing of the entry says `active: false`, in whatever spelling, and nothing else. */
function isRevokedEverywhere({ places }: Entry): boolean {
  return places.every(({ fields }) => {
    const values = sectionsOf(fields, "active").map(([, value]) => LIFETIME.active.safeParse(value).data);
    return values.length > 0 && values.every((active) => active === false);
  });
}

export function revoking(ids: readonly string[]): Edit {
  return {
    ids,
    isRevocation: true,
    apply(registry) {
      for (const entry of new Set(ids.map((id) => registry.get(id)))) {
        if (!isRevokedEverywhere(entry)) registry.set(entry, { active: "false" });
      }
      return [];
    },
  };
}

export function restoring(id: string, { exp, generation }: RestoreOptions = {}): Edit {
  return {
    ids: [id],
    apply(registry) {
      const entry = registry.get(id);
      registry.set(entry, {
        ...(hasRevocation(entry) && { active: undefined }),
        ...expiryField(exp, registry.now),
        ...generationField(entry, registry.finalRevocations, generation),
      });
      return [];
    },
  };
}
