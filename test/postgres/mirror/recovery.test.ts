import { execFileSync } from "node:child_process";
import { cpSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { temporaryFolder } from "../../support/folders.ts";
import { connect, loadedMirror, mirrorScene, QUICK, query } from "../../support/mirror.ts";
import { startPostgres } from "../../support/postgres.ts";
import { startProcess } from "../../support/process.ts";
import { eventually } from "../../support/receiver.ts";
import { startTestService } from "../../support/service.ts";
import { TestTable } from "../../support/table-writer.ts";

const postgres = await startPostgres();
const database = await postgres.createDatabase();
const service = await startTestService(QUICK);

const ROWS = [
  [1, "a"],
  [2, "b"],
  [3, "c"],
];

/** Logs each row that is written to the table, so that one which is applied twice shows. */
const AUDIT = `
  CREATE TABLE $t_log (n serial, entry text);
  CREATE FUNCTION $t_note() RETURNS trigger LANGUAGE plpgsql AS
    'BEGIN INSERT INTO public.$t_log (entry) VALUES (concat(TG_OP, '' '', coalesce(NEW.id, OLD.id))); RETURN NULL; END';
  CREATE TRIGGER note AFTER INSERT OR UPDATE OR DELETE ON $t FOR EACH ROW EXECUTE FUNCTION $t_note()`;
const LOG = "SELECT entry FROM $t_log ORDER BY n";

test("after a restore of PostgreSQL from a dump, it goes on from the restored position with no new commit", async () => {
  const own = await postgres.createDatabase();
  const scene = await loadedMirror(service, own, { rows: ROWS });
  await scene.sql(AUDIT);
  await scene.table.append([[4, "d"]]);
  await scene.caughtUp();
  const dump = execFileSync(join(postgres.programs, "pg_dump"), ["--clean", own]);
  await scene.table.append([[5, "e"]]);
  await scene.caughtUp();
  execFileSync(join(postgres.programs, "psql"), ["-q", "-1", "-v", "ON_ERROR_STOP=1", own], { input: dump });
  await eventually(async () => expect((await scene.sql(LOG)).flat()).toEqual(["INSERT 4", "INSERT 5"]));
  expect(await scene.reloads()).toBe(0);
});

test("after a restore of the service's state, nothing is applied twice", async () => {
  const [dataDir, backup] = [temporaryFolder(), temporaryFolder()];
  const scene = await loadedMirror(await startTestService({ ...QUICK, dataDir }), database, { rows: ROWS });
  await scene.sql(AUDIT);
  await scene.service.close();
  cpSync(dataDir, backup, { recursive: true });
  scene.service = await scene.service.restart();
  for (const id of [4, 5]) await scene.table.append([[id, "x"]]);
  await scene.caughtUp();
  scene.service = await scene.service.restart({ dataDir: backup });
  await scene.table.append([[6, "x"]]);
  await scene.caughtUp();
  expect((await scene.sql(LOG)).flat()).toEqual(["INSERT 4", "INSERT 5", "INSERT 6"]);
  expect(await scene.reloads()).toBe(0);
});

test("a position whose change sets have expired, and a dropped table, lead to a reload", async () => {
  const scene = await loadedMirror(await startTestService({ ...QUICK, retentionMs: 1 }), database, { rows: ROWS });
  for (const id of [4, 5]) await scene.table.append([[id, "x"]]);
  await scene.caughtUp();
  await eventually(async () => {
    await scene.service.cleanUp();
    expect((await scene.service.tables.get(scene.name)).expiredSequence).toBeGreaterThan(0);
  });
  await scene.sql(
    "DELETE FROM $t WHERE id > 3; UPDATE delta_cdc_mirrors SET sequence = 0, version = 0 WHERE table_name = '$t'",
  );
  for (const [id, reloads] of [
    [6, 1],
    [7, 2],
  ] as const) {
    await scene.table.append([[id, "x"]]);
    await scene.caughtUp();
    expect([await scene.rows("count(*)"), await scene.reloads()]).toEqual([[String(id)], reloads]);
    await scene.sql("DROP TABLE $t");
  }
  await scene.service.close();
});

test("a replica that froze in the middle of a transaction holds nothing up, and writes nothing when it wakes", async () => {
  const shared = ["--database-url", await postgres.createDatabase(), "--store", join(temporaryFolder(), "store")];
  const flags = () => ["--data-dir", temporaryFolder(), ...shared, "--lease", "3s", "--webhook-first-retry", "20ms"];
  const sql = (text: string) => query(database, text.replaceAll("$t", "frozen"));
  const table = await TestTable.create(temporaryFolder(), { schema: "id long, text string", rows: ROWS });
  const frozen = await startProcess(flags());
  await frozen.request("POST", "/v1/tables", { name: "t", location: table.location, keys: ["id"] });
  await frozen.request("POST", "/v1/subscriptions", { name: "s", table: "t", url: `${database}?table=frozen` });
  await eventually(() => sql(AUDIT));

  // A row lock keeps its transaction open, so that the freeze is sure to fall within it.
  const blocker = await connect(database);
  await blocker.query("BEGIN; SELECT FROM frozen WHERE id = 1 FOR UPDATE");
  await table.overwrite([[1, "first"], ...ROWS.slice(1)]);
  const writers = "SELECT count(*) FROM pg_stat_activity WHERE application_name LIKE 'delta-cdc sub%'";
  await eventually(async () => expect(await sql(`${writers} AND wait_event_type = 'Lock'`)).toEqual([["1"]]));
  frozen.signal("SIGSTOP");
  await blocker.end();

  const successor = await startProcess(flags());
  await table.overwrite([[1, "second"], ...ROWS.slice(1)]);
  await eventually(async () => expect(await sql("SELECT text FROM $t WHERE id = 1")).toEqual([["second"]]));
  frozen.signal("SIGCONT");
  await eventually(() => expect(frozen.output()).toContain("joins again"));
  await table.append([[4, "d"]]);
  await eventually(async () => expect((await sql(LOG)).flat().join()).toMatch(/^(UPDATE 1,){1,2}INSERT 4$/));
  expect(await sql("SELECT text FROM $t WHERE id = 1")).toEqual([["second"]]);
  await Promise.all([frozen.kill(), successor.kill()]);
});

test("verify finds each kind of drift at the version that the mirror holds, and a replay repairs it", async () => {
  const rows = [
    [1, "a", null],
    [2, "b", null],
    [3, "c", null],
    [4, "d", null],
  ];
  const scene = await loadedMirror(service, database, { schema: "id long, text string, n decimal(5,2)", rows });
  await scene.call("POST", "/pause");
  await scene.table.append([[5, "e", 1]]);
  await service.tables.sync(scene.name);
  await scene.expectVerified();

  await scene.sql(`DELETE FROM $t WHERE id = 1; UPDATE $t SET text = 'b ' WHERE id = 2; UPDATE $t SET n = 'NaN' WHERE id = 3;
    INSERT INTO $t VALUES (9, 'x')`);
  const job = await scene.verify();
  const counts = { matched: 1, missing: 1, different: 2, extra: 1 };
  expect(job).toMatchObject({ status: "succeeded", summary: { equal: false, counts } });
  expect((await service.request("GET", `/v1/reconciliations/${job.id}/download`)).body).toMatchObject({
    pairs: [
      {
        examples: [
          { status: "different", key: { id: 2 }, changed: ["text"] },
          { status: "different", key: { id: 3 }, changed: ["n"] },
          { status: "extra", key: { id: 9 } },
          { status: "missing", key: { id: 1 } },
        ],
      },
    ],
  });
  const { verification } = await scene.get();
  expect(verification).toMatchObject({ jobId: job.id, status: "drifted", version: 0, counts });
  const labels = `table="${scene.name}",subscription="${scene.name}"`;
  expect(await service.metrics.render()).toContain(`delta_cdc_mirror_drift_keys{${labels},status="different"} 2`);

  await scene.sql("ALTER TABLE $t DROP COLUMN n");
  expect(await scene.verify()).toMatchObject({ status: "failed", error: { code: "MIRROR_TABLE_ALTERED" } });
  expect(await service.metrics.render()).toContain(`delta_cdc_mirror_verify_failed{${labels}} 1`);

  await scene.call("POST", "/replay", { from: "snapshot" });
  await scene.call("POST", "/resume");
  await scene.caughtUp();
  await scene.call("PATCH", "", { mirror: { verifySchedule: "* * * * * *" } });
  await scene.until({ verification: { status: "matched", version: 1, counts: { matched: 5 } } });
  await scene.call("DELETE");
});

test("only a mirror can be verified", async () => {
  const scene = await mirrorScene(service, database);
  await scene.subscribe({ url: `${service.url}/nowhere` });
  expect(await scene.call("POST", "/verify")).toMatchObject({ status: 409, body: { code: "NOT_A_MIRROR" } });
  expect(await scene.call("PATCH", "", { url: scene.url })).toMatchObject({
    status: 400,
    body: { code: "INVALID_URL" },
  });
});

test("a large load that loses its connection, or is paused, leaves nothing behind and is made again", async () => {
  const scene = await loadedMirror(service, database);
  const stall =
    "CREATE FUNCTION stall() RETURNS trigger LANGUAGE plpgsql AS 'BEGIN PERFORM pg_advisory_xact_lock(7); RETURN NEW; END'";
  await scene.sql(
    `${stall}; CREATE TRIGGER stall BEFORE INSERT ON $t FOR EACH ROW WHEN (NEW.id = 1000) EXECUTE FUNCTION stall()`,
  );
  const blocker = await connect(database);
  await blocker.query("SELECT pg_advisory_lock(7)");
  await scene.table.append("SELECT range, repeat('x', 300) || range FROM range(100000)");
  await service.tables.sync(scene.name);
  const stalled = "FROM pg_stat_activity WHERE wait_event = 'advisory'";
  await eventually(async () => expect(await scene.sql(`SELECT pg_terminate_backend(pid) ${stalled}`)).toEqual([["t"]]));
  await scene.until({ error: { code: "MIRROR_UNAVAILABLE" } });
  await eventually(async () => expect(await scene.sql(`SELECT count(*) ${stalled}`)).toEqual([["1"]]));
  await scene.call("POST", "/pause");
  await blocker.end();
  expect(["0", "100000"]).toContain((await scene.rows("count(*)"))[0]);
  await scene.call("POST", "/resume");
  await scene.caughtUp();
  expect(await scene.rows("count(*)")).toEqual(["100000"]);
});
