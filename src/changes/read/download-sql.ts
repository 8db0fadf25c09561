/** SQL for a change set as a file, in the columns of Delta's change feed. */

import { duckDb } from "../../engine/duckdb/dialect.ts";
import { csvHeader, csvLine, nativeValue } from "../../engine/duckdb/export.ts";
import { jsonValue } from "../../engine/duckdb/json.ts";
import { type EventSource, formatTimestamp, type Op } from "../../model/change-set.ts";
import type { DataType } from "../../model/data-types.ts";
import { type Cell, feedRows, imagesOf, nameInFeed } from "./row-images.ts";

const TEXT: DataType = { kind: "string" };

function commitCells({ version, timestampMs }: EventSource, changeType: string): Cell[] {
  return [
    { name: "_change_type", sql: duckDb.text(changeType), type: TEXT },
    { name: "_commit_version", sql: `CAST(${version} AS BIGINT)`, type: { kind: "long" } },
    { name: "_commit_timestamp", sql: `TIMESTAMP '${formatTimestamp(timestampMs)}'`, type: { kind: "timestamp" } },
  ];
}

function columnNames(source: EventSource): string[] {
  const own = source.columns.map(({ name }) => nameInFeed(name, source.columns));
  return [...own, ...commitCells(source, "").map(({ name }) => name)];
}

export function csvHeaderOf(source: EventSource): string {
  return csvHeader(columnNames(source));
}

export function csvRecords(source: EventSource, op: Op): string {
  const rows = feedRows(imagesOf(source.columns, op));
  const lines = rows.map(({ changeType, cells }) => csvLine([...cells, ...commitCells(source, changeType)]));
  return `concat(${lines.join(", chr(10), ")})`;
}

/** A Parquet column has one type, so one whose type changed in the commit is given as JSON text. */
export function parquetColumns(source: EventSource, op: Op): string {
  const rows = feedRows(imagesOf(source.columns, op)).map(({ changeType, cells }) =>
    [...cells, ...commitCells(source, changeType)].map(({ sql, type }, index) =>
      source.columns[index]?.beforeType ? `nullif(${jsonValue(sql, type)}, 'null')` : nativeValue(sql, type),
    ),
  );
  const columns = columnNames(source).map((name, index) => {
    const values = rows.map((row) => row[index] ?? "NULL");
    return `${values.length > 1 ? `unnest(${duckDb.list(values)})` : values[0]} AS ${duckDb.identifier(name)}`;
  });
  return columns.join(", ");
}

/** No rows, but the right columns. */
export function emptyParquetQuery(source: EventSource): string {
  const nulls = source.columns.map(({ type }, index) => `CAST(NULL AS ${duckDb.typeName(type)}) AS a${index}`);
  return `SELECT ${parquetColumns(source, "insert")} FROM (SELECT ${["1", ...nulls].join(", ")}) WHERE false`;
}
