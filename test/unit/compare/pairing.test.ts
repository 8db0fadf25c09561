/** The row diff skips cancelling for keys that don't repeat. This holds it to the plain rule, and to the report. */
import fc from "fast-check";
import { expect, test } from "vitest";
import { report } from "../../../src/library/comparison.ts";
import { diff } from "../../../src/library/diff.ts";
import { datasets } from "../../support/compared.ts";

type Row = [id: number | null, value: number | null];

function plainDiff(left: Row[], right: Row[]): string[] {
  return [...new Set([...left, ...right].map(([id]) => id))].flatMap((id) => {
    const valuesOf = (rows: Row[]) => rows.filter((row) => row[0] === id).map((row) => row[1]);
    const inserted = valuesOf(right);
    const lines: string[] = [];
    const deleted = valuesOf(left).filter((value) => {
      if (!inserted.includes(value)) return true;
      inserted.splice(inserted.indexOf(value), 1);
      lines.push(`N ${id} ${value} ${value}`);
      return false;
    });
    if (deleted.length === 1 && inserted.length === 1) return [...lines, `C ${id} ${deleted[0]} ${inserted[0]}`];
    return [
      ...lines,
      ...deleted.map((value) => `D ${id} ${value} null`),
      ...inserted.map((value) => `I ${id} null ${value}`),
    ];
  });
}

const row = fc.tuple(fc.option(fc.nat(150), { freq: 60 }), fc.option(fc.nat(2)));

test.each([1, 2, 3])("random rows with repeated and null keys pair by the plain rule (seed %i)", async (seed) => {
  const rows = fc.sample(row, { seed, numRuns: 500, unbiased: true });
  const [left, right] = [rows.slice(0, 250), rows.slice(250)];
  const sides = await datasets("id int, v int", left, right);

  const keyed = await diff(...sides, { keys: ["id"] });
  expect(keyed.rows.map((one) => Object.values(one).map(String).join(" ")).sort()).toEqual(
    plainDiff(left, right).sort(),
  );

  const { change, unchanged, insert, delete: deleted } = keyed.counts;
  expect((await diff(...sides)).counts).toEqual({
    unchanged,
    change: 0,
    delete: deleted + change,
    insert: insert + change,
  });
  expect((await report(...sides)).records).toMatchObject({
    identical: unchanged,
    leftOnly: deleted + change,
    rightOnly: insert + change,
  });
});
