import { type Desired, desiredEntries, findEntry } from "../plan/desired.js";
import type { LoadResult } from "../registry/load.js";
import type { Registry } from "../registry/registry.js";
import type { RecoveredRegistry } from "../state/saved-registry.js";
import { type DesiredState, emptyState, NOTHING_UNAPPLIED } from "./desired-state.js";
import type { Revocation } from "./revocations.js";

// A daemon that starts on a file with faults carries on from its saved state. That state may be stale: if
// the folder was read-only, it lacks all that happened since. Stale state could bring back a revoked key,
// so it is used only as far as the readable part of the file agrees with it.

/** What a daemon saves beside the last valid registry. This is a stored format, so a change needs a migration. */
export interface Progress {
  readonly revocations: readonly Revocation[];
  readonly replaced: ReadonlyArray<[id: string, pems: readonly string[]]>;
  /** The names of the targets that may lack edits of the saved registry. */
  readonly behind: readonly string[];
  /** The ids of the entries that they may lack. If it is absent, they may lack any. */
  readonly unapplied?: readonly string[];
}

/** Where a daemon starts from, before it takes up the first reading of the file. */
export interface StartingPoint {
  readonly desired: DesiredState;
  readonly behind: ReadonlySet<string>;
  /** Whether `desired` is known to be all that the last daemon knew. */
  readonly isCurrent: boolean;
}

export function progressOf(desired: DesiredState, behind: readonly string[]): Progress {
  const { revocations, replacedKeys, unapplied } = desired;
  return {
    revocations: [...revocations.values()],
    replaced: [...replacedKeys],
    behind,
    ...(behind.length > 0 && unapplied !== "all" && { unapplied: [...unapplied] }),
  };
}

/** Whether the file revokes the entry, or gives no sign that these keys have been taken away. */
export function accountsFor(
  listed: Desired | undefined,
  generation: number,
  pems: readonly string[],
): boolean {
  if (!listed) return false;
  if (!listed.lifetime.active) return true;
  const keys = listed.capability?.keys ?? [];
  // If the file's keys cannot be read, a higher generation is the only sign of a replacement.
  if (keys.length === 0) return pems.length === 0 || (listed.lifetime.generation ?? 0) <= generation;
  return pems.every((key) => keys.some(({ pem }) => pem === key));
}

/** Whether the file shows no restore, later expiry, removal or new key that the saved registry lacks. */
function registryAgreesWith(saved: Registry, loaded: Registry): boolean {
  for (const { id, capability, lifetime } of desiredEntries(saved)) {
    const listed = findEntry(loaded, id.toLowerCase());
    const pems = capability?.keys.map(({ pem }) => pem) ?? [];
    const agrees = lifetime.active
      ? accountsFor(listed, lifetime.generation ?? 0, pems) &&
        (listed?.lifetime.exp ?? Infinity) <= (lifetime.exp ?? Infinity)
      : !listed?.lifetime.active;
    if (!agrees) return false;
  }
  return true;
}

function isUsable(
  { registry, mayBeStale }: RecoveredRegistry<Progress>,
  loaded: Registry | undefined,
): boolean {
  if (!loaded) return true;
  if (loaded.name !== registry.name) return loaded.frozen !== undefined;
  return !loaded.keptNames || !mayBeStale || registryAgreesWith(registry, loaded);
}

/** Throws the file's error if there is nothing to start from. */
export function startingPoint(
  first: LoadResult,
  saved: RecoveredRegistry<Progress> | undefined,
  now: number,
): StartingPoint {
  if (!saved || !isUsable(saved, first.registry)) {
    if (!first.registry) throw first.error;
    return { desired: emptyState(first.registry, now), behind: new Set(), isCurrent: false };
  }
  const { registry, mayBeStale } = saved;
  const progress = mayBeStale ? undefined : saved.progress;
  return {
    desired: {
      ...emptyState(registry, now),
      source: "last-valid-file",
      registry,
      revocations: new Map(progress?.revocations.map((each) => [each.id.toLowerCase(), each])),
      replacedKeys: new Map(progress?.replaced),
      unapplied: progress?.behind.length
        ? progress.unapplied
          ? new Set(progress.unapplied)
          : "all"
        : NOTHING_UNAPPLIED,
      hasLostTrack: mayBeStale,
      // It is not known which expiries the last daemon saw.
      checkedAt: 0,
      nextExpiry: 0,
    },
    behind: new Set(progress?.behind),
    isCurrent: !mayBeStale,
  };
}
