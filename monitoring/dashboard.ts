/** The Grafana dashboard. `npm run dashboard` writes it into the chart, since Helm reads no file outside of that. */
import {
  DashboardBuilder,
  DashboardCursorSync,
  DatasourceVariableBuilder,
  QueryVariableBuilder,
  RowBuilder,
  VariableRefresh,
  VariableSort,
} from "@grafana/grafana-foundation-sdk/dashboard";
import { DATA_SOURCE, figure, graph } from "./panels.ts";
import { current, inRange, OF_JOB, OF_TABLES, perSecond, quantile, series } from "./queries.ts";

export const DASHBOARD_FILE = new URL("../helm/files/grafana-dashboard.json", import.meta.url);

const OPS = { Inserts: "insert", Updates: "update", Deletes: "delete" };
const SUBSCRIPTION = "table, subscription";
const SUBSCRIPTION_LEGEND = "{{table}} {{subscription}}";

const changes = (op: string) => series("changes_total", OF_TABLES, `op="${op}"`);
const tableRate = (counter: string) => ({ "{{table}}": perSecond("table", series(counter, OF_TABLES)) });
const tableGauge = (gauge: string) => ({ "{{table}}": current("table", series(gauge, OF_TABLES)) });
const subscriptionGauge = (gauge: string) => current(SUBSCRIPTION, series(gauge, OF_TABLES));
const attempts = (...matchers: string[]) => perSecond(SUBSCRIPTION, series("deliveries_total", OF_TABLES, ...matchers));
const memory = series("process_resident_memory_bytes", OF_JOB);

/** The tables of a sync's errors may not be registered, so the variable `table` does not narrow them. */
const syncErrors = current("sync, table, code", series("sync_error", OF_JOB));

/** The number of series, which should be none. */
const faults = (title: string, expression: string) =>
  figure(title, `count(${expression}) or vector(0)`, { alarmAt: 1 });

const overview = () => [
  figure("Tables", `count(${current("table", series("table_status", OF_TABLES))})`),
  faults("Blocked tables", current("table", series("table_blocked", OF_TABLES))),
  faults("Held copies", subscriptionGauge("copy_held")),
  faults("Failing subscriptions", `${subscriptionGauge("subscription_failures")} > 0`),
  faults("Sync errors", syncErrors),
  faults("Refused config files", `${series("config_refused", OF_JOB)} == 1`),
  figure("Longest lag", `max(${series("lag_seconds", OF_TABLES)})`, { unit: "s" }),
  ...Object.entries(OPS).map(([title, op]) => figure(title, inRange(changes(op))).decimals(0)),
  figure("Resets", inRange(series("resets_total", OF_TABLES))).decimals(0),
  figure("Replicas", `count(${memory})`),
];

const capture = () => [
  ...Object.entries(OPS).map(([title, op]) =>
    graph({ title: `${title} per second`, unit: "rowsps", queries: { "{{table}}": perSecond("table", changes(op)) } }),
  ),
  graph({ title: "Rows read per second", unit: "rowsps", queries: tableRate("rows_read_total") }),
  graph({ title: "Bytes read per second", unit: "Bps", queries: tableRate("bytes_read_total") }),
  graph({
    title: "Derive time, 95th percentile",
    description: "The time to derive one run of commits.",
    unit: "s",
    queries: { "{{table}} on {{engine}}": quantile(0.95, "table, engine", "derive_duration_seconds", OF_TABLES) },
  }),
];

const health = () => [
  graph({
    title: "Lag",
    description: "The age of the oldest commit that is not yet captured.",
    unit: "s",
    queries: tableGauge("lag_seconds"),
  }),
  graph({ title: "Commits behind", unit: "short", queries: tableGauge("lag_versions") }),
  graph({
    title: "Retention headroom",
    description: "The Delta table's retention, less the lag. Below zero, VACUUM may remove files that are needed.",
    unit: "s",
    queries: tableGauge("retention_headroom_seconds"),
  }),
  graph({
    title: "Blocked tables, by cause",
    unit: "short",
    queries: { "{{table}} {{code}}": current("table, code", series("table_blocked", OF_TABLES)) },
    whenEmpty: "No table is blocked",
  }),
  graph({
    title: "Capture errors per second",
    unit: "ops",
    queries: { "{{table}} {{code}}": perSecond("table, code", series("errors_total", OF_TABLES)) },
    whenEmpty: "No errors",
  }),
  graph({ title: "Stored change sets", unit: "bytes", queries: tableGauge("stored_bytes") }),
];

