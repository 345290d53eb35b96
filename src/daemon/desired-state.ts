import { type Desired, findEntry } from "../plan/desired.js";
import { EVERY_NAME, matchesName } from "../registry/ownership.js";
import type { Lifetime, Registry, RegistrySettings } from "../registry/registry.js";
import { isSameCapability, isSameRegion } from "../registry/reuse.js";
import { changedEntries, type EntryChange, haveSameSettings } from "./diff.js";
import { lastWithoutFaults, type Memory, type Unapplied, wantedRegistry } from "./memory.js";
import {
  isStatedIn,
  type Revocation,
  statedRevocation,
  statedRevocations,
  strongerOf,
} from "./revocations.js";

// What a daemon wants its targets to hold, as plain data, and how files and the clock change that.
//
// The registry alone is not enough. Someone revokes an entry while a target is down, and then deletes its
// lines. The file now looks as if the entry was merely removed, which the removal guard may hold back. So
// each revocation is remembered from the moment it is seen until every target has it.

export interface DesiredState extends Memory {
  /**
   * Where the settings of `registry` come from. It is the "current-file" while the main file has no faults, and
   * otherwise the "last-valid-file". If there never was one, it has the faulty file's "settings-only".
   */
  readonly source: "current-file" | "last-valid-file" | "settings-only";
  readonly unapplied: Unapplied;
  /** Whether it is not known what the targets were last given, as after a start with no state or stale state. */
  readonly hasLostTrack: boolean;
  /** Expiries up to this time are in `revocations`. */
  readonly checkedAt: number;
  readonly nextExpiry: number;
}

export interface Update {
  readonly state: DesiredState;
  /** The lower-case ids of the entries that changed, or undefined if any may have. */
  readonly changedIds: ReadonlySet<string> | undefined;
  /** Whether a key was revoked, replaced or removed, or has expired. */
  readonly takesKeyAway: boolean;
}

export const NOTHING_UNAPPLIED: Unapplied = new Set();

/** What a main file says that cannot be read at all. */
export function unreadableRegistry(settings: RegistrySettings): Registry {
  const frozen = { because: "the registry file cannot be read", allows: "renewal" } as const;
  return { ...settings, regions: [], frozen, keptNames: EVERY_NAME };
}

export function emptyState(settings: RegistrySettings, now: number): DesiredState {
  const registry = unreadableRegistry(settings);
  return {
    source: "settings-only",
    registry,
    loaded: registry,
    revocations: new Map(),
    replacedKeys: new Map(),
    unapplied: NOTHING_UNAPPLIED,
    hasLostTrack: true,
    checkedAt: now,
    nextExpiry: Infinity,
  };
}

const wantedRegistries = new WeakMap<DesiredState, Map<Unapplied | "whole", Registry>>();

/** The value that the planner gets. It is the same object for as long as the state is. */
export function wanted(state: DesiredState, unapplied: Unapplied | "whole" = state.unapplied): Registry {
  const known = wantedRegistries.get(state) ?? new Map<Unapplied | "whole", Registry>();
  const registry = known.get(unapplied) ?? wantedRegistry(state, unapplied, state.checkedAt);
  wantedRegistries.set(state, known.set(unapplied, registry));
  return registry;
}

function checkedAt(state: DesiredState, now: number): DesiredState {
  let nextExpiry = Infinity;
  const consider = ({ exp = Infinity }: Lifetime): void => {
    if (exp > now && exp < nextExpiry) nextExpiry = exp;
  };
  for (const { regions } of new Set([state.registry, state.loaded])) {
    for (const region of regions) {
      consider(region);
      region.capabilities.forEach(consider);
    }
  }
  return { ...state, checkedAt: now, nextExpiry };
}

function remember(revocations: Map<string, Revocation>, revocation: Revocation): void {
  const id = revocation.id.toLowerCase();
  revocations.set(id, strongerOf(revocations.get(id), revocation));
}

/** Whether the files say all there is to say about a name. */
function isCertain(loaded: Registry, id: string): boolean {
  const entry = findEntry(loaded, id);
  if (!entry) return !matchesName(loaded.keptNames ?? [], id);
  return !entry.lifetime.frozen && (entry.capability !== undefined || entry.region.doubt !== "revocation");
}

/** A file without faults that lists an entry as active restores it. A final revocation also needs a higher generation. */
function dropRestored(revocations: Map<string, Revocation>, { registry, loaded }: Memory, now: number): void {
  const isRestored = ([id, { reason, final, generation }]: [string, Revocation]): boolean => {
    const entry = findEntry(loaded, id) && isCertain(loaded, id) && findEntry(registry, id);
    if (!entry || statedRevocation(entry, registry, now)) return false;
    return reason === "expired" || !final || (entry.lifetime.generation ?? 0) > generation;
  };
  for (const [id] of [...revocations].filter(isRestored)) revocations.delete(id);
}

function pemsOf(entry: Desired | undefined): string[] {
  return entry?.capability?.keys.map(({ pem }) => pem) ?? [];
}

const without = (pems: readonly string[], others: readonly string[]): string[] =>
  pems.filter((pem) => !others.includes(pem));

function isEditOrRemoval({ before, after }: EntryChange): boolean {
  if (!before || !after) return before !== undefined;
  return before.capability && after.capability
    ? !isSameCapability(before.capability, after.capability)
    : !isSameRegion({ ...before.region, doubt: after.region.doubt }, after.region);
}

