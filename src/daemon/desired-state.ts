import { type Desired, desiredEntries, findEntry } from "../plan/desired.js";
import {
  type KeysById,
  ownRevocation,
  type Revocation,
  type Revocations,
  revocationsIn,
  statedRevocation,
  strongerOf,
} from "../plan/revocations.js";
import type { PartialRegistry, Registry, RegistrySettings } from "../registry/registry.js";
import { changedEntries, haveSameSettings } from "./diff.js";

// What a daemon wants its targets to hold, as plain data, and how files and the clock change that.
//
// The registry alone is not enough. Someone revokes an entry while a target is down, and then deletes its
// lines. The file now looks as if the entry was merely removed, which the removal guard may hold back. So
// each revocation is remembered from the moment it is seen until every target has it.

export interface DesiredState {
  /**
   * Where `registry` comes from. It is the "current-file" while that is valid, and otherwise the
   * "last-valid-file". If there never was one, it has the faulty file's "settings-only".
   */
  readonly source: "current-file" | "last-valid-file" | "settings-only";
  readonly registry: Registry;
  /** What can be read of the current file, while it has faults. */
  readonly partial: PartialRegistry | undefined;
  /** The revocations that some target may lack. */
  readonly revocations: Revocations;
  /** The replaced keys that some target may still have. */
  readonly replacedKeys: KeysById;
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

export function emptyState(settings: RegistrySettings, now: number): DesiredState {
  return {
    source: "settings-only",
    registry: { ...settings, regions: [] },
    partial: undefined,
    revocations: new Map(),
    replacedKeys: new Map(),
    checkedAt: now,
    nextExpiry: Infinity,
  };
}

function checkedAt(state: DesiredState, now: number): DesiredState {
  let nextExpiry = Infinity;
  const consider = ({ exp = Infinity }: { readonly exp: number | undefined }): void => {
    if (exp > now && exp < nextExpiry) nextExpiry = exp;
  };
  for (const region of state.registry.regions) {
    consider(region);
    region.capabilities.forEach(consider);
  }
  state.partial?.entries.forEach(consider);
  return { ...state, checkedAt: now, nextExpiry };
}

function remember(revocations: Map<string, Revocation>, revocation: Revocation): void {
  const id = revocation.id.toLowerCase();
  revocations.set(id, strongerOf(revocations.get(id), revocation));
}

/** A valid file that lists an entry as active restores it. A final revocation also needs a higher generation. */
function dropRestored(revocations: Map<string, Revocation>, registry: Registry, now: number): void {
  const isRestored = ([id, { reason, final, generation }]: [string, Revocation]): boolean => {
    const entry = findEntry(registry, id);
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

export function withValidFile(previous: DesiredState, registry: Registry, now: number): Update {
  const expired = withClockAt(previous, now);
  const current = expired?.state ?? previous;
  const revocations = new Map(current.revocations);
  const replacedKeys = new Map(current.replacedKeys);
  const isIncremental =
    current.source === "current-file" && !expired && haveSameSettings(current.registry, registry);
  const changedIds = isIncremental ? new Set<string>() : undefined;
  let takesKeyAway = expired?.takesKeyAway ?? false;

  for (const { id, before, after } of changedEntries(current.registry, registry)) {
    changedIds?.add(id);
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
  dropRestored(revocations, registry, now);
  const state = {
    ...current,
    source: "current-file",
    registry,
    partial: undefined,
    revocations,
    replacedKeys,
  } as const;
  return { state: checkedAt(state, now), changedIds, takesKeyAway };
}

/** Adds those of `found` that the state does not have yet. */
function withRevocations(state: DesiredState, found: Iterable<Revocation>, now: number): Update {
  const revocations = new Map(state.revocations);
  let takesKeyAway = false;
  for (const revocation of found) {
    const known = ownRevocation(revocation.id.toLowerCase(), { ...state, now: state.checkedAt });
    if (known && strongerOf(known, revocation) === known) continue;
    remember(revocations, revocation);
    takesKeyAway = true;
  }
  if (state.source === "current-file") dropRestored(revocations, state.registry, now);
  return { state: checkedAt({ ...state, revocations }, now), changedIds: undefined, takesKeyAway };
}

function* revocationsAt({ registry, partial }: DesiredState, now: number): Generator<Revocation> {
  for (const entry of desiredEntries(registry)) {
    const revocation = statedRevocation(entry, registry, now);
    if (revocation) yield revocation;
  }
  for (const revocation of partial ? revocationsIn(partial, now).values() : []) {
    yield { ...revocation, final: revocation.final || (registry.finalRevocations ?? false) };
  }
}

/** Takes the revocations of a file with faults, and nothing else. They stay until a valid file undoes them. */
export function withFaultyFile(
  previous: DesiredState,
  partial: PartialRegistry | undefined,
  now: number,
): Update {
  // The file that is being replaced may have had an expiry that no tick has seen yet.
  const expired = withClockAt(previous, now);
  const current = expired?.state ?? previous;
  const state: DesiredState =
    current.source === "settings-only"
      ? { ...current, partial, registry: { ...(partial?.settings ?? current.registry), regions: [] } }
      : { ...current, partial, source: "last-valid-file" };
  const update = withRevocations(state, revocationsAt(state, now), now);
  return { ...update, takesKeyAway: update.takesKeyAway || (expired?.takesKeyAway ?? false) };
}

/** Undefined unless an entry has expired, or the clock has been set back. */
export function withClockAt(state: DesiredState, now: number): Update | undefined {
  if (now >= state.checkedAt && now < state.nextExpiry) return undefined;
  return withRevocations(state, revocationsAt(state, now), now);
}

/**
 * Every target has all revocations and replaced keys, so from now on only the file and the markers speak of
 * them. `changedIds` has the entries that the file does not call revoked, whose plan may now be another.
 */
export function withEverythingApplied(state: DesiredState): Update {
  if (state.source !== "current-file") return { state, changedIds: new Set(), takesKeyAway: false };
  const isInDispute = ([id, { final, reason }]: [string, Revocation]): boolean =>
    final && reason === "revoked" && (findEntry(state.registry, id)?.lifetime.active ?? true);
  const changedIds = new Set([...state.revocations].filter(isInDispute).map(([id]) => id));
  return {
    state: { ...state, revocations: new Map(), replacedKeys: new Map() },
    changedIds,
    takesKeyAway: false,
  };
}
