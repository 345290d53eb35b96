import { printable, quoted } from "../error.js";
import type { Edit } from "./edit.js";
import type { EditableRegistry } from "./editable-registry.js";
import { type Entry, hasRevocation, isStub, lifetimeOf, readActive, seamIn, valuesOf } from "./entry.js";
import { type Expiry, expiryField } from "./expiry.js";
import { generationField } from "./generation.js";
import { isWritable } from "./write.js";

export interface RevokeOptions {
  /** The lowest generation that the revocation is to have, for when the zone is ahead of the file. */
  readonly generation?: number;
}

export interface RestoreOptions {
  /** A new expiry. If this is left out, the entry keeps the one that it has. */
  readonly exp?: Expiry;
  /** The lowest generation that the entry is to have, for when a marker in the zone is ahead of the file. */
  readonly generation?: number;
}

/** Whether every listing says `active: false`, in whatever spelling, and has this generation beside it. */
function isRevokedEverywhere({ places }: Entry, generation: number): boolean {
  const isRevoked = places.every((place) => {
    const values = valuesOf({ places: [place] }, "active").map(readActive);
    return seamIn(place) === undefined && values.length > 0 && values.every((active) => active === false);
  });
  return isRevoked && places.length > 0 && lifetimeOf({ places }).generation === generation;
}

/** Whether the main file alone must revoke an entry: it does so already, or a file of the entry cannot. */
function needsStub({ places, capability }: Entry, { main }: EditableRegistry): boolean {
  const inMain = places.filter(({ file }) => file === main);
  const elsewhere = places.filter(({ file }) => file !== main);
  if (places.length === 0) return true;
  if (elsewhere.length === 0 || !isWritable(main.path)) return false;
  if (hasRevocation({ places: inMain }) && (capability === undefined || inMain.every(isStub))) return true;
  return elsewhere.some((place) => seamIn(place) !== undefined || !isWritable(place.file.path));
}

function revokeOne(
  registry: EditableRegistry,
  entry: Entry,
  least: number | undefined,
  byStub: boolean,
): void {
  // Where two entries may have run together, a generation may be either's.
  const known = {
    places: entry.places.filter((place) => place.file !== registry.main || seamIn(place) === undefined),
  };
  const generation = Number(generationField(known, false, least).generation ?? lifetimeOf(known).generation);
  const fields = { active: "false", ...(generation > 0 && { generation: String(generation) }) };
  if (byStub || needsStub(entry, registry)) registry.setInMain(entry, fields);
  else if (!isRevokedEverywhere(entry, generation)) registry.set(entry, fields);
}

/** Revokes each entry that is listed, or that a faulty file might list. Returns warnings about the latter. */
export function revokeAll(
  registry: EditableRegistry,
  ids: readonly string[],
  { generation }: RevokeOptions,
  byStub: boolean,
): string[] {
  const entries = new Map(ids.map((id) => registry.find(id)).map((entry) => [entry.id.toLowerCase(), entry]));
  const warnings: string[] = [];
  for (const entry of entries.values()) {
    if (entry.places.length === 0) {
      if (!registry.mayBeHidden(entry.id)) registry.get(entry.id);
      warnings.push(
        `${quoted(entry.id)} was not found, but a file with faults might list it, so ${printable(registry.main.path)} now revokes that name; check its spelling`,
      );
    }
    revokeOne(registry, entry, generation, byStub);
  }
  return warnings;
}

export function revoking(ids: readonly string[], options: RevokeOptions = {}): Edit {
  const edit = (byStub: boolean): Edit => ({
    ids,
    isRevocation: true,
    apply: (registry) => revokeAll(registry, ids, options, byStub),
  });
  return { ...edit(false), fallback: edit(true) };
}

export function restoring(id: string, { exp, generation }: RestoreOptions = {}): Edit {
  return {
    ids: [id],
    apply(registry) {
      const entry = registry.get(id);
      const isRevoked = hasRevocation(entry);
      // The highest generation may stand only in a stub, which is about to go.
      const highest = lifetimeOf(entry).generation;
      registry.set(entry, {
        ...(isRevoked && { active: undefined }),
        ...expiryField(exp, registry.now),
        ...(isRevoked && highest > 0 && { generation: String(highest) }),
        ...generationField(entry, registry.finalRevocations, generation),
      });
      return [];
    },
  };
}
