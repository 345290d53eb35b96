/** The content of a piece of YAML, with aliases and merge keys resolved, and without layout or positions. */
export type Data = string | null | Data[] | DataMap;
export type DataMap = Map<string, Data>;

/** As in RFC 7386: a patch merges into a mapping, a value replaces what is there, `undefined` removes it. */
export type Patch = Map<string, Patch | string | string[] | undefined>;

/**
 * A faulty file can repeat a key in one mapping, and a revocation has to reach each copy. So the second
 * `api` is known as `api`, this mark and `2`, in data and in patches alike.
 */
export const REPEAT_MARK = "\0";

/** A key as it stands in the file. */
export function withoutRepeatMark(key: string): string {
  const mark = key.indexOf(REPEAT_MARK);
  return mark < 0 ? key : key.slice(0, mark);
}

/** The pairs of a mapping. Anything else has none. */
export function pairsOf(value: Data | undefined): DataMap {
  return value instanceof Map ? value : new Map();
}

export function patched(value: Data | undefined, change: Patch | string | string[]): Data {
  if (!(change instanceof Map)) return change;
  const pairs = new Map(pairsOf(value));
  for (const [name, inner] of change) {
    if (inner === undefined) pairs.delete(name);
    else pairs.set(name, patched(pairs.get(name), inner));
  }
  return pairs;
}

/** Compares as the loader reads: it ignores space around a text, and takes an empty value for an empty mapping. */
export function same(a: Data | undefined, b: Data | undefined): boolean {
  if (a === undefined || b === undefined) return a === b;
  if (typeof a === "string" || typeof b === "string") {
    return typeof a === "string" && typeof b === "string" && a.trim() === b.trim();
  }
  if (Array.isArray(a) || Array.isArray(b)) {
    return Array.isArray(a) && Array.isArray(b) && a.length === b.length && a.every((x, i) => same(x, b[i]));
  }
  const [left, right] = [pairsOf(a), pairsOf(b)];
  if (left.size !== right.size) return false;
  return [...left].every(([name, value]) => same(value, right.get(name))) || sameButForRepeats(left, right);
}

/** When one copy of a repeated key is added or removed, the others get new numbers. */
function sameButForRepeats(left: DataMap, right: DataMap): boolean {
  const isRenumbered = [...left.keys()].some((name) => !right.has(name));
  const unmatched = isRenumbered ? [...right] : [];
  return [...left].every(([name, value]) => {
    const index = unmatched.findIndex(
      ([other, each]) => withoutRepeatMark(other) === withoutRepeatMark(name) && same(value, each),
    );
    return index >= 0 && unmatched.splice(index, 1).length > 0;
  });
}

/** Whether a patch expects a mapping where there is something else, which it would throw away. */
export function overwritesNonMapping(value: Data | undefined, patch: Patch): boolean {
  if (!(value instanceof Map)) return value !== null && value !== undefined;
  return [...patch].some(
    ([name, change]) => change instanceof Map && overwritesNonMapping(value.get(name), change),
  );
}

/** The part of a patch that changes something. */
export function withoutNoOps(value: Data | undefined, patch: Patch): Patch {
  const rest: Patch = new Map();
  for (const [name, change] of patch) {
    const old = pairsOf(value).get(name);
    if (change instanceof Map) {
      const inner = withoutNoOps(old, change);
      if (inner.size > 0 || !(old === null || old instanceof Map)) rest.set(name, inner);
    } else if (!same(old, change)) rest.set(name, change);
  }
  return rest;
}
