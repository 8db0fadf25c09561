/** A table of a real PostgreSQL server as one side of a diff. */
import { execFileSync } from "node:child_process";
import { readFileSync } from "node:fs";
import pg from "pg";
import { beforeAll, expect, test } from "vitest";
import { diff } from "../../src/library/diff.ts";
import { reconcile } from "../../src/library/reconcile.ts";
import { dataset, rowsOf, savedAs } from "../support/compared.ts";
import { configWith } from "../support/config.ts";
import { temporaryFolder } from "../support/folders.ts";
import { startPostgres } from "../support/postgres.ts";

const SETUP = `
  CREATE DOMAIN money2 AS numeric(10,2);
  CREATE TYPE mood AS ENUM ('fine');
  CREATE TABLE kinds (
    id int, long bigint, f real, d float8, price money2, free numeric, ok bool, text text, padded char(4), b bytea,
    day date, plain timestamp, instant timestamptz, uuid uuid, mood mood, doc jsonb, list int[], words text[]
  );
  INSERT INTO kinds VALUES (
    1, 9007199254740993, 0.1, '-Infinity', 1.5, 0.12345678901234567891, true, E'é,"\\r\\n\\\\.', 'ab', '\\x00ff',
    '1500-03-01', '2026-03-01 09:00:00.000001', '2026-03-01 10:00+01', '0F8FAD5B-D9CB-469F-A165-70867728950E', 'fine',
    '{"b": 1.50, "a": [null]}', '{1,NULL}', '{"","NULL",NULL}'
  );
  INSERT INTO kinds (id, text, list) VALUES (2, '', '{}');
  CREATE SCHEMA shop;
  CREATE TABLE shop."Orders" (id bigint, "a ""b""" text, price numeric);
  INSERT INTO shop."Orders" VALUES (1, 'one', 1.5), (2, 'Two', 2), (4, NULL, 4);
  CREATE VIEW nothing AS SELECT * FROM shop."Orders" WHERE false;
  CREATE TABLE documents (id int, address json, sizes jsonb, grid int[][], day text, until timestamptz);
  INSERT INTO documents VALUES 
    (1, E'{"zip": "007",\\n"lines": [1.5]}', '{"b": 2, "a": 1}', '{{1,2},{3,4}}', '2026-03-01', 'infinity'),
    (2, NULL, '{}', NULL, NULL, NULL);
  CREATE ROLE stranger LOGIN;
  CREATE TABLE exported (id int, j jsonb, price money, ok bool, grid int[], words text[], at timestamptz);
  INSERT INTO exported VALUES
    (1, '{"b": [1.50], "a": "x"}', -1234.5, true, '{{1,2},{3,NULL}}', '{"a b","NULL",NULL}', '2026-03-01 09:00+00'),
    (2, '"text"', 7, false, '{}', '{}', NULL);
  CREATE TABLE rare (id int, span interval, spans interval[], code char(4), codes char(3)[], docs jsonb[]);
  INSERT INTO rare VALUES
    (1, '1 year 2 months -3 days 4:05:06.5', '{"-00:00:00.5","100:00"}', 'ab', '{a}', ARRAY['{"a": 1.50}', '"x"', '[2]', NULL]::jsonb[]),
    (2, '0', '{"-1 year -1 day -1:02:03"}', '', '{}', '{}'), (3, '1 day', NULL, NULL, NULL, NULL);
  CREATE VIEW widened AS SELECT id::bigint, tenant FROM (VALUES (1, 'stranger'), (2, 'other')) t(id, tenant);
  CREATE TABLE grids (id int, times timestamptz[][], amounts numeric[][], counts int[], doc jsonb);
  INSERT INTO grids VALUES (1, '{{"2026-03-01 09:00+00"}}', '{{1.50,NaN}}', '{1,2}', '{"a": 1}');
  CREATE TABLE tenants (id int, tenant text);
  INSERT INTO tenants VALUES (1, 'stranger'), (2, 'other');
  ALTER TABLE tenants ENABLE ROW LEVEL SECURITY;
  CREATE POLICY own ON tenants USING (tenant = current_user);
  GRANT SELECT ON tenants TO stranger;
  CREATE TABLE staff (id int, salary int[], name text);
  INSERT INTO staff VALUES (1, '{100}', 'Ann');
  GRANT SELECT (id, name) ON staff TO stranger;
  DO $$ BEGIN
    EXECUTE format('ALTER DATABASE %I SET TimeZone = ''Asia/Tokyo''', current_database());
    EXECUTE format('ALTER DATABASE %I SET DateStyle = ''German''', current_database());
  END $$`;

