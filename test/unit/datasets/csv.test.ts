import { gzipSync } from "node:zlib";
import fc from "fast-check";
import { describe, expect, test } from "vitest";
import type { ReadOptions } from "../../../src/datasets/dataset.ts";
import { diff } from "../../../src/library/diff.ts";
import { dataset, rowsOf, savedAs } from "../../support/compared.ts";
import { temporaryFolder } from "../../support/folders.ts";

const csv = (content: string | Buffer) => savedAs("data.csv", content);
const read = (content: string | Buffer, options: ReadOptions = {}) => rowsOf({ location: csv(content), ...options });

describe("as people save it", () => {
  const CLEAN = 'id,name,price\n1,"Zoë, €",1.5\n2,"a ""b""",1234.25\n3,"",\n';
  const ROWS = [
    { id: 1, name: "Zoë, €", price: "1.50" },
    { id: 2, name: 'a "b"', price: "1234.25" },
    { id: 3, name: "", price: null },
  ];

  test.each<[string, string | Buffer]>([
    ["plain", CLEAN],
    ["a byte-order mark and CRLF", `\ufeff${CLEAN.replaceAll("\n", "\r\n")}`],
    ["two kinds of line end", CLEAN.replace("\n2", "\r\n2")],
    ["old Mac line ends", CLEAN.replaceAll("\n", "\r")],
    ["a line of spaces", CLEAN.replace("\n2", "\n  \n2")],
    ["a title that a spreadsheet has padded", `Prices,,\n${CLEAN}`],
    ["a delimiter after the header alone", CLEAN.replace("\n", ",\n")],
    ["semicolons and decimal commas", 'id;name;price\n1;Zoë, €;1,5\n2;"a ""b""";1.234,25\n3;"";'],
    ["a title and blank rows", `Prices, March\n\n${CLEAN.replace("\n2", "\n\n,,\n2")}\n\n`],
    ["a delimiter at the end of each line", CLEAN.replaceAll("\n", ",\n")],
    ["a space after each delimiter", 'id, name, price\n1, "Zoë, €", 1.5\n2, "a ""b""", 1234.25\n3, "", \n'],
  ])("%s", async (_name, content) => {
    expect(await read(content)).toEqual(ROWS);
  });

  test.each<[string, Buffer]>([
    ["utf-16", Buffer.from(`\ufeff${CLEAN}`, "utf16le")],
    ["utf-16be", Buffer.from(`\ufeff${CLEAN}`, "utf16le").swap16()],
    ["utf-16le", Buffer.from(CLEAN, "utf16le")],
    ["windows-1252", Buffer.from(CLEAN.replace("€", "\x80"), "latin1")],
  ])("%s is read when it is named, and else refused", async (encoding, content) => {
    expect(await read(content, { encoding })).toEqual(ROWS);
    const refusal = { code: "UNKNOWN_ENCODING", remedy: expect.stringContaining("--encoding") };
    await expect(read(content)).rejects.toMatchObject(refusal);
  });

  test("headers match in any case and order, over the files of a folder, gzipped or not", async () => {
    const folder = temporaryFolder();
    savedAs("a.csv", 'ID,Name,PRICE\n1,"Zoë, €",1.5\n', folder);
    savedAs("b.csv.gz", gzipSync('price\tid\tname\n1234.25\t2\t"a ""b"""\n\t3\t""\n'), folder);
    savedAs("_SUCCESS", "", folder);
    expect(await diff(csv(CLEAN), folder, { keys: ["id"] })).toMatchObject({ equal: true, counts: { unchanged: 3 } });
  });
});

