/**
 * Sorts output of any size. DuckDB can spill a sort, but to merge it holds a row group of whole rows for each thread.
 * Output too wide or too large for that is cut into ranges of the sort key, again and again, until each can be sorted.
 */
import { type DuckDbSession, duckDbOf } from "../engine/duckdb/session.ts";
import type { Session } from "../engine/engine.ts";
import { unionOf } from "../engine/sql/changes.ts";
import { countOf } from "./sql/matching.ts";

const SAMPLE_ROWS = 200;
const ROW_GROUP_ROWS = 122_880;
/** Each range reads all the rows that it is cut from, so a few ranges at each step cost least. */
const RANGES_PER_STEP = 4;

export interface SortedRows {
  /** What follows SELECT. */
  select: string;
  /** A relation, a condition on its rows, and how many meet it. */
  from: string;
  where: string;
  count: number;
  /** Columns of `from` that tell its rows apart. Each is ascending, with nulls first. */
  orderBy: string[];
}

/** The plain query, which is also the best one for the first few rows. */
export function inOneSort({ select, from, where, orderBy }: SortedRows): string {
  return `SELECT ${select} FROM ${from} unsorted WHERE ${where} ORDER BY ${orderBy.map((column) => `${column} NULLS FIRST`)}`;
}

async function mostRowsInOneSort(session: DuckDbSession, { from, where, count }: SortedRows): Promise<number> {
  const { memoryLimitBytes, threads, tuning } = session.context;
  if (tuning.minSlices) return Math.ceil(count / tuning.minSlices);
  if (count <= SAMPLE_ROWS) return count;
  const [sample] = await session.rows(`
    SELECT avg(strlen(CAST(s AS VARCHAR))) AS bytes FROM (SELECT * FROM ${from} unsorted WHERE ${where} LIMIT ${SAMPLE_ROWS}) s`);
  const rowsInMemory = memoryLimitBytes / Number(sample?.bytes);
  const canSpill = 3 * threads * ROW_GROUP_ROWS <= rowsInMemory;
  return Math.max(SAMPLE_ROWS, canSpill ? 10 * rowsInMemory : rowsInMemory / 5);
}

/** Conditions that split the rows into consecutive ranges of about one size. */
async function rangesOf(session: Session, { from, where, orderBy }: SortedRows): Promise<string[]> {
  const sortKey = `create_sort_key(${orderBy.map((column) => `${column}, 'ASC NULLS FIRST'`)})`;
  const bounds = await session.materialize(`
    SELECT part, max(sort_key) AS last
    FROM (
      SELECT sort_key, ntile(${RANGES_PER_STEP}) OVER (ORDER BY sort_key) AS part
      FROM (SELECT * FROM (SELECT ${sortKey} AS sort_key FROM ${from} unsorted WHERE ${where}) USING SAMPLE ${SAMPLE_ROWS} ROWS)
    )
    WHERE part < ${RANGES_PER_STEP}
    GROUP BY part`);
  const lastOf = (part: number) => `(SELECT last FROM ${bounds} WHERE part = ${part})`;
  // The first range that has no upper bound takes the rest, and any after it stay empty.
  return Array.from({ length: RANGES_PER_STEP }, (_, at) => {
    const isAfter = at === 0 ? "TRUE" : `${sortKey} > ${lastOf(at)}`;
    return `(${where}) AND ${isAfter} AND coalesce(${sortKey} <= ${lastOf(at + 1)}, TRUE)`;
  });
}

/** Relations that are each in order, and follow one another. */
async function sortedParts(session: DuckDbSession, rows: SortedRows, mostRows: number): Promise<string[]> {
  const parts: string[] = [];
  for (const where of await rangesOf(session, rows)) {
    const from = await session.materialize(`SELECT * FROM ${rows.from} unsorted WHERE ${where}`);
    const range = { ...rows, from, where: "TRUE", count: await countOf(session, from) };
    if (range.count > mostRows && range.count < rows.count)
      parts.push(...(await sortedParts(session, range, mostRows)));
    else parts.push(await session.materialize(inOneSort(range)));
    await session.execute(`DROP TABLE ${from}`);
  }
  return parts;
}

/** A query that gives the rows in order. */
export async function sortedQuery(session: Session, rows: SortedRows): Promise<string> {
  if (session.engine !== "duckdb") return inOneSort(rows);
  const mostRows = await mostRowsInOneSort(duckDbOf(session), rows);
  if (rows.count <= mostRows) return inOneSort(rows);
  // DuckDB keeps the order of the parts of a UNION ALL, and of the rows in each.
  return `SELECT * FROM ${unionOf(await sortedParts(duckDbOf(session), rows, mostRows))}`;
}
