import { beforeAll, describe, expect, expectTypeOf, test } from "vitest";
import type { CompareOptions } from "../../../src/compare/compare-options.ts";
import { report } from "../../../src/library/comparison.ts";
import { type DiffRow, diff, streamDiff } from "../../../src/library/diff.ts";
import { dataset, datasets } from "../../support/compared.ts";

/** The header, and then each row's cells. */
async function grid(sides: [string, string], options: CompareOptions = {}): Promise<unknown[][]> {
  const { columns, rows } = await diff(...sides, options);
  return [columns, ...rows.map((row) => Object.values(row))];
}

const keys = ["id"];
let words: [string, string];
let wide: [string, string];

beforeAll(async () => {
  words = await datasets(
    "id int, value string",
    [
      [3, "three"],
      [1, "one"],
      [2, "two"],
    ],
    [
      [4, "four"],
      [2, "Two"],
      [1, "one"],
    ],
  );
  wide = await datasets(
    "id int, a string, b int",
    [
      [1, "x", 1],
      [2, "x", null],
      [3, "x", 3],
    ],
    [
      [1, "x", 1],
      [2, "x", 2],
      [4, "y", 4],
    ],
  );
});

describe("marking rows", () => {
  test("without keys, an edited row is a delete and an insert", async () => {
    expect(await grid(words)).toEqual([
      ["diff", "id", "value"],
      ["N", 1, "one"],
      ["D", 2, "two"],
      ["I", 2, "Two"],
      ["D", 3, "three"],
      ["I", 4, "four"],
    ]);
  });

  test("with keys, it is a change, and the rows have the caller's type", async () => {
    const result = await diff<DiffRow<{ id: number; value: string }, "id">>(...words, { keys });
    expectTypeOf(result.rows[0]?.left_value).toEqualTypeOf<string | null | undefined>();
    expect(result).toMatchObject({ equal: false, counts: { unchanged: 1, change: 1, delete: 1, insert: 1 } });
    expect(result.rows).toEqual([
      { diff: "N", id: 1, left_value: "one", right_value: "one" },
      { diff: "C", id: 2, left_value: "two", right_value: "Two" },
      { diff: "D", id: 3, left_value: "three", right_value: null },
      { diff: "I", id: 4, left_value: null, right_value: "four" },
    ]);
  });

  test("null keys match, and a value that becomes or stops being null is a change", async () => {
    const sides = await datasets(
      "id int, v int",
      [
        [null, 1],
        [1, null],
        [2, 2],
        [3, null],
      ],
      [
        [null, 1],
        [1, 1],
        [2, null],
        [3, null],
      ],
    );
    expect((await grid(sides, { keys })).slice(1)).toEqual([
      ["N", null, 1, 1],
      ["C", 1, null, 1],
      ["C", 2, 2, null],
      ["N", 3, null, null],
    ]);
  });

  test("an empty side gives deletes or inserts; two empty sides, or columns of nulls, are equal", async () => {
    const [empty, nulls] = await datasets(
      "id int, value string",
      [],
      [
        [null, null],
        [null, null],
      ],
    );
    const counts = async (left: string, right: string) => Object.values((await diff(left, right, { keys })).counts);
    expect(await counts(words[0], empty)).toEqual([0, 0, 3, 0]);
    expect(await counts(empty, words[0])).toEqual([0, 0, 0, 3]);
    expect(await diff(empty, empty)).toMatchObject({ equal: true, rows: [] });
    expect(await diff(nulls, nulls)).toMatchObject({ equal: true, counts: { unchanged: 2 } });
  });

  test("equal rows of a repeated key cancel, and only a lone remaining pair is a change", async () => {
    const sides = await datasets(
      "id int, v string",
      [
        [1, "a"],
        [1, "b"],
        [2, "a"],
        [2, "a"],
        [2, "b"],
      ],
      [
        [1, "c"],
        [1, "a"],
        [2, "c"],
        [2, "a"],
      ],
    );
    expect((await grid(sides, { keys })).slice(1)).toEqual([
      ["N", 1, "a", "a"],
      ["C", 1, "b", "c"],
      ["N", 2, "a", "a"],
      ["D", 2, "a", null],
      ["D", 2, "b", null],
      ["I", 2, null, "c"],
    ]);
    expect((await diff(...sides, { keys })).repeatedKeys).toBe(1);
  });

  test("null, an empty list, a list of null and a struct of nulls all differ; map order and NaN don't", async () => {
    const sides = await datasets(
      "id int, l array<int>, s struct<x:int>, m map<string,int>, d double",
      [
        [1, null],
        [2, []],
        [3, null, null],
        [4, null, null, { a: 1, b: 2 }, Number.NaN],
      ],
      [
        [1, []],
        [2, [null]],
        [3, null, { x: null }],
        [4, null, null, { b: 2, a: 1 }, Number.NaN],
      ],
    );
    const { rows } = await diff(...sides, { keys, changeColumn: "changes" });
    expect(rows.map((row) => row.changes)).toEqual([["l"], ["l"], ["s"], []]);
    expect((await diff(...sides)).counts).toEqual({ unchanged: 1, change: 0, delete: 3, insert: 3 });
  });

  test("columns may have awkward names, and those of the engine's own working columns", async () => {
    const schema = "`a.b` int, `x\"y'` int, pos int, kind int, k0 int";
    const sides = await datasets(schema, [[1, 1, 1, 1, 1]], [[1, 2, 1, 3, 1]]);
    expect((await diff(...sides, { keys: ["a.b"], changeColumn: "changed", layout: "right-only" })).rows).toEqual([
      { diff: "C", changed: ["x\"y'", "kind"], "a.b": 1, "x\"y'": 2, pos: 1, kind: 3, k0: 1 },
    ]);
  });
});

