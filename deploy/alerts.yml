# Prometheus alert rules for the daemon, in a job named region-registry, and for the gateway, in a job named
# region-registry-gateway. If your jobs have other names, change them here.
groups:
  - name: region-registry
    rules:
      - alert: RegionRegistryDown
        expr: up{job="region-registry"} == 0
        for: 2m
        labels: { severity: critical }
        annotations:
          summary: The daemon is down, so nothing is revoked, expired or renewed.

      # With service discovery, a daemon that was deleted or never scheduled has no `up` series to be 0.
      # If you run daemons for several registries, repeat this rule with a label for each.
      - alert: RegionRegistryAbsent
        expr: absent(up{job="region-registry"})
        for: 5m
        labels: { severity: critical }
        annotations:
          summary: Prometheus knows of no daemon, so nothing may be revoked, expired or renewed.

      - alert: RegionRegistryFileInvalid
        expr: region_registry_file_valid == 0
        for: 2m
        labels: { severity: critical }
        annotations:
          summary: The registry file or its signing key has a fault, so at most revocations take effect.

      - alert: RegionRegistryCannotSign
        expr: region_registry_signing_ok == 0
        for: 5m
        labels: { severity: critical }
        annotations:
          summary: Entries cannot be signed, so new keys are not published and leases may run out.

      - alert: RegionRegistryStateNotSaved
        expr: region_registry_state_ok == 0
        for: 10m
        labels: { severity: warning }
        annotations:
          summary: The state folder cannot be written, so the next start will need a valid registry file.

      - alert: RegionRegistryFileOutdated
        expr: region_registry_target_outdated_entries > 0
        for: 1m
        labels: { severity: critical }
        annotations:
          summary: "{{ $labels.target }} has seen a later registry file than this daemon has. /status names the entries."

      - alert: RegionRegistryTargetFailing
        expr: region_registry_target_errors > 0
        for: 5m
        labels: { severity: critical }
        annotations:
          summary: "{{ $labels.target }} is not in step with the file. /status says why."

      - alert: RegionRegistrySecondaryBehind
        expr: region_registry_secondary_lag_seconds >= 30
        for: 1m
        labels: { severity: critical }
        annotations:
          summary: "The secondary {{ $labels.secondary }} may be serving revoked keys. /status says why."

      # Keep the 30 minutes well above --interval.
      - alert: RegionRegistryTargetStalled
        expr: time() - region_registry_target_last_attempt_timestamp_seconds > 30 * 60
        labels: { severity: critical }
        annotations:
          summary: "No pass over {{ $labels.target }} has begun for 30 minutes."

      - alert: RegionRegistryRemovalsHeld
        expr: region_registry_target_held_removals > 0
        for: 1m
        labels: { severity: critical }
        annotations:
          summary: "Entries that are gone from the file are still published at {{ $labels.target }}."

      # Leave this one out if short-lived entries are normal for you.
      - alert: RegionRegistryEntryExpiring
        expr: region_registry_next_expiry_seconds < 3 * 86400
        labels: { severity: warning }
        annotations:
          summary: An entry expires within three days. `region-registry doctor` names it.

      - alert: RegionRegistryRateLimiting
        expr: rate(region_registry_dns_queries_total{result="dropped"}[5m]) > 1
        for: 10m
        labels: { severity: warning }
        annotations:
          summary: Queries are being dropped. This is an attack, or a busy resolver that should be exempt.

  - name: region-registry-gateway
    rules:
      - alert: RegionRegistryGatewayDown
        expr: up{job="region-registry-gateway"} == 0
        for: 2m
        labels: { severity: critical }
        annotations:
          summary: "The gateway {{ $labels.instance }} is down, so the proxies that ask it refuse everyone."

      # This fires for a day after the last gateway has gone, and never where there has been none.
      - alert: RegionRegistryGatewayAbsent
        expr: absent(up{job="region-registry-gateway"}) and on () present_over_time(up{job="region-registry-gateway"}[1d])
        for: 5m
        labels: { severity: critical }
        annotations:
          summary: Prometheus no longer knows of any gateway.

      - alert: RegionRegistryGatewayFileInvalid
        expr: region_registry_gateway_file_valid == 0
        for: 2m
        labels: { severity: critical }
        annotations:
          summary: The gateway's file has a fault, so its last valid rules stay in force.

      # Lookups fail before callers do, because of the cache and stale_if_error.
      - alert: RegionRegistryGatewayLookupsFailing
        expr: >
          sum without (result) (rate(region_registry_gateway_lookups_total{result="failed"}[5m]))
          / sum without (result) (rate(region_registry_gateway_lookups_total[5m])) > 0.1
        for: 5m
        labels: { severity: critical }
        annotations:
          summary: "The gateway cannot reach {{ $labels.registry }}, so it refuses callers or misses revocations."

      - alert: RegionRegistryGatewayCannotDecide
        expr: rate(region_registry_gateway_decisions_total{result=~"registry_unreachable|system"}[2m]) > 0
        for: 5m
        labels: { severity: critical }
        annotations:
          summary: "The gateway keeps refusing requests that it could not check ({{ $labels.result }})."