/** Takes up the entries that have no fault. */
function withEdits(current: DesiredState, loaded: Registry, isWaiting: boolean, now: number): Update {
  const registry = lastWithoutFaults(current.registry, loaded, isWaiting, now);
  const revocations = new Map(current.revocations);
  const replacedKeys = new Map(current.replacedKeys);
  const isIncremental =
    current.registry === current.loaded &&
    registry === loaded &&
    haveSameSettings(current.registry, registry);
  const changedIds = isIncremental ? new Set<string>() : undefined;
  // Only what changed is pressed on a target once its file breaks. Another writer may see later versions of the rest.
  const mayLackAnything = current.hasLostTrack && (!loaded.keptNames || current.source === "settings-only");
  const unapplied = mayLackAnything || current.unapplied === "all" ? undefined : new Set(current.unapplied);
  let takesKeyAway = false;

  for (const change of changedEntries(current.registry, registry)) {
    const { id, before, after } = change;
    changedIds?.add(id);
    if (unapplied && isEditOrRemoval(change)) unapplied.add(id);
    const was = before && statedRevocation(before, current.registry, now);
    const is = after && statedRevocation(after, registry, now);
    if (is && (!was || strongerOf(was, is) !== was)) {
      remember(revocations, is);
      takesKeyAway = true;
    } else if (after && !is) {
      const lost = without(pemsOf(before), pemsOf(after));
      const replaced = [...without(replacedKeys.get(id) ?? [], pemsOf(after)), ...lost];
      if (replaced.length > 0) replacedKeys.set(id, replaced);
      else replacedKeys.delete(id);
      takesKeyAway ||= lost.length > 0;
    } else if (was && !after) remember(revocations, was);
    else if (before && !after) takesKeyAway = true;
  }
  const source = "current-file";
  const state = {
    ...current,
    source,
    registry,
    loaded,
    revocations,
    replacedKeys,
    unapplied: unapplied ?? "all",
    hasLostTrack: current.hasLostTrack && !mayLackAnything,
  } as const;
  dropRestored(revocations, state, now);
  return { state, changedIds, takesKeyAway };
}

/** Remembers the revocations that are new to the state: those of frozen entries, and what has expired by now. */
function withNewRevocations(state: DesiredState, now: number): Update {
  const { registry, loaded } = state;
  const revocations = new Map(state.revocations);
  let takesKeyAway = false;
  for (const source of new Set([registry, loaded])) {
    for (const stated of statedRevocations(source, now)) {
      const revocation = registry.finalRevocations ? { ...stated, final: true } : stated;
      const known = revocations.get(revocation.id.toLowerCase());
      if (strongerOf(known, revocation) === known || isStatedIn(registry, revocation, state.checkedAt))
        continue;
      remember(revocations, revocation);
      takesKeyAway = true;
    }
  }
  dropRestored(revocations, state, now);
  return { state: checkedAt({ ...state, revocations }, now), changedIds: undefined, takesKeyAway };
}

/** Takes up a reading of the files, with or without faults. `isWaiting` keeps what is gone from them for now. */
export function withFiles(previous: DesiredState, loaded: Registry, isWaiting: boolean, now: number): Update {
  // The file that is being replaced may have had an expiry that no tick has seen yet.
  const expired = withClockAt(previous, now);
  const current = expired?.state ?? previous;
  const edited: Update = loaded.frozen
    ? { state: withFaultyMainFile(current, loaded), changedIds: undefined, takesKeyAway: false }
    : withEdits(current, loaded, isWaiting, now);
  const revoked = loaded.keptNames && withNewRevocations(edited.state, now);
  return {
    state: revoked?.state ?? checkedAt(edited.state, now),
    changedIds: expired || revoked ? undefined : edited.changedIds,
    takesKeyAway: [expired, edited, revoked].some((update) => update?.takesKeyAway),
  };
}

function withFaultyMainFile(state: DesiredState, loaded: Registry): DesiredState {
  return state.source === "settings-only"
    ? { ...state, loaded, registry: { ...loaded, regions: [] } }
    : { ...state, loaded, source: "last-valid-file" };
}

/** Undefined unless an entry has expired, or the clock has been set back. */
export function withClockAt(state: DesiredState, now: number): Update | undefined {
  return now >= state.checkedAt && now < state.nextExpiry ? undefined : withNewRevocations(state, now);
}

/**
 * Every target has all edits and revocations, so from now on only the files and the markers speak of them, except
 * where a fault hides a name. `changedIds` has the entries that the files do not call revoked, whose plan may now
 * be another.
 */
export function withEverythingApplied(state: DesiredState): Update {
  const { registry, loaded } = state;
  const isHidden = (id: string): boolean =>
    !isCertain(loaded, id) || (!findEntry(loaded, id) && findEntry(registry, id) !== undefined);
  const isInDispute = ([id, { final, reason }]: [string, Revocation]): boolean =>
    final && reason === "revoked" && !isHidden(id) && (findEntry(registry, id)?.lifetime.active ?? true);
  const changedIds = new Set([...state.revocations].filter(isInDispute).map(([id]) => id));
  const revocations = new Map([...state.revocations].filter(([id]) => isHidden(id)));
  const replacedKeys = new Map([...state.replacedKeys].filter(([id]) => isHidden(id)));
  const applied = { ...state, revocations, replacedKeys, unapplied: NOTHING_UNAPPLIED };
  return { state: applied, changedIds, takesKeyAway: false };
}
