/** SQL that writes a stored event as a line of JSON, in each format. */

import { duckDb } from "../../engine/duckdb/dialect.ts";
import { type JsonOptions, jsonObject, jsonValue } from "../../engine/duckdb/json.ts";
import { LINE_FEED } from "../../engine/duckdb/spool.ts";
import { sameName } from "../../foundation/names.ts";
import type { EventSource, Op } from "../../model/change-set.ts";
import { fieldNamed } from "../../model/common-type.ts";
import type { EventQuery } from "../../model/event-query.ts";
import { commitSqlOf } from "./commit-sql.ts";
import { asDebeziumChange, envelopeSql } from "./debezium/envelope-sql.ts";
import { connectValue, withNanNames } from "./debezium/logical-types.ts";
import { leftFilterSql } from "./filter-sql.ts";
import { type Cell, feedRows, type Images, imagesOf, nameInFeed } from "./row-images.ts";
import { type Member, rowJson } from "./row-json-sql.ts";

/** Stands for the line feed inside an event of two lines. JSON text never holds this byte. */
export const INNER_BREAK = 0x01;

/** Turns the events of the `cdf` format that are two lines into two lines, once their ends are known. */
export function restoreInnerBreaks(bytes: Buffer): void {
  for (let at = bytes.indexOf(INNER_BREAK); at >= 0; at = bytes.indexOf(INNER_BREAK, at)) bytes[at] = LINE_FEED;
}

const constant = (value: unknown): string => duckDb.text(JSON.stringify(value));

function objectOf(cells: Cell[], query: EventQuery & JsonOptions, more?: Member[]): string {
  const value = query.debezium?.logicalTypes ? connectValue : jsonValue;
  return rowJson(cells, (sql, type) => value(sql, type, query), more);
}

/** `position` is SQL for the event's position in the change set. `commit` lets change sets of one shape share the SQL. */
export function eventLine(
  source: EventSource,
  op: Op,
  position: string,
  query: EventQuery,
  commit = commitSqlOf(source),
): string {
  const images = imagesOf(source.columns, op);
  const keysOnly = query.keysOnly === true && source.keys.length > 0;
  const shown = keysOnly ? source.keys : query.columns;
  const chosen = (cells: Cell[]): Cell[] =>
    shown ? cells.filter((cell) => shown.some((name) => sameName(name, cell.name))) : cells;
  const row = (cells: Cell[] | undefined): string => (cells ? objectOf(chosen(cells), query) : "'null'");
  const id = `concat('"', ${commit.id}, '-', ${position}, '"')`;
  const { version, timestamp } = commit;

  if (query.format === "cdf") {
    const renamed = (cell: Cell): Cell => ({ ...cell, name: nameInFeed(cell.name, source.columns) });
    const lines = feedRows(images).map(({ changeType, cells }) =>
      objectOf(chosen(cells).map(renamed), query, [
        ["_change_type", constant(changeType)],
        ["_commit_version", version],
        ["_commit_timestamp", timestamp],
      ]),
    );
    return `concat(${lines.join(`, chr(${INNER_BREAK}), `)})`;
  }
  const keyOf = ({ before, after }: Images): string => {
    const cells = source.keys.flatMap((key) => fieldNamed(after ?? before ?? [], key) ?? []);
    if (cells.length === 0) return "'null'";
    // Consumers tell rows apart by the text of their keys.
    const json = objectOf(cells, { ...query, unsignedZeros: true });
    return query.debezium?.logicalTypes ? withNanNames(json, cells) : json;
  };
  const keyed = (letter: string, rows: Images, json: string): string =>
    query.keyed ? `concat('${letter}', ${keyOf(rows)}, chr(9), ${json})` : json;
  if (query.format === "debezium") {
    return asDebeziumChange(source, op, images, query, (letter, rows) =>
      keyed(letter, rows, envelopeSql(source, letter, rows, { id, commit, row })),
    );
  }
  const left = query.filter && leftFilterSql(query.filter, images);
  const changed = op === "update" ? "to_json(changed)" : "'[]'";
  const event = jsonObject([
    ["id", id],
    ["table", constant(source.table)],
    ["version", version],
    ["timestamp", timestamp],
    ["op", constant(op)],
    ["key", keyOf(images)],
    ["before", row(keysOnly ? undefined : images.before)],
    ["after", row(keysOnly ? undefined : images.after)],
    ["changed", left ? `concat(${changed}, CASE WHEN ${left} THEN ',"leftFilter":true' END)` : changed],
    ...(source.reset ? [["reset", "'true'"] satisfies Member] : []),
  ]);
  return keyed(op.charAt(0), images, event);
}
