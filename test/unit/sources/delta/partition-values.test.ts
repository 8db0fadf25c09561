import fc from "fast-check";
import { expect, test } from "vitest";
import { normalizePartitionValue } from "../../../../src/model/partition-values.ts";
import { parseSchema } from "../../../../src/sources/delta/schema.ts";
import { coded } from "./logs.ts";

function normalize(type: string, text: string | null, timeZone?: string) {
  const [field] = parseSchema(JSON.stringify({ fields: [{ name: "p", type }] }));
  return field && normalizePartitionValue(text, field.type, timeZone);
}

test.each([
  ["string", [null, ""], null],
  ["string", ["null"], "null"],
  ["string", [" a "], " a "],
  ["string", ["__HIVE_DEFAULT_PARTITION__"], "__HIVE_DEFAULT_PARTITION__"],
  ["date", ["", "__HIVE_DEFAULT_PARTITION__"], null],
  ["binary", ["\u0001é"], "01c3a9"],
  ["boolean", ["true", "TRUE"], "true"],
  ["integer", ["7", "007", "+7", "7.0"], "7"],
  ["long", ["-9223372036854775808"], "-9223372036854775808"],
  ["decimal(4,2)", ["2.5", "2.50", "2.500", "25E-1"], "2.50"],
  ["decimal(9,9)", ["-1E-7", "-.0000001"], "-0.000000100"],
  ["decimal(20,18)", ["0E-18", "-0"], "0.000000000000000000"],
  ["decimal(38,0)", ["9".repeat(38)], "9".repeat(38)],
  ["double", ["2.5", "2.50", "0.25e1"], "2.5"],
  ["double", ["10000000", "1.0E7"], "1.0E7"],
  ["double", ["0.00025"], "2.5E-4"],
  ["double", ["-0", "-0.0"], "-0.0"],
  ["double", ["-inf", "-Infinity"], "-Infinity"],
  ["float", ["0.1", "0.10000000149011612"], "0.1"],
  ["float", ["3", "3.0"], "3.0"],
  ["float", ["nan", "NaN"], "NaN"],
  ["date", ["2024-02-29", "2024-2-29"], "2024-02-29"],
  ["date", ["0001-01-01"], "0001-01-01"],
  ["date", ["+10000-01-01"], "10000-01-01"],
  ["date", ["-0044-03-15"], "-0044-03-15"],
  [
    "timestamp",
    ["2024-03-01 09:00:00", "2024-03-01T09:00:00.000000Z", "2024-03-01T14:30:00+05:30", "2024-02-29 23:00:00-10"],
    "2024-03-01 09:00:00.000000",
  ],
  ["timestamp", ["1969-12-31 23:59:59.001"], "1969-12-31 23:59:59.001000"],
  ["timestamp_ntz", ["2024-03-01", "2024-03-01T00:00:00"], "2024-03-01 00:00:00.000000"],
])("the %s values %j are all %j", (type, spellings, expected) => {
  expect(spellings.map((text) => normalize(type, text))).toEqual(spellings.map(() => expected));
});

test.each([
  ["timestamp", "2021-09-08 11:11:11.5", "2021-09-08 18:11:11.500000"],
  ["timestamp", "2021-01-08 11:11:11", "2021-01-08 19:11:11.000000"],
  ["timestamp", "2021-11-07 01:30:00", "2021-11-07 08:30:00.000000"],
  ["timestamp", "2021-03-14 02:30:00", "2021-03-14 10:30:00.000000"],
  ["timestamp", "2021-03-14 03:30:00", "2021-03-14 10:30:00.000000"],
  ["timestamp", "1800-01-01 00:00:00", "1800-01-01 07:52:58.000000"],
  ["timestamp", "2021-09-08T11:11:11Z", "2021-09-08 11:11:11.000000"],
  ["timestamp_ntz", "2021-09-08 11:11:11", "2021-09-08 11:11:11.000000"],
])("from a writer in Los Angeles, the %s %s is %s", (type, text, expected) => {
  expect(normalize(type, text, "America/Los_Angeles")).toBe(expected);
});

test.each([
  ["byte", "128"],
  ["long", "9223372036854775808"],
  ["integer", "1.5"],
  ["integer", "0x10"],
  ["decimal(4,2)", "100"],
  ["decimal(4,2)", "1.005"],
  ["double", "."],
  ["boolean", "1"],
  ["date", "2023-02-29"],
  ["timestamp", "2024-01-01 24:00:00"],
  ["variant", "1"],
])("a %s can't be %s", (type, text) => {
  expect(() => normalize(type, text)).toThrow(expect.objectContaining(coded("INVALID_PARTITION_VALUE", text)));
});

test("an unknown zone is named", () => {
  expect(() => normalize("timestamp", "2024-01-01 00:00:00", "Mars/Olympus")).toThrow(
    expect.objectContaining(coded("UNKNOWN_TIME_ZONE", "Mars/Olympus")),
  );
});

test("every float and double keeps its value", () => {
  const property = fc.property(fc.float(), fc.double(), (float, double) => {
    const spelled = (value: number) => (Object.is(value, -0) ? "-0" : String(value));
    expect(Math.fround(Number(normalize("float", spelled(float))))).toBe(float);
    expect(Number(normalize("double", spelled(double)))).toBe(double);
  });
  fc.assert(property, { seed: 5, numRuns: 500 });
});
