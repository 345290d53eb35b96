import type { Change } from "./entry.js";
import type { RegistryFile } from "./registry-files.js";
import type { Patch } from "./yaml/patch.js";

// Files are replaced one at a time, and the process may die between two of them. A region that is
// spread over files must be consistent after every write, so a setting that several files give cannot
// simply be changed in each. It is first taken out of all but the first, which changes nothing. The
// write to the first file then changes the setting, and the others repeat it:
//
//   a.yaml           b.yaml           the region
//   exp: 2030        exp: 2030        2030
//   exp: 2030        –                2030
//   exp: 2040        –                2040
//   exp: 2040        exp: 2040        2040
//
// A restore takes `active: false` out of every file before it raises the generation. The other way round,
// a daemon would see a revoked region at the new generation, and would raise the marker past it.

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

function overwrites({ place, field }: Change): boolean {
  return field !== undefined && place.fields.has(field);
}

/** The writes that make these changes, in order. A file's last write has all of its changes. */
export function planWrites(changes: readonly Change[]): PlannedWrite[] {
  // A file that says `active: true` goes first, so that in most cases the first write already revokes.
  const first = changes.filter((change) => change.field === "active" && overwrites(change));
  const files = [...new Set([...first, ...changes].map(({ place }) => place.file))];
  const settings = changes.filter(({ entry }) => entry.capability === undefined && entry.places.length > 1);

  const mustGoFirst = (change: Change): boolean =>
    overwrites(change) &&
    settings.some(({ entry, place, field, value }) => {
      if (entry !== change.entry || place.file === change.place.file) return false;
      if (change.field === "active" && change.value === undefined) return true;
      const isEarlier = files.indexOf(place.file) < files.indexOf(change.place.file);
      return isEarlier && field === change.field && value !== undefined;
    });
  const removals = settings.filter(mustGoFirst).map((change) => ({ ...change, value: undefined }));

  // The part of a deleted region that holds its expiry goes last, or the other parts would be published again.
  const holdsExpiry = ({ place, field, value }: Change): boolean =>
    field === undefined && value === undefined && place.fields.has("exp");
  const last = new Set(settings.filter(holdsExpiry));
  const stages = [removals, last.size > 0 ? changes.filter((change) => !last.has(change)) : [], changes];

  return stages.flatMap((stage) =>
    files
      .map((file) => ({ file, patch: patchOf(stage.filter(({ place }) => place.file === file)) }))
      .filter(({ patch }) => patch.size > 0),
  );
}
