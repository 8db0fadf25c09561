import { expect, test } from "vitest";
import { connect, loadedMirror, MAPPED, mirrorScene, QUICK, query } from "../../support/mirror.ts";
import { writeEdited } from "../../support/parquet-files.ts";
import { startPostgres } from "../../support/postgres.ts";
import { eventually } from "../../support/receiver.ts";
import { startTestService } from "../../support/service.ts";
import { readSchema } from "../../support/table-writer/schema.ts";
import { quoteText } from "../../support/table-writer/sql.ts";

const postgres = await startPostgres();
const database = await postgres.createDatabase();
const service = await startTestService(QUICK);

/** The Delta type, the PostgreSQL type, and pairs of a value that is written and PostgreSQL's own literal for it. */
const TYPES: [string, string, [unknown, string][]][] = [
  [
    "boolean",
    "boolean",
    [
      [true, "true"],
      [false, "false"],
    ],
  ],
  ["byte", "smallint", [[-128, "-128"]]],
  ["short", "smallint", [[32767, "32767"]]],
  ["integer", "integer", [[-2147483648, "-2147483648"]]],
  [
    "long",
    "bigint",
    [
      ["9223372036854775807", "9223372036854775807"],
      ["-9223372036854775808", "-9223372036854775808"],
    ],
  ],
  [
    "float",
    "real",
    [
      [0.1, "0.1"],
      [3.4028235e38, "3.4028235e38"],
      [1e-45, "1e-45"],
      [-0, "-0"],
      [Number.NaN, "NaN"],
    ],
  ],
  [
    "double",
    "double precision",
    [
      [0.1 + 0.2, "0.30000000000000004"],
      [5e-324, "5e-324"],
      [-Infinity, "-Infinity"],
      [-0, "-0"],
    ],
  ],
  [
    "decimal(38,18)",
    "numeric(38,18)",
    [["-99999999999999999999.999999999999999999", "-99999999999999999999.999999999999999999"]],
  ],
  ["decimal(3,3)", "numeric(3,3)", [["-0.001", "-0.001"]]],
  [
    "string",
    "text",
    ["", "\\N", "\n\\.\n", 'a"b,\r\n\t\\', " é😀 ", "'); DROP TABLE x; --"].map((text) => [text, text]),
  ],
  [
    "binary",
    "bytea",
    [
      [Uint8Array.of(0, 255, 10, 92), "\\x00ff0a5c"],
      [Uint8Array.of(), "\\x"],
    ],
  ],
  [
    "date",
    "date",
    [
      ["0001-01-01", "0001-01-01"],
      ["0044-03-15 (BC)", "0044-03-15 BC"],
      ["12345-06-07", "12345-06-07"],
    ],
  ],
  [
    "timestamp",
    "timestamp with time zone",
    [
      ["2026-03-01 09:00:00.000001+02", "2026-03-01 07:00:00.000001+00"],
      ["0044-03-15 (BC) 12:00:00", "0044-03-15 12:00:00+00 BC"],
    ],
  ],
  ["timestamp_ntz", "timestamp without time zone", [["9999-12-31 23:59:59.999999", "9999-12-31 23:59:59.999999"]]],
  [
    "struct<a:long,b:string,c:decimal(5,2)>",
    "jsonb",
    [[["9007199254740993", 'x"\\u0000', "1.50"], '{"a":9007199254740993,"b":"x\\"\\\\u0000","c":"1.50"}']],
  ],
  [
    "array<double>",
    "jsonb",
    [
      [[1e300, 1.5e-9, null, Number.NaN], '[1e300,1.5e-9,null,"NaN"]'],
      [[], "[]"],
    ],
  ],
  ["map<string,int>", "jsonb", [[{ bb: 1, a: null }, '{"a":null,"bb":1}']]],
  ["map<int,string>", "jsonb", [[[[2, "x"]], '[{"key":2,"value":"x"}]']]],
  ["variant", "jsonb", [[{ z: [1, "x"], a: true }, '{"a":true,"z":[1,"x"]}']]],
];