describe("types", () => {
  test("are given only where every value fits exactly", async () => {
    const rows = await read(
      "id,code,long,exact,flag,day,clock,instant,mixed\n" +
        "1,007,9007199254740993,0.12345678901234567890,TRUE,2026-03-01,2026-03-01 09:00,2026-03-01T10:00:00+01:00,1\n" +
        "2,7,-1,2,false,1 Feb 2026,2026-03-01 09:00:00.000001,2026-03-01T09:00:00Z,n/a\n",
    );
    const column = (name: string) => rows.map((row) => row[name]);
    expect(column("code")).toEqual(["007", "7"]);
    expect(column("long")).toEqual([9007199254740993n, -1]);
    expect(column("exact")).toEqual(["0.1234567890123456789", "2.0000000000000000000"]);
    expect(column("flag")).toEqual([true, false]);
    expect(column("day")).toEqual(["2026-03-01", "2026-02-01"]);
    expect(column("clock")).toEqual(["2026-03-01T09:00:00.000000", "2026-03-01T09:00:00.000001"]);
    expect(column("instant")).toEqual(["2026-03-01T09:00:00.000000Z", "2026-03-01T09:00:00.000000Z"]);
    expect(column("mixed")).toEqual(["1", "n/a"]);
  });

  test("never merge 007 and 7, as keys or as values, even when the 007 is far down one side", async () => {
    const many = Array.from({ length: 5000 }, (_, index) => `${index + 10},1\n`).join("");
    const { rows } = await diff(csv(`id,v\n${many}007,1\n8,007\n`), csv(`id,v\n${many}7,1\n8,7\n`), {
      keys: ["id"],
      only: ["C", "D", "I"],
    });
    expect(rows.map((row) => Object.values(row))).toEqual([
      ["D", "007", "1", null],
      ["I", "7", null, "1"],
      ["C", "8", "007", "7"],
    ]);
  });

  test("follow a typed side, without rounding a value to fit it", async () => {
    const table = await dataset("id int, zip string, f float, price decimal(4,2), ok boolean, at timestamp", [
      [1, "1234", 0.1, "1.50", true, "2026-07-01 07:00:00"],
      [2, "5", 2, "2.00", false, null],
    ]);
    const file = csv("id,zip,f,price,ok,at\n1,1234,0.1,1.5,yes,2026-07-01 09:00\n2,5,2,2.001,0,\n");
    const options = { keys: ["id"], changeColumn: "changes", read: { timeZone: "Europe/Paris" } };
    expect((await diff(table, file, options)).rows.map((row) => row.changes)).toEqual([[], ["price"]]);
  });

  test("are the same for plain values as for padded ones, which take the slower path", async () => {
    const rows = [
      ["0", "-999999999999999999", "2024-02-29", "0001-01-01 00:00:00.000001", "9999-12-31T23:59:59.5Z"],
      ["1", " ", "", "2026-03-01", "2026-03-01T09:00:00Z"],
    ];
    const file = (pad: string) =>
      csv(`id,n,day,clock,instant\n${rows.map((row) => row.join(`${pad},`) + pad).join("\n")}`);
    expect(await diff(file(""), file(" "))).toMatchObject({
      equal: true,
      schemaDifferences: [],
      rows: [{ id: 0 }, { n: null }],
    });
  });

  test("fall back to text, with a note, where the sides hold different kinds of values", async () => {
    const notices: string[] = [];
    const { rows } = await diff(
      csv("day\n2026-03-04\n"),
      csv("day\n46085\n"),
      {},
      { onNotice: (text) => notices.push(text) },
    );
    expect(rows.map(({ day }) => day)).toEqual(["2026-03-04", "46085"]);
    expect(notices.join()).toMatch(/"day".*read as text and not as dates or times, because of "46085" in row 1/);
  });

  test("say which value keeps a column from being a number", async () => {
    const [table, file] = [await dataset("id int, n int", [[1, null]]), csv("id,n\n1,n/a\n")];
    const notices: string[] = [];
    await expect(diff(table, file, {}, { onNotice: (text) => notices.push(text) })).rejects.toMatchObject({
      code: "INCOMPATIBLE_TYPES",
    });
    expect(notices).toEqual([expect.stringMatching(/"n\/a" in row 1.*--null-value/)]);
    expect((await diff(table, file, { read: { nullValues: ["n/a"] } })).equal).toBe(true);
  });
});

test.each<[string, string | Buffer, ReadOptions, object]>([
  ["dateOrder DMY", "id,v\n1,03/04/2026\n", { dateOrder: "DMY" }, { v: "2026-04-03" }],
  ["dateOrder MDY", "id,v\n1,03/04/2026 1:05 PM\n", { dateOrder: "MDY" }, { v: "2026-03-04T13:05:00.000000" }],
  ["a date in another column", "id,v,w\n1,03/04/2026,25/12/2026\n", {}, { v: "2026-04-03", w: "2026-12-25" }],
  ["a decimal comma", "id;v\n1;1,234\n", { decimalSeparator: "," }, { v: "1.234" }],
  ["a decimal point", "id;v\n1;1,234\n", { decimalSeparator: "." }, { v: 1234 }],
  ["types", "id,v,w\n1,007,8\n", { types: { V: "int", w: "string" } }, { v: 7, w: "8" }],
  ["a decimal comma in another column", "id;v;w\n1;1,234;1,5\n", {}, { v: "1.234", w: "1.5" }],
  ["an unnamed column", "id,v,\n1,a,b\n", { headerLine: 1 }, { v: "a", column_3: "b" }],
  ["encoding", Buffer.from("id,v\n1,\xb3\xb9ka\n", "latin1"), { encoding: "windows-1250" }, { v: "łąka" }],
  ["delimiter", "id:v\n1:a,b\n", { delimiter: ":" }, { v: "a,b" }],
  ["headerLine", "from,shop\nid,v\n1,a\n", { headerLine: 2 }, { v: "a" }],
  ["trim", "id,v\n1, a \n", { trim: true }, { v: "a" }],
  ["quoting every cell", '"id","v","w"\r\n"1","","a ""b"""\r\n', {}, { v: null, w: 'a "b"' }],
  ["an empty nullValues", '"id","v"\n"1",""\n', { nullValues: [] }, { v: "" }],
  ["the lack of trim", 'id,v,w\n1, a ,"b\r\nc"\n', {}, { v: " a ", w: "b\r\nc" }],
])("%s settles how a cell is read", async (_name, content, options, row) => {
  expect(await read(content, options)).toEqual([{ id: 1, ...row }]);
});

