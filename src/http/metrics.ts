import { Counter, collectDefaultMetrics, Gauge, Registry } from "prom-client";
import type { DaemonStatus, DnsStatus } from "../daemon/status.js";
import type { TargetStatus } from "../daemon/target-status.js";

// Labels are a target or a secondary of the file, or a word from a fixed list: never an entry, a caller or an error.

type Sample = readonly [labels: Record<string, string>, value: number];

export const METRICS_CONTENT_TYPE = Registry.PROMETHEUS_CONTENT_TYPE;

const processMetrics = new Registry();
collectDefaultMetrics({ register: processMetrics });

/** The body of `/metrics`. The daemon keeps its own counts, so each scrape reads them afresh. */
export function renderMetrics(
  status: DaemonStatus,
  dns: DnsStatus | undefined,
  now: number,
): Promise<string> {
  const registry = Registry.merge([processMetrics]);
  const metric = (name: string, help: string, samples: readonly Sample[]): void => {
    if (!samples[0]) return;
    const config = {
      name: `region_registry_${name}`,
      help,
      labelNames: Object.keys(samples[0][0]),
      registers: [registry],
    };
    const series = name.endsWith("_total") ? new Counter(config) : new Gauge(config);
    for (const [labels, value] of samples) series.inc(labels, value);
  };
  const one = (value: number | undefined): Sample[] => (value === undefined ? [] : [[{}, value]]);
  const targets = [...status.targets];
  const perTarget = (value: (target: TargetStatus) => number): Sample[] =>
    targets.map(([target, each]) => [{ target }, value(each)]);

  metric(
    "file_valid",
    "1 unless the registry file has faults, or its signing key is missing or wrong.",
    one(Number(status.fileError === undefined)),
  );
  metric(
    "reload_failures_total",
    "Readings of the registry file that were refused.",
    one(status.reloadFailures),
  );
  metric("signing_ok", "1 unless entries cannot be signed.", one(Number(status.signingError === undefined)));
  metric(
    "state_ok",
    "1 unless the state folder cannot be written.",
    one(Number(status.stateError === undefined)),
  );
  metric(
    "entries",
    "Entries in the registry file.",
    Object.entries(status.entries).map(([state, count]) => [{ state }, count]),
  );
  metric(
    "next_expiry_seconds",
    "Time until the next entry expires.",
    one(status.nextExpiry && (status.nextExpiry - now) / 1000),
  );
  metric(
    "target_last_attempt_timestamp_seconds",
    "When the last pass began.",
    perTarget(({ lastAttempt = 0 }) => lastAttempt / 1000),
  );
  metric(
    "target_last_success_timestamp_seconds",
    "When a pass last ended with no error.",
    perTarget(({ lastSuccess = 0 }) => lastSuccess / 1000),
  );
  metric(
    "target_errors",
    "What went wrong in the last pass.",
    perTarget(({ errors }) => errors.length),
  );
  metric(
    "target_failures_total",
    "Passes that ended with an error.",
    perTarget(({ failures }) => failures),
  );
  metric(
    "target_held_removals",
    "Entries whose removal the removal guard holds back.",
    perTarget(({ held }) => held),
  );
  metric(
    "target_outdated_entries",
    "Entries that are not published, because the target has seen a later generation.",
    perTarget(({ outdated }) => outdated),
  );
  metric(
    "target_changes_total",
    "Entries added, changed and withdrawn.",
    targets.flatMap(([target, { changes }]) =>
      Object.entries(changes).map(([action, count]): Sample => [{ target, action }, count]),
    ),
  );
  metric("zone_serial", "The serial that the built-in server gives out.", one(dns?.serial));
  metric(
    "secondary_lag_seconds",
    "How long a secondary has failed to show the zone that the built-in server gives out.",
    dns?.secondaries.map(({ address, lagSeconds }) => [{ secondary: address }, lagSeconds]) ?? [],
  );
  metric(
    "dns_queries_total",
    "Queries to the built-in server.",
    dns?.queries.map(({ count, ...labels }) => [labels, count]) ?? [],
  );
  return registry.metrics();
}
