import { expect, test } from "vitest";
import { diff } from "../../../src/library/diff.ts";
import { dataset, rowsOf, savedAs } from "../../support/compared.ts";

const jsonl = (...lines: string[]) => savedAs("data.jsonl", lines.join("\n"));

test("every record counts towards the schema, and no digit is lost", async () => {
  const file = jsonl(
    '\ufeff{"id":1,"long":9007199254740993,"exact":0.12345678901234567891,"f":0.1,"code":"007"}\r',
    "",
    '{"id":2,"s":{"tags":[1,null],"day":"2026-03-01"},"f":NaN}',
  );
  expect(await rowsOf(file)).toEqual([
    { id: 1, long: 9007199254740993n, exact: "0.12345678901234567891", f: 0.1, code: "007", s: null },
    { id: 2, long: null, exact: null, f: "NaN", code: null, s: { tags: [1, null], day: "2026-03-01" } },
  ]);
});

test("a field that holds different kinds of values is compared as JSON, in any order of names", async () => {
  const left = jsonl('{"id":1,"v":{"a":1,"b":2.0}}', '{"id":2,"v":7}', '{"id":3,"v":[]}');
  const right = jsonl('{"id":1,"v":{"b":2,"a":1}}', '{"id":2,"v":"7"}', '{"id":3,"v":[]}');
  expect((await diff(left, right, { keys: ["id"] })).rows.map((row) => row.diff)).toEqual(["N", "C", "N"]);
});

test("values written as in change events equal those of the table", async () => {
  const table = await dataset(
    "id int, price decimal(6,2), at timestamp, b binary, m map<string,int>, items array<struct<day:date, f:float>>",
    `SELECT 1, 1.5, TIMESTAMP '2026-03-01 09:00:00', '\\x00\\xFF'::BLOB, MAP {'a': 1, 'b': 2},
       [{'day': DATE '2026-03-01', 'f': 0.1::FLOAT}]`,
  );
  const line =
    '{"id":1,"price":"1.50","at":"2026-03-01T09:00:00.000000Z","b":"AP8=","m":{"b":2,"a":1},' +
    '"items":[{"day":"2026-03-01","f":0.1}]}';
  const options = { keys: ["id"], changeColumn: "changes" };
  expect((await diff(table, jsonl(line), options)).rows).toMatchObject([{ diff: "N" }]);
  expect((await diff(jsonl(line.replace('"b":2', '"b":3')), table, options)).rows).toMatchObject([{ changes: ["m"] }]);
});

test("a CSV beside it takes JSON's word for what is a string", async () => {
  const file = savedAs("data.csv", "id,zip,n\n1,1234,1.50\n");
  expect((await diff(jsonl('{"id":1,"zip":"1234","n":1.5}'), file, { keys: ["id"] })).equal).toBe(true);
});

test("an empty file is a side with no rows", async () => {
  const { rows } = await diff(jsonl(), jsonl('{"id":1,"v":"a"}'), { keys: ["id"] });
  expect(rows).toEqual([{ diff: "I", id: 1, left_v: null, right_v: "a" }]);
});

test("an array of any size, or indented objects, give the same records as lines do", async () => {
  const records = Array.from({ length: 3000 }, (_, id) => ({ id, s: { text: `}"\\]{${"x".repeat(400)}` } }));
  const lines = jsonl(...records.map((record) => JSON.stringify(record)));
  const indented = records.map((record) => JSON.stringify(record, null, 2));
  for (const other of [savedAs("data.json", JSON.stringify(records)), jsonl(...indented)]) {
    const { counts } = await diff(lines, other, { keys: ["id"], countsOnly: true });
    expect(counts).toEqual({ unchanged: 3000, change: 0, delete: 0, insert: 0 });
  }
});

test.each([
  [['{"id":1}', '{"id":2'], /not valid JSON in record 2/],
  [['{"id":1}', "// a comment", '{"id":2}'], /not valid JSON in record 2/],
  [['{"id":1}', '[{"id":2}]'], /a JSON array, not an object/],
  [["[", '{"id":1},', "2]"], /a JSON number, not an object/],
  [['{"id":1}', "null"], /null/],
  [['[{"id":1},', '{"id":2}'], /cut short/],
  [['[{"id":1},'], /cut short/],
  [['{"id":1,}'], /a comma too many/],
  [['{"id":1,"s":{"v":1,"v":2}}'], /"v" twice/],
  [['{"id":1,"v":1}', '{"id":2,"V":1}'], /"V".*two letter cases/],
])("%j is refused", async (lines, words) => {
  const message = expect.stringMatching(words);
  await expect(rowsOf(jsonl(...lines))).rejects.toMatchObject({ code: "INVALID_JSON_LINES", message });
});

test("a field, a kind of value or a long number counts however far down it first comes", async () => {
  const first = Array.from({ length: 600 }, (_, id) => `{"id": ${id}, "s": {"é": [0.5], "t": "a\\""}}`);
  const changed = async (left: string, right: string) => {
    const [a, b] = [left, right].map((s) => jsonl(...first, `{"id": 600, "s": ${s}}`));
    return (await diff(a ?? "", b ?? "", { keys: ["id"], countsOnly: true })).counts.change;
  };
  expect(await changed('{"new": 1}', '{"new": 2}')).toBe(1);
  expect(await changed('{"é": [7]}', '{"é": ["7"]}')).toBe(1);
  expect(await changed('{"é": [0.1]}', '{"é": [0.10000000000000001]}')).toBe(1);
  expect(await changed('{"é": [1e-400, "a"]}', '{"é": [2e-400, "a"]}')).toBe(1);
  expect(await changed('{"\\u00e9": [0.12345678901234567890]}', '{"é": [1.234567890123456789E-1]}')).toBe(0);
});
