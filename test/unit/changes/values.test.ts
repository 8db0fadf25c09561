import fc from "fast-check";
import { expect, test } from "vitest";
import { changeLines } from "../../../src/library/changes.ts";
import { eventsOf, lastChanges, newTable, rowsOf } from "../../support/changes.ts";

const keys = ["id"];

/** A type, a value to write, and its JSON by the table in docs/events.md. */
const VALUES: [string, unknown, string][] = [
  ["boolean", true, "true"],
  ["byte", -128, "-128"],
  ["long", 2n ** 53n + 1n, "9007199254740993"],
  ["float", 0.1, "0.1"],
  ["float", "NaN", '"NaN"'],
  ["double", "Infinity", '"Infinity"'],
  ["double", "-Infinity", '"-Infinity"'],
  ["double", 0.30000000000000004, "0.30000000000000004"],
  ["decimal(38,10)", "-1234567890123456789012345678.0123456780", '"-1234567890123456789012345678.0123456780"'],
  ["decimal(3,3)", "-0.5", '"-0.500"'],
  ["string", 'a"\\\n\0é😀', '"a\\"\\\\\\n\\u0000é😀"'],
  ["binary", Uint8Array.of(0, 255), '"AP8="'],
  ["date", "0001-01-01", '"0001-01-01"'],
  ["timestamp", "9999-12-31 23:59:59.999999Z", '"9999-12-31T23:59:59.999999Z"'],
  ["timestamp_ntz", "1969-12-31 23:59:59.5", '"1969-12-31T23:59:59.500000"'],
  [
    "map<integer,string>",
    [
      [2, "b"],
      [1, null],
    ],
    '[{"key":1,"value":null},{"key":2,"value":"b"}]',
  ],
  ["map<string,long>", {}, "{}"],
];

test("every type is written as documented, alone and nested", async () => {
  const columns = VALUES.flatMap(([type, value, json], at) => [
    { ddl: `p${at} ${type}`, value, json: `"p${at}":${json}` },
    {
      ddl: `n${at} array<map<string,struct<x:${type}>>>`,
      value: [{ k: { x: value }, l: { x: null }, m: null }, null],
      json: `"n${at}":[{"k":{"x":${json}},"l":{"x":null},"m":null},null]`,
    },
  ]);
  const table = await newTable(columns.map(({ ddl }) => ddl).join(", "), [columns.map(({ value }) => value)]);
  let text = "";
  for await (const lines of changeLines(table.location)) text += lines;
  expect(text.slice(text.indexOf('"after":'))).toBe(`"after":{${columns.map(({ json }) => json)}},"changed":[]}\n`);
});

test("longs can be had as strings, at any depth", async () => {
  const table = await newTable("a long, b array<long>, c integer", [[2n ** 63n - 1n, [1, null], 2]]);
  expect(await rowsOf(table, { longsAsStrings: true })).toEqual([["9223372036854775807", ["1", null], 2]]);
  expect(await rowsOf(table)).toEqual([[2n ** 63n - 1n, [1, null], 2]]);
});

test("floats and doubles read back as the same number, with no more digits than needed", async () => {
  const finite = { noNaN: true, noDefaultInfinity: true };
  const random = fc.sample(fc.tuple(fc.float(finite), fc.double(finite)), { seed: 7, numRuns: 1000 });
  const powers = Array.from({ length: 2098 }, (_, at) => [2 ** ((at % 277) - 149), 2 ** (at - 1074)]);
  const rows = [...random, ...powers];
  const list = (column: number) => `unnest(string_split('${rows.map((row) => row[column])}', ','))::DOUBLE`;
  const read = (await rowsOf(await newTable("f float, d double", `SELECT ${list(0)}, ${list(1)}`))) as number[][];
  const plain = (value: unknown) => Number(value) + 0;
  expect(read.map(([f, d]) => [Math.fround(plain(f)), plain(d)])).toEqual(rows.map((row) => row.map(plain)));
  const digits = (value: unknown) =>
    Number(value)
      .toExponential()
      .replace(/e.*|\D/g, "").length;
  expect(read.filter(([f]) => digits(f) > 9)).toEqual([]);
});

test.each([
  ["double", (zero: string) => zero, (zero: number) => zero],
  ["float", (zero: string) => `${zero}::FLOAT`, (zero: number) => zero],
  [
    "map<string,struct<x:array<double>>>",
    (zero: string) => `MAP {'k': {x: [${zero}]}}`,
    (x: number) => ({ k: { x: [x] } }),
  ],
])("0.0 and -0.0 keep their signs in one column of %s", async (type, sql, value) => {
  const table = await newTable(`id long, v ${type}`);
  const ids = Array.from({ length: 80 }, (_, id) => id);
  // Each zero has a file of its own, because the test's writer would merge them too.
  const write = (first: number, zero: string) =>
    table.writeRawFile(`SELECT i AS id, ${sql(`'${zero}'::DOUBLE`)} AS v FROM range(${first}, ${first + 40}) t(i)`);
  for (const first of [0, 100]) {
    const removes = table.files.map((file) => table.removeAction(file));
    await table.commit([...removes, await write(first, "0.0"), await write(first + 40, "-0.0")]);
  }
  const rows = (await eventsOf(table, { keys })).map(({ before, after }) => before ?? after);
  const expected = [0, 0, 100].flatMap((first) => ids.map((at) => ({ id: first + at, v: value(at < 40 ? 0 : -0) })));
  const byId = (a: { id?: unknown } | null, b: { id?: unknown } | null) => Number(a?.id) - Number(b?.id);
  expect(rows.sort(byId)).toEqual(expected.sort(byId));
});

