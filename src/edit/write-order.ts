import type { Change } from "./entry.js";
import type { RegistryFile } from "./registry-files.js";
import type { Patch } from "./yaml/patch.js";

// Files are replaced one at a time, and the process may die between two of them. So the files that gain
// something are written before those that only lose something. A setting that moves is then never missing, and a
// revocation is lifted only when its new generation is in place. In between, two files may disagree about a
// region, which freezes it until the edit is finished.

/** One replacement of a file. The patch applies to the file as it was before the edit. */
export interface PlannedWrite {
  readonly file: RegistryFile;
  readonly patch: Patch;
}

function patchOf(changes: readonly Change[]): Patch {
  const root: Patch = new Map();
  for (const { place, field, value } of changes) {
    const path = field === undefined ? place.path : [...place.path, field];
    let patch = root;
    for (const key of path.slice(0, -1)) {
      const known = patch.get(key);
      const inner: Patch = known instanceof Map ? known : new Map();
      patch.set(key, inner);
      patch = inner;
    }
    const key = path.at(-1) ?? "";
    if (!(value instanceof Map)) patch.set(key, value);
    else if (!patch.has(key)) patch.set(key, new Map(value));
  }
  return root;
}

/** The writes that make these changes, in order. A file's last write has all of its changes. */
export function planWrites(changes: readonly Change[]): PlannedWrite[] {
  const gains = changes.filter(({ value }) => value !== undefined);
  const files = [...new Set([...gains, ...changes].map(({ place }) => place.file))];

  // The part of a deleted region that holds its expiry goes last, or the other parts would be published again.
  const holdsExpiry = ({ entry, place, field, value }: Change): boolean =>
    entry.capability === undefined && field === undefined && value === undefined && place.fields.has("exp");
  const isStaged = gains.length === 0 && files.length > 1 && changes.some(holdsExpiry);
  const stages = [isStaged ? changes.filter((change) => !holdsExpiry(change)) : [], changes];

  return stages.flatMap((stage) =>
    files
      .map((file) => ({ file, patch: patchOf(stage.filter(({ place }) => place.file === file)) }))
      .filter(({ patch }) => patch.size > 0),
  );
}