describe("output options", () => {
  test.each<[CompareOptions, unknown[][]]>([
    [
      { layout: "column-by-column" },
      [
        ["diff", "id", "left_a", "right_a", "left_b", "right_b"],
        ["C", 2, "x", "x", null, 2],
        ["I", 4, null, "y", null, 4],
      ],
    ],
    [
      { layout: "side-by-side" },
      [
        ["diff", "id", "left_a", "left_b", "right_a", "right_b"],
        ["C", 2, "x", null, "x", 2],
        ["I", 4, null, null, "y", 4],
      ],
    ],
    [
      { layout: "left-only" },
      [
        ["diff", "id", "a", "b"],
        ["C", 2, "x", null],
        ["I", 4, null, null],
      ],
    ],
    [
      { layout: "right-only" },
      [
        ["diff", "id", "a", "b"],
        ["C", 2, "x", 2],
        ["I", 4, "y", 4],
      ],
    ],
    [
      { layout: "right-only", sparse: true },
      [
        ["diff", "id", "a", "b"],
        ["C", 2, null, 2],
        ["I", 4, "y", 4],
      ],
    ],
  ])("%j arranges the columns", async (options, expected) => {
    expect(await grid(wide, { keys, only: ["C", "I"], ...options })).toEqual(expected);
  });

  test("the diff column, labels and prefixes can be named, and a column lists the changes", async () => {
    const labels = { unchanged: "=", change: "it's", delete: "-", insert: "+" };
    const options = { keys, diffColumn: "op", labels, leftPrefix: "old", rightPrefix: "new", changeColumn: "what" };
    expect(await grid(words, options)).toEqual([
      ["op", "what", "id", "old_value", "new_value"],
      ["=", [], 1, "one", "one"],
      ["it's", ["value"], 2, "two", "Two"],
      ["-", null, 3, "three", null],
      ["+", null, 4, null, "four"],
    ]);
  });

  test("a filter and counts alone leave the counts whole", async () => {
    const counts = { unchanged: 1, change: 1, delete: 1, insert: 1 };
    expect(await diff(...words, { keys, only: ["N"] })).toMatchObject({ counts, rows: [{ id: 1 }] });
    expect(await diff(...words, { keys, countsOnly: true })).toMatchObject({ counts, rows: [] });
  });

  test("ignored columns come last and decide nothing", async () => {
    const sides = await datasets("seen int, id int, v int", [[10, 1, 1]], [[20, 1, 1]]);
    expect(await grid(sides, { keys, ignore: ["SEEN"] })).toEqual([
      ["diff", "id", "left_v", "right_v", "left_seen", "right_seen"],
      ["N", 1, 1, 1, 10, 20],
    ]);
    expect(await grid(sides, { ignore: ["seen"] })).toEqual([
      ["diff", "id", "v", "left_seen", "right_seen"],
      ["N", 1, 1, 10, 20],
    ]);
  });

  test("longs keep every digit, as bigints or as strings", async () => {
    const sides = await datasets("n long, s string", [["9007199254740993", '"12345678901234567890']], []);
    expect((await diff(...sides)).rows).toEqual([{ diff: "D", n: 9007199254740993n, s: '"12345678901234567890' }]);
    expect((await diff(...sides, { longsAsStrings: true })).rows[0]?.n).toBe("9007199254740993");
  });

  test("streaming gives rows in order, stops when the reader does, and passes errors on", async () => {
    const sides = await datasets("id long, v string", "SELECT range, repeat('é', 40) FROM range(40000)", []);
    let next = 0;
    for await (const row of streamDiff<{ id: number }>(...sides, { keys }))
      if (row.id !== next++ || next === 30_000) break;
    expect(next).toBe(30_000);
    await expect(streamDiff(...words, { keys: ["nope"] }).next()).rejects.toMatchObject({ code: "UNKNOWN_COLUMN" });
  });
});

