import { describe, expect, test } from "vitest";
import type { CompareOptions } from "../../../src/compare/compare-options.ts";
import { renderHtml } from "../../../src/compare/report/html.ts";
import type { Report, Tally } from "../../../src/compare/report/result.ts";
import { reportJson } from "../../../src/compare/report/result.ts";
import { report } from "../../../src/library/comparison.ts";
import { dataset, datasets } from "../../support/compared.ts";

const keys = ["id"];

/** Identical, different, left only, right only. */
const counts = ({ identical, different, leftOnly, rightOnly }: Tally) => [identical, different, leftOnly, rightOnly];
const byPath = (tallies: (Tally & { path: string })[]) =>
  Object.fromEntries(tallies.map((tally) => [tally.path, counts(tally)]));
const field = (result: Report, path: string) => result.fields.find((tally) => tally.path === path);

describe("records and fields", () => {
  const people = () =>
    datasets(
      "meta struct<id:int>, name string, home struct<city:string, zip:int>",
      [
        [[1], "a", ["x", 1]],
        [[2], "b", ["x", 2]],
        [[3], "c", ["x", null]],
        [[4], null, null],
        [[5], "e", null],
      ],
      [
        [[1], "a", ["x", 1]],
        [[2], "B", ["y", null]],
        [[3], "C", ["x", 3]],
        [[4], null, [null, null]],
        [[6], "f", null],
      ],
    );

  test("are counted by dotted path, with examples by key", async () => {
    const result = await report(...(await people()), { keys: ["META.id"] });
    expect(result).toMatchObject({ equal: false, keys: ["meta.id"], left: { rows: 5, version: 0 } });
    expect(counts(result.records)).toEqual([1, 3, 1, 1]);
    expect(byPath(result.fields)).toEqual({
      name: [2, 2, 0, 0],
      home: [3, 0, 0, 1],
      "home.city": [3, 1, 0, 0],
      "home.zip": [2, 0, 1, 1],
    });
    expect(result.records.examples).toEqual({
      different: [
        { key: { "meta.id": 2 }, fields: ["name", "home.city", "home.zip"] },
        { key: { "meta.id": 3 }, fields: ["name", "home.zip"] },
        { key: { "meta.id": 4 }, fields: ["home"] },
      ],
      leftOnly: [{ key: { "meta.id": 5 }, left: { meta: { id: 5 }, name: "e", home: null } }],
      rightOnly: [{ key: { "meta.id": 6 }, right: { meta: { id: 6 }, name: "f", home: null } }],
    });
    expect(field(result, "home.city")?.examples.different).toEqual([{ key: { "meta.id": 2 }, left: "x", right: "y" }]);
    expect(field(result, "home.zip")?.examples.leftOnly).toEqual([{ key: { "meta.id": 2 }, left: 2, right: null }]);
  });

  test("ignored fields and satisfied comparators make no difference", async () => {
    const comparators = { byColumn: { name: { kind: "string", ignoreCase: true } } } as const;
    const result = await report(...(await people()), { keys: ["meta.id"], ignore: ["home"], comparators });
    expect(counts(result.records)).toEqual([4, 0, 1, 1]);
    expect(byPath(result.fields)).toEqual({ name: [4, 0, 0, 0] });
    expect(result.ignored).toEqual(["home"]);
  });

  test("examples are the 50 smallest keys, or as many as asked for", async () => {
    const sides = await datasets(
      "id long, v long",
      "SELECT 99 - range, 0 FROM range(100)",
      "SELECT range, 1 FROM range(100)",
    );
    const ids = async (options: CompareOptions) =>
      field(await report(...sides, { keys, ...options }), "v")?.examples.different.map(({ key }) => key.id);
    expect(await ids({})).toEqual(Array.from({ length: 50 }, (_, id) => id));
    expect(await ids({ maxExamples: 2 })).toEqual([0, 1]);
    expect(await ids({ maxExamples: 0 })).toEqual([]);
  });

  test("without keys, whole rows match one for one", async () => {
    const sides = await datasets("a int", [[1], [1], [2]], [[1], [3]]);
    const { records } = await report(...sides);
    expect(counts(records)).toEqual([1, 0, 2, 1]);
    expect(records.examples.leftOnly).toEqual([
      { key: {}, left: { a: 1 } },
      { key: {}, left: { a: 2 } },
    ]);
    expect(counts((await report(...sides, { collapseIdentical: true })).records)).toEqual([1, 0, 1, 1]);
  });

  test("wide rows, which are compared a few fields at a time, give each field its own count", async () => {
    const names = Array.from({ length: 70 }, (_, index) => `f${index}`);
    const row = (id: number | null, edits: Record<number, unknown> = {}) => [
      id,
      Object.assign(
        names.map(() => 0),
        edits,
      ),
    ];
    const sides = await datasets(
      `id int, s struct<${names.map((name) => `${name}:int`)}>`,
      [row(null), row(1), row(2), row(3, { 40: 1 })],
      [row(null, { 0: 1, 40: null, 69: 1 }), row(1, { 40: 1 }), row(2), row(4, { 0: 1 })],
    );
    const { records, fields } = await report(...sides, { keys: ["id"] });
    expect(records).toMatchObject({ identical: 1, different: 2, leftOnly: 1, rightOnly: 1 });
    expect(records.examples.different).toEqual([
      { key: { id: null }, fields: ["s.f0", "s.f40", "s.f69"] },
      { key: { id: 1 }, fields: ["s.f40"] },
    ]);
    expect(fields.filter(({ identical }) => identical < 3)).toMatchObject([
      { path: "s.f0", identical: 2, different: 1 },
      { path: "s.f40", identical: 1, different: 1, leftOnly: 1 },
      { path: "s.f69", identical: 2, different: 1 },
    ]);
  });

  test("an empty side has no records, and two of them are equal", async () => {
    const [some, empty] = await datasets("id int, v array<struct<x:int>>", [[1, [[1]]]], []);
    expect(counts((await report(empty, some, { keys })).records)).toEqual([0, 0, 0, 1]);
    expect((await report(empty, empty, { keys })).equal).toBe(true);
  });
});

