/** The two shortcuts for large files: types from the first rows, and identical lines that cancel as text. */
import { describe, expect, test } from "vitest";
import type { CompareOptions } from "../../../src/compare/compare-options.ts";
import { SAMPLE_ROWS } from "../../../src/datasets/text/typing.ts";
import { diff } from "../../../src/index.ts";
import { withRowDiff } from "../../../src/library/diff.ts";
import { savedAs } from "../../support/compared.ts";

test.each([
  ["7", "007"],
  ["7", "1.5"],
  ["7", "9223372036854775808"],
  ["1.25", "1.125"],
  ["1.25", "4e-300"],
  ["0.6394267984578837e-30", "0.10000000000000001"],
  ["true", "maybe"],
  ["2026-03-01", "2026-02-30"],
  ["2026-03-01 09:00:00", "2026-03-01 09:00:00+01"],
  ["", "7"],
  ["03/04/2026", "03/25/2026"],
])("a column of %j with one %j is read the same, whether that comes first or last", async (usual, odd) => {
  const lines = Array.from({ length: SAMPLE_ROWS }, (_, id) => `${id + 1},${usual}\n`).join("");
  const firstTwo = async (rows: string) => {
    const [file, none] = [savedAs("a.csv", `id,v\n${rows}`), savedAs("b.csv", "id,v\n")];
    return (await diff(file, none, { keys: ["id"], layout: "left-only" })).rows.slice(0, 2);
  };
  expect(await firstTwo(`${lines}0,${odd}\n`)).toEqual(await firstTwo(`0,${odd}\n${lines}`));
});

describe("identical lines", () => {
  const ids = Array.from({ length: 3 * SAMPLE_ROWS }, (_, id) => id + 10);
  const csvRows = ids.map((id) => `${id},${id % 7}.25,"a remark, which makes the file long"`);
  const jsonRows = ids.map((id) => `{"id":${id},"n":${id % 7}.25,"v":"a remark of some length"}`);
  const csv = (rows: string[], end = "\n") => savedAs("a.csv", ["id,n,v", ...rows].join(end));
  const jsonl = (rows: string[]) => savedAs("a.jsonl", rows.join("\n"));

  /** Compares a diff that may cancel lines with one that must read them all, and tells whether it did cancel them. */
  async function cancelsLines(left: string, right: string, options: CompareOptions): Promise<boolean> {
    const { rows, ...summary } = await diff(left, right, options);
    const only = ["C", "D", "I"];
    expect(await diff(left, right, { ...options, only })).toEqual({
      ...summary,
      rows: rows.filter((row) => row.diff !== "N"),
    });
    return withRowDiff(left, right, { ...options, only }, {}, async (session) => {
      const [largest] = await session.rows("SELECT max(estimated_size) AS size FROM duckdb_tables()");
      return Number(largest?.size) < ids.length;
    });
  }

  test.each([[["id"]], [[]]])("cancel one for one, with the keys %j", async (keys) => {
    const both = ["", ",,", "3,1.00,twice", "3,1.00,twice"];
    const left = [...csvRows, ...both, "1,1.00,old", "2,1.00,a", "2,1.00,a", "4,1.00,x"];
    const right = [...both, "1,1.00,new", "2,1.00,a", "2,1.00,b", '4,1.00,"x"', "5,,", ...csvRows.toReversed()];
    expect(await cancelsLines(csv(left), csv(right, "\r\n"), { keys })).toBe(true);
  });

  test("cancel in JSON, where a field that only they have is still a column", async () => {
    const left = [...jsonRows, '{"id":1,"rare":1}', '{"id":2}'];
    const right = ['{"id":1,"rare":1}', '{"id":2,"rare":2}', ...jsonRows];
    expect(await cancelsLines(jsonl(left), jsonl(right), { keys: ["id"], ignoreRightOnly: true })).toBe(true);
  });

  test.each<[string, string[], string[], CompareOptions]>([
    ["are parts of a cell", ['1,1.00,"a', '2,1.00,b"'], ['1,1.00,"A', '2,1.00,b"'], {}],
    ["are read with other options", ["1,1.00,-"], ["1,1.00,-"], { rightRead: { nullValues: ["-"] } }],
    ["fail a comparator", [], [], { comparators: { default: { kind: "order", operator: "<" } } }],
    ["may follow other conventions", ['1,"1,234.50",a'], ["1,1234.50,a"], {}],
  ])("are all read if they %s", async (_name, left, right, options) => {
    const files = [csv([...csvRows, ...left]), csv([...csvRows, ...right])] as const;
    expect(await cancelsLines(...files, { keys: ["id"], ...options })).toBe(false);
  });

  test("do not hide a malformed row", async () => {
    const file = csv([...csvRows, "1,1.00"]);
    await expect(diff(file, file, { countsOnly: true })).rejects.toMatchObject({
      message: expect.stringContaining(`fewer cells on line ${ids.length + 2}`),
    });
  });
});