describe("sides with different schemas", () => {
  test("columns and struct fields match in any order and letter case, under a wider type", async () => {
    const left = await dataset("id int, s struct<a:int, b:decimal(4,2)>, t date", [
      [1, [1, "2.50"], "2026-03-01"],
      [2, [1, "2.50"], null],
    ]);
    const right = await dataset("T timestamp, S struct<B:decimal(8,3), A:long>, ID long", [
      ["2026-03-01 00:00:00", ["2.500", 1], 1],
      [null, ["2.501", 1], 2],
    ]);
    const { rows } = await diff(left, right, { keys });
    expect(rows.map((row) => row.diff)).toEqual(["N", "C"]);
    expect(rows[1]).toMatchObject({ left_s: { a: 1, b: "2.50" }, right_s: { B: "2.501", A: 1 } });
  });

  test.each([
    ["long", "9007199254740992", "double", "9007199254740992", true],
    ["long", "9007199254740993", "double", "9007199254740992", false],
    ["long", "9223372036854775807", "double", "9223372036854775808", false],
    ["int", "16777217", "float", "16777216", false],
    ["decimal(38,18)", "0.1", "double", "0.1", true],
    ["decimal(38,18)", "0.100000000000000001", "double", "0.1", false],
    ["decimal(38,0)", "12345678901234567890", "decimal(38,18)", "12345678901234567890", true],
    ["decimal(38,0)", "12345678901234567891", "decimal(38,18)", "12345678901234567890", false],
  ])("%s %s against %s %s: equal is %s", async (leftType, leftValue, rightType, rightValue, equal) => {
    const sides = [
      await dataset(`v ${leftType}`, [[leftValue]]),
      await dataset(`v ${rightType}`, [[rightValue]]),
    ] as const;
    expect((await diff(...sides, { ignoreTypes: true })).equal).toBe(equal);
  });

  test("a column of one side counts as null on the other, unless it is ignored", async () => {
    const sides: [string, string] = [
      await dataset("id int, old int", [
        [1, null],
        [2, 5],
      ]),
      await dataset("id int, new int", [
        [1, null],
        [2, null],
      ]),
    ];
    const result = await diff(...sides, { keys, changeColumn: "changes" });
    expect(result.rows.map((row) => row.changes)).toEqual([[], ["old"]]);
    expect(result.schemaDifferences).toEqual([
      { path: "old", leftType: "integer", rightType: null, ignored: false },
      { path: "new", leftType: null, rightType: "integer", ignored: false },
    ]);
    expect(await grid(sides, { keys, ignoreLeftOnly: true, ignoreRightOnly: true })).toEqual([
      ["diff", "id", "left_old", "right_new"],
      ["N", 1, null, null],
      ["N", 2, 5, null],
    ]);
  });

  test("aliases, nested keys and nested ignored fields work as in the report", async () => {
    const left = await dataset("head struct<no:int, at:int>", [[[1, 10]]]);
    const right = await dataset("meta struct<id:int, at:int>", [[[1, 20]]]);
    const leftAliases = { head: "meta", "head.no": "id" };
    expect((await diff(left, right, { leftAliases, keys: ["meta.id"], ignore: ["meta.at"] })).rows).toEqual([
      { diff: "N", "meta.id": 1, left_meta: { id: 1, at: 10 }, right_meta: { id: 1, at: 20 } },
    ]);
  });

  test.each<[string, string, unknown[], CompareOptions]>([
    ["added", "id int, v long, w int", [1, 7, null], { ignoreRightOnly: true }],
    ["dropped", "id int", [1], { ignoreLeftOnly: true }],
    ["widened", "id int, v double", [1, 7], { ignoreTypes: true }],
    ["made text", "id int, v string", [1, "7"], { ignore: ["v"] }],
  ])("a column that is %s is a difference to the diff and the report alike", async (_name, schema, row, off) => {
    const sides = [await dataset("id int, v long", [[1, 7]]), await dataset(schema, [row] as never)] as const;
    for (const compare of [diff, report]) {
      for (const options of [{ keys }, {}]) {
        expect(await compare(...sides, options)).toMatchObject({
          equal: false,
          schemaDifferences: [{ ignored: false }],
        });
        expect((await compare(...sides, { ...options, ...off })).equal).toBe(true);
      }
    }
  });

  test("text never equals a number, though their nulls do", async () => {
    const left = await dataset("id int, v long", [
      [1, 7],
      [2, null],
    ]);
    const right = await dataset("id int, v string", [
      [1, "7"],
      [2, null],
    ]);
    expect((await diff(left, right, { keys, ignoreTypes: true })).rows).toEqual([
      { diff: "C", id: 1, left_v: 7, right_v: "7" },
      { diff: "N", id: 2, left_v: null, right_v: null },
    ]);
    await expect(diff(left, right, { keys: ["v"] })).rejects.toMatchObject({ code: "INCOMPATIBLE_TYPES" });
  });
});

