import { expect, test } from "vitest";
import type { CompareOptions } from "../../src/compare/compare-options.ts";
import { report } from "../../src/library/comparison.ts";
import { diff } from "../../src/library/diff.ts";
import { dataset, datasets } from "../support/compared.ts";
import { longTest, type Rig } from "./rig.ts";
import { everyType, UPDATED_IDS } from "./values.ts";

const keys = ["id"];

async function everyTypeSides(): Promise<[string, string]> {
  const { location } = await everyType();
  return [`${location}@v0`, `${location}@v1`];
}

export function compareTests(rig: () => Rig): void {
  /** Gives Spark's result, once it is known to have come from Spark and to equal DuckDB's. */
  async function onBoth<Result>(
    compare: (left: string, right: string, options: CompareOptions, run?: object) => Promise<Result>,
    [left, right]: [string, string],
    options: CompareOptions,
  ): Promise<Result> {
    const { server, token } = rig();
    const logged = server.log.length;
    const result = await compare(left, right, options, { engine: "spark", sparkUrl: server.url, sparkToken: token });
    expect(server.log.slice(logged).join("\n")).toContain("Starting task");
    expect(result).toEqual(await compare(left, right, options));
    return result;
  }

  test("a row diff applies each kind of comparator", async () => {
    const schema = "id int, n decimal(38,18), d double, at timestamp_ntz, s struct<t:string, l:array<int>>, v int";
    const row = { n: "100", d: 100, at: "2020-01-01 12:12:12", s: ["a b", [1, 2]], v: 5 };
    const changes = [
      { n: "101", d: 101, at: "2020-01-01 12:12:15", s: ["A  b ", [2, 1]], v: 6 },
      { n: "101.000000000000000001" },
      { d: "NaN" },
      { at: "2020-01-01 12:12:18" },
      { s: ["ab", [1, 2]] },
      { v: 4 },
    ];
    const left = changes.map((_, id) => ({ ...row, id, at: "2020-01-01 13:12:12" }));
    const sides = await datasets(
      schema,
      left,
      changes.map((change, id) => ({ ...row, ...change, id })),
    );
    const { rows } = await onBoth(diff, sides, {
      keys,
      changeColumn: "changed",
      comparators: {
        byColumn: {
          n: { kind: "numeric", relative: 0.01 },
          d: { kind: "numeric", absolute: 1 },
          at: { kind: "time", secondsBefore: 5, secondsAfter: 10, leftZone: "CET", rightZone: "UTC" },
          "s.t": { kind: "string", ignoreCase: true, ignoreWhitespace: true },
          "s.l": { kind: "unordered" },
          v: { kind: "order", operator: "<=" },
        },
      },
    });
    expect(rows.map((one) => `${one.diff}${one.changed}`)).toEqual(["N", "Cn", "Cd", "Cat", "Cs", "Cv"]);
  });

  longTest("a report counts fields, and matches the items of arrays by their own keys", async () => {
    const sides = await datasets(
      "id int, name string, items array<struct<sku:string, n:int>>",
      [
        [
          1,
          "a",
          [
            ["x", 1],
            ["y", 2],
          ],
        ],
        [2, "b", [["x", 1]]],
        [3, "c", null],
      ],
      [
        [
          1,
          "a",
          [
            ["y", 2],
            ["x", 1],
          ],
        ],
        [
          2,
          "B",
          [
            ["x", 9],
            ["z", 1],
          ],
        ],
        [4, "d", []],
      ],
    );
    const result = await onBoth(report, sides, { keys, arrays: { items: { keys: ["sku"] } } });
    expect(result.records).toMatchObject({ identical: 1, different: 1, leftOnly: 1, rightOnly: 1 });
    expect(result.arrays).toMatchObject([{ identical: 2, different: 1, leftOnly: 0, rightOnly: 1 }]);
  });

  longTest("a keyed row diff of every type, with repeated and null keys", async () => {
    const result = await onBoth(diff, await everyTypeSides(), { keys, layout: "side-by-side", sparse: true });
    expect(result.counts).toEqual({ unchanged: 4, change: UPDATED_IDS.length + 1, delete: 4, insert: 2 });
  });

  longTest("a row diff of every type without keys", async () => {
    const { counts } = await onBoth(diff, await everyTypeSides(), {});
    expect(counts).toEqual({ unchanged: 4, change: 0, delete: 14, insert: 12 });
  });

  longTest("a report of every type", async () => {
    const { records } = await onBoth(report, await everyTypeSides(), { keys, maxExamples: 2 });
    expect(records).toMatchObject({ identical: 3, different: UPDATED_IDS.length + 1, repeatedKeys: { count: 2 } });
  });

  longTest("a report without keys", async () => {
    const { records } = await onBoth(report, await datasets("a int", [[1], [1], [2]], [[1], [3]]), {});
    expect(records).toMatchObject({ identical: 1, leftOnly: 2, rightOnly: 1 });
  });

  longTest("sides of different types are compared by value, and an empty side gives inserts", async () => {
    const left = await dataset("id int, a decimal(38,0), b date, c long", [
      [1, "5", "2026-03-01", 1],
      [2, "5", null, 1],
    ]);
    const right = await dataset("id long, a decimal(38,30), b timestamp, c double", [
      [1, "5", "2026-03-01 00:00:00", 1],
      [2, "5.5", null, 1],
    ]);
    expect((await onBoth(diff, [left, right], { keys })).rows.map((row) => row.diff)).toEqual(["N", "C"]);
    const empty = await datasets("id int", [], [[1]]);
    expect((await onBoth(diff, empty, { keys })).counts.insert).toBe(1);
  });

  test("a comparator that is a function is refused by name before any job", async () => {
    const comparators = { byColumn: { v: { kind: "function", equals: () => true } } } as const;
    const sides = await datasets("id int, v int", [[1, 1]], [[1, 2]]);
    const logged = rig().server.log.length;
    await expect(onBoth(diff, sides, { keys, comparators })).rejects.toMatchObject({
      code: "UNSUPPORTED_COMPARATOR",
      message: expect.stringContaining('"v"'),
    });
    expect(rig().server.log.slice(logged).join("\n")).not.toContain("Starting task");
  });
}
