import type { DaemonStatus, DnsStatus } from "../daemon/status.js";
import { formatTimeOrNull } from "../input/time.js";

/** The body of `/status`. Its field names are a public contract. */
export function statusDocument(status: DaemonStatus, ready: boolean, dns: DnsStatus | undefined) {
  const targets = Array.from(status.targets, ([name, target]) => ({
    name,
    ok: target.lastSuccess !== undefined && target.errors.length === 0 && target.held === 0,
    last_attempt: formatTimeOrNull(target.lastAttempt),
    last_success: formatTimeOrNull(target.lastSuccess),
    changes: target.changes,
    failures: target.failures,
    errors: target.errors,
    held_removals: target.held,
    outdated_entries: target.outdated,
  }));
  const secondaries = (dns?.secondaries ?? []).map(({ address, serial, lagSeconds, error }) => ({
    address,
    ok: error === undefined,
    serial: serial ?? null,
    lag_seconds: lagSeconds,
    error: error ?? null,
  }));
  return {
    ok:
      ready &&
      status.fileError === undefined &&
      status.signingError === undefined &&
      [...targets, ...secondaries].every(({ ok }) => ok),
    registry: status.registry,
    file: {
      valid: status.fileError === undefined,
      error: status.fileError ?? null,
      reload_failures: status.reloadFailures,
    },
    signing: { ok: status.signingError === undefined, error: status.signingError ?? null },
    state: { ok: status.stateError === undefined, error: status.stateError ?? null },
    entries: status.entries,
    next_expiry: formatTimeOrNull(status.nextExpiry),
    serial: dns?.serial ?? null,
    targets,
    secondaries,
  };
}
