/**
 * Reads each run's two pieces side by side, and drops the pairs of rows that are equal. Every row is in one pair at
 * most, so this is exact however badly the runs were guessed: a row beside the wrong partner just stays in.
 */
import type { Field } from "../../../delta/types.ts";
import { mapLimited } from "../../parallel.ts";
import type { ComparedColumn } from "../../sql/changes.ts";
import { duckDb } from "../dialect.ts";
import { projectionOf } from "../projection.ts";
import { isFromLog, type PlacedFile, partitionValue, rowFilter, scanOpenFiles } from "../scan.ts";
import type { DuckDbSession } from "../session.ts";
import { type Comparison, type Remainder, sidesOf } from "./comparison.ts";
import { cutAtRowGroups, cutRun, lengthOf, type Run, type Side } from "./runs.ts";
import { columnsWithSameBytes } from "./same-bytes.ts";

export interface Task extends Run {
  /** The columns known to be equal throughout, which are read from the new file alone. */
  same: Set<ComparedColumn>;
}

/** Fewer rows than this aren't worth a thread. */
const MIN_SHARE_ROWS = 100_000;

async function taskOf({ session, plan, columns }: Comparison, run: Run): Promise<Task> {
  const old = await projectionOf(session, plan.before, run.before.file);
  const now = await projectionOf(session, plan.after, run.after.file);
  const places = new Map<ComparedColumn, number>();
  for (const column of columns) {
    const [was, is] = [plan.before.fields[column.index], plan.after.fields[column.index]];
    if (!was || !is || isFromLog(run.before.file, was) || isFromLog(run.after.file, is)) continue;
    if (old.valueOf(was) === now.valueOf(is) && old.columnOf(was) === now.columnOf(is)) {
      places.set(column, now.columnOf(is));
    }
  }
  const equal = await columnsWithSameBytes(run, [...places.values()]);
  return { ...run, same: new Set(columns.filter((column) => equal.has(places.get(column) ?? -1))) };
}

export function tasksOf(comparison: Comparison, runs: Run[]): Promise<Task[]> {
  const parts = runs.flatMap((run) => cutAtRowGroups(run, comparison.tuning.taskRows));
  return mapLimited(parts, comparison.session.context.threads, (part) => taskOf(comparison, part));
}

/** Halves the longest task until every thread has one, and gives the longest first. */
function shareOut(tasks: Task[], threads: number): Task[] {
  const [longest, ...others] = tasks.toSorted((a, b) => lengthOf(b.after) - lengthOf(a.after));
  if (!longest) return [];
  const rows = lengthOf(longest.after);
  const isEnough = tasks.length >= threads || rows < 2 * MIN_SHARE_ROWS;
  const halves = isEnough ? [] : cutRun(longest, [Math.floor(rows / 2)]).map((half) => ({ ...longest, ...half }));
  return halves.length === 2 ? shareOut([...halves, ...others], threads) : [longest, ...others];
}

/** Values are converted after the join, since DuckDB streams a positional join only of two bare scans. */
async function readerOf(session: DuckDbSession, { plan }: Comparison, task: Task, side: Side) {
  const { file, start, end } = task[side];
  const projection = await projectionOf(session, plan[side], file);
  const conditions = [`file_row_number BETWEEN ${start} AND ${end - 1}`, await rowFilter(session, [file])];
  return {
    source: `(
      SELECT file_row_number AS place, * FROM ${projection.source([file])} WHERE ${conditions.join(" AND ")}
    ) ${side}_rows`,
    pos: `${file.firstPos} + ${side}_rows.place`,
    value(index: number): string {
      const field = plan[side].fields[index] as Field;
      return isFromLog(file, field) ? partitionValue([file], field) : projection.valueOf(field, `${side}_rows`);
    },
  };
}

async function unequalPairs(session: DuckDbSession, comparison: Comparison, task: Task): Promise<string> {
  const old = await readerOf(session, comparison, task, "before");
  const now = await readerOf(session, comparison, task, "after");
  const values = comparison.columns.flatMap((column) => [
    (task.same.has(column) ? now : old).value(column.index),
    now.value(column.index),
  ]);
  const differences = comparison.compared
    .filter((column) => !task.same.has(column))
    .map(({ index }) => `(${old.value(index)}) IS DISTINCT FROM (${now.value(index)})`);
  return `
    SELECT ${[old.pos, now.pos, ...values].join(", ")}
    FROM ${old.source} POSITIONAL JOIN ${now.source}
    WHERE ${[`${old.pos} IS NULL`, `${now.pos} IS NULL`, ...differences].join(" OR ")}`;
}

/** Adds the rows that are in no task: whole files, and the rows ahead of a file's first piece. */
async function withUnpaired(comparison: Comparison, tasks: Task[], side: Side, paired: string): Promise<string> {
  const { session, plan } = comparison;
  const starts = new Map<PlacedFile, number>();
  for (const { file, start } of tasks.map((task) => task[side])) {
    starts.set(file, Math.min(start, starts.get(file) ?? start));
  }
  const selects = [paired];
  const whole = comparison[side].files.filter((file) => !starts.has(file));
  if (whole.length > 0) selects.push((await scanOpenFiles(session, plan[side], whole)).relation);
  for (const [file, start] of starts) {
    if (start === 0) continue;
    const { relation } = await scanOpenFiles(session, plan[side], [file]);
    selects.push(`(SELECT * FROM ${relation} WHERE pos < ${file.firstPos + start})`);
  }
  return `(${selects.join(" UNION ALL ")})`;
}

export async function cancelByPosition(comparison: Comparison, tasks: Task[]): Promise<Remainder> {
  const { session, columns, compared, tuning } = comparison;
  const { threads } = session.context;
  const types = columns.flatMap(({ index, type }) => ["b", "a"].map((to) => `${to}${index} ${duckDb.typeName(type)}`));
  const pairs = await session.sharedTable(["bpos BIGINT", "apos BIGINT", ...types]);
  const unsettled = tasks.filter(({ same }) => !compared.every((column) => same.has(column)));
  await mapLimited(shareOut(unsettled, threads), threads, (task) =>
    session.beside(async (own) => own.execute(`INSERT INTO ${pairs} ${await unequalPairs(own, comparison, task)}`)),
  );
  tuning.onTaken?.("position");
  if (tasks.some(({ same }) => same.size > 0)) tuning.onTaken?.("bytes");
  const [before, after] = sidesOf(comparison, pairs);
  return [
    await withUnpaired(comparison, tasks, "before", before),
    await withUnpaired(comparison, tasks, "after", after),
  ];
}
