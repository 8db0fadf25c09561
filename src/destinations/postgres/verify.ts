/**
 * Compares a mirror with the Delta version that it holds. The position and the rows are read in one snapshot, so the
 * mirror can go on following meanwhile. The Delta side comes from the table's own files, not from stored change sets.
 */
import type { Client } from "pg";
import { filterSql } from "../../changes/read/filter-sql.ts";
import { DEFAULT_MAX_EXAMPLES } from "../../compare/compare-options.ts";
import { type CheckedPair, countsBy, driftOf, type KeyExample } from "../../compare/reconcile/result.ts";
import { readCsvSql } from "../../datasets/csv/load.ts";
import { normalJson } from "../../datasets/json/normal-json.ts";
import { writeScratch } from "../../datasets/text/text-file.ts";
import { duckDb } from "../../engine/duckdb/dialect.ts";
import { jsonObject, jsonValue } from "../../engine/duckdb/json.ts";
import type { DuckDbSession } from "../../engine/duckdb/session.ts";
import { DeltaCdcError } from "../../foundation/errors.ts";
import { parseExactJson } from "../../foundation/exact-json.ts";
import { fieldNamed } from "../../model/common-type.ts";
import type { TableSource } from "../../sources/table-source.ts";
import type { SubscriptionRecord } from "../../state/subscriptions/model.ts";
import type { TableRecord } from "../../state/table-record.ts";
import type { DestinationContext } from "../context.ts";
import { driverUrl, type MirrorAddress, parseMirrorUrl } from "./address.ts";
import { Clients, ONE_SNAPSHOT } from "./clients.ts";
import { postgresType } from "./column-types.ts";
import { databaseFault } from "./faults.ts";
import { mirrorOptionsOf } from "./options.ts";
import { checkPrimaryKey } from "./ownership.ts";
import { findMirror, type MirrorRecord } from "./position.ts";
import { readShape } from "./reshape.ts";
import { comparedColumn, OUTPUT_SETTINGS } from "./verify-sql.ts";

export interface VerifyContext extends Pick<DestinationContext, "connections" | "exposed"> {
  session: DuckDbSession;
  subscription: SubscriptionRecord;
  table: TableRecord;
  source: TableSource;
  signal?: AbortSignal;
  onProgress?(step: string): void;
}

function notLoaded(message: string): DeltaCdcError {
  return new DeltaCdcError({
    code: "MIRROR_NOT_LOADED",
    message,
    remedy: "Verify it once the subscription has caught up.",
  });
}

async function copyOut(client: Client, address: MirrorAddress, { session, subscription, table }: VerifyContext) {
  // Before the snapshot is taken, since a table that ALTER TABLE rewrites looks empty to an older one.
  await client.query(`${OUTPUT_SETTINGS}; LOCK TABLE ${address.relation} IN ACCESS SHARE MODE`).catch((error) => {
    throw ["42P01", "3F000"].includes(error.code) ? notLoaded(`There is no table ${address.relation} yet.`) : error;
  });
  const found = await findMirror(client, address);
  const { record } = found;
  if (found.table !== "made" || record?.subscription !== subscription.id) {
    throw notLoaded(`This subscription has not loaded ${address.relation}.`);
  }
  if (record.position.sequence < table.resetSequence) {
    throw notLoaded(`${address.relation} holds a version from before the Delta table was replaced.`);
  }
  checkPrimaryKey(address, found);
  const { types } = await readShape(client, address);
  const altered = record.layout.columns.find(({ target, type }) => types.get(target) !== postgresType(type));
  if (altered) {
    throw new DeltaCdcError({
      code: "MIRROR_TABLE_ALTERED",
      message: `${address.relation} no longer has the column "${altered.target}" of type ${postgresType(altered.type)}.`,
      remedy: 'Replay the subscription from "snapshot", which restores it.',
    });
  }
  const { to: copyTo } = await import("pg-copy-streams");
  const values = record.layout.columns.map((column) => comparedColumn(column, normalJson(session)).selected);
  // The last 0 keeps a row of one null from being an empty line.
  const query = `COPY (SELECT ${values.join(", ")}, 0 FROM ${address.relation}) TO STDOUT (FORMAT csv, FORCE_QUOTE *)`;
  return { record, path: await writeScratch(session, ".csv", client.query(copyTo(query))) };
}

async function readMirror(context: VerifyContext) {
  const address = parseMirrorUrl(context.subscription.url);
  const url = driverUrl(context, address);
  const clients = new Clients();
  const read = (client: Client) => copyOut(client, address, context);
  return clients
    .transaction(url, ONE_SNAPSHOT, read, context.signal)
    .catch((error: unknown) => Promise.reject(databaseFault(error, address)))
    .finally(() => clients.close());
}

/** The rows that the mirror should hold, as `v0`, `v1`, … */
async function expectedRows(
  { session, subscription, table, source }: VerifyContext,
  { layout, position }: MirrorRecord,
) {
  const { mark } = await source.resolve(position.version);
  await source.poll(table.source.mark);
  const needed = [...layout.columns.map(({ name }) => name), ...layout.where.map(({ column }) => column)];
  const { after } = await source.between(null, mark, { ...table.options, keys: [], columns: needed });
  const scan = await session.scan(after);
  const cells = after.fields.map(({ name, type }, index) => ({ name, type, sql: `c${index}` }));
  const choices = mirrorOptionsOf(subscription.options);
  const sqlOf = (name: string) => fieldNamed(cells, name)?.sql ?? "NULL";
  const values = layout.columns.map(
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
function classified(session: DuckDbSession, { layout }: MirrorRecord, expected: string, path: string): string {
  const columns = layout.columns.map((column, index) => ({
    ...column,
    ...comparedColumn(column, normalJson(session)),
    index,
  }));
  const parsed = columns.map(
    ({ parse, index }) => `${parse(`c${index}`)} AS v${index}, c${index} IS NULL AS n${index}`,
  );
  const actual = `(SELECT ${parsed.join(", ")}, true AS present FROM ${readCsvSql(session, path, columns.length + 1)})`;
  const keys = columns.filter(({ target }) => layout.keys.includes(target));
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
    FROM ${expected} l FULL JOIN ${actual} r ON ${keys.map(({ index }) => `l.v${index} = r.v${index}`).join(" AND ")}`;
}

export async function verifyMirror(context: VerifyContext): Promise<Omit<CheckedPair, "name" | "source" | "sink">> {
  const { session, onProgress } = context;
  onProgress?.("Reading the mirror");
  const { record, path } = await session.waitForNetwork(() => readMirror(context));
  onProgress?.(`Comparing it with version ${record.position.version}`);
  const expected = await expectedRows(context, record);
  const groups = await session.rows(`
    SELECT status, count(*) AS n,
      '[' || array_to_string(min('{"key":' || key || ',"changed":' || coalesce(CAST(changed AS VARCHAR), 'null') || '}', ${DEFAULT_MAX_EXAMPLES}), ',') || ']' AS examples
    FROM (${classified(session, record, expected, path)}) GROUP BY status ORDER BY status`);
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