test.each<[object, string, RegExp]>([
  [{ keys: ["idd"] }, "UNKNOWN_COLUMN", /nearest name is "id"/],
  [{ ignore: ["valeu"] }, "UNKNOWN_COLUMN", /nearest name is "value"/],
  [{ leftAliases: { vlue: "v" } }, "UNKNOWN_COLUMN", /nearest name is "value"/],
  [{ keys, rightAliases: { id: "no" } }, "UNKNOWN_COLUMN", /right side's key column "id"/],
  [{ leftAliases: { id: "Value" } }, "INVALID_OPTIONS", /two fields named "value"/],
  [{ sparce: true }, "INVALID_OPTIONS", /sparse/],
  [{ keys, ignore: keys }, "INVALID_OPTIONS", /also ignored/],
  [{ only: ["c"] }, "INVALID_OPTIONS", /nearest is "C"/],
  [{ labels: { insert: "D" } }, "INVALID_OPTIONS", /label "D"/],
  [{ diffColumn: "Value" }, "OUTPUT_NAME_CLASH", /the diff column and the column "value"/],
  [{ keys, changeColumn: "left_value" }, "OUTPUT_NAME_CLASH", /the change column and the left side's "value"/],
  [{ keys, rightPrefix: "left" }, "OUTPUT_NAME_CLASH", /"left_value"/],
])("%j is refused", async (options, code, message) => {
  await expect(diff(...words, options)).rejects.toMatchObject({ code, message: expect.stringMatching(message) });
});
