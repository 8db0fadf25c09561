/** Any column of numbers that a program printed can be read, and two different numbers are never equal. */
import fc from "fast-check";
import { expect, test } from "vitest";
import { diff } from "../../../src/index.ts";
import { dataset, rowsOf, savedAs } from "../../support/compared.ts";
import { withDuckDb } from "../../support/table-writer/sql.ts";

const keys = ["id"];
const csv = (cells: string[]) => savedAs("a.csv", `id,v\n${cells.map((cell, id) => `${id},${cell}\n`).join("")}`);
const jsonl = (cells: string[]) => savedAs("a.jsonl", cells.map((cell, id) => `{"id":${id},"v":${cell}}\n`).join(""));

/** Python's repr has the shortest digits too, but a point in every fixed number, and exponents from 1e16 and below 1e-4. */
function asPython(value: number): string {
  const [digits, exponent] = value.toExponential().split("e");
  if (Number(exponent) < -4 || Number(exponent) >= 16) return `${digits}e${exponent?.replace(/^(.)(\d)$/, "$10$2")}`;
  return Number.isInteger(value) ? `${value}.0` : String(value);
}

/** C's %.18e rounds a tie to even, and JavaScript rounds it up. */
const asNumPy = (value: number) =>
  value
    .toExponential(60)
    .match(/^(.*\.\d{17}[02468])50*(e.*)/)
    ?.slice(1)
    .join("") ?? value.toExponential(18);

async function asDuckDb(values: number[]): Promise<string[]> {
  const sql = `SELECT CAST(CAST(unnest(['${values.join("','")}']) AS DOUBLE) AS VARCHAR)`;
  const printed = (await withDuckDb((connection) => connection.runAndReadAll(sql))).getRows().map(String);
  // DuckDB prints a few powers of two, such as 2^81, as other numbers.
  return printed.map((text, at) => (Number(text) === values[at] ? text : String(values[at])));
}

function nextDouble(value: number): number {
  const bits = new BigInt64Array(new Float64Array([value]).buffer).map((word) => word + 1n);
  return new Float64Array(bits.buffer)[0] ?? 0;
}

test.each([
  [5e-324, 1e308],
  [5e-324, 1e-300],
  [1e-9, 1e-3],
  [1e-3, 1e3],
  [1e12, 1e25],
])("doubles from %d to %d are the same as Python, JavaScript and DuckDB print them", async (min, max) => {
  const double = fc
    .tuple(fc.double({ min, max, noNaN: true }), fc.constantFrom(1, -1))
    .map(([size, sign]) => size * sign);
  const values = fc.sample(double, { seed: 25, numRuns: 300 });
  const [python, javaScript, duckDb] = [values.map(asPython), values.map(String), await asDuckDb(values)];
  expect((await rowsOf(csv(python))).map(({ v }) => Number(v))).toEqual(values);
  const table = await dataset(
    "id long, v double",
    `SELECT unnest(range(300)), unnest(['${values.join("','")}'])::DOUBLE`,
  );
  const neighbours = values.map(nextDouble).map(String);
  for (const [left, right, expected] of [
    [csv(python), csv(javaScript), { unchanged: 300 }],
    [jsonl(python), csv(duckDb), { unchanged: 300 }],
    [table, jsonl(javaScript), { unchanged: 300 }],
    [table, csv(values.map(asNumPy)), { unchanged: 300 }],
    [csv(duckDb), csv(neighbours), { change: 300 }],
    [jsonl(python), jsonl(neighbours), { change: 300 }],
  ] as const) {
    expect((await diff(left, right, { keys, countsOnly: true })).counts).toMatchObject(expected);
  }
});

test.each([
  ["0.1", "0.10000000000000001"],
  ["9007199254740993.0", "9007199254740992.0"],
  ["1e400", "2e400"],
  ["1e-400", "0"],
  ["1.2e-323", "1e-323"],
  ["123456789012345678901234567890123456789012", "123456789012345678901234567890123456789013"],
])("%s and %s differ, though one double is nearest to both", async (a, b) => {
  for (const [file, beside] of [
    [csv, "1"],
    [csv, "1e-300"],
    [jsonl, "1e+300"],
  ] as const) {
    const { counts } = await diff(file([a, beside]), file([b, beside]), { keys, countsOnly: true });
    expect(counts).toMatchObject({ unchanged: 1, change: 1 });
  }
});

test("an exponent does not keep a number from a decimal column", async () => {
  const table = await dataset("id long, v decimal(21,21)", [[0, "0.000004084534113935057"]]);
  expect((await diff(table, csv(["4.084534113935057e-6"]), { keys })).rows).toMatchObject([
    { diff: "N", right_v: "0.000004084534113935057" },
  ]);
});

test.each(["double", "decimal(5,1)"])("a column of the type %s takes NumPy's 1. and printf's +1.5", async (type) => {
  const [left, right] = [csv(["1.", "2.e+03", "+1.5"]), csv(["1", "2000", "1.5"])];
  expect((await diff(left, right, { keys, read: { types: { v: type } } })).counts).toMatchObject({ unchanged: 3 });
});
