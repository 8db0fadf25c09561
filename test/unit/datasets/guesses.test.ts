/** The rules of docs/datasets.md for cells that could be read in two ways. */
import { expect, test } from "vitest";
import type { CompareOptions } from "../../../src/compare/compare-options.ts";
import type { ReadOptions } from "../../../src/datasets/dataset.ts";
import { diff, report } from "../../../src/index.ts";
import { dataset, savedAs, withNotes } from "../../support/compared.ts";

const csv = (content: string) => savedAs("data.csv", content);

const compare = (left: string, right: string, options: CompareOptions = {}) =>
  withNotes((run) => diff(left, right, { keys: ["id"], ...options }, run));

async function columnV(content: string, read: ReadOptions) {
  const file = csv(content);
  const { result, notes } = await compare(file, file, { read, layout: "left-only" });
  return { values: result.rows.map(({ v }) => v), notes };
}

test.each<[string, ReadOptions, unknown[], RegExp]>([
  ['id,v,w\n1,2.125,"1,5"\n', {}, ["2.125"], /of "w" \("1,5" in row 1 as 1.5\) is guessed/],
  ["id,v\n1,192.168.100.200\n", {}, ["192.168.100.200"], /^$/],
  ["id;v\n1;192.168.100.200\n", { decimalSeparator: "," }, ["192.168.100.200"], /no effect|^$/],
  ["id,v\n1,1.234.567\n", {}, ["1.234.567"], /^$/],
  ["id;v\n1;1.234.567\n", {}, [1234567], /"v" \("1.234.567" in row 1 as 1234567\)/],
  ["id;v\n1;1,5\n2;2.125\n", {}, ["1.5", "2125.0"], /"v" \("1,5" in row 1 as 1.5\)/],
  ["id,v\n1,12E3\n", {}, [12000], /"v" \("12E3" in row 1 as 12000\).*--type v=string/],
  ["id,v\n1,3.1\n2,3.10\n3,3.11\n", {}, ["3.10", "3.10", "3.11"], /"v" \("3.1" in row 1 as 3.10\)/],
  ["id,v,w\n1,03/04/2026,25/12/2026\n", {}, ["2026-04-03"], /"v" \("03\/04\/2026" in row 1 as 2026-04-03/],
  ["id,v\n1,03/04/2026\n2,25/03/2026\n", { dateOrder: "MDY" }, ["2026-04-03", "2026-03-25"], /as 2026-04-03/],
  ["id,v\n1,30/2/26\n", { dateOrder: "DMY" }, ["30/2/26"], /no effect/],
  [
    "id,v\n1,25.3.2026 12:05 am\n2,2026/3/25 12:05:07 PM +01:30\n",
    {},
    ["2026-03-25T00:05:00.000000Z", "2026-03-25T10:35:07.000000Z"],
    /"v"/,
  ],
  [
    'id,v\n1,4 Mar 2026\n2,03/04/2026\n3,"Jan 2, 2026"\n4,25.03.2026\n5,2026-05-06\n',
    { dateOrder: "MDY" },
    ["2026-03-04", "2026-03-04", "2026-01-02", "2026-03-25", "2026-05-06"],
    /"v"/,
  ],
  [
    "id,v\n1,3/4/68\n2,4-Mar-69\n",
    { dateOrder: "MDY" },
    ["2068-03-04", "1969-03-04"],
    /"3\/4\/68" in row 1 as 2068-03-04/,
  ],
  ["id,v\n1,03.25.2026\n2,03.04.2026\n", {}, ["2026-03-25", "2026-03-04"], /"v" \("03.25.2026" in row 1 as 2026-03-25/],
  ["id,v\n1,1.2.26\n", {}, ["1.2.26"], /^$/],
  ["id,v\n1,t\n2,f\n", {}, ["t", "f"], /^$/],
  ["id,v,w,x\n1,1.5,2026-03-01 09:00:00,TRUE\n2,2.25,2026-03-01T09:00:00Z,false\n", {}, ["1.50", "2.25"], /^$/],
])("%j with %j is read as %j", async (content, read, values, notes) => {
  expect(await columnV(content, read)).toEqual({ values, notes: expect.stringMatching(notes) });
});

test.each([
  ["id,v\n1,03/04/2026\n2,25.03.2026\n", "AMBIGUOUS_DATE"],
  ["id,v\n1,03/04/2026\n2,25-03-2026\n", "AMBIGUOUS_DATE"],
  ["id,v,w\n1,03/04/2026,25.03.2026\n", "AMBIGUOUS_DATE"],
  ["id,v,w,x\n1,03/04/2026,25/03/2026,03/25/2026\n", "AMBIGUOUS_DATE"],
  ['id,v,w\n1,"1,234","4,10"\n', "AMBIGUOUS_NUMBER"],
  ['id,v,w\n1,"1,234",1.5\n', "AMBIGUOUS_NUMBER"],
  ["id\tv\tw\n1\t1.200\t1,5\n", "AMBIGUOUS_NUMBER"],
  ['id,v,w\n1,1.200,"1.234,5"\n', "AMBIGUOUS_NUMBER"],
  ["id;v;w\n1;48.137;1,5\n", "AMBIGUOUS_NUMBER"],
  ['id,v\n1,"1,5"\n2,2.125\n', "AMBIGUOUS_NUMBER"],
])("another spelling or a weak clue does not settle %j", async (content, code) => {
  await expect(columnV(content, {})).rejects.toMatchObject({ code });
});

test.each([
  ["3.1", "3.10", "numbers"],
  ["1", "1.0", "numbers"],
  ["2026-03-25", "3/25/26", "dates or times"],
  ["true", "t", "booleans"],
])("%s and %s are equal as %s, and a note counts them", async (a, b, kind) => {
  const [left, right] = [csv(`id,v\n1,${a}\n2,${a}\n3,\n`), csv(`id,v\n2,${b}\n1,${b}\n3,\n`)];
  const notes = expect.stringMatching(new RegExp(`"v", 2 pairs of cells.*only as ${kind}.*--type v=string`));
  const equal = { result: { equal: true }, notes };
  expect(await compare(left, right)).toMatchObject(equal);
  expect(await withNotes((run) => report(left, right, {}, run))).toMatchObject(equal);
  const asText = await compare(left, right, { read: { types: { v: "string" } } });
  expect(asText).toMatchObject({ result: { counts: { change: 2 } }, notes: "" });
});

test("the note on a column of mixed dates blames the value that is no date", async () => {
  const { notes } = await compare(csv("id,v\n1,2026-03-04\n"), csv("id,v\n1,4 Mar 2026\n2,25/03/2026\n3,soon\n"));
  expect(notes).toMatch(/because of "soon" in row 3/);
});

const NO_HEADER = {
  message: expect.stringContaining("looks like a value"),
  remedy: expect.stringContaining("--no-header"),
};

test("a first line of values is refused, and read as a row without a header", async () => {
  const file = csv("1,a,x\n2,b,y\n");
  await expect(diff(file, file)).rejects.toMatchObject(NO_HEADER);
  const read = { header: false };
  expect((await diff(file, csv("\r\n1;a;x\r\n2;b;y"), { read })).rows).toEqual([
    { diff: "N", column_1: 1, column_2: "a", column_3: "x" },
    { diff: "N", column_1: 2, column_2: "b", column_3: "y" },
  ]);
  const table = await dataset("id int, v string, w string", [[1, "a", "x"]]);
  expect(await compare(table, file, { read })).toMatchObject({
    result: { counts: { unchanged: 1, insert: 1 } },
    notes: expect.stringContaining("take the other side's names"),
  });
});

test.each([
  "true",
  "$5.00",
  "5,00 €",
  "ann@example.com",
  "2026-03-01T09:00:00Z",
  "0f8fad5b-d9cb-469f-a165-70867728950e",
])("a first line that holds %s is a header only if the user says so", async (value) => {
  const file = csv(`ann;a;${value}\nbob;b;${value}\n`);
  await expect(diff(file, file)).rejects.toMatchObject(NO_HEADER);
  expect((await diff(file, file, { read: { headerLine: 1 } })).counts.unchanged).toBe(1);
});

test("a decimal comma that is set for both sides settles a CSV with commas, or a note says that it did not", async () => {
  const read = { decimalSeparator: "," } as const;
  const json = savedAs("data.json", '{"id":1,"v":1.234}\n{"id":2,"v":1234}');
  expect((await compare(csv('id,v\n1,"1,234"\n2,1.234\n'), json, { read })).result.equal).toBe(true);
  const german = csv("id;v\n1;1,234\n");
  expect((await compare(csv('id,v\n1,"1,234"\n'), german, { read })).result.equal).toBe(true);
  expect(await compare(csv("id,v\n1,1.234\n"), german, { read })).toMatchObject({
    result: { equal: true },
    notes: expect.stringMatching(/"v".*decimal point.*for the other side/),
  });
});

test("a,b is two keys, unless a column has that name", async () => {
  const [left, right] = [csv("a,b,v\n1,1.1,x\n1,1.10,y\n"), csv("a,b,v\n1,1.1,z\n1,1.10,y\n")];
  expect((await diff(left, right, { keys: ["a,b"] })).counts).toMatchObject({ unchanged: 1, change: 1 });
  const named = csv('"a,b",a,b\n1,2,3\n');
  expect((await report(named, named, { keys: ["a,b"] })).keys).toEqual(["a,b"]);
});

test.each<[CompareOptions, RegExp]>([
  [{ comparators: { byType: { integer: { kind: "order", operator: ">" } } } }, /"integer" fits no column.*long/],
  [{ comparators: { default: { kind: "string", ignoreCase: true } } }, /default comparator fits no column/],
  [{ comparators: { byType: { number: { kind: "numeric", absolute: 1 } } } }, /^$/],
  [{ read: { dateOrder: "DMY" } }, /"dateOrder" has no effect/],
  [{ read: { timeZone: "Europe/Paris" } }, /"timeZone" has no effect/],
  [{ read: { sheet: "Orders" } }, /"sheet" has no effect/],
])("%j gets the note %s", async (options, notes) => {
  const file = csv("id,n\n1,2\n");
  expect((await compare(file, file, options)).notes).toMatch(notes);
});

test("a column takes the structure of the one that an alias pairs it with", async () => {
  const table = await dataset("id int, tags array<int>", [[1, [1, 2]]]);
  const file = csv('id,labels\n1,"[1,2]"\n');
  expect((await compare(table, file, { rightAliases: { labels: "tags" } })).result.equal).toBe(true);
  expect((await compare(table, file, { leftAliases: { tags: "labels" } })).result.equal).toBe(true);
});
