/**
 * Compares the rows that were read back from a copy with the version that it holds. The table's side comes from its own
 * files, not from stored change sets.
 */
import { filterSql } from "../changes/read/filter-sql.ts";
import type { Cell } from "../changes/read/row-images.ts";
import { DEFAULT_MAX_EXAMPLES } from "../compare/compare-options.ts";
import { countsBy, driftOf, type KeyExample } from "../compare/reconcile/result.ts";
import { readCsvSql } from "../datasets/csv/load.ts";
import { duckDb } from "../engine/duckdb/dialect.ts";
import { jsonObject } from "../engine/duckdb/json.ts";
import type { DuckDbSession } from "../engine/duckdb/session.ts";
import { DeltaCdcError } from "../foundation/errors.ts";
import { parseExactJson } from "../foundation/exact-json.ts";
import { fieldNamed } from "../model/common-type.ts";
import type { Condition } from "../model/event-query.ts";
import { carryExclusion } from "../model/exclusion.ts";
import type { CopyPosition, Verified, VerifyWork } from "./copy.ts";

/** Gives the SQL for a column of the table, by its name. */
export type SqlOf = (name: string) => string;

/** How one value of a copy's row is compared. Every function gives DuckDB's SQL. */
export interface VerifiedColumn {
  name: string;
  /** The value that the copy should have. */
  expected(sqlOf: SqlOf): string;
  /** The value that it has, from its text in the file. */
  parse(text: string): string;
  /** Where equal values can be spelled in several ways: the form in which they are the same. */
  normal?(value: string): string;
  /** Rows are paired by the columns that have this. */
  pairs: boolean;
  /** The value as JSON, for the columns by which a row is named in the result. */
  keyJson?(value: string): string;
}

export interface ReadBack {
  version: number;
  /** A CSV file with a cell for each of `columns`, and one more that keeps a row of one null from being an empty line. */
  path: string;
  columns: VerifiedColumn[];
  /** The table's columns that the copy holds. */
  names: string[];
  where: Condition[];
  /** Rows with a null in one of these columns were left out. */
  skipsNullIn?: string[];
}

export function notLoaded(message: string): DeltaCdcError {
  return new DeltaCdcError({
    code: "MIRROR_NOT_LOADED",
    message,
    remedy: "Verify it once the subscription has caught up.",
  });
}

/** Throws MIRROR_NOT_LOADED. `place` names the copy. */
export function checkSameTable({ table }: VerifyWork, position: CopyPosition, place: string): void {
  const { tableId } = table.source.mark;
  if ((position.tableId ?? tableId) === tableId) return;
  throw notLoaded(`${place} holds a version from before the Delta table was replaced.`);
}

/** The rows that the copy should hold, as `v0`, `v1`, … */
async function expectedRows({ session, table, source }: VerifyWork, held: ReadBack): Promise<string> {
  const { version, columns, names, where, skipsNullIn = [] } = held;
  const { mark, fields } = await source.resolve(version);
  await source.poll(table.source.mark);
  const needed = [...names, ...where.map(({ column }) => column)];
  const exclude = carryExclusion(table.options.exclude ?? [], table.source.fields, fields);
  const { after } = await source.between(null, mark, { ...table.options, keys: [], columns: needed, exclude });
  const scan = await session.scan(after);
  const cells = after.fields.map(({ name, type }, index): Cell => ({ name, type, sql: `c${index}` }));
  const sqlOf = (name: string) => fieldNamed(cells, name)?.sql ?? "NULL";
  const values = columns.map(({ expected }, index) => `${expected(sqlOf)} AS v${index}`);
  const tests = [
    filterSql({ where }, { before: undefined, after: cells }) ?? "true",
    ...skipsNullIn.map((name) => `${sqlOf(name)} IS NOT NULL`),
  ];
  return `(SELECT ${values.join(", ")}, true AS present FROM ${scan.relation} scanned WHERE ${tests.join(" AND ")})`;
}