test.each<[string | Buffer, ReadOptions, string, RegExp]>([
  ["id,day\n1,03/04/2026\n", {}, "AMBIGUOUS_DATE", /"day".*"03\/04\/2026" in row 1.*--date-order/],
  ["id;n\n1;1,234\n", {}, "AMBIGUOUS_NUMBER", /"1,234" in row 1.*--decimal-separator/],
  ["id,n\n1,1.5\n", { types: { n: "long" } }, "VALUE_DOES_NOT_FIT", /"1.5" in row 1/],
  ["id,price\n1,1\n", { types: { prize: "long" } }, "UNKNOWN_COLUMN", /nearest name is "price"/],
  ["id,v\n1,a\n2,b\n3,c,d\n", {}, "INVALID_CSV", /more cells on line 4/],
  ["Title\n\nid,v\n1,a\n2,b\n3\n", {}, "INVALID_CSV", /fewer cells on line 6/],
  ['id,v\n1,a\n2,"b"c\n', {}, "INVALID_CSV", /quote that is not closed properly on line 3/],
  ['id,v\r\n1,"a\n2,b\n3,c\n', {}, "INVALID_CSV", /quote that is not closed/],
  ["id,city,,\nalice,rome,x,y\nbob,oslo,x,y\n", {}, "INVALID_CSV", /no clear header.*--header-line/],
  ["id,,\nalice,x,y\nbob,x,y\n", {}, "INVALID_CSV", /no clear header.*--header-line/],
  ["id,v\n1,a\n", { encoding: "latin-1" }, "UNKNOWN_ENCODING", /"latin-1" is not the name of an encoding/],
  [
    Buffer.from("\ufeffid,v\n1,a\n", "utf16le").swap16(),
    { encoding: "utf-16" },
    "UNKNOWN_ENCODING",
    /mark of utf-16be/,
  ],
  [Buffer.from("\ufeffid,v\n1,a\n", "utf16le"), { encoding: "latin1" }, "UNKNOWN_ENCODING", /mark of utf-16le/],
  ["\ufeffid,v\n1,é\n", { encoding: "windows-1252" }, "UNKNOWN_ENCODING", /mark of utf-8.*--left-encoding/],
  ['id,v\n1,a\n2,"b\n', {}, "INVALID_CSV", /quote that is not closed/],
  ["id,v,V\n1,a,b\n", {}, "INVALID_CSV", /two columns named "V"/],
  ["", {}, "INVALID_CSV", /is empty/],
  [Buffer.from("id,v\n1,\xcf\xf0\xe8\xe2\xe5\xf2\n", "latin1"), {}, "UNKNOWN_ENCODING", /UTF-8.*--encoding/],
])("%j with %j is refused with %s", async (content, options, code, words) => {
  const error = await read(content, options).catch((thrown) => thrown);
  expect([error.code, `${error.message} ${error.remedy}`]).toEqual([code, expect.stringMatching(words)]);
});

test.each([
  "name\nalice,rome\nbob,oslo\n",
  "name,city,,\nalice,rome,x,y\nbob,oslo,1,y\n",
  "name,,\nalice,rome,n/a\nbob,oslo,1\n",
])("a changed row of %j does not pass for the header under a title", async (content) => {
  const [left, right] = [csv(content), csv(content.replace("alice", "ALICE"))];
  await expect(diff(left, right)).rejects.toMatchObject({
    message: expect.stringContaining('line 2 has "alice" where the other side has "ALICE"'),
    remedy: expect.stringContaining("--header-line"),
  });
});

test("each side can have read options of its own", async () => {
  const options = { read: { dateOrder: "DMY" }, rightRead: { dateOrder: "MDY", headerLine: 2 } } as const;
  expect((await diff(csv("day\n03/04/2026\n"), csv("Days\nday\n04/03/2026\n"), options)).equal).toBe(true);
});

