import { fingerprint } from "../records/keys.js";
import { entryId } from "../records/names.js";
import { type Registry, stateOf } from "./registry.js";

// Whoever holds a private key can act as every entry that lists its public half. So a key that is listed twice
// deserves a second look, above all if one of the two entries was revoked.

/** So many entries are named, and the rest are counted. Thousands of entries may have one key. */
const MOST_NAMED = 5;

export interface SomeEntries {
  /** The ids of the first few. */
  readonly entries: readonly string[];
  readonly count: number;
}

/** All that list one key. Expired entries are left out. */
export interface SharedKey {
  readonly fingerprint: string;
  /** Set if it is the registry's own signing key, or was one. */
  readonly signingKey: "current" | "previous" | undefined;
  readonly revoked: SomeEntries;
  readonly active: SomeEntries;
}

/** Shared keys by their PEM. */
export type SharedKeys = ReadonlyMap<string, SharedKey>;

type Keyed = Pick<Registry, "regions" | "publicKey" | "previousKeys">;

function signingKeys({ publicKey, previousKeys }: Keyed): Map<string, SharedKey["signingKey"]> {
  const keys = new Map<string, SharedKey["signingKey"]>(previousKeys.map(({ pem }) => [pem, "previous"]));
  return publicKey ? keys.set(publicKey.pem, "current") : keys;
}

function repeatedKeys(registry: Keyed, only: ReadonlySet<string> | undefined): Set<string> {
  const seen = new Set(signingKeys(registry).keys());
  const repeated = new Set<string>();
  for (const { capabilities } of registry.regions) {
    for (const { keys } of capabilities) {
      for (const { pem } of keys) if (!only || only.has(pem)) (seen.has(pem) ? repeated : seen).add(pem);
    }
  }
  return repeated;
}

/**
 * Finds each key that an active entry shares with a revoked entry, with another active one, or with the
 * registry itself. With `only`, a set of PEMs, the other keys take no memory.
 */
export function findSharedKeys(registry: Keyed, now: number, only?: ReadonlySet<string>): SharedKeys {
  const none = (): { entries: string[]; count: number } => ({ entries: [], count: 0 });
  const users = new Map(
    Array.from(repeatedKeys(registry, only), (pem) => [pem, { revoked: none(), active: none() }]),
  );
  for (const region of users.size > 0 ? registry.regions : []) {
    for (const capability of region.capabilities) {
      const state = stateOf(now, region, capability);
      for (const pem of new Set(capability.keys.map((key) => key.pem))) {
        const some = state === "expired" ? undefined : users.get(pem)?.[state];
        if (some && some.count++ < MOST_NAMED) some.entries.push(entryId(region.id, capability.name));
      }
    }
  }

  const signing = signingKeys(registry);
  const shared = new Map<string, SharedKey>();
  for (const [pem, { revoked, active }] of users) {
    if (active.count === 0 || active.count + revoked.count + Number(signing.has(pem)) < 2) continue;
    shared.set(pem, { fingerprint: fingerprint(pem), signingKey: signing.get(pem), revoked, active });
  }
  return shared;
}

/** A shared key as seen from the active entry `id`, which is one of those that list it. */
export function withoutEntry(key: SharedKey, id: string): SharedKey {
  const entries = key.active.entries.filter((each) => each.toLowerCase() !== id.toLowerCase());
  return { ...key, active: { entries, count: key.active.count - 1 } };
}

function list({ entries, count }: SomeEntries): string {
  const more = count - entries.length;
  return entries.join(", ") + (more > 0 ? ` and ${more.toLocaleString("en")} more` : "");
}

function usesOf({ signingKey, revoked, active }: SharedKey): string {
  const uses = [
    signingKey === "current" && "the registry's own signing key",
    signingKey === "previous" && "a previous signing key of the registry",
    revoked.count > 0 && `the key of the revoked ${list(revoked)}`,
    active.count > 0 && `the key of the active ${list(active)}`,
  ];
  return uses.filter(Boolean).join(", and ");
}

/** `key 512a… is also the key of the revoked staff/k7f3q9`, for what {@link withoutEntry} gives. */
export function describeSharedKey(key: SharedKey): string {
  return `key ${key.fingerprint} is also ${usesOf(key)}`;
}

/** `key 512a… is the key of the active prod/api, prod/billing` */
export function describeKeyUses(key: SharedKey): string {
  return `key ${key.fingerprint} is ${usesOf(key)}`;
}

const MOST_WARNINGS = 20;

/** A sentence for each key, the gravest first. Those past a limit are counted. */
export function describeGravest<Key extends SharedKey>(
  keys: Iterable<Key>,
  describe: (key: Key) => string,
): string[] {
  const gravity = ({ signingKey, revoked }: SharedKey): number => (signingKey ? 2 : Math.sign(revoked.count));
  const sorted = [...keys].sort((a, b) => gravity(b) - gravity(a));
  const more = sorted.length - MOST_WARNINGS;
  return [
    ...sorted.slice(0, MOST_WARNINGS).map(describe),
    ...(more > 0 ? [`more keys are shared: ${more.toLocaleString("en")} besides these`] : []),
  ];
}

export function describeSharedKeys(shared: SharedKeys): string[] {
  return describeGravest(shared.values(), describeKeyUses);
}
