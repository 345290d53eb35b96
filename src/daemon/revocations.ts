import { type Desired, desiredEntries, findEntry } from "../plan/desired.js";
import type { Registry } from "../registry/registry.js";

/** An explicit end to one entry: `active: false`, or an `exp` that has passed. It is a stored format. */
export interface Revocation {
  /** As the file spells it. */
  readonly id: string;
  readonly reason: "revoked" | "expired";
  /** The entry's generation in the file that revoked it. */
  readonly generation: number;
  /** Whether that file has `safety.final_revocations`. */
  readonly final: boolean;
}

/** Revocations by the lower-case id of their entry. */
export type Revocations = ReadonlyMap<string, Revocation>;

/** The revocation that an entry of the file states itself, leaving its region aside. */
export function statedRevocation(
  { id, lifetime }: Desired,
  { finalRevocations }: Registry,
  now: number,
): Revocation | undefined {
  const { active, exp = Infinity } = lifetime;
  if (active && exp > now) return undefined;
  const generation = lifetime.revocation?.generation ?? lifetime.generation ?? 0;
  return { id, reason: active ? "expired" : "revoked", generation, final: finalRevocations ?? false };
}

export function* statedRevocations(registry: Registry, now: number): Generator<Revocation> {
  for (const entry of desiredEntries(registry)) {
    const revocation = statedRevocation(entry, registry, now);
    if (revocation) yield revocation;
  }
}

/** Of two revocations of one entry, `active: false` counts before an expiry, and then the later generation. */
export function strongerOf(a: Revocation | undefined, b: Revocation): Revocation {
  if (!a) return b;
  if (a.reason !== b.reason) return a.reason === "revoked" ? a : b;
  return a.generation > b.generation || (a.generation === b.generation && (a.final || !b.final)) ? a : b;
}

/** Whether the registry itself says as much as this revocation does. */
export function isStatedIn(registry: Registry, revocation: Revocation, now: number): boolean {
  const entry = findEntry(registry, revocation.id.toLowerCase());
  const stated = entry && statedRevocation(entry, registry, now);
  return stated !== undefined && strongerOf(stated, revocation) === stated;
}
