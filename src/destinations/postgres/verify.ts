/**
 * Compares a mirror with the Delta version that it holds. The position and the rows are read in one snapshot, so the
 * mirror can go on following meanwhile. The Delta side comes from the table's own files, not from stored change sets.
 */
import type { Client } from "pg";
import { filterSql } from "../../changes/read/filter-sql.ts";
import { DEFAULT_MAX_EXAMPLES } from "../../compare/compare-options.ts";
import { countsBy, driftOf, type KeyExample } from "../../compare/reconcile/result.ts";
import { readCsvSql } from "../../datasets/csv/load.ts";
import { normalJson } from "../../datasets/json/normal-json.ts";
import { writeScratch } from "../../datasets/text/text-file.ts";
import { duckDb } from "../../engine/duckdb/dialect.ts";
import { jsonObject, jsonValue } from "../../engine/duckdb/json.ts";
import type { DuckDbSession } from "../../engine/duckdb/session.ts";
import { DeltaCdcError } from "../../foundation/errors.ts";
import { parseExactJson } from "../../foundation/exact-json.ts";
import { fieldNamed } from "../../model/common-type.ts";
import { carryExclusion } from "../../model/exclusion.ts";
import type { Verified, VerifyWork } from "../copy.ts";
import type { MirrorAddress } from "./address.ts";
import { columnOf } from "./catalog.ts";
import { findMirror } from "./find.ts";
import { isLive } from "./layout.ts";
import type { MirrorChoices } from "./options.ts";
import type { MirrorRecord } from "./position.ts";
import { comparedColumn, type HeldColumn, OUTPUT_SETTINGS } from "./verify-sql.ts";

interface VerifyContext extends VerifyWork {
  address: MirrorAddress;
  choices: MirrorChoices;
  inSnapshot<Result>(read: (client: Client) => Promise<Result>): Promise<Result>;
}

/** The mirror's record and columns, and the file that has its rows. */
type Held = MirrorRecord & { columns: HeldColumn[]; path: string };

export function notLoaded(message: string): DeltaCdcError {
  return new DeltaCdcError({
    code: "MIRROR_NOT_LOADED",
    message,
    remedy: "Verify it once the subscription has caught up.",
  });
}

async function copyOut(client: Client, { address, session, table }: VerifyContext): Promise<Held> {
  await client.query(OUTPUT_SETTINGS);
  const { record, shape } = await findMirror(client, address);
  if (!record || !shape) throw notLoaded(`${address.relation} is not loaded yet.`);
  const { tableId } = table.source.mark;
  if ((record.position.tableId ?? tableId) !== tableId) {
    throw notLoaded(`${address.relation} holds a version from before the Delta table was replaced.`);
  }
  const { to: copyTo } = await import("pg-copy-streams");
  const { layout } = record;
  const columns = layout.columns.map((column) => ({ ...column, heldType: columnOf(shape, column.target)?.type ?? "" }));
  const values = columns.map((column) => comparedColumn(column, normalJson(session)).selected);
  // The last 0 keeps a row of one null from being an empty line.
  const rows = `SELECT ${values.join(", ")}, 0 FROM ${address.relation} mirror WHERE ${isLive(layout)}`;
  const copy = client.query(copyTo(`COPY (${rows}) TO STDOUT (FORMAT csv, FORCE_QUOTE *)`));
  return { ...record, columns, path: await writeScratch(session, ".csv", copy) };
}

/** The rows that the mirror should hold, as `v0`, `v1`, … */
async function expectedRows({ session, choices, table, source }: VerifyContext, { layout, columns, position }: Held) {
  const { mark, fields } = await source.resolve(position.version);
  await source.poll(table.source.mark);
  const needed = [...layout.columns.map(({ name }) => name), ...layout.where.map(({ column }) => column)];
  const exclude = carryExclusion(table.options.exclude ?? [], table.source.fields, fields);
  const { after } = await source.between(null, mark, { ...table.options, keys: [], columns: needed, exclude });
  const scan = await session.scan(after);
  const cells = after.fields.map(({ name, type }, index) => ({ name, type, sql: `c${index}` }));
  const sqlOf = (name: string) => fieldNamed(cells, name)?.sql ?? "NULL";
  const values = columns.map(
    (column, index) =>
      `${comparedColumn(column, normalJson(session)).expected(sqlOf(column.name), choices)} AS v${index}`,
  );
  const keys = layout.columns.filter(({ target }) => layout.keys.includes(target));
  const tests = [
    filterSql({ where: layout.where }, { before: undefined, after: cells }) ?? "true",
    ...(choices.nullKeys === "skip" ? keys.map(({ name }) => `${sqlOf(name)} IS NOT NULL`) : []),
  ];
  return `(SELECT ${values.join(", ")}, true AS present FROM ${scan.relation} scanned WHERE ${tests.join(" AND ")})`;
}

