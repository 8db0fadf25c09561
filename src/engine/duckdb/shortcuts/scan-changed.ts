/**
 * Thins out a plan's two sides before the comparison of `sql/changes.ts`. A shortcut only ever drops an old row
 * together with a new row that it has shown to be equal, so what remains gives the same change set.
 */
import type { ChangePlan } from "../../../diff/change-plan.ts";
import type { Narrowed } from "../../engine.ts";
import { comparedColumns } from "../../sql/changes.ts";
import type { DuckDbSession } from "../session.ts";
import { anchorColumns, findAnchors } from "./anchors.ts";
import { cancelByJoin } from "./by-join.ts";
import { cancelByPosition } from "./by-position.ts";
import type { Comparison } from "./comparison.ts";
import { sortOutPairs } from "./pairs.ts";
import { findRuns } from "./runs.ts";
import { type Task, tasksOf } from "./tasks.ts";

/** Below this share of rows in runs, grouping the others costs more than joining all. */
const MIN_ALIGNED_SHARE = 0.7;

/** Where one file replaces one whose keys are the same bytes, no row has moved. */
async function tasksInPlace(comparison: Comparison): Promise<Task[] | undefined> {
  const [before, after, ...others] = [...comparison.before.files, ...comparison.after.files].map((file) => ({
    file,
    start: 0,
    end: file.physicalRows,
  }));
  if (!before || !after || others.length > 0 || before.end !== after.end) return undefined;
  const tasks = await tasksOf(comparison, [{ before, after }]);
  const anchors = anchorColumns(comparison);
  return tasks.every(({ same }) => anchors.every((column) => same.has(column))) ? tasks : undefined;
}

async function takeShortcut(comparison: Comparison): Promise<string | undefined> {
  const { before, after } = comparison;
  const inPlace = await tasksInPlace(comparison);
  if (inPlace) return cancelByPosition(comparison, inPlace);
  const { runs, alignedRows } = findRuns(await findAnchors(comparison), { before: before.files, after: after.files });
  if (alignedRows < MIN_ALIGNED_SHARE * Math.min(before.rows, after.rows)) return cancelByJoin(comparison);
  return cancelByPosition(comparison, await tasksOf(comparison, runs));
}

export async function scanChanged(session: DuckDbSession, plan: ChangePlan): Promise<Narrowed> {
  const [before, after] = [await session.scan(plan.before), await session.scan(plan.after)];
  const { tuning } = session.context;
  const columns = comparedColumns(plan);
  const compared = columns.filter(({ role }) => role !== "ignored");
  const applies =
    Math.min(before.rows, after.rows) >= tuning.minRows &&
    compared.length > 0 &&
    columns.every(({ beforeType }) => !beforeType);
  const comparison = { session, plan, columns, compared, before, after, tuning };
  const pairs = applies && (await takeShortcut(comparison));
  const rowsRead = before.rows + after.rows;
  return pairs
    ? { rowsRead, ...(await sortOutPairs(comparison, pairs)) }
    : { rowsRead, sides: [before.relation, after.relation] };
}
