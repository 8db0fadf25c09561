/** Turns a row diff's rows into bytes, inside the engine. */
import { createReadStream } from "node:fs";
import { csvHeader, csvLine, nativeValue } from "../../engine/duckdb/export.ts";
import { jsonObject, jsonValue } from "../../engine/duckdb/json.ts";
import { copyToParquet } from "../../engine/duckdb/parquet-output.ts";
import { duckDbOf } from "../../engine/duckdb/session.ts";
import type { Session } from "../../engine/engine.ts";
import type { NamedType } from "../../model/field-paths.ts";
import { inOneSort, type SortedRows, sortedQuery } from "../sorted-output.ts";
import { ROW_KINDS, type RowKind } from "./layout.ts";
import type { RowDiff } from "./run.ts";

export const ROW_DIFF_FORMATS = ["ndjson", "csv", "parquet"] as const;

export type RowDiffFormat = (typeof ROW_DIFF_FORMATS)[number];

export type OutputCell = NamedType & { sql: string };

/** How a comparison writes values. A side can be PostgreSQL, whose times can be infinite. */
export const valueForm = ({ longsAsStrings = false } = {}) => ({ longsAsStrings, namesInfinity: true });

/** `rows` has `o0`, `o1`, … for the columns, and may be a query. Each chunk of NDJSON or CSV ends at the end of a row. */
export async function* rowDiffBytes(
  session: Session,
  diff: { columns: Omit<OutputCell, "sql">[]; rows: SortedRows | string; longsAsStrings: boolean; isExact?: boolean },
  format: RowDiffFormat,
): AsyncIterable<Buffer> {
  const local = duckDbOf(session);
  const rows = await session.collect(typeof diff.rows === "string" ? diff.rows : await sortedQuery(session, diff.rows));
  const cells = diff.columns.map((column, index) => ({ ...column, sql: `r.o${index}` }));
  if (format === "ndjson") {
    const line = jsonObject(cells.map(({ name, sql, type }) => [name, jsonValue(sql, type, valueForm(diff))]));
    yield* local.lines(`SELECT ${line} FROM ${rows} r`);
  } else if (format === "csv") {
    // The rows are made first: should that fail, a header alone would read as "no differences".
    const lines = await local.spool(
      `SELECT ${csvLine(cells, { ...valueForm(), isExact: diff.isExact })} FROM ${rows} r`,
    );
    const header = Buffer.from(
      `${csvHeader(
        cells.map(({ name }) => name),
        diff,
      )}\n`,
    );
    let isFirst = true;
    for await (const block of lines.blocks()) {
      yield isFirst ? Buffer.concat([header, block]) : block;
      isFirst = false;
    }
    if (isFirst) yield header;
  } else {
    const path = local.scratchPath(".parquet");
    const columns = cells.map(
      ({ name, sql, type }) => `${nativeValue(sql, type)} AS ${local.dialect.identifier(name)}`,
    );
    await copyToParquet(local, `SELECT ${columns.join(", ")} FROM ${rows} r`, path);
    yield* createReadStream(path);
  }
}

export interface PreviewRow {
  kind: RowKind;
  changed: string[];
  /** As JSON text. */
  cells: string[];
}

/** The first rows, for people to read. */
export async function previewRows(session: Session, diff: RowDiff, limit: number): Promise<PreviewRow[]> {
  const first = await session.collect(`${inOneSort(diff.rows)} LIMIT ${limit}`);
  const cells = diff.columns.map(({ type }, index) => `${jsonValue(`r.o${index}`, type, valueForm())} AS o${index}`);
  const changed = jsonValue("r.changed", { kind: "array", element: { kind: "string" } });
  const rows = await session.local.rows(`SELECT kind, ${changed} AS changed, ${cells.join(", ")} FROM ${first} r`);
  return rows.map((row) => ({
    kind: ROW_KINDS[Number(row.kind)] as RowKind,
    changed: JSON.parse(String(row.changed)) ?? [],
    cells: diff.columns.map((_, index) => String(row[`o${index}`])),
  }));
}
