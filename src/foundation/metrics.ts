/**
 * Every series adds up over replicas. Counters and histograms count the work that this process did. The gauges of a
 * table or subscription come only from the replica that holds its lease: they are emptied before each scrape, and
 * filled by the functions given to `onScrape`.
 */
import { Counter, Gauge, Histogram, Registry } from "prom-client";

const PREFIX = "delta_cdc_";
const SECONDS_BUCKETS = [0.005, 0.025, 0.1, 0.25, 1, 2.5, 10, 60, 300, 1800];

export type Metrics = ReturnType<typeof createMetrics>;

function defineMetrics(registry: Registry) {
  const config = <Label extends string>(name: string, help: string, labelNames: Label[]) => ({
    name: PREFIX + name,
    help,
    labelNames,
    registers: [registry],
  });
  const counter = <Label extends string>(name: string, help: string, ...labels: Label[]) =>
    new Counter(config(name, help, labels));
  const gauge = <Label extends string>(name: string, help: string, ...labels: Label[]) =>
    new Gauge(config(name, help, labels));
  const seconds = <Label extends string>(name: string, help: string, ...labels: Label[]) =>
    new Histogram({ ...config(name, help, labels), buckets: SECONDS_BUCKETS });
  const subscription = ["table", "subscription"] as const;

  return {
    changes: counter("changes_total", "Row changes captured.", "table", "op"),
    changeSets: counter("change_sets_total", "Change sets stored, by the engine that ran.", "table", "engine"),
    schemaChanges: counter("schema_changes_total", "Change sets with a schema change.", "table"),
    repeatedKeys: counter("repeated_keys_total", "Keys that had several changed rows on one side.", "table"),
    resets: counter("resets_total", "Resets that capture stored by itself, as after a gap.", "table"),
    rowsRead: counter("rows_read_total", "Rows read from data files.", "table"),
    bytesRead: counter("bytes_read_total", "Bytes of the data files read.", "table"),
    deriveSeconds: seconds("derive_duration_seconds", "Time to derive one run of commits.", "table", "engine"),
    errors: counter("errors_total", "Failed capture passes, by error code.", "table", "code"),

    tableStatus: gauge("table_status", "1 for a table's status: active, paused or blocked.", "table", "status"),
    tableBlocked: gauge("table_blocked", "1 while a table is blocked, with the error code.", "table", "code"),
    tableError: gauge("table_error", "1 while a table has an error, blocking or not, with its code.", "table", "code"),
    tableWarning: gauge("table_warning", "1 for each warning of a table, with its code.", "table", "code"),
    watermark: gauge("watermark_version", "The last version captured.", "table"),
    lagVersions: gauge("lag_versions", "Commits not yet captured.", "table"),
    lagSeconds: gauge("lag_seconds", "Age of the oldest commit not yet captured.", "table"),
    retentionSeconds: gauge("table_retention_seconds", "How long the Delta table keeps files and log.", "table"),
    retentionHeadroomSeconds: gauge("retention_headroom_seconds", "The table's retention, less the lag.", "table"),
    storedBytes: gauge("stored_bytes", "Size of a table's change sets at the last cleanup.", "table"),

    deliveries: counter("deliveries_total", "Delivery attempts: success or failure.", ...subscription, "outcome"),
    deliveredEvents: counter("delivered_events_total", "Events that receivers accepted.", ...subscription),
    deliverySeconds: seconds("delivery_duration_seconds", "Time that a delivery attempt took.", ...subscription),
    deliveryLatencySeconds: seconds(
      "delivery_latency_seconds",
      "Time from storing a change set to the acceptance of its last part.",
      ...subscription,
    ),
    subscriptionStatus: gauge("subscription_status", "1 for a subscription's status.", ...subscription, "status"),
    subscriptionWarning: gauge(
      "subscription_warning",
      "1 for each warning of a subscription.",
      ...subscription,
      "code",
    ),
    copyHeld: gauge(
      "copy_held",
      "1 while an error keeps a copy at its version, with the code.",
      ...subscription,
      "code",
    ),
    reloads: counter(
      "subscription_reloads_total",
      "Times that the service chose to deliver all rows again.",
      ...subscription,
    ),
    subscriptionFailures: gauge("subscription_failures", "Attempts that failed in a row.", ...subscription),
    backlogEvents: gauge("subscription_backlog_events", "Events not yet delivered, before filters.", ...subscription),
    backlogSeconds: gauge("subscription_backlog_seconds", "Age of the oldest undelivered change set.", ...subscription),
    deliveredVersion: gauge("subscription_delivered_version", "The last version delivered whole.", ...subscription),
    mirrorDrift: gauge("mirror_drift_keys", "Keys that differed at the last verification.", ...subscription, "status"),
    mirrorVerifyFailed: gauge("mirror_verify_failed", "1 when a mirror's last verification failed.", ...subscription),
    mirrorVerified: gauge("mirror_last_verify_timestamp_seconds", "When a verification last ended.", ...subscription),

    syncError: gauge(
      "sync_error",
      "1 while a sync can't find its tables, or can't take one on.",
      "sync",
      "table",
      "code",
    ),
    configRefused: gauge("config_refused", "1 while the last reload of the config file was refused."),

    jobs: counter("jobs_total", "Diff, report and reconciliation jobs that ended.", "kind", "engine", "status"),
    jobSeconds: seconds("job_duration_seconds", "Time that a job ran.", "kind", "engine"),
    reconciliationKeys: gauge("reconciliation_keys", "Keys by status at the last run.", "schedule", "pair", "status"),
    reconciliationFailed: gauge("reconciliation_failed", "1 when a pair's last run failed.", "schedule", "pair"),
    reconciliationLastRun: gauge("reconciliation_last_run_timestamp_seconds", "When a schedule last ran.", "schedule"),

    httpRequests: counter("http_requests_total", "HTTP requests answered.", "method", "route", "status"),
    stalledStreams: gauge("stalled_streams", "Streams whose client has read nothing for five seconds.", "table"),
    httpSeconds: seconds("http_request_duration_seconds", "Time to answer an HTTP request.", "method", "route"),

    cpuSeconds: counter("process_cpu_seconds_total", "Processor time that this process used."),
    residentBytes: gauge("process_resident_memory_bytes", "Resident memory of this process."),
  };
}