let url: string;
let programs: string;
const table = (name: string) => `${url}?table=${encodeURIComponent(name)}`;

beforeAll(async () => {
  const server = await startPostgres();
  programs = server.programs;
  url = await server.createDatabase();
  const client = new pg.Client(url);
  await client.connect();
  await client.query(SETUP).finally(() => client.end());
});

test("values keep their types and digits, whatever the server's zone and date style", async () => {
  const [full = {}, sparse = {}] = await rowsOf(table("kinds"));
  expect(full).toEqual({
    id: 1,
    long: 9007199254740993n,
    f: 0.1,
    d: "-Infinity",
    price: "1.50",
    free: "0.12345678901234567891",
    ok: true,
    text: 'é,"\r\n\\.',
    padded: "ab",
    b: "AP8=",
    day: "1500-03-01",
    plain: "2026-03-01T09:00:00.000001",
    instant: "2026-03-01T09:00:00.000000Z",
    uuid: "0f8fad5b-d9cb-469f-a165-70867728950e",
    mood: "fine",
    doc: { a: [null], b: 1.5 },
    list: [1, null],
    words: ["", "NULL", null],
  });
  expect(Object.entries(sparse).filter(([, value]) => value !== null)).toEqual([
    ["id", 2],
    ["text", ""],
    ["list", []],
  ]);
});

test("a table is compared with Delta, with CSV and with an empty view", async () => {
  const orders = table('shop."Orders"');
  const labels = async (other: string) => (await diff(other, orders, { keys: ["id"] })).rows.map((row) => row.diff);
  const delta = await dataset('id int, `a "b"` string, price decimal(6,2)', [
    [1, "one", "1.50"],
    [2, "two", "2.00"],
    [3, "three", "3.00"],
  ]);
  expect(await labels(delta)).toEqual(["N", "C", "D", "I"]);
  expect(await labels(savedAs("a.csv", 'ID;"a ""b""";price\n1;one;1,5\n4;;4\n'))).toEqual(["N", "I", "N"]);
  expect(await labels(table("nothing"))).toEqual(["I", "I", "I"]);
});

test("JSON, arrays of arrays and text take the structure and types of the other side", async () => {
  const delta = await dataset(
    "id int, address struct<zip:string, lines:array<double>>, sizes map<string,int>, grid array<array<int>>, day date",
    [
      [
        1,
        ["007", [1.5]],
        { a: 1, b: 2 },
        [
          [1, 2],
          [3, 4],
        ],
        "2026-03-01",
      ],
      [2, null, null, null, null],
    ],
  );
  const { rows } = await diff(delta, table("documents"), {
    keys: ["id"],
    ignoreRightOnly: true,
    changeColumn: "changes",
  });
  expect(rows).toMatchObject([
    { diff: "N", right_address: { zip: "007", lines: [1.5] }, right_until: "infinity" },
    { changes: ["sizes"] },
  ]);
});

const asStranger = (name: string) => table(name).replace("tester@", "stranger@");
const keys = ["id"];

test("a table equals its own export by psql, with or without types of the user's", async () => {
  const sql = "COPY exported TO STDOUT (FORMAT csv, HEADER)";
  const text = execFileSync(`${programs}/psql`, ["-Xc", sql, url], { env: { PGDATESTYLE: "ISO" }, encoding: "utf8" });
  expect(text).toContain('"-$1,234.50",t,"{{1,2},{3,NULL}}"');
  const changes = async (content: string, types = {}) => {
    const options = { keys, changeColumn: "changes", read: { types } };
    return (await diff(savedAs("export.csv", content), table("exported"), options)).rows.map((row) => row.changes);
  };
  expect(await changes(text)).toEqual([[], []]);
  expect(await changes(text, { id: "string", j: "string", price: "string", ok: "string" })).toEqual([[], []]);
  const edited = text.replace("1.50", "1.6").replace("{3,", "{4,").replace("$7.00", "7.01");
  expect(await changes(edited)).toEqual([["j", "grid"], ["price"]]);
});

test("intervals, padded text and arrays of JSON equal their own export, and a change in each is found", async () => {
  const text = execFileSync(`${programs}/psql`, ["-Xc", "COPY rare TO STDOUT (FORMAT csv, HEADER)", url], {
    encoding: "utf8",
  });
  expect(text).toContain("1 year 2 mons -3 days +04:05:06.5");
  const changes = async (content: string) =>
    (await diff(table("rare"), savedAs("export.csv", content), { keys, changeColumn: "c" })).rows.map((row) => row.c);
  expect(await changes(text)).toEqual([[], [], []]);
  const edited = text.replace("+04:", "-04:").replace("ab  ", " ab ").replace("1.50", "1.51");
  expect(await changes(edited)).toEqual([["span", "code", "docs"], [], []]);
});

