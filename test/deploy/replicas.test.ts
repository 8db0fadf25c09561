/** Two replicas as the chart renders them, on PostgreSQL and S3, under load, with a real Prometheus scraping them. */
import { execFileSync } from "node:child_process";
import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { rootCertificates } from "node:tls";
import { beforeAll, expect, test, vi } from "vitest";
import { temporaryFolder } from "../support/folders.ts";
import { freePort, type RunningServer, startHttpServer } from "../support/http-server.ts";
import { startPostgres } from "../support/postgres.ts";
import type { ServiceProcess } from "../support/process.ts";
import { startReceiver } from "../support/receiver.ts";
import { startS3 } from "../support/s3.ts";
import { TestTable } from "../support/table-writer.ts";
import { fill, queries, shipped, shippedText } from "./dashboard.ts";
import { REPLICATED, type Release, render, writeTemporary } from "./helm.ts";
import { secretOf, startPod } from "./pod.ts";
import { prometheusProgram } from "./programs.ts";

const JOB = "data/cdc-delta-cdc";
const BUSY = ["a", "b", "c", "d"];
const schema = "id long, round long";

const tables = new Map<string, TestTable>();
let release: Release;
let pods: ServiceProcess[];
let prometheus: RunningServer;
let rounds = 0;

const eventually = <Result>(check: () => Promise<Result>) => vi.waitFor(check, { timeout: 240_000, interval: 500 });

/** Each round deletes one row, updates two and inserts three. */
const rowsAt = (round: number) => [
  ...[-1, -2].map((id) => ({ id, round })),
  ...Array.from({ length: 1 + 2 * round }, (_, index) => ({ id: round + index, round: 0 })),
];

async function commitRound(): Promise<void> {
  rounds++;
  for (const name of BUSY) await tables.get(name)?.overwrite(rowsAt(rounds));
}

async function ask(path: string, parameters: Record<string, string> = {}) {
  const reply = await fetch(`${prometheus.url}/api/v1/${path}?${new URLSearchParams(parameters)}`);
  const { data, error } = await reply.json();
  if (error) throw new Error(error);
  return data;
}

async function evaluate(query: string, chosen = {}): Promise<{ metric: object; value: [number, string] }[]> {
  return (await ask("query", { query: fill(query, { job: JOB, ...chosen }) })).result;
}

async function shown(title: string, chosen = {}): Promise<number[]> {
  const result = await evaluate(queries.find((query) => query.title === title)?.expr ?? "", chosen);
  return result.map(({ value }) => Number(value[1]));
}

/** Configured as the Prometheus Operator would be by the release's ServiceMonitor and PrometheusRule. */
async function startPrometheus(): Promise<RunningServer> {
  const [{ path, authorization, relabelings }] = release.find("ServiceMonitor").spec.endpoints;
  const { name, key } = authorization.credentials;
  const scrape = {
    job_name: "monitor",
    metrics_path: path,
    authorization: { credentials: secretOf(release, {}, name)[key] },
    static_configs: [{ targets: pods.map(({ url }) => new URL(url).host) }],
    relabel_configs: [{ target_label: relabelings[0].targetLabel, replacement: relabelings[0].replacement }],
  };
  const config = writeTemporary("prometheus.yaml", {
    global: { scrape_interval: "1s", evaluation_interval: "1s" },
    rule_files: [writeTemporary("rules.yaml", release.find("PrometheusRule").spec)],
    scrape_configs: [scrape],
  });
  return startHttpServer(await prometheusProgram("prometheus"), (port) => [
    `--web.listen-address=127.0.0.1:${port}`,
    `--config.file=${config}`,
    `--storage.tsdb.path=${temporaryFolder()}`,
  ]);
}

