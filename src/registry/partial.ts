import type { z } from "zod";
import { isMapping, type Located, withDuplicates } from "../input/yaml-value.js";
import type { PublicKey } from "../records/keys.js";
import { entryId, isLabel } from "../records/names.js";
import type { PartialEntry } from "./registry.js";
import { LIFETIME } from "./shapes.js";

// A file with faults still yields its revocations, but only those that hold however the faults are
// fixed. If `api` is listed twice and only one copy says `active: false`, the author may keep either
// copy, so `api` is not revoked. If both copies say so, it is.

/** Every value that some mappings give for a key, duplicates included. */
export function valuesOf(parents: readonly Located[], key: string): Located[] {
  return parents.flatMap(({ value }) => withDuplicates(isMapping(value) ? value.get(key) : undefined));
}

/** Every pair of some mappings, duplicates included. */
export function pairsOf(parents: readonly Located[]): Array<[string, Located]> {
  return parents
    .flatMap(({ value }) => (isMapping(value) ? [...value] : []))
    .flatMap(([key, node]) => withDuplicates(node).map((copy): [string, Located] => [key, copy]));
}

/** The one value that all of `nodes` give. It is undefined if any is unreadable or differs. */
export function agreedValue<T>(nodes: readonly Located[], schema: z.ZodType<T>): T | undefined {
  const values = nodes.map(({ value }) => schema.safeParse(value).data);
  return new Set(values.map((value) => JSON.stringify(value))).size === 1 ? values[0] : undefined;
}

function latestExpiry(copies: readonly Located[]): number | undefined {
  const times = copies.flatMap((copy) => {
    const nodes = valuesOf([copy], "exp");
    return nodes.length > 0 ? nodes.map(({ value }) => LIFETIME.exp.safeParse(value).data) : [undefined];
  });
  const latest = times.reduce<number>((most, time) => Math.max(most, time ?? Infinity), 0);
  return latest === Infinity ? undefined : latest;
}

function partialEntry(id: string, copies: readonly Located[], keys?: readonly PublicKey[]): PartialEntry {
  const notRevoked = copies.filter(
    (copy) => agreedValue(valuesOf([copy], "active"), LIFETIME.active) !== false,
  );
  const generations = new Set(
    copies.map((copy) => agreedValue(valuesOf([copy], "generation"), LIFETIME.generation)),
  );
  return {
    id,
    revoked: notRevoked.length === 0,
    exp: latestExpiry(notRevoked.length > 0 ? notRevoked : copies),
    generation: (generations.size === 1 && [...generations][0]) || undefined,
    keys,
  };
}

/** Groups the entries of some mappings by DNS name, under the first spelling of each. */
function byName(parents: readonly Located[]): Iterable<{ name: string; copies: Located[] }> {
  const groups = new Map<string, { name: string; copies: Located[] }>();
  for (const [name, node] of pairsOf(parents)) {
    if (!isLabel(name)) continue;
    const group = groups.get(name.toLowerCase()) ?? { name, copies: [] };
    groups.set(name.toLowerCase(), group);
    group.copies.push(node);
  }
  return groups.values();
}

export function partialEntries(
  root: Located,
  keysOf: (capability: Located) => readonly PublicKey[] | undefined,
): PartialEntry[] {
  return [...byName(valuesOf([root], "regions"))].flatMap((region) => [
    partialEntry(region.name, region.copies),
    ...[...byName(valuesOf(region.copies, "capabilities"))].map(({ name, copies }) => {
      const [only, another] = copies;
      return partialEntry(entryId(region.name, name), copies, only && !another ? keysOf(only) : undefined);
    }),
  ]);
}