/** One row for each key of either side: its `status`, and for one that is not matched its `key` and `changed` as JSON. */
function classified(session: DuckDbSession, { layout, columns: held, path }: Held, expected: string): string {
  const columns = held.map((column, index) => ({
    ...column,
    ...comparedColumn(column, normalJson(session)),
    index,
  }));
  const parsed = columns.map(
    ({ parse, index }) => `${parse(`c${index}`)} AS v${index}, c${index} IS NULL AS n${index}`,
  );
  const actual = `(SELECT ${parsed.join(", ")}, true AS present FROM ${readCsvSql(session, path, columns.length + 1)})`;
  // Without keys the whole row is its key. Rows with one key are numbered, so that each is paired once.
  const hasKeys = layout.keys.length > 0;
  const keys = columns.filter(({ target }) => !hasKeys || layout.keys.includes(target));
  const slots = keys.map(({ index }) => `v${index}`);
  const numbered = (side: string) =>
    `(SELECT *, row_number() OVER (PARTITION BY ${slots.join(", ")}) AS twin FROM ${side})`;
  // A value that can't be parsed is null too, so the text tells whether it really was.
  const differs = (index: number) =>
    `(l.v${index} IS DISTINCT FROM r.v${index} OR (l.v${index} IS NULL) <> r.n${index})`;
  const changed = columns.map(({ name, index }) => `CASE WHEN ${differs(index)} THEN ${duckDb.text(name)} END`);
  const key = jsonObject(
    keys.map(({ name, index, parsedType }) => [name, jsonValue(`coalesce(l.v${index}, r.v${index})`, parsedType)]),
  );
  return `
    SELECT CASE
        WHEN r.present IS NULL THEN 'missing'
        WHEN l.present IS NULL THEN 'extra'
        WHEN ${columns.map(({ index }) => differs(index)).join(" OR ")} THEN 'different'
        ELSE 'matched'
      END AS status,
      CASE WHEN status <> 'matched' THEN ${key} END AS key,
      CASE WHEN status = 'different' THEN to_json(${duckDb.filterList(duckDb.list(changed), (name) => `${name} IS NOT NULL`)}) END AS changed
    FROM ${numbered(expected)} l FULL JOIN ${numbered(actual)} r
      ON ${[...slots, "twin"].map((slot) => `l.${slot} IS NOT DISTINCT FROM r.${slot}`).join(" AND ")}`;
}

export async function verifyMirror(context: VerifyContext): Promise<Verified> {
  const { session, onProgress } = context;
  onProgress("Reading the mirror");
  const record = await session.waitForNetwork(() => context.inSnapshot((client) => copyOut(client, context)));
  onProgress(`Comparing it with version ${record.position.version}`);
  const expected = await expectedRows(context, record);
  const groups = await session.rows(`
    SELECT status, count(*) AS n,
      '[' || array_to_string(min('{"key":' || key || ',"changed":' || coalesce(CAST(changed AS VARCHAR), 'null') || '}', ${DEFAULT_MAX_EXAMPLES}), ',') || ']' AS examples
    FROM (${classified(session, record, expected)}) GROUP BY status ORDER BY status`);
  const counts = countsBy((status) => Number(groups.find((group) => group.status === status)?.n ?? 0));
  const examples = groups.flatMap(({ status, examples: json }) =>
    (parseExactJson(String(json ?? "[]")) as object[]).map(
      (example) => ({ status, ...example, sourceUpdatedAt: null, sinkUpdatedAt: null }) as KeyExample,
    ),
  );
  const { version } = record.position;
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
