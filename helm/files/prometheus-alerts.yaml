# docs/monitoring.md says what to do about each alert. The chart narrows every selector on `job` to its own release.
# Gauges are taken with max: while a table moves between replicas, both may report it for one scrape.
groups:
  - name: delta-cdc
    rules:
      - alert: DeltaCdcDown
        expr: absent(delta_cdc_process_resident_memory_bytes{job!=""})
        for: 5m
        labels:
          severity: critical
        annotations:
          summary: No replica of delta-cdc is being scraped.

      - alert: DeltaCdcTableBlocked
        expr: max by (namespace, job, table, code) (delta_cdc_table_blocked{job!=""}) == 1
        for: 1m
        labels:
          severity: critical
        annotations:
          summary: "{{ $labels.table }} is blocked by {{ $labels.code }}."

      - alert: DeltaCdcLagNearRetention
        expr: |
          max by (namespace, job, table) (delta_cdc_lag_seconds{job!=""})
            / min by (namespace, job, table) (delta_cdc_table_retention_seconds{job!=""})
            > 0.5
        for: 5m
        labels:
          severity: critical
        annotations:
          summary: "{{ $labels.table }} lags by {{ $value | humanizePercentage }} of its retention."

      # A table that can't be read shows no lag, since its newer commits are unknown.
      - alert: DeltaCdcCaptureFailing
        expr: sum by (namespace, job, table, code) (increase(delta_cdc_errors_total{job!=""}[10m])) > 0
        for: 20m
        labels:
          severity: warning
        annotations:
          summary: "Capture of {{ $labels.table }} keeps failing with {{ $labels.code }}."

      - alert: DeltaCdcCopyHeld
        expr: max by (namespace, job, table, subscription, code) (delta_cdc_copy_held{job!=""}) == 1
        for: 5m
        labels:
          severity: critical
        annotations:
          summary: "The copy {{ $labels.subscription }} of {{ $labels.table }} is held by {{ $labels.code }}."

      # The label `table` is absent where the sync as a whole is at fault.
      - alert: DeltaCdcSyncFailing
        expr: max by (namespace, job, sync, table, code) (delta_cdc_sync_error{job!=""}) == 1
        for: 5m
        labels:
          severity: critical
        annotations:
          summary: >-
            The sync {{ $labels.sync }} fails{{ with $labels.table }} for {{ . }}{{ end }} with {{ $labels.code }}.

      # Each replica reads its own file.
      - alert: DeltaCdcConfigRefused
        expr: max by (namespace, job, instance) (delta_cdc_config_refused{job!=""}) == 1
        for: 1m
        labels:
          severity: warning
        annotations:
          summary: "{{ $labels.instance }} refused its config file, and would not start with it."

      # A backlog that is worked off gets shorter. This one has grown, and its oldest change has waited for an hour.
      - alert: DeltaCdcBacklogGrowing
        expr: |
          max by (namespace, job, table, subscription) (delta_cdc_subscription_backlog_events{job!=""})
            > max by (namespace, job, table, subscription) (delta_cdc_subscription_backlog_events{job!=""} offset 1h)
          and max by (namespace, job, table, subscription) (delta_cdc_subscription_backlog_seconds{job!=""}) > 3600
        for: 5m
        labels:
          severity: warning
        annotations:
          summary: "The backlog of {{ $labels.subscription }} to {{ $labels.table }} keeps growing."

      - alert: DeltaCdcSubscriptionFailing
        expr: max by (namespace, job, table, subscription) (delta_cdc_subscription_failures{job!=""}) > 0
        for: 15m
        labels:
          severity: warning
        annotations:
          summary: "The subscription {{ $labels.subscription }} to {{ $labels.table }} keeps failing."

      # A replica that finds a gap as it starts may reset the table before its first scrape. That shows no increase.
      - alert: DeltaCdcTableReset
        expr: |
          sum by (namespace, job, table) (
            increase(delta_cdc_resets_total{job!=""}[1h]) > 0
            or (delta_cdc_resets_total{job!=""} > 0 unless last_over_time(delta_cdc_resets_total{job!=""}[1d] offset 1h))
          )
        labels:
          severity: warning
        annotations:
          summary: "{{ $labels.table }} was reset within the last hour, so its consumers get all its rows again."

      - alert: DeltaCdcCopyNeedsReload
        expr: |
          max by (namespace, job, table, subscription, code) (
            delta_cdc_subscription_warning{job!="", code="CHANGES_SKIPPED"}
          ) == 1
        for: 15m
        labels:
          severity: warning
        annotations:
          summary: "A copy fed by {{ $labels.subscription }} may differ from {{ $labels.table }}: {{ $labels.code }}."

      - record: table_op:delta_cdc_changes:increase1h
        expr: sum by (namespace, job, table, op) (increase(delta_cdc_changes_total{job!=""}[1h]))

      # The usual share is that of the day before this hour. A table that had no changes then is taken to have 30%.
      - alert: DeltaCdcUnusualDeletes
        expr: |
          (
            sum without (op) (table_op:delta_cdc_changes:increase1h{job!="", op="delete"}) >= 100
          ) / sum without (op) (table_op:delta_cdc_changes:increase1h{job!=""})
          > 0.3 + (
            sum by (namespace, job, table) (increase(delta_cdc_changes_total{job!="", op="delete"}[1d] offset 1h))
              / (sum by (namespace, job, table) (increase(delta_cdc_changes_total{job!=""}[1d] offset 1h)) > 0)
            or 0.3 * group without (op) (table_op:delta_cdc_changes:increase1h{job!=""})
          )
        labels:
          severity: warning
        annotations:
          summary: "{{ $value | humanizePercentage }} of the last hour's changes to {{ $labels.table }} are deletes."

      - alert: DeltaCdcMirrorDrifted
        expr: >-
          max by (namespace, job, table, subscription) (delta_cdc_mirror_drift_keys{job!=""}) > 0
          or max by (namespace, job, table, subscription) (delta_cdc_mirror_verify_failed{job!=""}) == 1
        for: 1m
        labels:
          severity: warning
        annotations:
          summary: "The mirror {{ $labels.subscription }} of {{ $labels.table }} did not pass its last verification."

      - alert: DeltaCdcReconciliationFailed
        expr: max by (namespace, job, schedule, pair) (delta_cdc_reconciliation_failed{job!=""}) == 1
        for: 1m
        labels:
          severity: warning
        annotations:
          summary: "The pair {{ $labels.pair }} of {{ $labels.schedule }} failed its last reconciliation."

      - alert: DeltaCdcPairDrifted
        expr: max by (namespace, job, schedule, pair) (delta_cdc_reconciliation_keys{job!="",status!~"matched|ahead"}) > 0
        for: 1m
        labels:
          severity: warning
        annotations:
          summary: "The pair {{ $labels.pair }} of {{ $labels.schedule }} had drifted at its last reconciliation."
