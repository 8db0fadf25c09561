/** An application lives on the copies. Between two runs, it or the lake does something ordinary. */
import { expect, test } from "vitest";
import { newLake, numbered } from "../../support/lake.ts";
import { MAPPED } from "../../support/mirror.ts";
import { startPostgres } from "../../support/postgres.ts";

const database = await (await startPostgres()).createDatabase();

const notesOn = (table: string, rule = "CASCADE") =>
  `CREATE TABLE notes (id bigint REFERENCES ${table} (id) ON DELETE ${rule}); INSERT INTO notes SELECT id FROM ${table}`;

test.each([
  ["CASCADE", false],
  ["CASCADE", true],
  ["RESTRICT", false],
])("without keys, a changed row keeps its notes (%s) and the user's column (reloaded: %s)", async (rule, reloads) => {
  const lake = newLake(database);
  const table = await lake.create("t", numbered(4));
  await lake.run({ keys: [] });
  await lake.sql(`ALTER TABLE t ADD UNIQUE (id), ADD mine int DEFAULT 0; UPDATE t SET mine = 7; ${notesOn("t", rule)}`);
  await lake.sql("DELETE FROM notes WHERE id = 3");
  const rows = [...numbered(2), [2, "b"], [null, "c"]];
  await (reloads ? lake.create("t", rows) : table.overwrite(rows));
  expect(await lake.run({ keys: [] })).toEqual([`t synced 0>${reloads ? 0 : 1} 1/1/1`]);
  expect([await lake.rows("t"), await lake.rows("notes")]).toEqual([
    ["0 a 7", "1 a 7", "2 b 7", "null c 0"],
    ["0", "1", "2"],
  ]);
});

test("without keys, two rows that take one row's unique value are refused", async () => {
  const lake = newLake(database);
  const table = await lake.create("t", numbered(1));
  await lake.run({ keys: [] });
  await lake.sql("ALTER TABLE t ADD UNIQUE (id)");
  await table.overwrite([...numbered(1, "b"), ...numbered(1, "c")]);
  expect(await lake.run({ keys: [] })).toEqual(["t held 0>0 0/0/0 MIRROR_CONSTRAINT_BROKEN"]);
});

test.each([
  ["DROP n, ADD n double precision", "t synced 0>0 0/1/0", "1 0.5 2"],
  ["RENAME n TO x; ALTER TABLE t RENAME m TO n; ALTER TABLE t RENAME x TO m", "t synced 0>0 0/1/0", "1 0.5 2"],
  ["ALTER n TYPE integer", "t held 0>0 0/0/0 MIRROR_VALUE_UNFIT", "1 0 2"],
])("a migration that changes values with no write is noticed: %s", async (change, outcome, row) => {
  const lake = newLake(database);
  await lake.create("t", [[1, 0.5, 2]], { schema: "id long, n double, m double" });
  await lake.run();
  await lake.sql(`ALTER TABLE t ${change}`);
  expect([await lake.run(), await lake.rows("t", "id, n, m")]).toEqual([[outcome], [row]]);
});

test("a column that is renamed into an exclusion loses its values", async () => {
  const lake = newLake(database);
  const table = await lake.create("t", numbered(1, "SECRET"), { configuration: MAPPED });
  await lake.run({ exclude: ["*_email"] });
  await table.renameColumn("text", "work_email");
  await lake.run({ exclude: ["*_email"] });
  expect(await lake.rows("t")).toEqual(["0 null"]);
});

test("a column that was dropped by mistake comes back to the views that read it", async () => {
  const lake = newLake(database);
  const table = await lake.create("t", numbered(2));
  await lake.run();
  await lake.sql("CREATE VIEW v AS SELECT id, text FROM t");
  await table.overwrite([[0], [1]], { schema: "id long" });
  await lake.run();
  await table.overwrite(numbered(3, "b"), { schema: "id long, text string" });
  await lake.run();
  expect([await lake.rows("v"), await lake.columns("t")]).toEqual([
    ["0 b", "1 b", "2 b"],
    ["id", "text"],
  ]);
});

test.each([
  ["notes", notesOn("orders"), "notes", "id"],
  ["own column", "ALTER TABLE orders ADD mine bigint; UPDATE orders SET mine = id", "orders", "mine"],
])("a parent's delete does not cascade through a child into the user's %s", async (_, setUp, kept, column) => {
  const lake = newLake(database);
  const customers = await lake.create("customers", numbered(4));
  const orders = await lake.create("orders", [[7, 3]], { schema: "id long, customer long" });
  await lake.run();
  await lake.sql(`ALTER TABLE orders ADD FOREIGN KEY (customer) REFERENCES customers ON DELETE CASCADE; ${setUp}`);
  await customers.overwrite([...numbered(3), [4, "a"]]);
  const first = await lake.run();
  expect(await lake.rows(kept, column)).toEqual(["7"]);
  expect(first).toEqual(["customers held 0>0 0/0/0 MIRROR_CONSTRAINT_BROKEN", "orders unchanged 0>0 0/0/0"]);

  await orders.overwrite([[7, 4]]);
  expect(await lake.run()).toEqual(["customers synced 0>1 1/0/1", "orders synced 0>1 0/1/0"]);
  expect(await lake.rows(kept, column)).toEqual(["7"]);

  // The child is written with its parent here, and still refers to the row that goes.
  await customers.overwrite([...numbered(3), [5, "a"]]);
  await orders.append([[8, 5]]);
  expect((await lake.sync()).tables.map(({ status }) => status)).toEqual(["held", "held"]);
  expect(await lake.rows(kept, column)).toEqual(["7"]);

  await orders.overwrite([[8, 5]]);
  expect(await lake.run({}, { approve: true })).toEqual(["customers synced 1>2 1/0/1", "orders synced 1>3 1/0/1"]);
});

test("a unique value that a softly deleted row holds names a partial index, which cures it", async () => {
  const lake = newLake(database);
  const table = await lake.create("t", [[1, "a"]]);
  await lake.run({ softDelete: true });
  await lake.sql("CREATE UNIQUE INDEX one ON t (text)");
  await table.overwrite([[2, "a"]]);
  expect((await lake.sync({ softDelete: true })).tables[0]?.error?.remedy).toContain("WHERE _deleted_at IS NULL");
  await lake.sql("DROP INDEX one; CREATE UNIQUE INDEX ON t (text) WHERE _deleted_at IS NULL");
  expect(await lake.run({ softDelete: true })).toEqual(["t synced 0>1 1/0/1"]);
});

test("a table that loses its key column is held while the user keeps values on its rows", async () => {
  const lake = newLake(database);
  for (const name of ["plain", "used"]) await lake.create(name, numbered(2));
  await lake.run();
  await lake.sql("ALTER TABLE used ADD mine int; UPDATE used SET mine = 7");
  const loseKey = (name: string) => lake.create(name, [["b"], ["c"]], { schema: "text string" });
  for (const name of ["plain", "used"]) await loseKey(name);
  expect(await lake.run()).toEqual(["plain synced 0>0 2/0/2", "used held 0>0 0/0/0 TOO_MANY_DELETES"]);

  await lake.create("used", numbered(2, "b"));
  expect([(await lake.run())[1], await lake.rows("used")]).toEqual(["used synced 0>0 0/2/0", ["0 b 7", "1 b 7"]]);

  await loseKey("used");
  expect((await lake.run({}, { approve: true }))[1]).toBe("used synced 0>0 1/0/1");
});