test("every type is held exactly, whatever the server's settings, by the load and by a commit", async () => {
  const odd = await postgres.createDatabase();
  const settings = ["TimeZone = 'Asia/Kathmandu'", "DateStyle = 'German'", "extra_float_digits = -5"];
  for (const setting of settings) await query(odd, `ALTER DATABASE ${odd.split("/").at(-1)} SET ${setting}`);
  const schema = `id long, ${TYPES.map(([type], index) => `c${index} ${type}`)}`;
  const rowsFrom = (shift: number) =>
    Array.from({ length: 7 }, (_, id) => [id, ...TYPES.map(([, , values]) => values[(id + shift) % 7]?.[0] ?? null)]);
  const scene = await loadedMirror(service, odd, { schema, rows: rowsFrom(0) });
  expect(await scene.columns()).toEqual(["id bigint", ...TYPES.map(([, type], index) => `c${index} ${type}`)]);

  for (const shift of [0, 1]) {
    if (shift > 0) await scene.table.overwrite(rowsFrom(shift));
    await scene.caughtUp();
    for (const [index, [, type, values]] of TYPES.entries()) {
      const literals = Array.from({ length: 7 }, (_, id) => values[(id + shift) % 7]?.[1]);
      const wanted = literals.map((text, id) => `(${id}, ${text === undefined ? "NULL" : quoteText(text)}::${type})`);
      const differing = `SELECT id, c${index}, value FROM $t FULL JOIN (VALUES ${wanted}) wanted (id, value) USING (id)
        WHERE c${index}::text IS DISTINCT FROM value::text`;
      expect(await scene.sql(`SET extra_float_digits = 3; ${differing}`), type).toEqual([]);
    }
    await scene.expectVerified();
  }
  expect(await scene.reloads()).toBe(0);
});

test("names stay text, and keys of several columns are the primary key", async () => {
  const schema = '`a"; DROP TABLE x; --` string, `Select` long, action string';
  const registration = { keys: ["Select", 'a"; DROP TABLE x; --'] };
  const rows = [
    ["k", 1, "x"],
    ["k ", 1, "y"],
  ];
  const scene = await mirrorScene(service, database, { schema, rows, registration, configuration: MAPPED });
  const relation = '"Odd; Schema"."a.""b"';
  await scene.subscribe({ url: `${database}?table=${encodeURIComponent(relation)}` });
  await scene.caughtUp();
  await scene.table.overwrite([["k ", 1, "z"]]);
  await scene.caughtUp();
  expect(await scene.sql(`SELECT "a""; DROP TABLE x; --", "Select", action FROM ${relation}`)).toEqual([
    ["k ", "1", "z"],
  ]);
  expect(
    await scene.sql(
      `SELECT pg_get_constraintdef(oid) FROM pg_constraint WHERE conrelid = '${relation}'::regclass AND contype = 'p'`,
    ),
  ).toEqual([['PRIMARY KEY ("Select", "a""; DROP TABLE x; --")']]);
  await scene.expectVerified();
});

test("added, renamed, swapped, widened and dropped columns are followed with no reload", async () => {
  const scene = await loadedMirror(service, database, {
    schema: "id int, a string, b float",
    rows: [[1, "x", 0.5]],
    configuration: MAPPED,
  });
  const { table } = scene;
  await table.alter({ schema: "id long, a string, b double, c date" });
  await table.append([[2 ** 40, "y", 0.1, "2026-01-02"]]);
  await table.renameColumn("id", "key");
  const swapped = table.schema;
  for (const field of swapped.fields) field.name = { a: "b", b: "a" }[field.name] ?? field.name;
  await table.alter({ schema: swapped });
  await scene.caughtUp();
  expect(await scene.columns()).toEqual(["key bigint", "b text", "a double precision", "c date"]);
  expect(await scene.rows()).toEqual(["1 x 0.5 null", `${2 ** 40} y 0.1 2026-01-02`]);

  await table.alter({ schema: "key long, a double, c date" });
  await table.overwrite([
    [1, 7, null],
    [3, 8, null],
  ]);
  await scene.caughtUp();
  expect(await scene.rows()).toEqual(["1 x 7 null", "3 null 8 null"]);

  await table.alter({ schema: "key long, a double, c date, b int" });
  await scene.caughtUp();
  expect(await scene.rows("key, b, b_dropped")).toEqual(["1 null x", "3 null null"]);
  expect(await scene.reloads()).toBe(0);
  await scene.expectVerified();
});

