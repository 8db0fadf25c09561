/** Each run starts with no state, and goes on from what the copies hold. */
import { rmSync } from "node:fs";
import { expect, test } from "vitest";
import { newLake, numbered, outcomes } from "../../support/lake.ts";
import { startPostgres } from "../../support/postgres.ts";

const database = await (await startPostgres()).createDatabase();

test("a run loads, the next writes the net change, and a third nothing", async () => {
  const lake = newLake(database);
  const orders = await lake.create("orders", numbered(3));
  const log = await lake.create("log", [["x"], ["x"]], { schema: "line string" });
  expect(await lake.run()).toEqual(["log synced null>0 2/0/0", "orders synced null>0 3/0/0"]);
  const [untouched] = await lake.rows("orders", "id, xmin");

  await orders.overwrite([[1, "b"]]);
  await orders.overwrite([
    [0, "a"],
    [1, "c"],
    [7, "a"],
  ]);
  await log.append([["x"]]);
  expect(await lake.run()).toEqual(["log synced 0>1 1/0/0", "orders synced 0>2 1/1/1"]);
  expect([await lake.rows("orders"), await lake.rows("log")]).toEqual([
    ["0 a", "1 c", "7 a"],
    ["x", "x", "x"],
  ]);
  expect((await lake.rows("orders", "id, xmin"))[0]).toBe(untouched);

  const result = await lake.sync();
  expect(outcomes(result)).toEqual(["log unchanged 1>1 0/0/0", "orders unchanged 2>2 0/0/0"]);
  expect(result).toMatchObject({ ok: true, notes: [], tables: [{ keys: [] }, { keys: ["id"] }] });
});

test("a recreation, a VACUUM, an expired log and changes by hand are healed, and only differing rows are written", async () => {
  const lake = newLake(database);
  const names = ["edited", "expired", "recreated", "truncated", "vacuumed"];
  const [, expired, , , vacuumed] = await Promise.all(names.map((name) => lake.create(name, numbered(2))));
  await lake.run();
  const later = [
    [0, "a"],
    [1, "b"],
  ];
  await lake.sql("UPDATE edited SET text = 'mine' WHERE id = 1; TRUNCATE truncated");
  await lake.create("recreated", later);
  const old = vacuumed.files.map((file) => vacuumed.pathOf(file));
  for (const table of [expired, vacuumed]) await table.overwrite(later);
  await expired.expireLog();
  for (const path of old) rmSync(path);

  expect(await lake.run()).toEqual([
    "edited synced 0>0 0/1/0",
    "expired synced 0>1 0/1/0",
    "recreated synced 0>0 0/1/0",
    "truncated synced 0>0 2/0/0",
    "vacuumed synced 0>1 0/1/0",
  ]);
  const rows = await Promise.all(names.map(async (name) => (await lake.rows(name)).join()));
  expect(rows).toEqual(["0 a,1 a", "0 a,1 b", "0 a,1 b", "0 a,1 a", "0 a,1 b"]);
});

test("a bad table is held and stops no other, and heals once it is sound", async () => {
  const lake = newLake(database);
  const tables = await Promise.all(
    ["emptied", "good", "nulls", "repeats"].map((name) => lake.create(name, numbered(200))),
  );
  const [emptied, good, nulls, repeats] = tables;
  await lake.run();
  await emptied.overwrite([[0, "a"]]);
  await good.append([[200, "a"]]);
  await nulls.append([[null, "a"]]);
  await repeats.append([[5, "twin"]]);
  await lake.create("born_bad", [
    [1, "a"],
    [1, "b"],
  ]);
  const result = await lake.sync();
  expect([result.ok, ...outcomes(result)]).toEqual([
    false,
    "born_bad failed null>null 0/0/0 KEYS_REPEAT",
    "emptied held 0>0 0/0/0 TOO_MANY_DELETES",
    "good synced 0>1 1/0/0",
    "nulls held 0>0 0/0/0 MIRROR_KEY_NULL",
    "repeats held 0>0 0/0/0 KEYS_REPEAT",
  ]);

  for (const table of [nulls, repeats]) await table.overwrite(numbered(201));
  lake.drop("born_bad");
  expect(await lake.run({}, { approve: true })).toEqual([
    "emptied synced 0>1 0/0/199",
    "good unchanged 1>1 0/0/0",
    "nulls synced 0>2 1/0/0",
    "repeats synced 0>2 1/0/0",
  ]);
});

test("foreign keys between the copies need no second run, whichever way they point", async () => {
  const lake = newLake(database);
  const linked = { schema: "id long, parent long" };
  const [a, b, c] = await Promise.all(["a", "b", "c"].map((name) => lake.create(name, [[1, 1]], linked)));
  await lake.run();
  await lake.sql(
    "ALTER TABLE a ADD FOREIGN KEY (parent) REFERENCES b; ALTER TABLE b ADD FOREIGN KEY (parent) REFERENCES c",
  );
  for (const table of [a, b, c]) await table.append([[2, 2]]);
  expect(await lake.run()).toEqual(["a synced 0>1 1/0/0", "b synced 0>1 1/0/0", "c synced 0>1 1/0/0"]);

  // No table can go first here: each loses the row that its child refers to, and gains the one that it will.
  for (const table of [a, b, c]) await table.overwrite([[3, 3]]);
  expect(await lake.run()).toEqual(["a synced 1>2 1/0/2", "b synced 1>2 1/0/2", "c synced 1>2 1/0/2"]);
});