describe("schemas", () => {
  const sides = async (): Promise<[string, string]> => [
    await dataset("id int, s struct<old:int, n:int>, code string", [[1, [7, 1], "1"]]),
    await dataset("id int, s struct<n:long, new:int>, code int", [[1, [1, 7], 1]]),
  ];

  test("differences are listed, and values of different kinds never match", async () => {
    const result = await report(...(await sides()), { keys });
    expect(result.schemaDifferences.map(Object.values)).toEqual([
      ["s.old", "integer", null, false],
      ["s.n", "integer", "long", false],
      ["s.new", null, "integer", false],
      ["code", "string", "integer", false],
    ]);
    expect(byPath(result.fields)).toEqual({
      "s.old": [0, 0, 1, 0],
      "s.n": [1, 0, 0, 0],
      "s.new": [0, 0, 0, 1],
      code: [0, 1, 0, 0],
    });
    expect(field(result, "code")?.examples.different).toEqual([{ key: { id: 1 }, left: "1", right: 1 }]);
  });

  test("each side's own fields can be ignored", async () => {
    const run = async (options: CompareOptions) => report(...(await sides()), { keys, ignore: ["code"], ...options });
    expect(Object.keys(byPath((await run({ ignoreLeftOnly: true })).fields))).toEqual(["s.n", "s.new"]);
    expect(Object.keys(byPath((await run({ ignoreRightOnly: true })).fields))).toEqual(["s.old", "s.n"]);
    expect((await run({ ignoreLeftOnly: true, ignoreRightOnly: true })).equal).toBe(false);
    expect((await run({ ignoreLeftOnly: true, ignoreRightOnly: true, ignoreTypes: true })).equal).toBe(true);
  });

  test("aliases rename nested fields of either side, and other options use the new names", async () => {
    const left = await dataset("no int, lines array<struct<ref:string, cost:int>>", [
      [
        1,
        [
          ["a", 10],
          ["b", 20],
        ],
      ],
    ]);
    const right = await dataset("id int, items array<struct<sku:string, amount:int>>", [
      [
        1,
        [
          ["b", 25],
          ["a", 11],
        ],
      ],
    ]);
    const result = await report(left, right, {
      keys,
      leftAliases: { no: "id", lines: "items", "lines.ref": "sku", "lines.cost": "price" },
      rightAliases: { "items.amount": "price" },
      arrays: { items: { keys: ["sku"] } },
      comparators: { byColumn: { "items.price": { kind: "numeric", absolute: 1 } } },
    });
    expect(result.schemaDifferences).toEqual([]);
    expect(field(result, "items.price")?.examples.different).toEqual([
      { key: { id: 1, "items.sku": "b" }, left: 20, right: 25 },
    ]);
    expect(field(result, "items")?.examples.different[0]?.left).toEqual([
      { sku: "a", price: 10 },
      { sku: "b", price: 20 },
    ]);
  });
});

