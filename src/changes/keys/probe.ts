/** Describes a set of keys just well enough to rule out the files that hold none of them. */
import { duckDb } from "../../engine/duckdb/dialect.ts";
import type { DuckDbSession } from "../../engine/duckdb/session.ts";
import type { DataType } from "../../model/data-types.ts";
import type { NamedType } from "../../model/field-paths.ts";
import {
  type KeyRanges,
  POINT_CHARACTERS,
  type Point,
  type Range,
  scaleOf,
  textPoint,
} from "../../model/key-bounds.ts";
import { FILE_BITS } from "./segment.ts";

export interface Probe {
  ranges: KeyRanges;
  /** In ascending order, with one for each row. */
  hashes?: Float64Array;
}

/** Up to this many keys are described one by one. More are described by the least and greatest of them. */
export const FEW_KEYS = 20_000;

/**
 * SQL for the hash of the keys `c0`, `c1`, …, which leaves room for a file's number. DuckDB's hash often gives one value
 * to texts that differ only in their 8th and 16th bytes, so a text is also hashed with its bytes moved along.
 */
export function keyHash(keys: NamedType[]): string {
  const values = keys.flatMap(({ type }, index) => {
    const value = `CAST(c${index} AS ${duckDb.typeName(type)})`;
    if (type.kind === "string") return [value, `'....' || ${value}`];
    return type.kind === "binary" ? [value, `'....'::BLOB || ${value}`] : [value];
  });
  return `(hash(${values.join(", ")}) >> ${FILE_BITS})`;
}

function pointSql(value: string, type: DataType): string {
  const scale = scaleOf(type);
  if (scale === "text") return `left(${value}, ${POINT_CHARACTERS})`;
  return scale === "time" ? `epoch(${value}) * 1000` : scale ? `CAST(${value} AS DOUBLE)` : "NULL";
}

/** Undefined when a value is null, or has no point. Statistics say nothing of those. */
function pointsOf(values: unknown[]): Point[] | undefined {
  if (values.every((value) => typeof value === "string")) return values.map(textPoint).sort();
  return values.every(Number.isFinite) ? [...Float64Array.from(values as number[]).sort()] : undefined;
}

const sorted = (hashes: unknown[] = []) => Float64Array.from(hashes as number[]).sort();

export async function hashesOf(session: DuckDbSession, keys: NamedType[], relation: string): Promise<Float64Array> {
  const found = await session.execute(`SELECT CAST(${keyHash(keys)} AS DOUBLE) FROM ${relation} ORDER BY 1`);
  return Float64Array.from((found.getColumns()[0] ?? []) as number[]);
}

/** `relation` has the keys as `c0`, `c1`, … A probe of many rows has no hashes. */
export async function probeOf(
  session: DuckDbSession,
  keys: NamedType[],
  relation: string,
  rows: number,
): Promise<Probe> {
  if (rows <= FEW_KEYS) {
    const points = keys.map(({ type }, index) => pointSql(`c${index}`, type));
    const found = await session.execute(
      `SELECT CAST(${keyHash(keys)} AS DOUBLE), ${points.join(", ")} FROM ${relation}`,
    );
    const [hashes, ...columns] = found.getColumns();
    return { hashes: sorted(hashes), ranges: columns.map((values) => pointsOf(values)?.map((at): Range => [at, at])) };
  }
  const ends = keys.flatMap(({ type }, index) =>
    ["min", "max"].map(
      (end) => `CASE WHEN count(c${index}) = count(*) THEN ${pointSql(`${end}(c${index})`, type)} END`,
    ),
  );
  const [row = []] = (await session.execute(`SELECT ${ends.join(", ")} FROM ${relation}`)).getRows();
  const ranges = keys.map((_, index): Range[] | undefined => {
    const [low, high] = pointsOf(row.slice(2 * index, 2 * index + 2)) ?? [];
    return low === undefined || high === undefined ? undefined : [[low, high]];
  });
  return { ranges };
}