export function createMetrics() {
  const registry = new Registry();
  const series = defineMetrics(registry);
  const all = Object.values(series) as (Counter | Gauge | Histogram)[];
  const collectors: (() => void | Promise<void>)[] = [
    () => {
      const { user, system } = process.cpuUsage();
      series.cpuSeconds.reset();
      series.cpuSeconds.inc((user + system) / 1e6);
      series.residentBytes.set(process.memoryUsage.rss());
    },
  ];
  let scrape: Promise<string> | undefined;

  async function collect(): Promise<string> {
    for (const metric of all) if (metric instanceof Gauge) metric.reset();
    // While the database is down, the collectors that need it fail. The other series are still served.
    await Promise.allSettled(collectors.map(async (collector) => collector()));
    return registry.metrics();
  }

  return {
    ...series,
    contentType: registry.contentType,

    onScrape(setGauges: () => void | Promise<void>): void {
      collectors.push(setGauges);
    },

    /** The text for `/metrics`. Scrapes that overlap share one result, so that neither sees half-filled gauges. */
    render(): Promise<string> {
      scrape ??= collect().finally(() => {
        scrape = undefined;
      });
      return scrape;
    },

    /** Drops the counters and histograms of a table or subscription that was deleted. */
    async forget(label: "table" | "subscription", value: string): Promise<void> {
      for (const metric of all) {
        for (const { labels } of (await metric.get()).values) {
          const { le: _bucket, ...own } = labels;
          if (own[label] === value) metric.remove(own);
        }
      }
    },
  };
}
