import { END_OF_TIME } from "../input/time.js";
import { fingerprint, type KeyType } from "../records/keys.js";
import { entryId, parseEntryId } from "../records/names.js";
import {
  type Capability,
  type Lifetime,
  type PartialRegistry,
  type Region,
  type Registry,
  type State,
  stateOf,
} from "../registry/registry.js";

/** A region or a capability, as `list` shows it. */
export interface ListedEntry {
  /** `london1` or `london1/api`. */
  readonly id: string;
  readonly region: string;
  /** Null for a region. */
  readonly capability: string | null;
  readonly alias: string | null;
  /** A capability is revoked or expired if its region is. */
  readonly state: State;
  /** In epoch milliseconds: the entry's own expiry or its region's, whichever comes first. */
  readonly exp: number | null;
  /** The entry's own generation. It is absent while that is 0. */
  readonly generation?: number;
  /** The main one first. */
  readonly keys: ReadonlyArray<{ readonly type: KeyType; readonly fingerprint: string }>;
}

/** As `stateOf`, but by `active` and `exp` alone: in a file with faults, an active capability may lack its keys. */
export function listedState(
  now: number,
  region: Region,
  { active, exp }: Pick<Lifetime, "active" | "exp"> = region,
): State {
  return stateOf(now, region, { active, exp, created: undefined, updated: undefined });
}

export function listedEntry(now: number, region: Region, capability?: Capability): ListedEntry {
  const exp = Math.min(region.exp ?? END_OF_TIME, capability?.exp ?? END_OF_TIME);
  const { generation } = capability ?? region;
  return {
    id: entryId(region.id, capability?.name),
    region: region.id,
    capability: capability?.name ?? null,
    alias: capability ? null : (region.alias ?? null),
    state: listedState(now, region, capability),
    exp: exp === END_OF_TIME ? null : exp,
    ...(generation ? { generation } : {}),
    keys: capability?.keys.map(({ type, pem }) => ({ type, fingerprint: fingerprint(pem) })) ?? [],
  };
}

/** Each region, followed by its capabilities, in the order of the file. */
export function listRegistry({ regions }: Registry, now: number): ListedEntry[] {
  return regions.flatMap((region) => [
    listedEntry(now, region),
    ...region.capabilities.map((capability) => listedEntry(now, region, capability)),
  ]);
}

/** What a file with faults says beyond doubt, in the shape of a registry. It is for showing, never for publishing. */
export function registryOfPartial({ settings, entries }: PartialRegistry): Registry {
  const regions = new Map<string, Region & { capabilities: Capability[] }>();
  for (const { id, revoked, exp, generation, keys = [] } of entries) {
    const { region, capability: name } = parseEntryId(id);
    const lifetime = { active: !revoked, exp, generation, created: undefined, updated: undefined };
    if (name !== undefined) regions.get(region.toLowerCase())?.capabilities.push({ name, keys, ...lifetime });
    else regions.set(id.toLowerCase(), { id, alias: undefined, capabilities: [], ...lifetime });
  }
  return { ...settings, regions: [...regions.values()] };
}
