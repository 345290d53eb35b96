import { desiredEntries } from "../plan/desired.js";
import { revocationOf } from "../plan/revocations.js";
import { BUILT_IN } from "../registry/read-targets.js";
import { type State, stateOf } from "../registry/registry.js";
import type { DesiredState } from "./desired-state.js";
import type { FileStatus } from "./file-status.js";
import type { TargetStatus } from "./target-status.js";

interface EntryStatistics {
  readonly entries: Readonly<Record<State, number>>;
  readonly nextExpiry: number | undefined;
}

/** What /status and /metrics show. */
export interface DaemonStatus extends FileStatus, EntryStatistics {
  /** The registry's name. */
  readonly registry: string;
  readonly signingError: string | undefined;
  /** Why the state folder cannot be written. */
  readonly stateError: string | undefined;
  readonly targets: ReadonlyMap<string, TargetStatus>;
}

/** What only the built-in server knows. */
export interface DnsStatus {
  readonly serial: number | undefined;
  readonly queries: ReadonlyArray<{
    readonly transport: string;
    readonly result: string;
    readonly count: number;
  }>;
}

function entryStatistics({ registry, revocations, source }: DesiredState, now: number): EntryStatistics {
  const entries = { active: 0, revoked: 0, expired: 0 };
  let nextExpiry: number | undefined;
  for (const { id, region, lifetime } of desiredEntries(registry)) {
    // A file with faults can revoke what the last valid one lists as active.
    const revocation =
      source === "current-file" ? undefined : revocationOf(id.toLowerCase(), { registry, revocations, now });
    const state = revocation?.reason ?? stateOf(now, region, lifetime);
    entries[state]++;
    if (state === "active" && lifetime.exp !== undefined) {
      nextExpiry = Math.min(nextExpiry ?? Infinity, lifetime.exp);
    }
  }
  return { entries, nextExpiry };
}

interface StatusParts extends Pick<DaemonStatus, "stateError" | "targets"> {
  readonly desired: DesiredState;
  readonly file: FileStatus;
  /** Why the signing key is missing or wrong. */
  readonly keyError: Error | undefined;
}

export function daemonStatus({ desired, file, keyError, stateError, targets }: StatusParts): DaemonStatus {
  // The state folder is only a cache for other targets, but it is where the built-in server keeps its zone.
  const builtIn = targets.get(BUILT_IN);
  const withStateError =
    builtIn && stateError !== undefined
      ? new Map(targets).set(BUILT_IN, { ...builtIn, errors: [...builtIn.errors, stateError] })
      : targets;
  return {
    ...file,
    ...entryStatistics(desired, Date.now()),
    registry: desired.registry.name,
    signingError: keyError?.message ?? [...targets.values()].find((each) => each.signingError)?.signingError,
    stateError,
    targets: withStateError,
  };
}
