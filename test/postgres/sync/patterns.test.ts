/** Which tables a sync takes, what their copies are called, and which of its options each one gets. */
import { mkdirSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { expect, onTestFinished, test } from "vitest";
import { CATALOG_TOKEN, TestCatalog } from "../../support/catalog.ts";
import { configWith } from "../../support/config.ts";
import { newLake, numbered, outcomes } from "../../support/lake.ts";
import { MAPPED } from "../../support/mirror.ts";
import { startPostgres } from "../../support/postgres.ts";

const database = await (await startPostgres()).createDatabase();

test("a pattern takes the Delta tables of its folder, finds new ones, and reports one that is gone", async () => {
  const lake = newLake(database);
  for (const name of ["orders", "Order Lines", 'x"; DROP', "_staging", "scratch_a", "scratch_kept"])
    await lake.create(name, numbered(1));
  mkdirSync(join(lake.folder, "exports"));
  writeFileSync(join(lake.folder, "README"), "");
  const tables = { "scratch_*": false, scratch_kept: true };
  expect((await lake.sync({ tables })).ok).toBe(true);
  expect(await lake.tables()).toEqual(["order lines", "orders", "scratch_kept", 'x"; drop']);

  lake.drop("orders");
  await lake.create("returns", numbered(1));
  const result = await lake.sync({ tables });
  expect([result.ok, ...outcomes(result).filter((line) => !line.includes("unchanged"))]).toEqual([
    false,
    "orders missing 0>0 0/0/0 TABLE_MISSING",
    "returns synced null>0 1/0/0",
  ]);
  expect(await lake.rows("orders")).toEqual(["0 a"]);
  expect(await lake.run({ from: `${lake.folder}/ret*s` })).toEqual(["returns unchanged 0>0 0/0/0"]);
  expect((await lake.sync({ tables: { ...tables, orders: false } })).ok).toBe(true);
  await lake.sql("DROP TABLE orders");
  expect((await lake.sync({ tables })).ok).toBe(true);
});

test("tables whose copies would have one name are refused, but for the one that has it already", async () => {
  const lake = newLake(database);
  const long = "l".repeat(64);
  const naming = "snake_case";
  await lake.create("OrderLines", [[1, "a"]], { schema: "ID long, ShipTo string" });
  await lake.run({ naming });
  expect(await lake.columns("order_lines")).toEqual(["id", "ship_to"]);
  for (const name of ["order_lines", "A", "a", long]) await lake.create(name, numbered(1));
  await lake.create("twins", [[1, 2]], { schema: "userId long, user_id long" });
  expect(await lake.run({ naming })).toEqual([
    "A failed null>null 0/0/0 NAMES_COLLIDE",
    "OrderLines unchanged 0>0 0/0/0",
    "a failed null>null 0/0/0 NAMES_COLLIDE",
    `${long} failed null>null 0/0/0 INVALID_URL`,
    "order_lines failed null>null 0/0/0 NAMES_COLLIDE",
    "twins failed null>null 0/0/0 NAMES_COLLIDE",
  ]);
  const to = (name: string) => ({ to: lake.spec.to.replace("{table}", name) });
  const tables = { a: false, [long]: to("short"), order_lines: to("lines"), twins: { rename: { userId: "account" } } };
  expect((await lake.sync({ naming, tables })).ok).toBe(true);
  expect(await lake.tables()).toEqual(["lines", "order_lines", "short", "twins"]);
});

test("a table's own options are laid over the sync's, and exclusions add up", async () => {
  const lake = newLake(database);
  const schema = "id long, line int, qty int, ssn string, work_email string";
  const rows = [
    [1, 1, 5, "s", "e"],
    [1, 2, 6, "s", "e"],
  ];
  const lines = await lake.create("lines", rows, { schema });
  await lake.create("people", rows.slice(0, 1), { schema });
  const spec = {
    exclude: ["ssn"],
    ignore: ["loaded_at"],
    rename: { qty: "quantity", absent: "x" },
    tables: {
      lines: {
        keys: ["id", "line"],
        exclude: ["*_email"],
        softDelete: true,
        filter: { where: [{ column: "qty", operator: ">", value: 0 }] },
      },
      custmers: { exclude: ["name"] },
    },
  };
  expect((await lake.sync(spec)).notes).toEqual([
    'No table fits "custmers" in "tables".',
    'No column fits "absent" in "rename".',
  ]);
  expect(await lake.columns("people")).toEqual(["id", "line", "quantity", "work_email"]);
  await lines.overwrite([rows[0], [2, 1, 0, "s", "e"]]);
  await lake.run(spec);
  expect(await lake.columns("lines")).toEqual(["id", "line", "quantity", "_deleted_at"]);
  expect(await lake.rows("lines", "line, _deleted_at IS NULL")).toEqual(["1 t", "2 f"]);

  const mistyped = await lake.sync({
    ...spec,
    keys: ["idd"],
    exclude: ["ssn", "sn"],
    tables: { lines: { keys: ["lin"] } },
  });
  expect(mistyped.tables.map(({ error, keys }) => error?.code ?? keys)).toEqual(["UNKNOWN_COLUMN", []]);
  expect(mistyped.notes).toEqual(
    expect.arrayContaining(["No table has the key idd.", 'No column fits "sn" in "exclude".']),
  );
});

test.each([false, true])(
  "a key and an exclusion follow a rename between two runs (log expired: %s)",
  async (expires) => {
    const lake = newLake(database);
    const table = await lake.create("t", [[1, "secret", "a"]], {
      schema: "id long, ssn string, text string",
      configuration: MAPPED,
    });
    const spec = { exclude: ["ssn"] };
    await lake.run(spec);
    await table.renameColumn("ssn", "tax_id");
    await table.renameColumn("id", "person");
    for (const person of [2, 3]) {
      await table.append([[person, "secret", "b"]]);
      if (expires) await table.expireLog();
      expect((await lake.sync(spec)).tables).toMatchObject([
        { keys: ["person"], inserted: 1, updated: 0, deleted: 0, error: null },
      ]);
    }
    expect([await lake.columns("t"), await lake.rows("t")]).toEqual([
      ["person", "text"],
      ["1 a", "2 b", "3 b"],
    ]);
    expect(await lake.run(spec)).toEqual(["t unchanged 4>4 0/0/0"]);
    await lake.run({ ...spec, keys: ["other"] });
    expect([await lake.columns("t"), (await lake.sync({ ...spec, keys: ["other"] })).tables[0]?.keys]).toEqual([
      ["person", "text"],
      [],
    ]);
  },
);

test("new options reach a table that has not changed", async () => {
  const lake = newLake(database);
  await lake.create("t", numbered(2, "secret"));
  await lake.run();
  await lake.run({ exclude: ["text"] });
  expect(await lake.rows("t")).toEqual(["0 null", "1 null"]);
  await lake.run({ rename: { text: "words" } });
  expect(await lake.rows("t", "words")).toEqual(["secret", "secret"]);
});

test("another table can't take a copy over, and nor can a sync take the user's own table", async () => {
  const [lake, other] = [newLake(database), newLake(database)];
  await lake.create("t", numbered(1));
  await lake.run();
  await lake.sql("CREATE TABLE mine (id bigint)");
  for (const name of ["t", "mine"]) await other.create(name, numbered(5));
  expect(await other.run({ to: lake.spec.to })).toEqual([
    "mine failed null>null 0/0/0 MIRROR_TABLE_EXISTS",
    "t failed null>null 0/0/0 MIRROR_TABLE_EXISTS",
  ]);
  expect(await lake.rows("t")).toEqual(["0 a"]);
});

test("in a catalog's schema, views are left out, and a table without the keys takes its primary key", async () => {
  const lake = newLake(database);
  const catalog = await TestCatalog.start();
  onTestFinished(() => catalog.stop());
  const schema = "code string, text string";
  const constraints = [{ primary_key_constraint: { name: "pk", child_columns: ["code"] } }];
  const add = async (name: string, entry: object, options = {}) => {
    const { location } = await lake.create(name, [[1, "a"]], options);
    catalog.tables.set(`main.gold.${name}`, { id: name, location: `file://${location}`, commits: [], ...entry });
  };
  await add("by_catalog", { constraints }, { schema });
  await add("by_flag", {});
  await add("keyless", {}, { schema });
  await add("parquet", { format: "PARQUET" });
  process.env.SYNC_TEST_TOKEN = CATALOG_TOKEN;
  const config = configWith({ scope: "uc://", url: catalog.url, tokenEnv: "SYNC_TEST_TOKEN" });
  const run = () => lake.sync({ from: "uc://main.gold.*" }, { config });
  expect((await run()).tables.map(({ table, keys, error }) => [table, keys, error])).toEqual([
    ["by_catalog", ["code"], null],
    ["by_flag", ["id"], null],
    ["keyless", [], null],
  ]);
  catalog.tables.delete("main.gold.keyless");
  expect((await run()).tables.map(({ status }) => status)).toEqual(["unchanged", "unchanged", "missing"]);
});

test.each([
  [{ from: "/lake/*/orders" }, "INVALID_LOCATION"],
  [{ from: "s3://*" }, "INVALID_LOCATION"],
  [{ from: "uc://main.*" }, "INVALID_LOCATION"],
  [{ to: "postgresql://127.0.0.1:1/db?table=orders" }, "INVALID_OPTIONS"],
  [{ to: "kafka://127.0.0.1:1/{table}" }, "INVALID_URL"],
  [{ kyes: ["id"] }, "INVALID_OPTIONS"],
  [{ tables: { a: { softDelete: "yes" } } }, "INVALID_OPTIONS"],
])("%j is refused with %s", async (spec, code) => {
  await expect(newLake(database).sync(spec)).rejects.toMatchObject({ code });
});
