import { type Claims, isCapability, keysOf } from "../records/claims.js";
import { splitEntryId } from "../records/names.js";
import type { PartialRegistry, Registry } from "../registry/registry.js";
import { type Desired, findEntry } from "./desired.js";

/** An explicit end to one entry: `active: false`, or an `exp` that has passed. */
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

/** Public keys as PEM, by the lower-case id of their capability. */
export type KeysById = ReadonlyMap<string, readonly string[]>;

export function hasAnyKey(claims: Claims, pems: readonly string[] = []): boolean {
  return isCapability(claims) && keysOf(claims).some((key) => pems.includes(key));
}

export interface RevocationSources {
  readonly registry: Registry;
  /** Revocations that `registry` lacks: those of a file with faults, or of lines deleted since. */
  readonly revocations?: Revocations;
  readonly now: number;
}

/** The revocation that an entry of the file states itself, leaving its region aside. */
export function statedRevocation(
  { id, lifetime: { active, exp = Infinity, generation = 0 } }: Desired,
  { finalRevocations }: Registry,
  now: number,
): Revocation | undefined {
  if (active && exp > now) return undefined;
  return { id, reason: active ? "expired" : "revoked", generation, final: finalRevocations ?? false };
}

/** The revocations that a file with faults states beyond doubt. */
export function revocationsIn({ settings, entries }: PartialRegistry, now: number): Revocations {
  const final = settings.finalRevocations ?? false;
  return new Map(
    entries
      .filter(({ revoked, exp = Infinity }) => revoked || exp <= now)
      .map(({ id, revoked, generation = 0 }) => [
        id.toLowerCase(),
        { id, reason: revoked ? "revoked" : "expired", generation, final },
      ]),
  );
}

/** Of two revocations of one entry, `active: false` counts before an expiry, and then the later generation. */
export function strongerOf<R extends Revocation>(a: R | undefined, b: R): R {
  if (!a) return b;
  if (a.reason !== b.reason) return a.reason === "revoked" ? a : b;
  return a.generation > b.generation || (a.generation === b.generation && (a.final || !b.final)) ? a : b;
}

/** The revocation of the entry with this lower-case id, leaving its region aside. */
export function ownRevocation(
  id: string,
  { registry, revocations, now }: RevocationSources,
): Revocation | undefined {
  const desired = findEntry(registry, id);
  const stated = desired && statedRevocation(desired, registry, now);
  return stated ? strongerOf(revocations?.get(id), stated) : revocations?.get(id);
}

/** What has ended the entry with this lower-case id: its own revocation, or its region's. */
export function revocationOf(id: string, sources: RevocationSources): Revocation | undefined {
  const [region, capability] = splitEntryId(id);
  const own = ownRevocation(id, sources);
  if (capability === undefined || own?.reason === "revoked") return own;
  const inherited = ownRevocation(region, sources);
  return inherited?.reason === "revoked" ? inherited : (own ?? inherited);
}
