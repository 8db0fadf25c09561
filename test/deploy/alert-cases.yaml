# For `promtool test rules`. A series "a+bxN" starts at a and takes N steps of b, one a minute unless a case says otherwise.
rule_files: [../../helm/files/prometheus-alerts.yaml]
tests:
  - name: the service is down only when no replica is left
    interval: 1m
    input_series:
      - { series: 'delta_cdc_process_resident_memory_bytes{job="j",instance="1"}', values: 1x2 stale }
      - { series: 'delta_cdc_process_resident_memory_bytes{job="j",instance="2"}', values: 1x10 stale }
    alert_rule_test:
      - eval_time: 15m
        alertname: DeltaCdcDown
      - eval_time: 17m
        alertname: DeltaCdcDown
        exp_alerts:
          - exp_labels: { severity: critical }
            exp_annotations: { summary: No replica of delta-cdc is being scraped. }

  - name: a blocked table is one alert, which lasts while the table moves between replicas
    interval: 1m
    input_series:
      - { series: 'delta_cdc_table_blocked{job="j",instance="1",table="t",code="LOG_EXPIRED"}', values: 1x3 stale }
      - { series: 'delta_cdc_table_blocked{job="j",instance="2",table="t",code="LOG_EXPIRED"}', values: _x3 1x2 stale }
    alert_rule_test:
      - eval_time: 3m
        alertname: DeltaCdcTableBlocked
        exp_alerts:
          - exp_labels: { severity: critical, job: j, table: t, code: LOG_EXPIRED }
            exp_annotations: { summary: t is blocked by LOG_EXPIRED. }
      - eval_time: 7m
        alertname: DeltaCdcTableBlocked

  - name: a table that repeated keys hold is an alert until a commit repairs it, and one that allows them is not
    interval: 1m
    input_series:
      - { series: 'delta_cdc_table_blocked{job="j",table="t",code="KEYS_REPEAT"}', values: 1x3 stale }
      - { series: 'delta_cdc_table_warning{job="j",table="u",code="KEYS_REPEAT"}', values: 1x9 }
    alert_rule_test:
      - eval_time: 2m
        alertname: DeltaCdcTableBlocked
        exp_alerts:
          - exp_labels: { severity: critical, job: j, table: t, code: KEYS_REPEAT }
            exp_annotations: { summary: t is blocked by KEYS_REPEAT. }
      - eval_time: 5m
        alertname: DeltaCdcTableBlocked

  - name: a table's first reset is an alert for an hour
    interval: 1m
    input_series:
      - { series: 'delta_cdc_resets_total{job="j",table="t"}', values: 0x4 1x70 }
      - { series: 'delta_cdc_resets_total{job="j",table="u"}', values: 0x75 }
    alert_rule_test:
      - eval_time: 4m
        alertname: DeltaCdcTableReset
      - eval_time: 6m
        alertname: DeltaCdcTableReset
        exp_alerts:
          - exp_labels: { severity: warning, job: j, table: t }
            exp_annotations: { summary: "t was reset within the last hour, so its consumers get all its rows again." }
      - eval_time: 70m
        alertname: DeltaCdcTableReset

  - name: a reset before a new replica's first scrape is an alert for an hour, and a missed scrape is none
    interval: 1m
    input_series:
      - { series: 'delta_cdc_resets_total{job="j",instance="old",table="t"}', values: 0x79 stale }
      - { series: 'delta_cdc_resets_total{job="j",instance="new",table="t"}', values: _x90 1x80 }
      - { series: 'delta_cdc_resets_total{job="j",instance="other",table="u"}', values: 1x29 stale _x9 1x130 }
    alert_rule_test:
      - eval_time: 95m
        alertname: DeltaCdcTableReset
        exp_alerts:
          - exp_labels: { severity: warning, job: j, table: t }
            exp_annotations: { summary: "t was reset within the last hour, so its consumers get all its rows again." }
      - eval_time: 155m
        alertname: DeltaCdcTableReset

  - name: a sync that keeps failing is an alert, as a whole or for one table, and one that heals soon is not
    interval: 1m
    input_series:
      - { series: 'delta_cdc_sync_error{job="j",sync="gold",code="STORAGE_UNAVAILABLE"}', values: 1x9 }
      - {
          series: 'delta_cdc_sync_error{job="j",instance="1",sync="a",table="a.t",code="NAME_IN_USE"}',
          values: 1x3 stale,
        }
      - {
          series: 'delta_cdc_sync_error{job="j",instance="2",sync="a",table="a.t",code="NAME_IN_USE"}',
          values: _x3 1x6,
        }
      - { series: 'delta_cdc_sync_error{job="j",sync="blip",code="STORAGE_UNAVAILABLE"}', values: 1x3 stale }
    alert_rule_test:
      - eval_time: 3m
        alertname: DeltaCdcSyncFailing
      - eval_time: 6m
        alertname: DeltaCdcSyncFailing
        exp_alerts:
          - exp_labels: { severity: critical, job: j, sync: gold, code: STORAGE_UNAVAILABLE }
            exp_annotations: { summary: The sync gold fails with STORAGE_UNAVAILABLE. }
          - exp_labels: { severity: critical, job: j, sync: a, table: a.t, code: NAME_IN_USE }
            exp_annotations: { summary: The sync a fails for a.t with NAME_IN_USE. }

  - name: the replica that refused its config file is an alert until it has taken a sound one
    interval: 1m
    input_series:
      - { series: 'delta_cdc_config_refused{job="j",instance="cdc-1"}', values: 0 1x4 0x4 }
      - { series: 'delta_cdc_config_refused{job="j",instance="cdc-2"}', values: 0x10 }
    alert_rule_test:
      - eval_time: 3m
        alertname: DeltaCdcConfigRefused
        exp_alerts:
          - exp_labels: { severity: warning, job: j, instance: cdc-1 }
            exp_annotations: { summary: "cdc-1 refused its config file, and would not start with it." }
      - eval_time: 7m
        alertname: DeltaCdcConfigRefused

  - name: a skip that nobody made up for is an alert, and a chosen inexactness is not
    interval: 1m
    input_series:
      - {
          series: 'delta_cdc_subscription_warning{job="j",table="t",subscription="a",code="CHANGES_SKIPPED"}',
          values: 1x20,
        }
      - {
          series: 'delta_cdc_subscription_warning{job="j",table="t",subscription="b",code="CHANGES_SKIPPED"}',
          values: 1x3 stale,
        }
      - {
          series: 'delta_cdc_subscription_warning{job="j",table="t",subscription="c",code="MIRROR_INEXACT"}',
          values: 1x20,
        }
    alert_rule_test:
      - eval_time: 2m
        alertname: DeltaCdcCopyNeedsReload
      - eval_time: 16m
        alertname: DeltaCdcCopyNeedsReload
        exp_alerts:
          - exp_labels: { severity: warning, job: j, table: t, subscription: a, code: CHANGES_SKIPPED }
            exp_annotations: { summary: "A copy fed by a may differ from t: CHANGES_SKIPPED." }

  - name: a copy that stays held is an alert, and one that heals soon is not
    interval: 1m
    input_series:
      - { series: 'delta_cdc_copy_held{job="j",table="t",subscription="a",code="TOO_MANY_DELETES"}', values: 1x9 }
      - { series: 'delta_cdc_copy_held{job="j",table="t",subscription="b",code="MIRROR_KEY_NULL"}', values: 1x3 stale }
    alert_rule_test:
      - eval_time: 6m
        alertname: DeltaCdcCopyHeld
        exp_alerts:
          - exp_labels: { severity: critical, job: j, table: t, subscription: a, code: TOO_MANY_DELETES }
            exp_annotations: { summary: The copy a of t is held by TOO_MANY_DELETES. }

  - name: an old backlog that grows is an alert, and one that shrinks or is fresh is not
    interval: 1m
    input_series:
      - { series: 'delta_cdc_subscription_backlog_events{job="j",table="t",subscription="a"}', values: 0+10x80 }
      - { series: 'delta_cdc_subscription_backlog_seconds{job="j",table="t",subscription="a"}', values: 0+60x80 }
      - { series: 'delta_cdc_subscription_backlog_events{job="j",table="t",subscription="b"}', values: 900-10x80 }
      - { series: 'delta_cdc_subscription_backlog_seconds{job="j",table="t",subscription="b"}', values: 9000x80 }
      - { series: 'delta_cdc_subscription_backlog_events{job="j",table="t",subscription="c"}', values: 0+10x80 }
      - { series: 'delta_cdc_subscription_backlog_seconds{job="j",table="t",subscription="c"}', values: 5x80 }
    alert_rule_test:
      - eval_time: 70m
        alertname: DeltaCdcBacklogGrowing
        exp_alerts:
          - exp_labels: { severity: warning, job: j, table: t, subscription: a }
            exp_annotations: { summary: The backlog of a to t keeps growing. }

  - name: lag is measured against each table's own retention
    interval: 1m
    input_series:
      - { series: 'delta_cdc_lag_seconds{job="j",table="short"}', values: 2700x10 }
      - { series: 'delta_cdc_table_retention_seconds{job="j",table="short"}', values: 3600x10 }
      - { series: 'delta_cdc_lag_seconds{job="j",table="long"}', values: 2700x10 }
      - { series: 'delta_cdc_table_retention_seconds{job="j",table="long"}', values: 604800x10 }
      - { series: 'delta_cdc_lag_seconds{job="j",table="none"}', values: 0x10 }
      - { series: 'delta_cdc_table_retention_seconds{job="j",table="none"}', values: 0x10 }
    alert_rule_test:
      - eval_time: 6m
        alertname: DeltaCdcLagNearRetention
        exp_alerts:
          - exp_labels: { severity: critical, job: j, table: short }
            exp_annotations: { summary: short lags by 75% of its retention. }

  - name: errors that go on are an alert, and a burst that passed is not
    interval: 1m
    input_series:
      - { series: 'delta_cdc_errors_total{job="j",table="cut",code="STORAGE_UNAVAILABLE"}', values: 1+1x30 }
      - { series: 'delta_cdc_errors_total{job="j",table="blip",code="STORAGE_UNAVAILABLE"}', values: 1+9x5 46x25 }
    alert_rule_test:
      - eval_time: 22m
        alertname: DeltaCdcCaptureFailing
        exp_alerts:
          - exp_labels: { severity: warning, job: j, table: cut, code: STORAGE_UNAVAILABLE }
            exp_annotations: { summary: Capture of cut keeps failing with STORAGE_UNAVAILABLE. }

  - name: a subscription is failing when no attempt has succeeded for a while
    interval: 1m
    input_series:
      - { series: 'delta_cdc_subscription_failures{job="j",table="t",subscription="dead"}', values: 1+1x20 }
      - { series: 'delta_cdc_subscription_failures{job="j",table="t",subscription="flaky"}', values: 1+1x8 0 1+1x10 }
    alert_rule_test:
      - eval_time: 16m
        alertname: DeltaCdcSubscriptionFailing
        exp_alerts:
          - exp_labels: { severity: warning, job: j, table: t, subscription: dead }
            exp_annotations: { summary: The subscription dead to t keeps failing. }

  - name: deletes are unusual by a table's own past, and a few never are
    interval: 5m
    input_series:
      # No deletes for four hours, and then as many as inserts, shared by two replicas.
      - { series: 'delta_cdc_changes_total{job="j",instance="1",table="purged",op="insert"}', values: 0+100x60 }
      - { series: 'delta_cdc_changes_total{job="j",instance="1",table="purged",op="delete"}', values: 0x48 50+50x11 }
      - { series: 'delta_cdc_changes_total{job="j",instance="2",table="purged",op="delete"}', values: 0x48 50+50x11 }
      # Always 80% deletes.
      - { series: 'delta_cdc_changes_total{job="j",table="queue",op="insert"}', values: 0+100x60 }
      - { series: 'delta_cdc_changes_total{job="j",table="queue",op="delete"}', values: 0+400x60 }
      # Quiet until this hour: one is emptied, and one has no keys, so that half of its changes are deletes.
      - { series: 'delta_cdc_changes_total{job="j",table="emptied",op="insert"}', values: 0x60 }
      - { series: 'delta_cdc_changes_total{job="j",table="emptied",op="delete"}', values: 0x55 5000x4 }
      - { series: 'delta_cdc_changes_total{job="j",table="keyless",op="insert"}', values: 0x55 5000x4 }
      - { series: 'delta_cdc_changes_total{job="j",table="keyless",op="delete"}', values: 0x55 5000x4 }
      - { series: 'delta_cdc_changes_total{job="j",table="tiny",op="delete"}', values: 0x55 20x4 }
    alert_rule_test:
      - eval_time: 4h
        alertname: DeltaCdcUnusualDeletes
      - eval_time: 5h
        alertname: DeltaCdcUnusualDeletes
        exp_alerts:
          - exp_labels: { severity: warning, job: j, table: purged }
            exp_annotations: { summary: 50% of the last hour's changes to purged are deletes. }
          - exp_labels: { severity: warning, job: j, table: emptied }
            exp_annotations: { summary: 100% of the last hour's changes to emptied are deletes. }

  - name: a mirror that drifted or could not be verified is an alert
    interval: 1m
    input_series:
      - { series: 'delta_cdc_mirror_drift_keys{job="j",table="t",subscription="a",status="extra"}', values: 3x5 }
      - { series: 'delta_cdc_mirror_verify_failed{job="j",table="t",subscription="b"}', values: 1x5 }
      - { series: 'delta_cdc_mirror_drift_keys{job="j",table="t",subscription="c",status="extra"}', values: 0x5 }
      - { series: 'delta_cdc_mirror_verify_failed{job="j",table="t",subscription="c"}', values: 0x5 }
    alert_rule_test:
      - eval_time: 2m
        alertname: DeltaCdcMirrorDrifted
        exp_alerts:
          - exp_labels: { severity: warning, job: j, table: t, subscription: a }
            exp_annotations: { summary: The mirror a of t did not pass its last verification. }
          - exp_labels: { severity: warning, job: j, table: t, subscription: b }
            exp_annotations: { summary: The mirror b of t did not pass its last verification. }

  - name: only the pair that failed is an alert
    interval: 1m
    input_series:
      - { series: 'delta_cdc_reconciliation_failed{job="j",schedule="nightly",pair="orders"}', values: 1x5 }
      - { series: 'delta_cdc_reconciliation_failed{job="j",schedule="nightly",pair="users"}', values: 0x5 }
    alert_rule_test:
      - eval_time: 2m
        alertname: DeltaCdcReconciliationFailed
        exp_alerts:
          - exp_labels: { severity: warning, job: j, schedule: nightly, pair: orders }
            exp_annotations: { summary: The pair orders of nightly failed its last reconciliation. }

  - name: a pair has drifted when it has a key that is neither matched nor ahead
    interval: 1m
    input_series:
      - {
          series: 'delta_cdc_reconciliation_keys{job="j",schedule="nightly",pair="orders",status="stale"}',
          values: 2x5,
        }
      - { series: 'delta_cdc_reconciliation_keys{job="j",schedule="nightly",pair="users",status="stale"}', values: 0x5 }
      - { series: 'delta_cdc_reconciliation_keys{job="j",schedule="nightly",pair="users",status="ahead"}', values: 3x5 }
    alert_rule_test:
      - eval_time: 2m
        alertname: DeltaCdcPairDrifted
        exp_alerts:
          - exp_labels: { severity: warning, job: j, schedule: nightly, pair: orders }
            exp_annotations: { summary: The pair orders of nightly had drifted at its last reconciliation. }
