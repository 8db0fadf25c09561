/** Two versions of a table with every type, whose differences are known by construction. */
import type { TestTable } from "../support/table-writer.ts";
import { newTable } from "./rig.ts";

const SCHEMA = `id long, word string, small byte, f float, d double, money decimal(38,10), day date, at timestamp,
  clock timestamp_ntz, bytes binary, list array<int>, point struct<x:int, y:string>, tags map<string,int>,
  deep array<struct<m:map<int,array<timestamp>>>>, doc variant, \`a.b "c" \${d}\` boolean`;

const FULL = {
  word: "it's \\ é 😀 \u0000",
  small: -128,
  f: 0.1,
  d: "-Infinity",
  money: "-1234567890123456789012345678.0123456789",
  day: "1500-03-01",
  at: "9999-12-31 23:59:59.999999",
  clock: "0001-01-01 00:00:00.000001",
  bytes: Uint8Array.of(0, 255),
  list: [1, null],
  point: { x: 1, y: null },
  tags: { é: 1, b: null, a: 3 },
  deep: [
    {
      m: [
        [2, ["2026-03-01 09:00:00"]],
        [1, null],
      ],
    },
    null,
  ],
  doc: { b: [1, 2.5, null], a: "x" },
};

/** By id, the row before and after. */
const PAIRS: Record<string, [object, object]> = {
  1: [FULL, { ...FULL, tags: { a: 3, é: 1, b: null }, doc: { a: "x", b: [1, 2.5, null] } }],
  2: [
    { f: "NaN", d: "NaN" },
    { f: "NaN", d: "NaN" },
  ],
  3: [{}, {}],
  4: [{}, FULL],
  5: [{ list: null }, { list: [] }],
  6: [{ list: [] }, { list: [null] }],
  7: [{ point: null }, { point: {} }],
  8: [{ d: "NaN" }, { d: null }],
  9: [{ money: "1.0000000001" }, { money: "1.0000000002" }],
  10: [{ at: "2026-03-01 09:00:00.000001" }, { at: "2026-03-01 09:00:00.000002" }],
  11: [{ word: "a" }, { word: "A " }],
  12: [{ tags: { a: 1 } }, { tags: { a: null } }],
};

export const UPDATED_IDS = [4, 5, 6, 7, 8, 9, 10, 11, 12];

/**
 * Besides the pairs: 20 goes and 21 comes; the null key changes; 30 loses one of two equal rows; and 31 has two
 * rows before and one other after, so it is no update. Without `repeats`, there is no 30 or 31.
 */
export async function everyType({ repeats = true } = {}): Promise<TestTable> {
  const side = (at: 0 | 1) => Object.entries(PAIRS).map(([id, pair]) => ({ ...pair[at], id }));
  const words = (...rows: [number | null, string][]) =>
    rows.filter(([id]) => repeats || (id ?? 0) < 30).map(([id, word]) => ({ id, word }));
  const before = [...side(0), ...words([20, "x"], [null, "x"], [30, "x"], [30, "x"], [31, "x"], [31, "y"])];
  const table = await newTable({ schema: SCHEMA, rows: before });
  await table.overwrite([...words([21, "x"], [null, "y"], [30, "x"], [31, "z"]), ...side(1).reverse()]);
  return table;
}
