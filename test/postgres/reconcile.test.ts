import { readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import pg from "pg";
import { expect, onTestFinished, test } from "vitest";
import { reconcile } from "../../src/index.ts";
import { dataset } from "../support/compared.ts";
import { temporaryFolder } from "../support/folders.ts";
import { awaitJob, eventually, startJob } from "../support/jobs.ts";
import { startPostgres } from "../support/postgres.ts";
import { startProcess } from "../support/process.ts";
import { startTestService } from "../support/service.ts";
import { silentDatabase } from "../support/silent-database.ts";

const postgres = await startPostgres();
const url = await postgres.createDatabase();
const source = await dataset(
  "code string, amount decimal(10,2), updated_at timestamp",
  "SELECT 'k' || n, n / 4, TIMESTAMPTZ '2026-03-01 00:00:00.000001Z' + to_minutes(n) FROM range(1, 1001) t(n)",
);
const pair = { source, sink: `${url}?table=orders`, keys: ["code"], updatedAt: "updated_at" };

async function connect(to: string) {
  const client = new pg.Client(to);
  await client.connect();
  onTestFinished(() => client.end());
  return client;
}

test("planted missing, stale, extra and ahead rows are found, and the repair rows mend the sink", async () => {
  const sink = await connect(url);
  await sink.query(`
    CREATE TABLE orders (code varchar(12) PRIMARY KEY, amount numeric(10,2), updated_at timestamptz);
    INSERT INTO orders
      SELECT 'k' || n, n / 4.0, '2026-03-01 00:00:00.000001Z'::timestamptz + n * interval '1 minute'
      FROM generate_series(1, 1000) n;
    DELETE FROM orders WHERE code IN ('k10', 'k1000');
    UPDATE orders SET updated_at = updated_at - interval '1 microsecond' WHERE code = 'k20';
    UPDATE orders SET updated_at = '2026-03-02Z' WHERE code = 'k30';
    UPDATE orders SET amount = amount + 0.01 WHERE code = 'k40';
    UPDATE orders SET code = ' k50 ' WHERE code = 'k50';
    INSERT INTO orders VALUES ('deleted', 1, '2026-03-01 05:00+02'), ('newer', 1, '2026-03-02Z')`);
  const folder = temporaryFolder();
  const config = join(folder, "pairs.csv");
  writeFileSync(config, `source,sink,primary_keys,updated_at\n${source},${pair.sink},code,updated_at\n`);

  const { pairs, counts } = await reconcile(config, { compareColumns: true }, { repairs: { folder } });
  expect(counts).toEqual({ matched: 995, missing: 2, stale: 1, extra: 1, different: 1, duplicated: 0, ahead: 2 });
  const planted = {
    k10: "missing",
    k1000: "missing",
    k20: "stale",
    deleted: "extra",
    k40: "different",
    k30: "ahead",
    newer: "ahead",
  };
  expect(pairs).toMatchObject([
    {
      cutOff: "2026-03-01T16:40:00.000001Z",
      examples: Object.entries(planted).map(([code, status]) => ({ status, key: { code } })),
    },
  ]);

  for (const line of readFileSync(join(folder, "table.repairs.ndjson"), "utf8").trim().split("\n")) {
    const { repair_action, code, amount, updated_at } = JSON.parse(line);
    await sink.query("DELETE FROM orders WHERE code = $1", [code]);
    if (repair_action === "upsert")
      await sink.query("INSERT INTO orders VALUES ($1, $2, $3)", [code, amount, updated_at]);
  }
  expect(await reconcile(config, { compareColumns: true })).toMatchObject({
    equal: true,
    counts: { matched: 999, ahead: 2 },
  });
});

test("replicas answer for each other's jobs, take over those of one that is killed, and share a schedule", async () => {
  const silent = await silentDatabase();
  const allowedDatabases = [url, `postgresql://reader@${silent.place}`];
  const shared = { databaseUrl: await postgres.createDatabase(), store: temporaryFolder(), allowedDatabases };
  const doomed = await startProcess(
    ["--data-dir", temporaryFolder(), "--store", shared.store, "--concurrent-jobs", "1"],
    {
      DELTA_CDC_DATABASE_URL: shared.databaseUrl,
      DELTA_CDC_ALLOWED_DATABASES: allowedDatabases.join(),
    },
  );
  const [first, second] = [await startTestService(shared), await startTestService(shared)];
  const stuck = await startJob(doomed, "diffs", { left: source, right: `postgresql://${silent.place}?table=t` });
  const queued = await startJob(doomed, "reconciliations", { pairs: [pair] });
  await eventually(async () => expect(silent.logins).toHaveLength(1));
  expect((await first.request("GET", queued)).body.status).toBe("queued");

  const state = await connect(shared.databaseUrl);
  await doomed.kill();
  // Saves waiting for its leases to expire.
  await state.query("UPDATE replicas SET expires_ms = 0 WHERE id IN (SELECT replica_id FROM leases)");
  await first.request("PUT", "/v1/reconciliation-schedules/often", { schedule: "* * * * * *", pairs: [pair] });
  expect((await awaitJob(second, queued)).summary).toMatchObject({ equal: true, counts: { matched: 999 } });
  for (const replica of [first, second])
    expect((await replica.request("GET", `${queued}/download`)).body.equal).toBe(true);

  await eventually(async () => expect([silent.logins.length, silent.open.size]).toEqual([2, 1]));
  // As a cancellation through a third replica would.
  await state.query("UPDATE jobs SET status = 'cancelled', finished_ms = created_ms WHERE id = $1", [
    stuck.split("/").at(-1),
  ]);
  await eventually(async () => expect(silent.open.size).toBe(0));

  await eventually(async () => {
    const metrics = (await first.metrics.render()) + (await second.metrics.render());
    expect(metrics.match(/reconciliation_keys.*"ahead"} .*/g)).toEqual([
      'reconciliation_keys{schedule="often",pair="table",status="ahead"} 2',
    ]);
  });
  const page = await second.request<{ next: string }>("GET", "/v1/reconciliations?limit=1");
  expect((await first.request("GET", `/v1/reconciliations?cursor=${page.body.next}`)).body.items).toContainEqual(
    expect.objectContaining({ schedule: null, status: "succeeded" }),
  );
  await Promise.all([first.close(), second.close()]);
});