test("a copy that loses rows to a cascade is not reported as right", async () => {
  const lake = newLake(database);
  const parent = await lake.create("parent", numbered(4));
  await lake.create("child", [[1, 3]], { schema: "id long, parent long" });
  await lake.run();
  await lake.sql("ALTER TABLE child ADD FOREIGN KEY (parent) REFERENCES parent ON DELETE CASCADE");
  await parent.overwrite(numbered(3));
  expect(await lake.run()).toEqual(["child held 0>0 0/0/0 MIRROR_CONSTRAINT_BROKEN", "parent synced 0>1 0/0/1"]);
  await parent.overwrite(numbered(4));
  expect(await lake.run()).toEqual(["child synced 0>0 1/0/0", "parent synced 1>2 1/0/0"]);
});

test("runs at the same time write each row once", async () => {
  const lake = newLake(database);
  const log = await lake.create("log", "SELECT range, 'a' FROM range(20000)");
  for (const rows of [20_000, 5000]) {
    const results = await Promise.all([1, 2, 3].map(() => lake.sync({ keys: [] })));
    expect(results.map(({ ok }) => ok)).toEqual([true, true, true]);
    expect(results.reduce((sum, { tables }) => sum + tables[0].inserted, 0)).toBe(rows);
    await log.append("SELECT range, 'a' FROM range(5000)");
  }
  expect(await lake.rows("log", "count(*)")).toEqual(["25000"]);
});

test("a table that has moved is not taken for an unchanged one", async () => {
  const lake = newLake(database);
  const table = await lake.create("t", numbered(1));
  await lake.run();
  const redirect = JSON.stringify({ state: "REDIRECT-READY", spec: { destPath: "/elsewhere" } });
  const moving = redirect.replace("REDIRECT-READY", "ENABLE-REDIRECT-IN-PROGRESS");
  await table.alter({ configuration: { "delta.redirectWriterOnly-preview": moving } });
  await lake.run();
  const [[layout]] = await lake.sql("SELECT layout FROM delta_cdc_mirrors");
  expect(layout).toContain("mayHideCommits");
  await table.alter({ configuration: { "delta.redirectWriterOnly-preview": redirect } });
  expect((await lake.sync()).tables[0]?.error?.code).toBe("TABLE_REDIRECTED");
});

test("a dry run gives the lines of the real one, with the schema changes, and writes nothing", async () => {
  const lake = newLake(database);
  const [altered, appended, emptied] = await Promise.all(
    ["altered", "appended", "emptied", "recreated"].map((name) => lake.create(name, numbered(200))),
  );
  expect((await lake.sync({}, { dryRun: true })).tables[0]).toMatchObject({
    inserted: 200,
    schemaChanges: [expect.stringContaining("create")],
  });
  expect(await lake.sql(`SELECT FROM pg_namespace WHERE nspname = '${lake.schema}'`)).toEqual([]);
  await lake.run();
  await altered.overwrite(
    [...numbered(199), [500, "a"]].map((row) => [...row, null]),
    { schema: "id long, text string, n int" },
  );
  await appended.append([[200, "a"]]);
  await emptied.overwrite([[0, "a"]]);
  await lake.create(
    "recreated",
    [...numbered(199), [199, "b"]].map(([id, text]) => [String(id), text]),
    { schema: "id string, text string" },
  );
  await lake.create("unborn", numbered(2));

  const everything = () =>
    lake.sql(`
      SELECT relname, pg_class.xmin, relnatts, n_tup_ins, n_tup_upd, n_tup_del FROM pg_class JOIN pg_stat_user_tables USING (relname)
      WHERE relid = oid AND schemaname = '${lake.schema}' AND relname <> 'delta_cdc_mirrors'
      UNION ALL SELECT table_name, xmin, 0, 0, 0, 0 FROM delta_cdc_mirrors ORDER BY 1, 3`);
  const before = await everything();
  const dry = await lake.sync({}, { dryRun: true });
  expect(await everything()).toEqual(before);
  expect(outcomes(dry)).toEqual([
    "altered synced 0>1 1/0/1",
    "appended synced 0>1 1/0/0",
    "emptied held 0>0 0/0/0 TOO_MANY_DELETES",
    "recreated synced 0>0 0/1/0",
    "unborn synced null>0 2/0/0",
  ]);
  expect(dry.tables.flatMap(({ schemaChanges }) => schemaChanges)).toEqual([
    'add "n" integer',
    'change "id" to text',
    `create "${lake.schema}"."unborn"`,
  ]);
  expect(await lake.run()).toEqual(outcomes(dry));
});
