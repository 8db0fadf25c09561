/** DuckDB SQL that writes stored events as the CSV that PostgreSQL's COPY reads. */

import type { LineQuery } from "../../changes/read/event-reader.ts";
import { filterSql } from "../../changes/read/filter-sql.ts";
import { type Cell, imagesOf } from "../../changes/read/row-images.ts";
import { duckDb } from "../../engine/duckdb/dialect.ts";
import { jsonObject, jsonValue, plainText } from "../../engine/duckdb/json.ts";
import type { Op } from "../../model/change-set.ts";
import type { DataType } from "../../model/data-types.ts";
import type { EventFilter } from "../../model/event-query.ts";
import type { ChangeSet } from "../../state/change-sets.ts";
import { crossingSql, narrowedFilter } from "../copy-rows.ts";
import { isJson } from "./column-types.ts";
import type { Layout } from "./layout.ts";
import type { MirrorChoices } from "./options.ts";

/** The rows of one change set that belong in a mirror. */
export interface MirrorRows {
  changeSet: ChangeSet;
  filter: EventFilter;
  layout: Layout;
  choices: MirrorChoices;
}

/** What to do with a staged row. `revive` is an insert whose key is on a row that was deleted softly. */
export const ACTIONS = { delete: "d", update: "u", insert: "i", revive: "r" } as const;

/** JSON text with its escaped backslashes hidden, so that every `\u0000` left in it is a NUL. */
const withoutBackslashPairs = (json: string): string => `replace(${json}, '\\\\', chr(1))`;

/** The text of a string or nested value as the mirror holds it. Undefined for other types. */
export function storedText(sql: string, type: DataType, { nulCharacters }: MirrorChoices): string | undefined {
  const replacesNul = nulCharacters === "replace";
  if (type.kind === "string") return replacesNul ? `replace(${sql}, chr(0), chr(65533))` : sql;
  if (!isJson(type)) return undefined;
  const json = `CASE WHEN ${sql} IS NOT NULL THEN ${jsonValue(sql, type)} END`;
  return replacesNul ? `replace(replace(${withoutBackslashPairs(json)}, '\\u0000', '\\ufffd'), chr(1), '\\\\')` : json;
}

/** Null stays null, which `concat` writes as the empty cell that COPY reads as null. */
function cellText({ sql, type }: Cell, choices: MirrorChoices): string {
  const text = storedText(sql, type, choices);
  if (text) return `'"' || replace(${text}, '"', '""') || '"'`;
  switch (type.kind) {
    case "binary":
    case "geometry":
    case "geography":
      return `'\\x' || hex(${sql})`;
    case "date":
    case "timestamp":
    case "timestamp_ntz":
      // To Delta, DuckDB's infinities are finite times beyond PostgreSQL's range. The text in their place is refused.
      return `CASE WHEN isfinite(${sql}) THEN CAST(${sql} AS VARCHAR) || '${type.kind === "timestamp" ? "+00" : ""}'
        ELSE ${plainText(sql, type)} END`;
    case "timestamp_nanos":
    case "timestamp_nanos_ntz":
      return `${plainText(sql, type)}`;
    case "interval year to month":
      return `${sql} || ' months'`;
    case "interval day to second":
      return `(${sql} // 86400000000) || ' days ' || (${sql} % 86400000000) || ' microseconds'`;
    default:
      return `CAST(${sql} AS VARCHAR)`;
  }
}

function mirrored({ changeSet, layout }: MirrorRows, op: Op) {
  const images = imagesOf(changeSet.columns, op);
  const byName = new Map((images.after ?? images.before ?? []).map((cell) => [cell.name, cell]));
  const cells = layout.columns.flatMap(({ name, target }) => {
    const cell = byName.get(name);
    return cell ? [{ ...cell, isKey: layout.keys.includes(target) }] : [];
  });
  return { images, cells, keys: cells.filter(({ isKey }) => isKey) };
}

const anyNull = (cells: Cell[]): string => `(${[...cells.map(({ sql }) => `${sql} IS NULL`), "false"].join(" OR ")})`;

function passes(rows: MirrorRows, op: Op): string {
  const { images, keys } = mirrored(rows, op);
  const test = filterSql(rows.filter, images) ?? "true";
  return rows.choices.nullKeys === "skip" ? `${test} AND NOT ${anyNull(keys)}` : test;
}

function record(cells: (Cell | undefined)[], choices: MirrorChoices, action?: string): string {
  const texts = cells.map((cell) => (cell ? cellText(cell, choices) : "NULL"));
  return `concat(${(action ? [...texts, action] : texts).join(", ',', ")})`;
}

/** The inserted rows, with the layout's columns. */
export function plainRecords(rows: MirrorRows): LineQuery {
  return {
    ops: ["insert"],
    line: (op) => record(mirrored(rows, op).cells, rows.choices),
    test: (op) => passes(rows, op),
  };
}

/** Every event, with its action after the layout's columns. A row that leaves the filter is a delete. */
export function stagedRecords(rows: MirrorRows): LineQuery {
  const { filter, choices, layout, changeSet } = rows;
  const [remove, update, insert] = [ACTIONS.delete, ACTIONS.update, ACTIONS.insert].map(duckDb.text);
  const line = (op: Op): string => {
    const { images, cells, keys } = mirrored(rows, op);
    const removal = record(
      cells.map((cell) => (cell.isKey || keys.length === 0 ? cell : undefined)),
      choices,
      remove,
    );
    if (op !== "update") return op === "delete" ? removal : record(cells, choices, insert);
    const { wasIn, isIn } = crossingSql(filter, images);
    if (!wasIn) return record(cells, choices, update);
    const kept = record(cells, choices, `CASE WHEN ${wasIn} THEN ${update} ELSE ${insert} END`);
    return `CASE WHEN ${isIn} THEN ${kept} ELSE ${removal} END`;
  };
  const narrowed = { ...rows, filter: narrowedFilter(filter, layout.columns, changeSet.columns) };
  return { ops: filter.ops, line, test: (op) => passes(narrowed, op) };
}

function holdsNul({ sql, type }: Cell): string[] {
  if (type.kind === "string") return [`contains(${sql}, chr(0))`];
  return isJson(type) ? [`contains(${withoutBackslashPairs(jsonValue(sql, type))}, '\\u0000')`] : [];
}

/** For each row with that problem, a line of JSON with the `column` that has it, and the key of the `row` as text. */
export function problemRows(rows: MirrorRows, problem: "null-key" | "nul"): LineQuery {
  const tests = (op: Op) => {
    const { cells, keys } = mirrored(rows, op);
    return problem === "nul"
      ? cells.flatMap((cell) => holdsNul(cell).map((test) => ({ name: cell.name, test })))
      : keys.map(({ name, sql }) => ({ name, test: `${sql} IS NULL` }));
  };
  const line = (op: Op): string => {
    const row = jsonObject(mirrored(rows, op).keys.map(({ name, sql, type }) => [name, jsonValue(sql, type)]));
    const cases = tests(op).map(({ name, test }) => `WHEN ${test} THEN ${duckDb.text(JSON.stringify(name))}`);
    return jsonObject([
      ["column", `CASE ${cases.join(" ")} WHEN false THEN '' END`],
      ["row", `CAST(to_json(${row}) AS VARCHAR)`],
    ]);
  };
  const test = (op: Op) => `${passes(rows, op)} AND (${[...tests(op).map((one) => one.test), "false"].join(" OR ")})`;
  return { ops: ["update", "insert"], line, test };
}
