/**
 * Derives many small commits that rewrite files in one comparison, since a query costs more than their rows do.
 *
 * Each commit's number becomes the high bits of its rows' positions, and one more key column. So rows of different
 * commits never cancel or pair, and each commit's events come in the order that it would give alone.
 */

import { type FileSetScan, scanOpenFiles } from "../engine/duckdb/scan.ts";
import type { DuckDbSession } from "../engine/duckdb/session.ts";
import { type ComparedColumn, comparedColumns, storedEventsQuery } from "../engine/sql/changes.ts";
import type { ChangePlan } from "../model/change-plan.ts";
import { compareSlice, type Outcome, type Target } from "./compare.ts";

type Side = "before" | "after";

const POSITION_BITS = 40;

/** The open files of one side, for each plan, with positions that start with the plan's number. */
function filesByPlan(plans: ChangePlan[], side: Side, { files }: FileSetScan) {
  let next = 0;
  return plans.map((plan, number) => {
    next += plan[side].files.length;
    const own = files.slice(next - plan[side].files.length, next);
    const shift = number * 2 ** POSITION_BITS - (own[0]?.firstPos ?? 0);
    const rows = own.reduce((sum, file) => sum + file.rows, 0);
    return { rows, files: own.map((file) => ({ ...file, firstPos: file.firstPos + shift })) };
  });
}

/** The numbers of the commits that delete a key twice, or insert one twice. The last key column is the number. */
async function commitsWithRepeats(session: DuckDbSession, columns: ComparedColumn[], events: string) {
  const keys = columns.filter(({ role }) => role === "key").map(({ index }) => `coalesce(a${index}, b${index})`);
  if (keys.length === 0) return [];
  const found = await session.rows(`
    SELECT DISTINCT ${keys.at(-1)} AS number FROM ${events} WHERE rank <> 1
    GROUP BY rank, ${keys.join(", ")} HAVING count(*) > 1`);
  return found.map(({ number }) => Number(number));
}

/**
 * The plans have the same fields and options, and no column that changes its type. The result is undefined for a plan
 * that must be derived alone: one with enough rows for the shortcuts, or one whose keys repeat and must be counted.
 */
export async function deriveSmallUpdates(
  session: DuckDbSession,
  plans: ChangePlan[],
  first: ChangePlan,
  { store, prefix }: Target,
): Promise<(Outcome | undefined)[]> {
  const { tuning } = session.context;
  const open = (side: Side) =>
    session.scanShortRows({ ...first[side], files: plans.flatMap((plan) => plan[side].files) });
  const [old, now] = [await open("before"), await open("after")];
  const files = { before: filesByPlan(plans, "before", old), after: filesByPlan(plans, "after", now) };
  const rowsOf = (number: number) => [files.before[number]?.rows ?? 0, files.after[number]?.rows ?? 0] as const;
  const isSmall = (number: number) => Math.min(...rowsOf(number)) < tuning.minRows;

  const stored = comparedColumns(first);
  const role = first.options.keys.length > 0 ? "key" : "value";
  const numbering: ComparedColumn = { name: "", type: { kind: "long" }, index: stored.length, role };
  const columns = [...stored, numbering];
  const scan = async (side: Side): Promise<string> => {
    const small = files[side].flatMap((own, number) => (isSmall(number) ? own.files : []));
    const { relation } = await scanOpenFiles(session, first[side], small);
    return `(SELECT *, pos >> ${POSITION_BITS} AS c${numbering.index} FROM ${relation})`;
  };
  const { events } = await compareSlice(session, first, [await scan("before"), await scan("after")], columns);
  const repeating = first.countsRepeatedKeys ? await commitsWithRepeats(session, columns, events) : [];

  const number = `coalesce(a${numbering.index}, b${numbering.index})`;
  const kept = `(SELECT *, ${number} AS number FROM ${events} WHERE number NOT IN (${[-1, ...repeating].join(", ")}))`;
  const found = await session.rows(`SELECT number, rank, count(*) AS events FROM ${kept} GROUP BY number, rank`);
  const counts = new Map(found.map(({ number, rank, events }) => [`${number} ${rank}`, Number(events)]));
  const query = storedEventsQuery(stored, kept, ["number"]);
  const [file] =
    found.length === 0 ? [] : await session.writeParquet(query, store, prefix, old.rowBytes + now.rowBytes);
  tuning.onTaken?.("batch");

  let nextRow = 0;
  return plans.map((_, number) => {
    if (!isSmall(number) || repeating.includes(number)) return undefined;
    const [deletes = 0, updates = 0, inserts = 0] = [0, 1, 2].map((rank) => counts.get(`${number} ${rank}`));
    const rows = deletes + updates + inserts;
    nextRow += rows;
    return {
      counts: { insert: inserts, update: updates, delete: deletes },
      parts: file && rows > 0 ? [{ ...file, firstRow: nextRow - rows, rows }] : [],
      rowsRead: rowsOf(number)[0] + rowsOf(number)[1],
    };
  });
}