describe("repeated keys", () => {
  const sides = () =>
    datasets(
      "id int, v string",
      [
        [1, "a"],
        [1, "a"],
        [2, "a"],
        [2, "b"],
        [3, "a"],
        [3, "b"],
        [4, "a"],
        [4, "a"],
      ],
      [
        [1, "A"],
        [2, "b"],
        [2, "a"],
        [3, "a"],
      ],
    );

  test("are counted and shown apart, those that differ first", async () => {
    const { records } = await report(...(await sides()), { keys });
    expect(counts(records)).toEqual([0, 0, 0, 0]);
    expect(records.repeatedKeys).toMatchObject({ count: 4, differing: 3 });
    expect(records.repeatedKeys.examples.map(({ key, leftRows, rightRows }) => [key.id, leftRows, rightRows])).toEqual([
      [1, 2, 1],
      [3, 2, 1],
      [4, 2, 0],
      [2, 2, 2],
    ]);
    expect(records.repeatedKeys.examples[1]).toMatchObject({ left: [{ v: "a" }, { v: "b" }], right: [{ v: "a" }] });
  });

  test("can count as one row where a side's rows are all identical", async () => {
    const { records } = await report(...(await sides()), { keys, collapseIdentical: true });
    expect(counts(records)).toEqual([0, 1, 1, 0]);
    expect(records.repeatedKeys).toMatchObject({ count: 2, differing: 1 });
  });

  test("don't make a dataset differ from itself", async () => {
    const [left] = await sides();
    expect((await report(left, left, { keys })).equal).toBe(true);
  });
});

