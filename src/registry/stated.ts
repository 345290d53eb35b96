import type { z } from "zod";
import { isMapping, type Located, withDuplicates } from "../yaml/value.js";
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
  const pairs: Array<[string, Located]> = [];
  for (const { value } of parents) {
    for (const pair of isMapping(value) ? value : []) {
      pairs.push(pair);
      for (const copy of pair[1].duplicates ?? []) pairs.push([pair[0], copy]);
    }
  }
  return pairs;
}

/** The one value that all of `nodes` give. It is undefined if any is unreadable or differs. */
export function agreedValue<T>(nodes: readonly Located[], schema: z.ZodType<T>): T | undefined {
  const values = nodes.map(({ value }) => schema.safeParse(value).data);
  return new Set(values.map((value) => JSON.stringify(value))).size === 1 ? values[0] : undefined;
}

/**
 * What one listing of an entry says of its life. A setting that is left out is undefined. One in doubt has
 * the value that withdraws nothing: `active` is true, `exp` is Infinity and `generation` is NaN.
 */
export interface StatedLifetime {
  readonly active?: boolean | undefined;
  readonly exp?: number | undefined;
  readonly generation?: number | undefined;
  /** Whether a mistake in it may be a mistyped revocation. */
  readonly isUnclear?: boolean;
}

const latest = (times: readonly number[]): number => times.reduce((a, b) => Math.max(a, b));

const agreed = (numbers: readonly number[]): number => numbers.reduce((a, b) => (a === b ? a : Number.NaN));

/** Combines the settings that are given, and takes those that disagree to be in doubt. */
export function combine(listings: readonly StatedLifetime[]): StatedLifetime {
  const flags = listings.flatMap(({ active }) => active ?? []);
  const times = listings.flatMap(({ exp }) => exp ?? []);
  const generations = listings.flatMap(({ generation }) => generation ?? []);
  return {
    active: flags.length > 0 ? flags.includes(true) : undefined,
    exp: times.length > 0 ? latest(times) : undefined,
    generation: generations.length > 0 ? agreed(generations) : undefined,
  };
}

/**
 * Where a second entry may begin inside a mapping. If the line with an entry's name is lost, its settings join
 * those of the entry above, and the only sign is that something is given twice:
 *
 *     api:
 *       publickey_file: api.pub
 *     # old:
 *       active: false
 *       publickey_file: old.pub
 *
 * What stands before the first copy is surely the upper entry's. What follows it may be either's.
 */
export function possibleSeam({ value }: Located): number | undefined {
  if (!isMapping(value)) return undefined;
  const repeated = [...value.values()].filter(({ duplicates }) => duplicates);
  const [inline, inFile] = [value.get("publickey"), value.get("publickey_file")];
  const firstCopies = inline && inFile ? [...repeated, inline, inFile] : repeated;
  return firstCopies.length > 0 ? Math.min(...firstCopies.map(({ keyOffset }) => keyOffset)) : undefined;
}

/** `hasUnknownText` says that the mapping holds a key or a line that could be a mistyped setting. */
export function statedIn(node: Located, hasUnknownText: boolean): StatedLifetime {
  const seam = possibleSeam(node);
  let isUnclear = hasUnknownText || seam !== undefined || !(node.value === null || isMapping(node.value));
  function read<T>(key: string, schema: z.ZodType<T>, doubt: T): T[] {
    const given = valuesOf([node], key);
    const offset = given[0]?.keyOffset ?? 0;
    const isOwn = seam === undefined || (offset > node.keyOffset && offset <= seam);
    return given.map(({ value }) => {
      const parsed = isOwn ? schema.safeParse(value).data : undefined;
      isUnclear ||= parsed === undefined && key !== "generation";
      return parsed ?? doubt;
    });
  }
  const stated = combine([
    ...read("active", LIFETIME.active, true).map((active) => ({ active })),
    ...read("exp", LIFETIME.exp, Infinity).map((exp) => ({ exp })),
    ...read("generation", LIFETIME.generation, Number.NaN).map((generation) => ({ generation })),
  ]);
  return { ...stated, isUnclear };
}

/** For an entry that is listed twice, where the author will keep one copy. What a copy leaves out therefore has its default. */
export function statedByDuplicates(copies: readonly StatedLifetime[]): StatedLifetime {
  const [first, second] = copies;
  if (first && !second) return first;
  const given = combine(copies);
  const notRevoked = copies.filter(({ active }) => active !== false);
  // A copy that is revoked is withdrawn by any time, so only the others decide when the entry has expired.
  const deciding = notRevoked.length > 0 ? notRevoked : copies;
  return {
    active: given.active === undefined ? undefined : notRevoked.length > 0,
    exp: given.exp === undefined ? undefined : latest(deciding.map(({ exp }) => exp ?? Infinity)),
    generation:
      given.generation === undefined ? undefined : agreed(copies.map(({ generation }) => generation ?? 0)),
    isUnclear: copies.some(({ isUnclear }) => isUnclear),
  };
}
