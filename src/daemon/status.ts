import { BUILT_IN } from "../registry/read-targets.js";
import type { DesiredState } from "./desired-state.js";
import { type EntryStatistics, entryStatistics } from "./entry-statistics.js";
import type { FileStatus } from "./file-status.js";
import type { TargetStatus } from "./target-status.js";

/** What /status and /metrics show. */
export interface DaemonStatus extends FileStatus, EntryStatistics {
  /** The registry's name. */
  readonly registry: string;
  readonly signingError: string | undefined;
  /** Why the state folder cannot be written. */
  readonly stateError: string | undefined;
  readonly targets: ReadonlyMap<string, TargetStatus>;
}

export type { DnsStatus } from "../server/name-server.js";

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
