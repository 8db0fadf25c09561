/**
 * Nets consecutive change sets from their own files. Each event takes its `before` out of the table and puts its `after`
 * in, so the net change is the comparison of all the befores with all the afters. It reads no file of the table.
 */
import { isDeepStrictEqual } from "node:util";
import { pathLiteral } from "../engine/duckdb/dialect.ts";
import { duckDbOf } from "../engine/duckdb/session.ts";
import type { Engine, Session } from "../engine/engine.ts";
import { mapLimited } from "../foundation/map-limited.ts";
import type { ChangePlan } from "../model/change-plan.ts";
import { type Counts, type EventSource, type Op, type StoredRows, totalOf } from "../model/change-set.ts";
import type { FileSet } from "../model/file-set.ts";
import type { CaptureOptions } from "../model/table-options.ts";
import type { ChangeSet } from "../state/change-sets.ts";
import { compareSlice, storeEvents, type Target } from "./compare.ts";
import { PartFiles, runsOf } from "./read/part-files.ts";

const FILES_AT_ONCE = 8;

/** Under a comparator, the `after` of one event need not be the `before` of the next, so the two might not cancel. */
export function canNet(changeSets: ChangeSet[], { comparators = {} }: CaptureOptions): boolean {
  const columns = changeSets[0]?.columns;
  const isAlike = (one: ChangeSet) => !one.schemaChange && isDeepStrictEqual(one.columns, columns);
  return Object.keys(comparators).length === 0 && changeSets.every(isAlike);
}

/** Change sets in which no event can undo another are their own net change. Undefined for any others. */
export function joined(changeSets: StoredRows[]): Pick<StoredRows, "counts" | "parts"> | undefined {
  const sum = (op: Op) => changeSets.reduce((total, { counts }) => total + counts[op], 0);
  const counts: Counts = { insert: sum("insert"), update: sum("update"), delete: sum("delete") };
  const filled = changeSets.filter((one) => totalOf(one.counts) > 0);
  const isOneWay = [counts.insert, counts.delete].includes(totalOf(counts));
  return isOneWay || filled.length === 1 ? { counts, parts: filled.flatMap(({ parts }) => parts) } : undefined;
}

/** One image of the events that have it, as a scan's relation. */
async function sideOf(session: Session, files: PartFiles, changeSets: EventSource[], image: "a" | "b", ops: Op[]) {
  const runs = changeSets.flatMap((changeSet) => runsOf(changeSet, 0, ops).map((run) => ({ changeSet, ...run })));
  const byPath = [...new Map(runs.map((run) => [run.part.path, run])).values()];
  const opened = await mapLimited(byPath, FILES_AT_ONCE, (run) =>
    files.open(duckDbOf(session), run.changeSet, run.part),
  );
  const indexes = new Map(byPath.map(({ part }, index) => [part.path, index]));
  const ranges = runs.map(
    ({ part, start, end, shift }) => `(${indexes.get(part.path)}, ${start - shift}, ${end - shift})`,
  );
  const values = changeSets[0]?.columns.map((_, index) => `${image}${index} AS c${index}`) ?? [];
  const relation = `(
    SELECT (CAST(file_index AS BIGINT) << 40) + file_row_number AS pos, ${values.join(", ")}
    FROM read_parquet([${opened.map(({ path }) => pathLiteral(path)).join(", ")}], hive_partitioning = false, union_by_name = true)
    JOIN (VALUES ${ranges.join(", ")}) ranges(file, first, past)
      ON file_index = file AND file_row_number >= first AND file_row_number < past)`;
  return { relation, rowBytes: Math.max(...opened.map(({ rowBytes }) => rowBytes)) };
}

/** The change sets pass `canNet`, and `joined` has no answer for them. So they have both befores and afters. */
export function netOfStored(
  engine: Engine,
  changeSets: EventSource[],
  options: CaptureOptions,
  target: Target,
  signal?: AbortSignal,
): Promise<StoredRows> {
  const { columns, keys } = changeSets[0] as EventSource;
  const side: FileSet = {
    fields: columns.map((column) => ({ ...column, nullable: true })),
    matchBy: "name",
    files: [],
  };
  const plan: ChangePlan = { before: side, after: side, options, schemaChange: null };
  const files = new PartFiles(target.store);
  const net = async (session: Session): Promise<StoredRows> => {
    const before = await sideOf(session, files, changeSets, "b", ["delete", "update"]);
    const after = await sideOf(session, files, changeSets, "a", ["update", "insert"]);
    const { events } = await compareSlice(session, plan, [before.relation, after.relation]);
    const stored = await storeEvents(session, plan, events, target, before.rowBytes + after.rowBytes);
    return { columns, keys, repeatedKeys: 0, ...stored };
  };
  const bytes = changeSets.flatMap(({ parts }) => parts).reduce((sum, { sizeBytes }) => sum + sizeBytes, 0);
  return engine.run(net, signal, bytes);
}
