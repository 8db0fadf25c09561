import { describe, expect, test } from "vitest";
import { diff, reconcile, report } from "../../../../src/index.ts";
import { eventsOf, newTable, rowsOf } from "../../../support/changes.ts";
import { editFile, FALSE_CLAIMS, FALSE_COUNTS, writeEdited } from "../../../support/parquet-files.ts";

const SCHEMA = "id long, amount decimal(18,2), name string, updated timestamp";
const LEFT = "(1, 1.00, 'a', 1), (2, 2.00, NULL, 2), (3, NULL, 'c', 3), (4, 4.00, 'd', 4), (NULL, 9.00, 'z', 1)";
const RIGHT = "(1, 1.10, 'a', 1), (2, 2.00, NULL, 2), (3, 3.00, 'c', 2), (5, 5.00, 'e', 1), (NULL, 9.00, 'z', 1)";

const select = (rows: string) => `
  SELECT id::BIGINT AS id, amount::DECIMAL(18,2) AS amount, name, TIMESTAMPTZ '2026-03-01' + to_days(day) AS updated
  FROM (VALUES ${rows}) t(id, amount, name, day)`;

describe.each(Object.entries(FALSE_CLAIMS))("a footer says that %s", (_, claim) => {
  async function bothSides() {
    const table = await newTable(SCHEMA);
    const [left, right] = [
      await writeEdited(table, select(LEFT), [claim]),
      await writeEdited(table, select(RIGHT), [claim]),
    ];
    await table.commit([left]);
    await table.commit([table.removeAction(left), right]);
    return { table, files: [table.pathOf(left), table.pathOf(right)] as const };
  }

  test("capture, diff, report and reconciliation go by the values", async () => {
    const { table, files } = await bothSides();
    const keys = ["id"];
    const events = await eventsOf(table, { from: 2, keys });
    expect(events.map(({ op, before, after }) => [op, before?.amount, after?.amount])).toEqual([
      ["delete", "4.00", undefined],
      ["update", "1.00", "1.10"],
      ["update", null, "3.00"],
      ["insert", undefined, "5.00"],
    ]);

    const { rows } = await diff(...files, { keys });
    expect(rows.map((row) => `${row.diff} ${row.id}`).sort()).toEqual(["C 1", "C 3", "D 4", "I 5", "N 2", "N null"]);

    const { records } = await report(...files, { keys });
    expect(records).toMatchObject({ identical: 2, different: 2, leftOnly: 1, rightOnly: 1 });

    const [pair] = (await reconcile([{ source: files[0], sink: files[1], keys, updatedAt: "updated" }])).pairs;
    expect(pair).toMatchObject({ counts: { matched: 3, stale: 1, missing: 1, extra: 1 } });
  });
});

test.each(["every value is null", "no value is null", "the file has no rows", "row groups have a row less"] as const)(
  "a checkpoint whose footer says that %s loses no file",
  async (claim) => {
    const table = await newTable("id long", [[1]]);
    await table.append([[2]]);
    await table.expireLog();
    editFile(table.logPath(table.version, "checkpoint.parquet"), FALSE_CLAIMS[claim]);
    expect((await rowsOf(table)).flat().sort()).toEqual([1, 2]);
  },
);

describe("a file of only lists, which has no column with one value for each row,", () => {
  const LISTS = "VALUES ([[1, 2], [3]]), ([]), (NULL), ([[4]])";
  const ROWS = [[[[1, 2], [3]]], [[]], [null], [[[4]]]];

  async function rowsWith(claim: keyof typeof FALSE_CLAIMS, options: string[] = []) {
    const table = await newTable("v array<array<integer>>");
    await table.commit([await writeEdited(table, `FROM (${LISTS}) t(v)`, [FALSE_CLAIMS[claim]], options)]);
    return rowsOf(table);
  }

  test.each(FALSE_COUNTS)("loses no row when %s", async (claim) => {
    expect(await rowsWith(claim)).toEqual(ROWS);
  });

  test.each(["uncompressed", "gzip", "zstd", "brotli", "lz4_raw"])("is counted with the codec %s", async (codec) => {
    expect(await rowsWith("row groups have a row less", [`COMPRESSION '${codec}'`])).toEqual(ROWS);
  });
});
