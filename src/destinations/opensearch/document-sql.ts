/** DuckDB SQL that writes stored events as the items of bulk requests. Rows are never parsed here. */
import type { LineQuery } from "../../changes/read/event-reader.ts";
import { filterSql } from "../../changes/read/filter-sql.ts";
import { INNER_BREAK } from "../../changes/read/json-line-sql.ts";
import { imagesOf } from "../../changes/read/row-images.ts";
import { rowJson } from "../../changes/read/row-json-sql.ts";
import { duckDb } from "../../engine/duckdb/dialect.ts";
import { jsonValue } from "../../engine/duckdb/json.ts";
import type { Op } from "../../model/change-set.ts";
import type { DataType } from "../../model/data-types.ts";
import type { EventFilter } from "../../model/event-query.ts";
import type { ChangeSet } from "../../state/change-sets.ts";
import { crossingSql, narrowedFilter } from "../copy-rows.ts";
import type { IndexColumn, Layout } from "./layout.ts";

const MAX_ID_BYTES = 512;
const INTEGERS = ["byte", "short", "integer", "long"];
const NESTED = ["struct", "array", "map", "variant"];

/** The events of one change set that belong in an index. */
export interface IndexRows {
  changeSet: ChangeSet;
  filter: EventFilter;
  layout: Layout;
}

/**
 * A single key is its own text, as in `42` or `A-17`. Several keys, a nested or null one, and a text that is empty or
 * starts with `[`, are a JSON array. An id that would be too long is `[sha256:…]`, which is no JSON. So no two keys meet.
 */
export function idSql(keys: { sql: string; type: DataType }[]): string {
  const json = keys.map(({ sql, type }) => jsonValue(sql, type, { unsignedZeros: true }));
  const array = `concat('[', ${json.join(", ',', ")}, ']')`;
  const digest = `'[sha256:' || sha256(${array}) || ']'`;
  const general = `CASE WHEN strlen(${array}) <= ${MAX_ID_BYTES} THEN ${array} ELSE ${digest} END`;
  const [{ sql, type }] = keys as [(typeof keys)[number]];
  if (keys.length > 1 || NESTED.includes(type.kind)) return general;
  if (INTEGERS.includes(type.kind)) return `coalesce(CAST(${sql} AS VARCHAR), '[null]')`;
  const text = type.kind === "string" ? sql : `trim(${json[0]}, '"')`;
  const isPlain = `${sql} IS NOT NULL AND strlen(${text}) BETWEEN 1 AND ${MAX_ID_BYTES} AND NOT starts_with(${text}, '[')`;
  return `CASE WHEN ${isPlain} THEN ${text} ELSE ${general} END`;
}

function eventSql({ changeSet, filter, layout }: IndexRows, op: Op) {
  const images = imagesOf(changeSet.columns, op);
  const byName = new Map((images.after ?? images.before)?.map(({ name, sql }) => [name, sql]));
  const cellOf = ({ name, target, type }: IndexColumn) => ({ name: target, type, sql: byName.get(name) ?? "NULL" });
  const { wasIn = "true", isIn = "true" } = op === "update" ? crossingSql(filter, images) : {};
  return {
    id: idSql(layout.keys.map(cellOf)),
    key: rowJson(layout.keys.map(cellOf), jsonValue),
    document: rowJson(layout.columns.map(cellOf), jsonValue),
    passes: filterSql(narrowedFilter(filter, layout.columns, changeSet.columns), images) ?? "true",
    /** Whether the index has the row before the event, and after it. */
    had: op === "insert" ? "false" : wasIn,
    has: op === "delete" ? "false" : isIn,
  };
}

type EventSql = ReturnType<typeof eventSql>;

function linesOf(rows: IndexRows, line: (event: EventSql) => string, test = (_event: EventSql) => "true"): LineQuery {
  return {
    ops: rows.filter.ops,
    line: (op) => line(eventSql(rows, op)),
    test(op) {
      const event = eventSql(rows, op);
      return `${event.passes} AND ${test(event)}`;
    },
  };
}

const idJson = ({ id }: EventSql): string => `CAST(to_json(${id}) AS VARCHAR)`;
const hasId = (id: string | undefined) => (event: EventSql) =>
  id === undefined ? "true" : `${event.id} = ${duckDb.text(id)}`;

/** One line for each event, or for the event of one document. A row that leaves the filter is a delete. */
export function bulkItems(rows: IndexRows, version: number, onlyId?: string): LineQuery {
  const line = (event: EventSql): string => {
    const target = `'{"_id":', ${idJson(event)}, ',"version":${version},"version_type":"external_gte"}}'`;
    const removal = `concat('{"delete":', ${target})`;
    if (event.has === "false") return removal;
    const write = `concat('{"index":', ${target}, chr(${INNER_BREAK}), ${event.document})`;
    return event.has === "true" ? write : `CASE WHEN ${event.has} THEN ${write} ELSE ${removal} END`;
  };
  return linesOf(rows, line, hasId(onlyId));
}

/** Each row's id, as JSON. */
export const idLines = (rows: IndexRows): LineQuery => linesOf(rows, idJson);

/** For each event, the first letter of what it does to the index: insert, update or delete. */
export const effectLines = (rows: IndexRows): LineQuery =>
  linesOf(rows, ({ had, has }) => `CASE WHEN NOT ${has} THEN 'd' WHEN ${had} THEN 'u' ELSE 'i' END`);

/** The keys of the rows that leave the index, as JSON. */
export const removedKeys = (rows: IndexRows): LineQuery => ({
  ...linesOf(
    rows,
    ({ key }) => key,
    ({ has }) => `NOT ${has}`,
  ),
  ops: ["delete", "update"],
});

/** The key of the row that has this id, as JSON. */
export const keyWithId = (rows: IndexRows, id: string): LineQuery => linesOf(rows, ({ key }) => key, hasId(id));
