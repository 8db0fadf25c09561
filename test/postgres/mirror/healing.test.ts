/** A mirror stays at a sound version, and goes to the newest one by itself. */
import { expect, test } from "vitest";
import { loadedMirror, MAPPED, QUICK } from "../../support/mirror.ts";
import { startPostgres } from "../../support/postgres.ts";
import { eventually } from "../../support/receiver.ts";
import { startTestService } from "../../support/service.ts";

const postgres = await startPostgres();
const database = await postgres.createDatabase();
const service = await startTestService(QUICK);

const many = (count: number, text = "'x'") => `SELECT range, ${text} FROM range(${count})`;
const mirrored = (options = {}, request = {}) =>
  loadedMirror(service, database, { rows: many(1000), ...options }, request);
const NOTES =
  "CREATE TABLE $t_notes (id bigint REFERENCES $t ON DELETE CASCADE); INSERT INTO $t_notes SELECT id FROM $t";
const count = async (scene, table = "$t") => Number((await scene.sql(`SELECT count(*) FROM ${table}`))[0]?.[0]);

test("a mass delete is held and shown, is dropped when the table is restored, and passes when it is approved", async () => {
  const scene = await mirrored();
  expect(await scene.call("POST", "/approve")).toMatchObject({ status: 409, body: { code: "NOTHING_TO_APPROVE" } });
  await scene.table.overwrite(many(499));
  const { details } = await scene.heldBy("TOO_MANY_DELETES");
  expect(details).toMatchObject({ version: 1, rows: 501, of: 1000 });
  expect(JSON.parse(details.keys).map(({ id }) => id >= 499)).toEqual(Array(10).fill(true));
  expect(await service.metrics.render()).toContain(
    `copy_held{table="${scene.name}",subscription="${scene.name}",code="TOO_MANY_DELETES"} 1`,
  );

  await scene.table.overwrite(many(1000));
  await scene.caughtUp();
  await scene.table.overwrite(many(500));
  await scene.caughtUp();
  await scene.table.overwrite(many(200));
  await scene.heldBy("TOO_MANY_DELETES");
  await scene.call("POST", "/approve");
  await scene.caughtUp();
  await scene.table.overwrite([]);
  await scene.heldBy("TOO_MANY_DELETES");
  expect([await count(scene), await scene.reloads()]).toEqual([200, 0]);
});

test("an approval covers no larger delete that comes after it", async () => {
  const scene = await mirrored();
  await scene.table.overwrite(many(400));
  await scene.heldBy("TOO_MANY_DELETES");
  await scene.call("POST", "/pause");
  await scene.call("POST", "/approve");
  await scene.table.overwrite([]);
  await service.tables.sync(scene.name);
  await scene.call("POST", "/resume");
  await scene.until({ error: { code: "TOO_MANY_DELETES", details: { rows: 1000 } } });
  expect(await count(scene)).toBe(1000);
});

test.each([
  ["99 rows", { rows: many(99) }, {}, "", true],
  ["any share, with the guard off", {}, { maxDeletePercent: 100 }, NOTES, true],
  ["3 rows that a foreign key would carry on", { rows: many(3) }, {}, NOTES, false],
  ["rows without keys", { registration: { keys: [] } }, {}, "", false],
])("an empty overwrite of %s passes: %#", async (_, options, request, setUp, passes) => {
  const scene = await mirrored(options, request);
  await scene.sql(setUp);
  await scene.table.overwrite([]);
  await (passes ? scene.caughtUp() : scene.heldBy("TOO_MANY_DELETES"));
  expect((await count(scene)) === 0).toBe(passes);
});

test("a reload is held like any other change", async () => {
  const scene = await mirrored();
  await scene.call("PATCH", "", { filter: { where: [{ column: "id", operator: "<", value: 10 }] } });
  await scene.heldBy("TOO_MANY_DELETES");
  await scene.call("POST", "/approve");
  await scene.caughtUp();
  expect(await count(scene)).toBe(10);
});

test.each([
  ["its change sets", async () => {}],
  ["the table's files, over a change of schema", (table) => table.renameColumn("text", "label")],
])("a backlog is netted from %s, so a delete that was undone takes no row of the application", async (_, between) => {
  const scene = await mirrored({ rows: many(10), configuration: MAPPED });
  await scene.sql(NOTES);
  await scene.call("POST", "/pause");
  await scene.table.overwrite(many(8, "'y'"));
  await between(scene.table);
  await scene.table.overwrite(many(11, "if(range = 3, 'z', 'x')"));
  await service.tables.sync(scene.name);
  await scene.call("POST", "/resume");
  await scene.caughtUp();
  expect([await count(scene, "$t_notes"), (await scene.attempts())[0]?.events, await scene.reloads()]).toEqual([
    10, 2, 0,
  ]);
  await scene.expectVerified();
});

test("a version that can't be applied is passed over once a later one can", async () => {
  const scene = await mirrored({ rows: many(2) });
  await scene.sql("ALTER TABLE $t ADD CHECK (text <> 'bad')");
  await scene.table.overwrite(many(3, "if(range = 2, 'bad', 'y')"));
  await scene.heldBy("MIRROR_CONSTRAINT_BROKEN");
  await scene.until({ retry: { attempts: expect.toSatisfy((attempts) => attempts > 2) } });
  await scene.table.overwrite(many(3, "'z'"));
  await scene.caughtUp();
  await scene.table.append([[3, "z"]]);
  await scene.caughtUp();
  // The rows of the failed tries were not taken for someone else's.
  expect([await scene.rows(), await scene.reloads()]).toEqual([["0 z", "1 z", "2 z", "3 z"], 0]);
});

