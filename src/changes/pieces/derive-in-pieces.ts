/**
 * Derives a change set whose rows are too long or too wide for a plain query, a bounded number of bytes at a time.
 *
 * 1. Measure: one pass gives each row's size, and a digest of its key (of the whole row, without keys).
 * 2. Cut: rows with one digest stay together, and these groups fill pieces in the order of the new rows. A rewrite
 *    mostly keeps that order, so a piece reads one stretch of each side's files.
 * 3. Compare: each piece goes through the same SQL as a whole commit does. The digest only decides which rows meet.
 * 4. Store: the events are written in their usual order, in files of one piece each.
 */

import { inTurn } from "../../engine/duckdb/page-memory.ts";
import { type PlacedFile, scanOrder } from "../../engine/duckdb/scan.ts";
import type { DuckDbSession } from "../../engine/duckdb/session.ts";
import type { WrittenFile } from "../../engine/engine.ts";
import { comparedColumns, pairingColumns, storedSideQuery } from "../../engine/sql/changes.ts";
import { cancelsLoosely } from "../../engine/sql/equivalent-rows.ts";
import type { ChangePlan } from "../../model/change-plan.ts";
import type { FileSet } from "../../model/file-set.ts";
import { compareSlice, countEvents, type Outcome, partsOf, type Target, withoutEquivalent } from "../compare.ts";
import { type RepeatedKeys, repeatedInEvents, sumOfRepeated } from "../keys/repeated-keys.ts";
import { EventTables } from "./event-tables.ts";
import { SideReader } from "./side-reader.ts";

/** Gives the positions of each piece, for each of the tables that `SideReader.measure` made. */
async function* cutPieces(session: DuckDbSession, sides: string[], groupBy: "digest" | "pos", pieceBytes: number) {
  const rows = sides.map((table, side) => `SELECT ${side} AS side, * FROM ${table}`).join(" UNION ALL ");
  const pieces = await session.materialize(`
    WITH measured AS (${rows}),
    grouped AS (
      SELECT ${groupBy}, sum(bytes) AS bytes, min((-side, pos)) AS first FROM measured GROUP BY ${groupBy}
    ),
    placed AS (
      SELECT ${groupBy}, (sum(bytes) OVER (ORDER BY first) - bytes) // ${Math.ceil(pieceBytes)} AS piece FROM grouped
    )
    SELECT piece::BIGINT AS piece, side, pos FROM measured JOIN placed USING (${groupBy}) ORDER BY piece`);
  for (const { piece } of await session.rows(`SELECT DISTINCT piece FROM ${pieces} ORDER BY piece`)) {
    const positions: number[][] = [];
    for (const side of sides.keys()) {
      const found = await session.execute(
        `SELECT pos FROM ${pieces} WHERE piece = ${piece} AND side = ${side} ORDER BY pos`,
      );
      positions.push(found.getColumns()[0]?.map(Number) ?? []);
    }
    yield positions;
  }
}

/** Numbers the rows in the order in which a plain scan gives them, so that event ids don't depend on the path taken. */
function inScanOrder(files: PlacedFile[]): PlacedFile[] {
  let nextPos = 0;
  return scanOrder(files).map((file) => {
    nextPos += file.physicalRows;
    return { ...file, firstPos: nextPos - file.physicalRows };
  });
}

export interface SideToCopy {
  op: "insert" | "delete";
  set: FileSet;
  /** Whether the plain path sorts the rows by position. */
  isSorted: boolean;
}

/** Stores all rows of one side, when the other is empty. */
export async function copyInPieces(
  session: DuckDbSession,
  plan: ChangePlan,
  { op, set, isSorted }: SideToCopy,
  { store, prefix }: Target,
  pieceBytes: number,
): Promise<WrittenFile[]> {
  const { files } = await session.scan(set);
  const reader = await SideReader.open(session, set, isSorted ? files : inScanOrder(files), pieceBytes);
  const written: WrittenFile[] = [];
  for await (const [positions = []] of cutPieces(session, [await reader.measure(new Set())], "pos", pieceBytes)) {
    const { relation, tables } = await reader.load(positions);
    const query = `${storedSideQuery(comparedColumns(plan), op, relation)} ORDER BY pos`;
    written.push(...(await session.writeParquet(query, store, `${prefix}-${written.length}`)));
    await session.drop(tables);
  }
  return written;
}

export async function compareInPieces(
  session: DuckDbSession,
  plan: ChangePlan,
  target: Target,
  pieceBytes: number,
): Promise<Outcome> {
  const columns = comparedColumns(plan);
  const pairing = pairingColumns(columns.filter(({ role }) => role !== "ignored")).filter(
    (column) => !cancelsLoosely(column, plan.options),
  );
  const hashed = new Set(pairing.flatMap(({ index, beforeType }) => (beforeType ? [] : [index])));
  const [before, after] = [await session.scan(plan.before), await session.scan(plan.after)];
  const oldRows = await SideReader.open(session, plan.before, before.files, pieceBytes);
  const newRows = await SideReader.open(session, plan.after, after.files, pieceBytes);
  const measured = [await oldRows.measure(hashed), await newRows.measure(hashed)];
  const events = await EventTables.open(session, columns, pieceBytes);
  const repeated: RepeatedKeys[] = [];
  for await (const [oldPositions = [], newPositions = []] of cutPieces(session, measured, "digest", 2 * pieceBytes)) {
    const [old, now] = [await oldRows.load(oldPositions), await newRows.load(newPositions)];
    const slice = await inTurn(session, () => compareSlice(session, plan, [old.relation, now.relation]));
    await session.drop([...old.tables, ...now.tables, ...slice.steps]);
    const found = await withoutEquivalent(session, plan, slice.events);
    if (found !== slice.events) await session.drop([slice.events]);
    if (plan.countsRepeatedKeys) repeated.push(await repeatedInEvents(session, columns, found));
    await events.take(found);
  }
  const totals = { counts: await countEvents(session, events.index), ...sumOfRepeated(repeated) };
  return { ...totals, parts: partsOf(await events.write(target)), rowsRead: before.rows + after.rows };
}