describe("arrays of structs", () => {
  test("match by position, where null, empty and a null item all differ", async () => {
    const sides = await datasets(
      "id int, items array<struct<x:int>>",
      [
        [1, [[1], [2]]],
        [2, [[1], [2]]],
        [3, null],
        [4, [null]],
        [5, [[1]]],
      ],
      [
        [1, [[2], [1]]],
        [2, [[1]]],
        [3, []],
        [4, [[null]]],
        [5, [[1]]],
      ],
    );
    const result = await report(...sides, { keys });
    expect(counts(result.records)).toEqual([1, 4, 0, 0]);
    expect(byPath(result.arrays)).toEqual({ items: [2, 3, 1, 0] });
    expect(byPath(result.fields)).toEqual({ items: [1, 3, 0, 1], "items[]": [4, 0, 0, 1], "items.x": [3, 2, 0, 0] });
    expect(result.arrays[0]?.examples.leftOnly).toEqual([{ key: { id: 2, "items[]": 1 }, left: { x: 2 } }]);
  });

  test("match by their own keys at any depth, each with its own setting for repeats", async () => {
    const sides = await datasets(
      "id int, o struct<items:array<struct<sku:string, taxes:array<struct<code:string, rate:int>>>>>",
      [
        [
          1,
          [
            [
              [
                "a",
                [
                  ["vat", 20],
                  ["eco", 1],
                ],
              ],
              ["b", []],
            ],
          ],
        ],
        [
          2,
          [
            [
              [
                "a",
                [
                  ["vat", 5],
                  ["vat", 5],
                ],
              ],
            ],
          ],
        ],
        [
          3,
          [
            [
              ["a", []],
              ["a", []],
            ],
          ],
        ],
        [4, [[["a", [["vat", 20]]]]]],
      ],
      [
        [
          1,
          [
            [
              ["b", []],
              [
                "a",
                [
                  ["eco", 1],
                  ["vat", 20],
                ],
              ],
            ],
          ],
        ],
        [2, [[["a", [["vat", 5]]]]]],
        [3, [[["a", []]]]],
        [
          4,
          [
            [
              ["a", [["vat", 21]]],
              ["c", []],
            ],
          ],
        ],
      ],
    );
    const arrays = { "o.items": { keys: ["sku"] }, "o.items.taxes": { keys: ["code"], collapseIdentical: true } };
    const result = await report(...sides, { keys, arrays });
    expect(result.records.examples.different.map(({ key }) => key.id)).toEqual([3, 4]);
    expect(byPath(result.arrays)).toEqual({ "o.items": [3, 1, 0, 1], "o.items.taxes": [3, 1, 0, 0] });
    expect(result.arrays.map(({ repeatedKeys }) => repeatedKeys.count)).toEqual([1, 0]);
    expect(field(result, "o.items.taxes.rate")?.examples.different).toEqual([
      { key: { id: 4, "o.items.sku": "a", "o.items.taxes.code": "vat" }, left: 20, right: 21 },
    ]);
  });

  test("that only one side has give items on that side only", async () => {
    const left = await dataset("id int, items array<struct<sku:string>>", [[1, [["a"], ["b"]]]]);
    const result = await report(left, await dataset("id int", [[1]]), { keys, arrays: { items: { keys: ["sku"] } } });
    expect(byPath(result.arrays)).toEqual({ items: [0, 0, 2, 0] });
    expect(byPath(result.fields)).toEqual({ items: [0, 0, 1, 0] });
  });

  test("options that don't suit them are refused", async () => {
    const sides = await datasets("id int, tags array<string>, items array<struct<sku:string>>", [], []);
    const refusals: [CompareOptions, RegExp][] = [
      [{ keys, arrays: { itmes: { keys: ["sku"] } } }, /nearest name is "items"/],
      [{ keys, arrays: { items: { keys: ["skew"] } } }, /nearest name is "sku"/],
      [{ keys, arrays: { tags: { keys: ["sku"] } } }, /not an array of structs/],
      [{ arrays: { items: { keys: ["sku"] } } }, /only keys can pair them/],
      [{ keys: ["items.sku"] }, /inside "items"/],
    ];
    for (const [options, message] of refusals) await expect(report(...sides, options)).rejects.toThrow(message);
  });
});

test("JSON keeps every digit, and HTML keeps data as text and loads nothing", async () => {
  const sides = await datasets(
    "id long, `<b>` string",
    [["9007199254740993", "<script>alert(1)</script>"]],
    [["9007199254740993", "<img src=x>"]],
  );
  const result = await report(...sides, { keys });
  expect(reportJson(result)).toContain('"id": 9007199254740993');
  const page = renderHtml(result);
  expect(page).toContain("9007199254740993");
  expect(page).toContain("&#60;b&#62;");
  expect(page).toContain("<mark>script&#62;alert(1)&#60;/script</mark>");
  expect(page).not.toMatch(/<script|<img|<link|url\(|href=/);
});