/** One row for each key of either side: its `status`, and for one that is not matched its `key` and `changed` as JSON. */
function classified(session: DuckDbSession, held: ReadBack, expected: string): string {
  const columns = held.columns.map((column, index) => ({ ...column, index }));
  const parsed = columns.map(
    ({ parse, index }) => `${parse(`c${index}`)} AS v${index}, c${index} IS NULL AS n${index}`,
  );
  const file = readCsvSql(session, held.path, columns.length + 1);
  const actual = `(SELECT ${parsed.join(", ")}, true AS present FROM ${file})`;
  // Rows with one key are numbered, so that each is paired once.
  const slots = columns.flatMap(({ pairs, index }) => (pairs ? `v${index}` : []));
  const numbered = (side: string) =>
    `(SELECT *, row_number() OVER (PARTITION BY ${slots.join(", ")}) AS twin FROM ${side})`;
  const differs = ({ index, normal }: (typeof columns)[number]) => {
    const [left, right] = [`l.v${index}`, `r.v${index}`];
    const isOther = `${left} IS DISTINCT FROM ${right}`;
    const test = normal
      ? `CASE WHEN ${isOther} THEN ${normal(left)} IS DISTINCT FROM ${normal(right)} ELSE false END`
      : isOther;
    // A value that can't be parsed is null too, so the text tells whether it really was.
    return `(${test} OR (${left} IS NULL) <> r.n${index})`;
  };
  const changed = columns.map((column) => `CASE WHEN ${differs(column)} THEN ${duckDb.text(column.name)} END`);
  const key = jsonObject(
    columns.flatMap(({ name, keyJson, index }): [string, string][] =>
      keyJson ? [[name, keyJson(`coalesce(l.v${index}, r.v${index})`)]] : [],
    ),
  );
  return `
    SELECT CASE
        WHEN r.present IS NULL THEN 'missing'
        WHEN l.present IS NULL THEN 'extra'
        WHEN ${columns.map(differs).join(" OR ")} THEN 'different'
        ELSE 'matched'
      END AS status,
      CASE WHEN status <> 'matched' THEN ${key} END AS key,
      CASE WHEN status = 'different' THEN to_json(${duckDb.filterList(duckDb.list(changed), (name) => `${name} IS NOT NULL`)}) END AS changed
    FROM ${numbered(expected)} l FULL JOIN ${numbered(actual)} r
      ON ${[...slots, "twin"].map((slot) => `l.${slot} IS NOT DISTINCT FROM r.${slot}`).join(" AND ")}`;
}

export async function compareWithTable(work: VerifyWork, held: ReadBack): Promise<Verified> {
  const { session, onProgress } = work;
  const { version } = held;
  onProgress(`Comparing it with version ${version}`);
  const expected = await expectedRows(work, held);
  const groups = await session.rows(`
    SELECT status, count(*) AS n,
      '[' || array_to_string(min('{"key":' || key || ',"changed":' || coalesce(CAST(changed AS VARCHAR), 'null') || '}', ${DEFAULT_MAX_EXAMPLES}), ',') || ']' AS examples
    FROM (${classified(session, held, expected)}) GROUP BY status ORDER BY status`);
  const counts = countsBy((status) => Number(groups.find((group) => group.status === status)?.n ?? 0));
  const examples = groups.flatMap(({ status, examples: json }) =>
    (parseExactJson(String(json ?? "[]")) as object[]).map(
      (example) => ({ status, ...example, sourceUpdatedAt: null, sinkUpdatedAt: null }) as KeyExample,
    ),
  );
  return {
    status: driftOf(counts) > 0 ? "drifted" : "matched",
    engine: session.engine,
    sourceVersion: version,
    sinkVersion: version,
    from: null,
    to: null,
    cutOff: null,
    counts,
    examples,
    repairFile: null,
  };
}
