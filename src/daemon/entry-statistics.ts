import { desiredEntries, findEntry } from "../plan/desired.js";
import { type State, stateOf } from "../registry/registry.js";
import { type DesiredState, wanted } from "./desired-state.js";

export interface EntryStatistics {
  readonly entries: Readonly<Record<State, number>>;
  readonly nextExpiry: number | undefined;
}

export function entryStatistics(desired: DesiredState, now: number): EntryStatistics {
  const entries = { active: 0, revoked: 0, expired: 0 };
  let nextExpiry: number | undefined;
  const { registry, loaded } = desired;
  for (const entry of desiredEntries(registry)) {
    // A file with faults can revoke what its last version without them lists as active.
    const isSettled = registry === loaded || stateOf(now, entry.region, entry.lifetime) !== "active";
    const current = isSettled ? entry : findEntry(wanted(desired), entry.id.toLowerCase());
    const { region, lifetime } = current ?? entry;
    const state = stateOf(now, region, lifetime);
    entries[state]++;
    if (state === "active" && lifetime.exp !== undefined) {
      nextExpiry = Math.min(nextExpiry ?? Infinity, lifetime.exp);
    }
  }
  return { entries, nextExpiry };
}