beforeAll(async () => {
  const [postgres, s3, healthy, failing] = await Promise.all([
    startPostgres(),
    startS3(),
    startReceiver(),
    startReceiver(() => 500),
  ]);
  const lake = temporaryFolder();
  for (const name of [...BUSY, "broken"]) {
    tables.set(name, await TestTable.create(join(lake, name), { schema, rows: rowsAt(0) }));
  }
  // The key of its second commit is null, which holds its copy.
  const unfit = await TestTable.create(join(lake, "gold", "unfit"), { schema, rows: rowsAt(0) });
  const copies = `${await postgres.createDatabase()}?table={table}`;
  const subscription = (name: string, url: string) => ({ name, table: "a", url, secretEnv: "WEBHOOK_SECRET" });
  const pair = { name: "orders", source: join(lake, "a"), sink: join(lake, "copy.csv"), keys: ["id"] };
  writeFileSync(pair.sink, "id,round\n-1,0\n");
  release = await render({
    ...REPLICATED,
    replicaCount: 2,
    store: `s3://${s3.bucket}/change-sets`,
    allowedRoots: [lake],
    tables: [...tables].map(([name, { location }]) => ({ name, location, keys: ["id"] })),
    subscriptions: [subscription("healthy", healthy.url), subscription("failing", failing.url)],
    syncs: [
      { name: "gold", from: join(lake, "gold", "*"), to: copies, keys: ["id"] },
      { name: "misspelt", from: join(lake, "gold", "unfat*"), to: copies },
    ],
    reconciliations: [{ name: "often", schedule: "*/4 * * * * *", pairs: [pair] }],
    settings: { "cleanup-interval": "2s" },
    // No table asks for Spark, so it is never called.
    spark: {
      url: `sc://127.0.0.1:${await freePort()}`,
      token: { existingSecret: "spark" },
      ca: { existingSecret: "spark" },
    },
    extraEnvFrom: [{ secretRef: { name: "variables" } }],
    serviceMonitor: { enabled: true },
    prometheusRule: { enabled: true },
    dashboard: { enabled: true },
  });
  const secrets = {
    database: { url: await postgres.createDatabase() },
    variables: { ...s3.env, WEBHOOK_SECRET: `whsec_${Buffer.alloc(32, 7).toString("base64")}` },
    spark: { token: "for-spark", "ca.crt": rootCertificates[0] ?? "" },
  };
  pods = await Promise.all([1, 2].map(() => startPod(release, { secrets })));
  prometheus = await startPrometheus();

  // The load starts once the tables are shared out, and Prometheus has seen their counters at zero.
  await eventually(async () => {
    const counters = 'delta_cdc_changes_total{op="insert"} and on (instance, table) delta_cdc_table_status';
    const held = await evaluate(`count by (instance) (${counters})`);
    expect(held.map(({ value }) => value[1]).sort()).toEqual(["3", "3"]);
  });
  await tables.get("broken")?.overwrite([{ round: 0 }], { schema: "round long" });
  await tables.get("broken")?.append([{ round: 1 }]);
  await unfit.append([{ id: null, round: 1 }]);
  return () => Promise.all([prometheus.stop(), s3.stop(), ...pods.map((pod) => pod.kill())]);
});

test("under load every query of the dashboard has data, with the labels that its legend names", async () => {
  await eventually(async () => {
    await commitRound();
    const empty: string[] = [];
    for (const { title, expr, legendFormat = "" } of queries) {
      const result = await evaluate(expr);
      if (!result.some(({ value }) => Number.isFinite(Number(value[1])))) empty.push(title);
      const labels = [...legendFormat.matchAll(/{{(\w+)}}/g)].map(([, label]) => label).sort();
      for (const { metric } of result) expect(Object.keys(metric).sort(), title).toEqual(labels);
    }
    expect(empty).toEqual([]);
  });
});

test("the dashboard's variables find the install and its tables", async () => {
  const choices: Record<string, string[]> = {};
  for (const { name, query } of shipped.templating.list.filter(({ type }) => type === "query")) {
    const [, selector = "", label] = /^label_values\((.+), (\w+)\)$/.exec(fill(query, { job: JOB })) ?? [];
    choices[name] = await ask(`label/${label}/values`, { "match[]": selector });
  }
  expect(choices).toEqual({ job: [JOB], table: [...tables.keys(), "gold.unfit"].sort() });
  expect(release.find("ConfigMap", "cdc-delta-cdc-dashboard").data["delta-cdc.json"]).toBe(shippedText);
});

test("the overview adds up over the replicas", async () => {
  await eventually(async () => {
    const counts = { Replicas: 2, Tables: 6, "Blocked tables": 1, "Held copies": 1, "Failing subscriptions": 2 };
    for (const [title, count] of Object.entries({ ...counts, "Sync errors": 1, "Refused config files": 0 })) {
      expect(await shown(title), title).toEqual([count]);
    }
    expect(await shown("Tables", { table: "(a|b)" })).toEqual([2]);
    for (const [title, perRound] of Object.entries({ Deletes: 1, Updates: 2, Inserts: 3 })) {
      const [total = 0] = await shown(title);
      // Prometheus stretches an increase to the ends of its range, so it is never less, and soon little more.
      expect(total / (perRound * rounds * BUSY.length), title).toSatisfy((share) => share >= 1 && share < 1.25);
    }
  });
});

test("the chart's alerts see the blocked table, the held copy, and the subscription and the sync that fail", async () => {
  await eventually(async () => {
    const { alerts } = await ask("alerts");
    const raised = alerts.map(
      ({ labels }: { labels: Record<string, string> }) => `${labels.alertname} ${labels.table ?? labels.sync}`,
    );
    expect(raised.filter((alert: string) => !/CaptureFailing/.test(alert)).sort()).toEqual([
      "DeltaCdcCopyHeld gold.unfit",
      "DeltaCdcPairDrifted undefined",
      "DeltaCdcSubscriptionFailing a",
      "DeltaCdcSubscriptionFailing gold.unfit",
      "DeltaCdcSyncFailing misspelt",
      "DeltaCdcTableBlocked broken",
    ]);
  });
});

test("promtool accepts each replica's metrics", async () => {
  for (const pod of pods) {
    const { body: input } = await pod.request<string>("GET", "/metrics");
    expect(input).toContain("delta_cdc_changes_total{");
    execFileSync(await prometheusProgram("promtool"), ["check", "metrics"], { input });
  }
});