test("a type for one side holds there, and is tried on the other", async () => {
  const options = { keys: ["id"], leftRead: { types: { n: "long" } } };
  expect((await diff(csv("id,n\n1,007\n2,1\n"), csv("id,n\n1,7\n2,1.5\n"), options)).rows).toEqual([
    { diff: "N", id: 1, left_n: 7, right_n: "7.0" },
    { diff: "C", id: 2, left_n: 1, right_n: "1.5" },
  ]);
});

test("a line end inside the first cell is not taken for the file's", async () => {
  expect(await read('Title\n\nid,v\n1,"a\r\nb"\n2,"c\rd"\n')).toEqual([
    { id: 1, v: "a\r\nb" },
    { id: 2, v: "c\rd" },
  ]);
});

test("cells of JSON are compared with the other side's nested values", async () => {
  const table = await dataset("id int, s struct<day:date>, tags array<int>", [
    [1, ["2026-03-01"], [1, 2]],
    [2, null, []],
  ]);
  const file = csv('id,s,tags\n1,"{""day"":""2026-03-01""}","[1, 2]"\n2,,[null]\n');
  const options = { keys: ["id"], changeColumn: "changes" };
  expect((await diff(table, file, options)).rows.map((row) => row.changes)).toEqual([[], ["tags"]]);
  expect((await diff(table, csv("id,s,tags\n"), options)).counts.delete).toBe(2);
});

test("an ignored column need not be settled", async () => {
  const { rows } = await diff(csv("id,day\n1,03/04/2026\n"), csv("id,day\n1,2026-04-05\n"), {
    keys: ["id"],
    ignore: ["day"],
  });
  expect(rows).toEqual([{ diff: "N", id: 1, left_day: "03/04/2026", right_day: "2026-04-05" }]);
});

test("a header alone is a side with no rows", async () => {
  const { counts } = await diff(csv("id,v\n"), csv("id,v\n1,2026-03-01\n"), { keys: ["id"] });
  expect(counts).toEqual({ unchanged: 0, change: 0, delete: 0, insert: 1 });
});

test("a file larger than the memory limit is read", async () => {
  const lines = Array.from({ length: 7000 }, (_, id) => `${id},${"x".repeat(10_000)}\n`);
  const options = { keys: ["id"], ignore: ["v"], countsOnly: true };
  const { counts } = await diff(csv(`id,v\n${lines.join("")}`), csv("id\n1\n"), options, { memoryLimitBytes: 64e6 });
  expect(counts).toEqual({ unchanged: 1, change: 0, delete: 6999, insert: 0 });
});

test("a byte that is not UTF-8 is refused however far down it is", async () => {
  const content = Buffer.from(`id,v\n${"1,abcdefghijklmnopqrstuvwxyz\n".repeat(50_000)}2,Dvo\xf8\xe1k\n`, "latin1");
  await expect(read(content)).rejects.toMatchObject({ code: "UNKNOWN_ENCODING" });
});

test("any text comes back, whatever the delimiter, the line ends and the blank rows", async () => {
  const cell = fc.option(
    fc.string({ unit: fc.constantFrom(...'a ,;\t"\n\r\\#', "\r\n", "\n1,a,b\n") }).map((text) => `x${text}`),
  );
  const file = fc.record({
    delimiter: fc.constantFrom(",", ";", "\t"),
    ends: fc.subarray(["\n", "\r\n", "\r"], { minLength: 1 }),
    blank: fc.constantFrom("", " ", undefined),
    cells: fc.array(fc.tuple(cell, cell), { minLength: 1, maxLength: 5 }),
  });
  for (const [run, { delimiter, ends, blank, cells }] of fc.sample(file, { seed: 25, numRuns: 12 }).entries()) {
    // The first files span several of the pieces in which a file is tidied.
    const rows = Array.from({ length: run < 2 ? 60_000 : cells.length }, (_, id) => {
      const [a, b] = cells[id % cells.length] ?? [];
      return { id, a, b, c: "some text that makes the row longer" };
    });
    const quoted = (value: unknown) =>
      /["\r\n,;\t]/.test(`${value}`) ? `"${`${value}`.replaceAll('"', '""')}"` : (value ?? "");
    const lines = [["id", "a", "b", "c"], ...rows.map(Object.values)].flatMap((row) =>
      [row.map(quoted).join(delimiter), blank ?? []].flat(),
    );
    const content = lines.map((line, at) => line + ends[at % ends.length]).join("");
    const json = savedAs("data.json", JSON.stringify(rows));
    expect(await diff(csv(content), json, { keys: ["id"], countsOnly: true }), content.slice(0, 200)).toMatchObject({
      equal: true,
      counts: { unchanged: rows.length },
    });
  }
});
