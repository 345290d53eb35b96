import type { z } from "zod";
import type { PublicKey } from "../records/keys.js";
import { splitEntryId } from "../records/names.js";
import { isMapping, type Located, withDuplicates } from "../yaml/value.js";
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
}

const latest = (times: readonly number[]): number => times.reduce((a, b) => Math.max(a, b));

const agreed = (numbers: readonly number[]): number => numbers.reduce((a, b) => (a === b ? a : Number.NaN));

/** Combines the settings that are given, and takes those that disagree to be in doubt. */
function combine(listings: readonly StatedLifetime[]): StatedLifetime {
  const flags = listings.flatMap(({ active }) => active ?? []);
  const times = listings.flatMap(({ exp }) => exp ?? []);
  const generations = listings.flatMap(({ generation }) => generation ?? []);
  return {
    active: flags.length > 0 ? flags.includes(true) : undefined,
    exp: times.length > 0 ? latest(times) : undefined,
    generation: generations.length > 0 ? agreed(generations) : undefined,
  };
}

export function statedIn(node: Located): StatedLifetime {
  const read = <T>(key: string, schema: z.ZodType<T>, doubt: T): T[] =>
    valuesOf([node], key).map(({ value }) => schema.safeParse(value).data ?? doubt);
  return combine([
    ...read("active", LIFETIME.active, true).map((active) => ({ active })),
    ...read("exp", LIFETIME.exp, Infinity).map((exp) => ({ exp })),
    ...read("generation", LIFETIME.generation, Number.NaN).map((generation) => ({ generation })),
  ]);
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
  };
}

/** For the files of one region. A file that leaves a setting out leaves it to the others. */
export const statedByFiles: (files: readonly StatedLifetime[]) => StatedLifetime = combine;

export function partialEntry(
  id: string,
  { active, exp, generation }: StatedLifetime,
  keys?: readonly PublicKey[],
): PartialEntry {
  return {
    id,
    revoked: active === false,
    exp: exp === Infinity ? undefined : exp,
    generation: generation || undefined,
    keys,
  };
}

/**
 * Adds the entries of files that the main file may no longer mean to include, so `entries` win where both
 * list a capability. A region is spread over files, and may be ended in any of them.
 */
export function withMoreEntries(
  entries: readonly PartialEntry[],
  more: readonly PartialEntry[],
): PartialEntry[] {
  const byId = new Map(entries.map((entry) => [entry.id.toLowerCase(), entry]));
  for (const entry of more) {
    const id = entry.id.toLowerCase();
    const known = byId.get(id);
    if (!known) byId.set(id, entry);
    else if (splitEntryId(id)[1] === undefined) {
      byId.set(id, {
        ...known,
        revoked: known.revoked || entry.revoked,
        exp: known.exp ?? entry.exp,
        generation: known.generation ?? entry.generation,
      });
    }
  }
  return [...byId.values()];
}