test("null, an empty list, a list of null and a struct of nulls all differ", async () => {
  const table = await newTable("id long, l array<integer>, s struct<x:integer>", [[1, null, null]]);
  for (const row of [
    [1, [], null],
    [1, [null], null],
    [1, [null], { x: null }],
  ])
    await table.overwrite([row]);
  expect((await eventsOf(table, { from: 1, keys })).map(({ changed, after }) => [changed, after?.l, after?.s])).toEqual(
    [
      [["l"], [], null],
      [["l"], [null], null],
      [["s"], [null], { x: null }],
    ],
  );
});

test("NaN, map entries in another order and variant keys in another order are no change", async () => {
  const schema = "id long, d double, m array<map<string,integer>>, v variant";
  const table = await newTable(schema, [
    [1, "NaN", [{ a: 1, b: 2 }], { a: 1, b: { c: 2, d: 3 } }],
    [2, 0, [], 1],
  ]);
  await table.overwrite([
    [2, 0, [], 2],
    [1, "NaN", [{ b: 2, a: 1 }], { b: { d: 3, c: 2 }, a: 1 }],
  ]);
  expect(await lastChanges(table, { keys })).toEqual([["update", [2, 0, [], 1], [2, 0, [], 2]]]);
});

test("a change of case in a collated column is a change", async () => {
  const metadata = { __COLLATIONS: { v: "spark.UTF8_LCASE" } };
  const schema = { type: "struct" as const, fields: [{ name: "v", type: "string", nullable: true, metadata }] };
  const table = await newTable("", [["a"]], { schema });
  await table.overwrite([["A"]]);
  expect(await lastChanges(table, { keys: ["v"] })).toEqual([
    ["delete", ["a"], null],
    ["insert", null, ["A"]],
  ]);
});

test("a variant is given as its own JSON", async () => {
  const members = `f: 0.1::FLOAT, n: 'NaN'::DOUBLE, d: -0.50::DECIMAL(30,2), b: '\\x00\\xFF'::BLOB, l: 9007199254740993,
    t: TIMESTAMPTZ '1969-12-31 23:59:59.5Z', day: DATE '2026-03-01', s: repeat('é', 70), a: [1, NULL]`;
  const table = await newTable("v variant", `SELECT {${members}}::VARIANT`);
  const times = { t: "1969-12-31 23:59:59.5+00:00", day: "2026-03-01" };
  expect(await rowsOf(table)).toEqual([
    [{ f: 0.1, n: "NaN", d: -0.5, b: "AP8=", l: 9007199254740993n, ...times, s: "é".repeat(70), a: [1, null] }],
  ]);
});

test("a shredded variant equals the same variant stored whole", async () => {
  // Bytes by VariantEncoding.md. The dictionary is [a, b]; 0c NN is an 8-bit integer; 02 starts an object.
  const metadata = "metadata: from_hex('01020001026162')";
  const whole = `{${metadata}, value: from_hex('020200010002040c010c02')}`;
  const typed =
    "{a: {value: NULL::BLOB, typed_value: 1.00::DECIMAL(9,2)}, c: {value: NULL::BLOB, typed_value: NULL::INT}}";
  const shredded = `{${metadata}, value: from_hex('02010100020c02'), typed_value: ${typed}}`;
  const table = await newTable("v variant");
  for (const stored of [whole, shredded]) {
    const removes = table.files.map((file) => table.removeAction(file));
    await table.commit([...removes, await table.writeRawFile(`SELECT ${stored} AS v`)]);
  }
  expect(await rowsOf(table)).toEqual([[{ a: 1, b: 2 }]]);
  expect(await lastChanges(table)).toEqual([]);
});

test("a malformed variant is a coded error", async () => {
  const table = await newTable("v variant");
  await table.commit([await table.writeRawFile("SELECT {metadata: from_hex('010000'), value: from_hex('0209')} AS v")]);
  await expect(rowsOf(table)).rejects.toMatchObject({ code: "DATA_FILE_UNREADABLE" });
});

test("void columns are null, and geospatial values pass through as bytes", async () => {
  const point = "0101000000000000000000f03f0000000000000040";
  const types = ["void", "geometry(OGC:CRS84)", "geometry(OGC:CRS84)"];
  const fields = types.map((type, at) => ({ name: `c${at}`, type, nullable: true, metadata: {} }));
  const table = await newTable("", undefined, { schema: { type: "struct", fields } });
  await table.commit([await table.writeRawFile(`SELECT from_hex('${point}') AS c1, 'POINT(1 2)'::GEOMETRY AS c2`)]);
  const base64 = Buffer.from(point, "hex").toString("base64");
  expect(await rowsOf(table)).toEqual([[null, base64, base64]]);
});