test("a row that a wider type moves across the filter is moved in the mirror too", async () => {
  const rows = [
    [1, 0.1],
    [2, 0.0625],
  ];
  const filter = { where: [{ column: "rate", operator: "<=", value: 0.1 }] };
  const scene = await loadedMirror(service, database, { schema: "id int, rate float", rows }, { filter });
  expect(await scene.rows("id")).toEqual(["1", "2"]);
  // The float nearest to 0.1 is 0.100000001490116.
  await scene.table.alter({ schema: "id int, rate double" });
  await scene.caughtUp();
  expect(await scene.rows("id")).toEqual(["2"]);
});

test("a nested field that was dropped and added again within one change set loses its values", async () => {
  const schema = "id int, s struct<a: int, x: int>";
  const scene = await loadedMirror(service, database, { schema, rows: [[1, { a: 1, x: 2 }]], configuration: MAPPED });
  await service.tables.update(scene.name, { status: "paused" });
  await scene.table.alter({ schema: "id int, s struct<a: int>" });
  await scene.table.alter({ schema });
  await service.tables.resync(scene.name);
  await scene.caughtUp();
  expect(await scene.rows("s->'a', s->>'x'")).toEqual(["1 null"]);
});

test("a widened column keeps the views on it, with their owners, options, grants and comments", async () => {
  const scene = await loadedMirror(service, database, { schema: "id int, n int", rows: [[1, 5]] });
  await scene.sql(`
    CREATE ROLE analyst; CREATE ROLE outsider; GRANT SELECT ON $t TO analyst;
    CREATE VIEW $t_a WITH (security_barrier) AS SELECT * FROM $t WHERE n > 0;
    CREATE VIEW $t_b AS SELECT sum($t_a.n) AS total FROM $t_a JOIN $t USING (id);
    ALTER VIEW $t_a OWNER TO analyst; GRANT SELECT (total) ON $t_b TO PUBLIC; GRANT SELECT ON $t_b TO analyst WITH GRANT OPTION;
    COMMENT ON VIEW $t_a IS 'it''s mine'; COMMENT ON COLUMN $t_b.total IS 'sum';
    ALTER DEFAULT PRIVILEGES GRANT SELECT ON TABLES TO outsider`);
  const describe = () =>
    scene.sql(`SELECT relname, relowner::regrole, reloptions, obj_description(oid), col_description(oid, 1),
        ARRAY(SELECT unnest(coalesce(relacl, acldefault('r', relowner)))::text ORDER BY 1),
        (SELECT attacl FROM pg_attribute WHERE attrelid = oid AND attnum = 1)
      FROM pg_class WHERE relname IN ('$t_a', '$t_b') ORDER BY 1`);
  const before = await describe();
  await scene.table.alter({ schema: "id int, n long" });
  await scene.table.append([[2, 2 ** 40]]);
  await scene.caughtUp();
  expect(await scene.sql("SELECT total FROM $t_b")).toEqual([[String(2 ** 40 + 5)]]);
  expect(await describe()).toEqual(before);

  await scene.sql("CREATE MATERIALIZED VIEW $t_m AS SELECT id FROM $t");
  await scene.table.alter({ schema: "id long, n long" });
  expect((await scene.heldBy("MIRROR_TABLE_ALTERED"))?.message).toContain(`${scene.name}_m depends on it`);
});