test.concurrent.for([
  ["TRUNCATE $t", ""],
  ["DELETE FROM $t WHERE id = 1; INSERT INTO $t VALUES (-1, 'x')", ""],
  ["UPDATE $t SET text = 'mine' WHERE id = 1", ""],
  ["ALTER TABLE $t DROP text", ""],
  ["DELETE FROM $t WHERE id = 1; SELECT pg_sleep(1.1); SELECT pg_stat_reset_single_table_counters('$t'::regclass)", ""],
  [
    "DELETE FROM $t_kinds; INSERT INTO $t_kinds VALUES ('x')",
    `CREATE TABLE $t_kinds (text text PRIMARY KEY); INSERT INTO $t_kinds VALUES ('x');
     ALTER TABLE $t ADD mine int, ADD FOREIGN KEY (text) REFERENCES $t_kinds ON DELETE SET NULL`,
  ],
])("it notices and undoes %s, with no commit", async ([statement, setUp], { expect }) => {
  const scene = await loadedMirror(service, await postgres.createDatabase(), { rows: many(3) });
  await scene.sql(setUp);
  await scene.sql(statement);
  await eventually(async () => expect(await scene.rows("id, text")).toEqual(["0 x", "1 x", "2 x"]), 60_000);
});

test("the application's updates of its own column, a VACUUM FULL and a restart cause no reload", async () => {
  const scene = await mirrored({ rows: many(3) });
  for (const statement of [
    "ALTER TABLE $t ADD mine int; UPDATE $t SET mine = 7",
    "VACUUM FULL $t",
    "SELECT pg_stat_reset()",
  ]) {
    await scene.sql(statement);
    await scene.table.overwrite(many(3, `'${statement.length}'`));
    await scene.caughtUp();
  }
  expect([await scene.rows("mine"), await scene.reloads()]).toEqual([["7", "7", "7"], 0]);
});

test("a statement that misses its row leads to a reload, also where the counters show nothing", async () => {
  const scene = await mirrored({ rows: many(3) });
  await scene.sql("ALTER TABLE $t ADD mine int; UPDATE $t SET id = 9 WHERE id = 1");
  await scene.table.overwrite(many(3, "'y'"));
  await scene.caughtUp();
  expect([await scene.rows("id, text"), await scene.reloads()]).toEqual([["0 y", "1 y", "2 y"], 1]);
});

test("drift that a verification finds is repaired, and stays known until then", async () => {
  const scene = await mirrored({ rows: many(3) });
  await scene.call("POST", "/pause");
  await scene.sql("ALTER TABLE $t ADD mine int; UPDATE $t SET text = 'mine' WHERE id = 1");
  await scene.verify();
  await scene.sql("ALTER TABLE $t RENAME TO $t_aside");
  expect(await scene.verify()).toMatchObject({ status: "failed" });
  const drift = `mirror_drift_keys{table="${scene.name}",subscription="${scene.name}",status="different"}`;
  expect(await service.metrics.render()).toContain(`${drift} 1`);

  await scene.sql("ALTER TABLE $t_aside RENAME TO $t");
  await scene.call("POST", "/resume");
  await scene.table.append([[3, "x"]]);
  await scene.until({ verification: { repairedAt: expect.any(String) } });
  expect(await scene.rows("text")).toEqual(["x", "x", "x", "x"]);
  expect(await service.metrics.render()).toContain(`${drift} 0`);
});

test("a parent and a child that each need the other's change go in one transaction", async () => {
  const parent = await mirrored({ rows: [[1, "old"]] });
  const child = await mirrored({ schema: "id long, parent long", rows: [[10, 1]] });
  const orphan = await mirrored({ schema: "id long, parent long", rows: [] });
  for (const scene of [child, orphan])
    await scene.sql(`ALTER TABLE $t ADD FOREIGN KEY (parent) REFERENCES ${parent.name}`);
  await orphan.table.append([[1, 99]]);
  await orphan.heldBy("MIRROR_CONSTRAINT_BROKEN");
  await child.table.overwrite([[10, 2]]);
  await child.heldBy("MIRROR_CONSTRAINT_BROKEN");
  await parent.table.overwrite([[2, "new"]]);
  await Promise.all([parent.caughtUp(), child.caughtUp()]);
  expect([await parent.rows(), await child.rows(), await orphan.rows()]).toEqual([["2 new"], ["10 2"], []]);
});

test("rows that refer to their own table need no order", async () => {
  const scene = await mirrored({
    schema: "id long, boss long",
    rows: [
      [1, null],
      [2, 1],
    ],
  });
  await scene.sql("ALTER TABLE $t ADD FOREIGN KEY (boss) REFERENCES $t ON DELETE CASCADE");
  await scene.table.overwrite([
    [2, 3],
    [3, null],
  ]);
  await scene.caughtUp();
  expect([await scene.rows(), await scene.reloads()]).toEqual([["2 3", "3 null"], 0]);
});

test("a subscription shows that its table is blocked", async () => {
  const scene = await mirrored({ rows: many(1) });
  await scene.table.overwrite([["a"]], { schema: "text string" });
  expect((await scene.heldBy("TABLE_BLOCKED")).message).toContain("KEY_DROPPED");
});
