/** What the row diff and the report share: the columns by which rows match, and the keys that several rows have. */

import { countDistinct } from "../../engine/count-distinct.ts";
import type { Dialect } from "../../engine/dialect.ts";
import { duckDbOf } from "../../engine/duckdb/session.ts";
import type { Session } from "../../engine/engine.ts";
import { canonical, comparatorsIn, hasCanonicalForm } from "../../engine/sql/equivalence.ts";
import { invalidOptions } from "../../foundation/errors.ts";
import { STRING } from "../../model/common-type.ts";
import { ComparatorScope } from "../../model/comparators/scope.ts";
import type { DataType } from "../../model/data-types.ts";
import { type AlignedField, type Alignment, incompatibleTypes, type Side } from "../alignment.ts";
import { sideValue } from "./conform.ts";

export interface MatchColumn {
  type: DataType;
  /** Its value in a row of one side, whose relation is called `s`. */
  value(side: Side): string;
}

const LONG: DataType = { kind: "long" };

/** What the sides are called where they are joined. */
export const ALIASES = { left: "l", right: "r" };

export function bySide<T>(make: (side: Side) => T): Record<Side, T> {
  return { left: make("left"), right: make("right") };
}

/** `k0`, `k1`, … */
export function keyColumns(count: number): string[] {
  return Array.from({ length: count }, (_, index) => `k${index}`);
}

export function sameKeys(dialect: Dialect, keys: string[], leftAlias: string, rightAlias: string): string {
  return keys.map((key) => dialect.same(`${leftAlias}.${key}`, `${rightAlias}.${key}`)).join(" AND ");
}

export function commonTypeOf(field: AlignedField): DataType {
  if (!field.common) throw incompatibleTypes(field);
  return field.common;
}

/** A field's value as it is compared. Where its types have nothing in common, only a null equals the other side's. */
export function comparedValue(dialect: Dialect, alias: string, side: Side, field: AlignedField): string {
  const value = sideValue(dialect, alias, side, [field], field.common ?? STRING);
  return field.common ? value : `('${side}' || ${value})`;
}

/** The keys; or without keys, every compared column, less what its comparators ignore. Never empty. */
export function matchColumns(dialect: Dialect, { fields, keys, comparators }: Alignment): MatchColumn[] {
  if (keys.length > 0) {
    return keys.map(({ steps, type }) => ({ type, value: (side) => sideValue(dialect, "s", side, steps, type) }));
  }
  const columns = fields
    .filter((field) => !field.ignored)
    .map((field): MatchColumn => {
      const type = field.common;
      if (!type) return { type: STRING, value: (side) => comparedValue(dialect, "s", side, field) };
      const scope = new ComparatorScope(comparators).field(field.name, type);
      const pairwise = comparatorsIn(scope, type).find((comparator) => !hasCanonicalForm(comparator));
      if (pairwise) {
        throw invalidOptions(
          `The ${pairwise.kind} comparator for "${field.name}" compares pairs of rows, and only keys can pair them.`,
          "Name the key columns. Without keys, only the string and unordered comparators apply.",
        );
      }
      return { type, value: (side) => canonical(dialect, scope, type, sideValue(dialect, "s", side, [field], type)) };
    });
  return columns.length > 0 ? columns : [{ type: { kind: "integer" }, value: () => "CAST(0 AS INTEGER)" }];
}

/** A side's relation with its match columns added as `k0`, `k1`, … */
export function keyedSide(relation: string, side: Side, matching: MatchColumn[]): string {
  return `(SELECT s.*, ${matching.map(({ value }, index) => `${value(side)} AS k${index}`).join(", ")} FROM ${relation} s)`;
}

export async function countOf(session: Session, relation: string): Promise<number> {
  const [row] = await session.rows(`SELECT count(*) AS n FROM ${relation} counted`);
  return Number(row?.n);
}

/** Each side's rows whose key is on several rows of either side. */
export interface RepeatedRows extends Record<Side, string> {
  /** Both sides' rows, with `side`: -1 for left and 1 for right. */
  both: string;
  /** The columns besides `pos`: the keys, and then the values. */
  columns: string[];
}

/** True only if no key repeats on either side. This is several times quicker than finding the keys that do. */
async function hasDistinctKeys(session: Session, sides: Record<Side, string>, keys: string[]): Promise<boolean> {
  for (const side of Object.values(sides)) {
    const relation = `(SELECT ${keys.map((key, index) => `${key} AS c${index}`)} FROM ${side} s)`;
    const types = await duckDbOf(session).columnTypes(relation);
    const columns = types.map((type, index) => ({ index, type: /^(BIGINT|INTEGER)$/.test(`${type}`) ? LONG : STRING }));
    if ((await countDistinct(session, columns, relation))?.found !== (await countOf(session, relation))) return false;
  }
  return true;
}

/** Undefined when no key repeats, which is found from the keys alone. */
export async function rowsOfRepeatedKeys(
  session: Session,
  sides: Record<Side, string>,
  keys: string[],
  values: ((side: Side) => string)[],
): Promise<RepeatedRows | undefined> {
  if (session.engine === "duckdb" && (await hasDistinctKeys(session, sides, keys))) return undefined;
  const repeated = await session.materialize(`
    SELECT ${keys.join(", ")}
    FROM (
      SELECT ${keys.join(", ")}, 0 AS side FROM ${sides.left} s
      UNION ALL
      SELECT ${keys.join(", ")}, 1 AS side FROM ${sides.right} s
    ) both_sides
    GROUP BY ${keys.join(", ")}
    HAVING count(*) - sum(side) > 1 OR sum(side) > 1`);
  if ((await countOf(session, repeated)) === 0) return undefined;
  const { left, right } = bySide((side) => {
    const columns = [...keys.map((key) => `s.${key}`), ...values.map((value, index) => `${value(side)} AS v${index}`)];
    return `(
      SELECT s.pos, ${columns.join(", ")}
      FROM ${sides[side]} s JOIN ${repeated} repeated ON ${sameKeys(session.dialect, keys, "s", "repeated")}
    )`;
  });
  const both = `(SELECT -1 AS side, * FROM ${left} l UNION ALL SELECT 1 AS side, * FROM ${right} r)`;
  return { left, right, both, columns: [...keys, ...values.map((_, index) => `v${index}`)] };
}