const delivery = () => [
  graph({
    title: "Delivery success",
    description: "The share of attempts that destinations accepted.",
    unit: "percentunit",
    queries: { [SUBSCRIPTION_LEGEND]: `${attempts('outcome="success"')} / (${attempts()} > 0)` },
  }).max(1),
  graph({
    title: "Events delivered per second",
    unit: "ops",
    queries: { [SUBSCRIPTION_LEGEND]: perSecond(SUBSCRIPTION, series("delivered_events_total", OF_TABLES)) },
  }),
  graph({
    title: "Delivery latency, 95th percentile",
    description: "From storing a change set to the acceptance of its last part.",
    unit: "s",
    queries: { [SUBSCRIPTION_LEGEND]: quantile(0.95, SUBSCRIPTION, "delivery_latency_seconds", OF_TABLES) },
  }),
  graph({
    title: "Receivers' answer time, 95th percentile",
    unit: "s",
    queries: { [SUBSCRIPTION_LEGEND]: quantile(0.95, SUBSCRIPTION, "delivery_duration_seconds", OF_TABLES) },
  }),
  graph({
    title: "Backlog",
    description: "Events that are not yet delivered, before filters.",
    unit: "short",
    queries: { [SUBSCRIPTION_LEGEND]: subscriptionGauge("subscription_backlog_events") },
  }),
  graph({
    title: "Backlog age",
    unit: "s",
    queries: { [SUBSCRIPTION_LEGEND]: subscriptionGauge("subscription_backlog_seconds") },
  }),
];

const copies = () => [
  graph({
    title: "Held copies, by cause",
    description: "An error keeps each of these copies at its last sound version.",
    unit: "short",
    queries: { [`${SUBSCRIPTION_LEGEND} {{code}}`]: current(`${SUBSCRIPTION}, code`, series("copy_held", OF_TABLES)) },
    whenEmpty: "No copy is held",
  }),
  graph({
    title: "Sync errors, by cause",
    description: "A sync can't find its tables, or can't take one on. GET /v1/syncs names the tables.",
    unit: "short",
    queries: { "{{sync}} {{code}}": `count by (sync, code) (${syncErrors})` },
    whenEmpty: "No errors",
  }),
  graph({
    title: "Reloads in the last hour",
    description: "Times that the service chose to deliver all rows again.",
    unit: "short",
    queries: {
      [SUBSCRIPTION_LEGEND]: `sum by (${SUBSCRIPTION}) (increase(${series("subscription_reloads_total", OF_TABLES)}[1h]))`,
    },
  }),
];

const drift = series("reconciliation_keys", OF_JOB, 'status!~"matched|ahead"');
const lastRun = series("reconciliation_last_run_timestamp_seconds", OF_JOB);

const reconciliation = () => [
  graph({
    title: "Drift",
    description: "Keys that were missing, stale, extra, different or duplicated at a pair's last run.",
    unit: "short",
    queries: { "{{schedule}} {{pair}} {{status}}": current("schedule, pair, status", drift) },
  }),
  graph({
    title: "Pairs that could not be compared",
    unit: "short",
    queries: { "{{schedule}} {{pair}}": current("schedule, pair", series("reconciliation_failed", OF_JOB)) },
  }),
  graph({
    title: "Time since the last run",
    unit: "s",
    queries: { "{{schedule}}": `time() - ${current("schedule", lastRun)}` },
  }),
];

const replicas = () => [
  graph({
    title: "Processor cores in use",
    unit: "short",
    queries: { "{{instance}}": perSecond("instance", series("process_cpu_seconds_total", OF_JOB)) },
  }),
  graph({ title: "Memory", unit: "bytes", queries: { "{{instance}}": current("instance", memory) } }),
  graph({
    title: "HTTP requests per second",
    unit: "reqps",
    queries: { "{{status}}": perSecond("status", series("http_requests_total", OF_JOB)) },
  }),
];

function labelVariable(label: string, title: string, source: string): QueryVariableBuilder {
  return new QueryVariableBuilder(label)
    .label(title)
    .datasource(DATA_SOURCE)
    .query(`label_values(${source}, ${label})`)
    .refresh(VariableRefresh.OnTimeRangeChanged)
    .sort(VariableSort.AlphabeticalAsc);
}

export function dashboardJson(): string {
  const tables = labelVariable("table", "Table", series("table_status", OF_JOB));
  const dashboard = new DashboardBuilder("delta-cdc")
    .uid("delta-cdc")
    .tags(["delta-cdc", "delta-lake"])
    .tooltip(DashboardCursorSync.Crosshair)
    .refresh("30s")
    .time({ from: "now-3h", to: "now" })
    .withVariable(new DatasourceVariableBuilder("datasource").label("Data source").type("prometheus"))
    .withVariable(labelVariable("job", "Install", "delta_cdc_process_resident_memory_bytes"))
    .withVariable(tables.multi(true).includeAll(true).allValue(".+").current({ text: "All", value: "$__all" }));
  const rows = {
    Overview: overview(),
    Capture: capture(),
    "Lag and faults": health(),
    Delivery: delivery(),
    "Copies and syncs": copies(),
    Reconciliation: reconciliation(),
    Replicas: replicas(),
  };
  let id = 0;
  for (const [title, panels] of Object.entries(rows)) {
    dashboard.withRow(new RowBuilder(title).id(++id));
    for (const panel of panels) dashboard.withPanel(panel.id(++id));
  }
  return `${JSON.stringify(dashboard.build(), null, 2)}\n`;
}
