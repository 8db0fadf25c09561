/** A quick lower bound on the number of distinct values. Where it equals the number of rows, no value repeats. */
import type { Session } from "./engine.ts";
import type { ComparedColumn } from "./sql/changes.ts";

type Column = Pick<ComparedColumn, "index" | "type">;

const INTEGERS = ["byte", "short", "integer", "long"];

/** So few are as quick to compare by value as by hash, and DuckDB's hashes of codes such as 00001234-LN-0042 collide. */
const FEW_COLUMNS = 3;

/** How many low bits of each key column pick a bit in a word of 32, for one column and for two. */
const LOW_BITS = [[5], [2, 3]];

/**
 * Integer keys mostly lie close together, so a bitmap with one bit per key needs few groups. A key's high bits choose
 * its word and its low bits the bit, so no two keys share one. Keys with a null count once for each word.
 */
function bitmapQuery(columns: Column[], relation: string): string | undefined {
  const widths = LOW_BITS[columns.length - 1];
  if (!widths || !columns.every(({ type }) => INTEGERS.includes(type.kind))) return undefined;
  const numbers = columns.map(({ index }, at) => `CAST(c${index} AS BIGINT) AS n${at}`);
  const bit = widths.reduce((sql, width, at) => `(${sql}) * ${2 ** width} + (n${at} & ${2 ** width - 1})`, "0");
  return `
    SELECT sum(coalesce(bit_count(bits), 1)) AS found, count(*) - count(bits) AS nulls
    FROM (
      SELECT bit_or(CAST(1 AS BIGINT) << CAST(${bit} AS INTEGER)) AS bits
      FROM (SELECT ${numbers.join(", ")} FROM ${relation} scanned) numbers
      GROUP BY ${widths.map((width, at) => `n${at} >> ${width}`).join(", ")}
    ) words`;
}

/** `found` is at most the number of distinct values. `nulls` is 0 only if no value is null. */
export async function countDistinct(session: Pick<Session, "dialect" | "rows">, columns: Column[], relation: string) {
  const quick = bitmapQuery(columns, relation);
  const [counts] = quick ? await session.rows(quick) : [];
  // With two columns, different keys that hold a null may have been counted as one.
  if (counts && (counts.nulls === 0 || columns.length === 1)) return counts;
  const names = columns.map(({ index }) => `c${index}`);
  const different =
    names.length <= FEW_COLUMNS
      ? `SELECT DISTINCT ${names} FROM ${relation} scanned`
      : session.dialect.distinct(relation, names);
  return (await session.rows(`SELECT count(*) AS found, 1 AS nulls FROM (${different}) different`))[0];
}
