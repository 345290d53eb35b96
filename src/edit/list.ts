import { END_OF_TIME } from "../input/time.js";
import { fingerprint, type KeyType } from "../records/keys.js";
import { entryId } from "../records/names.js";
import {
  type Capability,
  type Lifetime,
  type Region,
  type Registry,
  type State,
  stateOf,
} from "../registry/registry.js";

/** A region or a capability, as `list` shows it. */
export interface ListedEntry {
  /** `prod` or `prod/api`. */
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
  /** Whose capability it is, if the file says so. */
  readonly owner?: string;
  /** The file that holds a capability. It is absent unless the registry has included files. */
  readonly file?: string;
  /** The same for a region, which several files may list. */
  readonly files?: readonly string[];
}

/** As `stateOf`, but by `active` and `exp` alone: in a file with faults, an active capability may lack its keys. */
export function listedState(
  now: number,
  region: Region,
  { active, exp }: Pick<Lifetime, "active" | "exp"> = region,
): State {
  return stateOf(now, region, { active, exp, created: undefined, updated: undefined });
}

export function listedEntry(
  { include }: Registry,
  now: number,
  region: Region,
  capability?: Capability,
): ListedEntry {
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
    ...(capability?.owner !== undefined && { owner: capability.owner }),
    ...(include && (capability ? { file: capability.file } : { files: region.files })),
  };
}

/** Each region, followed by its capabilities, in the order of the file. */
export function listRegistry(registry: Registry, now: number): ListedEntry[] {
  return registry.regions.flatMap((region) => [
    ...(region.doubt === "listing" ? [] : [listedEntry(registry, now, region)]),
    ...region.capabilities.map((capability) => listedEntry(registry, now, region, capability)),
  ]);
}