test("a declared type differs from that of another PostgreSQL table, and not from a Delta table's", async () => {
  expect(await diff(table("tenants"), table("widened"), { keys })).toMatchObject({
    equal: false,
    schemaDifferences: [{ path: "id", leftType: "integer", rightType: "bigint" }],
  });
  const delta = await dataset("id long, tenant string", [
    [1, "stranger"],
    [2, "other"],
  ]);
  expect((await diff(table("tenants"), delta, { keys })).equal).toBe(true);
});

test("arrays of any type and depth equal their export, also with a type or an alias", async () => {
  const row = '1,"{{""2026-03-01 10:00:00+01""}}","{{1.50,NaN}}","{1,2}","{""a"": 1}"';
  const exported = savedAs("export.csv", `id,times,amounts,counts,body\n${row}\n`);
  const options = { keys, leftAliases: { body: "doc" }, read: { types: { counts: "string" } } };
  expect((await diff(exported, table("grids"), options)).rows).toMatchObject([
    { diff: "N", right_times: [["2026-03-01T09:00:00.000000Z"]], right_counts: ["1", "2"] },
  ]);
});

test("money is a number, and an array has the dimensions of its values", async () => {
  const delta = await dataset("id int, price decimal(8,2)", [
    [1, "-1234.50"],
    [2, "7.00"],
  ]);
  expect(await diff(delta, table("exported"), { keys, ignoreRightOnly: true })).toMatchObject({
    equal: true,
    rows: [
      {
        right_grid: [
          [1, 2],
          [3, null],
        ],
      },
      { right_grid: [] },
    ],
  });
});

test("row-level security is refused, unless the user accepts the rows that it shows", async () => {
  const visible = savedAs("a.csv", "id,tenant\n1,stranger\n");
  await expect(diff(visible, asStranger("tenants"))).rejects.toMatchObject({
    code: "ROW_SECURITY_ACTIVE",
    remedy: expect.stringContaining("--allow-row-security"),
  });
  expect((await diff(visible, asStranger("tenants"), { read: { allowRowSecurity: true } })).equal).toBe(true);
  expect((await diff(visible, table("tenants"))).counts.insert).toBe(1);
});

test("a column that the role may not read must be ignored, and stays out of repair rows", async () => {
  const [without, having] = [savedAs("a.csv", "id,name\n1,Ann\n"), savedAs("a.csv", "id,salary,name\n2,,Bo\n")];
  expect((await diff(without, asStranger("staff"), { keys, ignore: ["salary"] })).equal).toBe(true);
  expect((await diff(without, asStranger("staff"), { keys, ignoreRightOnly: true })).equal).toBe(true);
  const denied = { code: "DATABASE_ACCESS_DENIED", message: expect.stringContaining('"salary"') };
  await expect(diff(without, asStranger("staff"), { keys })).rejects.toMatchObject(denied);
  await expect(diff(having, asStranger("staff"), { keys, ignoreRightOnly: true })).rejects.toMatchObject(denied);

  const folder = temporaryFolder();
  await reconcile(
    [{ source: asStranger("staff"), sink: having, keys, ignore: ["salary"] }],
    {},
    { repairs: { folder } },
  );
  expect(readFileSync(`${folder}/staff.repairs.ndjson`, "utf8")).toContain('"missing","id":1,"name":"Ann"}');
});

test("a URL with no user signs in as its connection's", async () => {
  const scope = url.replace("tester@", "");
  const compare = (user: string) =>
    diff(`${scope}?table=kinds`, `${scope}?table=kinds`, {}, { config: configWith({ scope, user }) });
  expect((await compare("tester")).counts).toMatchObject({ unchanged: 2 });
  await expect(compare("stranger")).rejects.toMatchObject({ code: "DATABASE_ACCESS_DENIED" });
});

test.each([
  ["shop.Orders", "tester", "DATASET_NOT_FOUND"],
  ["kinds; DROP TABLE kinds", "tester", "DATASET_NOT_FOUND"],
  ["kinds", "stranger", "DATABASE_ACCESS_DENIED"],
])("%s as %s is refused with %s, and the password is not shown", async (name, user, code) => {
  const error = await rowsOf(table(name).replace("tester@", `${user}:hunter2@`)).catch((thrown) => thrown);
  expect([error.code, error.message]).toEqual([code, expect.not.stringContaining("hunter2")]);
});