test("a reset, new keys, new columns, a new type and a new filter reload it, and keep indexes, grants and views", async () => {
  const options = {
    schema: "id long, code string, n int",
    rows: [
      [1, "a", 1],
      [2, "b", 2],
    ],
    registration: { columns: ["code"] },
  };
  const scene = await loadedMirror(service, database, options);
  const { table, name } = scene;
  await scene.sql(`CREATE ROLE reader; GRANT SELECT ON $t TO reader; CREATE INDEX $t_own ON $t (code);
    CREATE VIEW $t_view AS SELECT code FROM $t; ALTER TABLE $t ADD note text; UPDATE $t SET note = 'mine'`);

  await service.tables.update(name, { status: "paused" });
  await table.overwrite([
    [1, "changed", 1],
    [3, "c", 3],
  ]);
  await service.tables.resync(name, { reset: true });
  await scene.caughtUp();
  expect(await scene.rows()).toEqual(["1 changed mine", "3 c null"]);

  await service.tables.update(name, { columns: null });
  await table.append([[4, "d", 4]]);
  await scene.caughtUp();
  expect(await scene.rows("id, n")).toEqual(["1 1", "3 3", "4 4"]);

  await service.tables.update(name, { keys: ["code"] });
  await table.append([
    [null, "e", 5],
    [4, "f", 6],
  ]);
  await scene.caughtUp();
  expect(await scene.rows("code, id")).toEqual(["c 3", "changed 1", "d 4", "e null", "f 4"]);

  await table.overwrite(
    [
      [1, "a", "one"],
      [2, "b", "two"],
    ],
    { schema: "id long, code string, n string" },
  );
  await scene.caughtUp();
  expect(await scene.rows("code, n")).toEqual(["a one", "b two"]);

  await scene.call("PATCH", "", { filter: { where: [{ column: "n", operator: "=", value: "two" }] } });
  await eventually(async () => expect(await scene.sql("SELECT * FROM $t_view")).toEqual([["b"]]));
  expect(await scene.sql("SELECT has_table_privilege('reader', '$t', 'SELECT'), '$t_own'::regclass")).toEqual([
    ["t", `${name}_own`],
  ]);
  expect((await scene.caughtUp()).warnings).toEqual([]);
  await scene.expectVerified();
});

test("a new field in a struct reloads it, so that old rows have the field too", async () => {
  const scene = await loadedMirror(service, database, { schema: "id long, s struct<a:int>", rows: [[1, [1]]] });
  await scene.table.alter({ schema: "id long, s struct<a:int,b:int>" });
  await scene.caughtUp();
  expect(await scene.rows()).toEqual(['1 {"a": 1, "b": null}']);
});

test("a reader with an older snapshot still sees the old rows after a reload", async () => {
  const scene = await loadedMirror(service, database, { rows: [[1, "old"]] });
  const reader = await connect(database);
  await reader.query("BEGIN ISOLATION LEVEL REPEATABLE READ; SELECT 1");
  await service.tables.update(scene.name, { status: "paused" });
  await scene.table.overwrite([[2, "new"]]);
  await service.tables.resync(scene.name, { reset: true });
  await scene.caughtUp();
  expect((await reader.query(`SELECT text FROM ${scene.name}`).finally(() => reader.end())).rows).toEqual([
    { text: "old" },
  ]);
  expect(await scene.rows()).toEqual(["2 new"]);
});

test("a backlog is applied as its net change, whatever it does to one key", async () => {
  const scene = await loadedMirror(service, database, { rows: [[1, "a"]] }, { columns: ["text"] });
  await scene.call("POST", "/pause");
  for (const rows of [
    [[1, "b"]],
    [],
    [
      [1, "c"],
      [2, "x"],
    ],
    [
      [1, "d"],
      [2, "x"],
    ],
    [[1, "d"]],
  ])
    await scene.table.overwrite(rows);
  await service.tables.sync(scene.name);
  await scene.call("POST", "/resume");
  await scene.caughtUp();
  expect(await scene.rows()).toEqual(["1 d"]);
  expect((await scene.attempts()).map(({ version, events }) => [version, events])).toEqual([
    [5, 1],
    [0, 1],
  ]);
});

