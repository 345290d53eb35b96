import { END_OF_TIME, formatTime } from "../input/time.js";
import { type Claims, generationOf, idOf, isCapability, keysOf } from "../records/claims.js";
import { fingerprint, type PublicKey } from "../records/keys.js";
import { entryId, splitEntryId } from "../records/names.js";
import { findCapability, findRegion } from "../registry/find.js";
import type { Capability, Lifetime, Region, Registry } from "../registry/registry.js";

/** How far ahead another writer's clock may be before its leases count as too long. */
export const CLOCK_SKEW_MS = 60_000;

/** One entry of the file: a region, or one of its capabilities. */
export interface Desired {
  readonly id: string;
  readonly region: Region;
  readonly capability: Capability | undefined;
  readonly lifetime: Lifetime;
}

/** A field that differs, as people read it. `null` is a field that is not set. */
export interface FieldChange {
  readonly field: string;
  readonly from: string | null;
  readonly to: string | null;
}

export function regionEntry(region: Region): Desired {
  return { id: region.id, region, capability: undefined, lifetime: region };
}

/** Every entry that the file lists, each region before its capabilities. */
export function* desiredEntries({ regions }: Pick<Registry, "regions">): Generator<Desired> {
  for (const region of regions) {
    if (region.doubt !== "listing") yield regionEntry(region);
    for (const capability of region.capabilities) {
      yield { id: entryId(region.id, capability.name), region, capability, lifetime: capability };
    }
  }
}

/** The file's entry with this lower-case id, if it lists one. */
export function findEntry(registry: Registry, id: string): Desired | undefined {
  const [regionId, name] = splitEntryId(id);
  const region = findRegion(registry, regionId);
  if (!region) return undefined;
  if (name === undefined) return region.doubt === "listing" ? undefined : regionEntry(region);
  const capability = findCapability(region, name);
  return capability && { id: entryId(region.id, capability.name), region, capability, lifetime: capability };
}

/** What to sign for an entry now. The two timestamps count only where the file gives none. */
export function claimsFor(
  { region, capability, lifetime }: Desired,
  { name, lease }: Registry,
  now: number,
  stamps: { readonly created?: number; readonly updated?: number } = {},
): Claims {
  const common = {
    active: true,
    created: lifetime.created ?? stamps.created ?? now,
    updated: lifetime.updated ?? stamps.updated ?? now,
    exp: Math.min(lifetime.exp ?? END_OF_TIME, lease ? now + lease * 1000 : END_OF_TIME),
    iss: name,
    until: lease ? lifetime.exp : undefined,
    generation: lifetime.generation,
  };
  if (!capability) return { id: region.id, alias: region.alias, ...common };
  const [publickey = "", ...others] = capability.keys.map(({ pem }) => pem);
  const publickeys = others.length > 0 ? others : undefined;
  const signed = lease ? now : undefined;
  return { region_id: region.id, capability: capability.name, publickey, ...common, publickeys, signed };
}

/** Whether every key of a live entry is among `keys`. A region has none. */
export function listsAllKeys(keys: readonly PublicKey[] | undefined, live: Claims): boolean {
  return !isCapability(live) || keysOf(live).every((key) => keys?.some(({ pem }) => pem === key));
}

/** A live entry's own expiry. Without `until`, its `exp` is taken for the end of a lease if there is one. */
function ownExpiry({ exp, until }: Claims, wanted: number | undefined, leased: boolean): number {
  return until ?? (leased && exp !== wanted ? END_OF_TIME : exp);
}

const showTime = (time: number | undefined): string | null =>
  time === undefined || time === END_OF_TIME ? null : formatTime(time);

/** How the content of a live entry differs from the file. Its lease and its signing key are not content. */
export function differences(
  { id, region, capability, lifetime }: Desired,
  live: Claims,
  { lease }: Registry,
): FieldChange[] {
  const changes: FieldChange[] = [];
  const differs = (field: string, from: string | null, to: string | null): void => {
    changes.push({ field, from, to });
  };
  if (idOf(live) !== id) differs("name", idOf(live), id);
  if (!live.active) differs("active", "false", "true");
  if (isCapability(live)) {
    const from = keysOf(live);
    const to = capability?.keys.map(({ pem }) => pem) ?? [];
    if (from.length !== to.length || from.some((pem, index) => pem !== to[index])) {
      differs("publickey", from.map(fingerprint).join(", "), to.map(fingerprint).join(", "));
    }
  } else if (live.alias !== region.alias) {
    differs("alias", live.alias ?? null, region.alias ?? null);
  }
  const exp = ownExpiry(live, lifetime.exp, lease !== undefined);
  if (exp !== (lifetime.exp ?? END_OF_TIME)) differs("exp", showTime(exp), showTime(lifetime.exp));
  const { generation = 0 } = lifetime;
  if (generationOf(live) !== generation) differs("generation", `${generationOf(live)}`, `${generation}`);
  for (const stamp of ["created", "updated"] as const) {
    const wanted = lifetime[stamp];
    if (wanted !== undefined && wanted !== live[stamp]) {
      differs(stamp, showTime(live[stamp]), showTime(wanted));
    }
  }
  return changes;
}

/** When an entry with the right content must be signed again: never, at half its lease, or at once (0). */
export function renewalTime(
  { exp, until }: Claims,
  own: number | undefined,
  { lease }: Registry,
  now: number,
): number {
  if (!lease) return until === undefined && exp === (own ?? END_OF_TIME) ? Infinity : 0;
  if (until !== own || exp - now > lease * 1000 + CLOCK_SKEW_MS) return 0;
  return exp === own ? Infinity : exp - lease * 500;
}