test("a filter that hides deletes keeps those rows, takes their keys again, and warns", async () => {
  const scene = await loadedMirror(
    service,
    database,
    {
      rows: [
        [1, "a"],
        [2, "b"],
      ],
    },
    { filter: { ops: ["insert", "update"] } },
  );
  await scene.table.overwrite([]);
  await scene.table.append([[1, "again"]]);
  expect((await scene.caughtUp()).warnings).toMatchObject([{ code: "MIRROR_INEXACT" }]);
  expect(await scene.rows()).toEqual(["1 again", "2 b"]);
});

test("30 mirrors of 40 columns load into one new schema at once", async () => {
  const schema = `id long, ${Array.from({ length: 39 }, (_, index) => `c${index} string`)}`;
  const rows = `SELECT range, ${Array.from({ length: 39 }, (_, index) => `'v' || (range + ${index})`)} FROM range(200)`;
  const scene = await mirrorScene(service, database, { schema, rows });
  const names = Array.from({ length: 30 }, (_, index) => `m${index}`);
  await Promise.all(names.map((name) => scene.subscribe({ name, url: `${database}?table=many.${name}` })));
  const total = names.map((name) => `(SELECT count(*) FROM many.${name} WHERE c38 = 'v' || id + 38)`).join(" + ");
  await eventually(async () => expect(await scene.sql(`SELECT ${total}`)).toEqual([["6000"]]));
});

test("a reload carries no delete into a table that refers to the mirror, unless the row is gone", async () => {
  const scene = await loadedMirror(service, database, { schema: "id int, n int", rows: [[1, 1]] });
  await scene.sql("CREATE TABLE $t_child (id int REFERENCES $t ON DELETE CASCADE); INSERT INTO $t_child VALUES (1)");
  await scene.table.overwrite([[1, "one"]], { schema: "id long, n string" });
  await scene.caughtUp();
  expect([await scene.rows(), await scene.sql("TABLE $t_child")]).toEqual([["1 one"], [["1"]]]);
  await scene.table.overwrite([["1", "one"]], { schema: "id string, n string" });
  expect((await scene.heldBy("MIRROR_TABLE_ALTERED"))?.message).toContain(`${scene.name}_child`);
  expect(await scene.sql("TABLE $t_child")).toEqual([["1"]]);
});

test("an empty table whose only column is its key is mirrored, and a new URL gets a full copy", async () => {
  const scene = await loadedMirror(service, database, { schema: "id string" });
  await scene.expectVerified();
  await scene.table.append([["\\."], [""], ["x"]]);
  await scene.table.overwrite([["\\."], [""]]);
  await scene.caughtUp();
  await scene.call("PATCH", "", { url: `${scene.url}_moved` });
  await eventually(async () =>
    expect(await scene.sql('SELECT id FROM $t_moved ORDER BY id COLLATE "C"')).toEqual([[""], ["\\."]]),
  );
  await scene.expectVerified();
});

test.each([
  [
    "interval year to month",
    "unnest([14, -3, -2147483648]::INTEGER[])",
    ["1 year 2 mons", "-3 mons", "-178956970 years -8 mons"],
  ],
  [
    "interval day to second",
    "unnest([93784000005, -1, 9223372036854775807]::BIGINT[])",
    ["1 day 02:03:04.000005", "-00:00:00.000001", "106751991 days 04:00:54.775807"],
  ],
  ["timestamp_nanos_ntz", "TIMESTAMP_NS '2023-11-14 22:13:20.123456789'", ["2023-11-14T22:13:20.123456789"]],
  ["void", "NULL::INTEGER", [null]],
])("%s is held exactly too", async (type, values, expected) => {
  const schema = readSchema("id long, v long");
  schema.fields = schema.fields.map((field) => (field.name === "v" ? { ...field, type } : field));
  const scene = await loadedMirror(service, database, { schema });
  await scene.table.commit([
    await writeEdited(scene.table, `SELECT row_number() OVER () AS id, v FROM (SELECT ${values} AS v)`, []),
  ]);
  await scene.caughtUp();
  expect((await scene.sql("SELECT v FROM $t ORDER BY id")).flat()).toEqual(expected);
  await scene.expectVerified();
});
