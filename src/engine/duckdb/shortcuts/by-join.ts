/**
 * Drops equal rows with a join on all their values, which holds one side in memory where grouping holds both.
 * A join pairs rows one for one only when none repeats. So the old rows are first shown to be distinct; then each new
 * row has one partner at most, and if as many rows were dropped on each side, so has each old row.
 */
import { duckDb } from "../dialect.ts";
import { hashOf } from "./anchors.ts";
import { type Comparison, type Remainder, sidesOf } from "./comparison.ts";

/** Rows whose hashes differ are different. */
async function areOldRowsDistinct({ session, compared, before }: Comparison): Promise<boolean> {
  const keys = compared.filter(({ role }) => role === "key");
  const digest = hashOf(keys.length > 0 ? keys : compared);
  const [found] = await session.rows(`SELECT count(*) AS n FROM (SELECT DISTINCT ${digest} FROM ${before.relation})`);
  return found?.n === before.rows;
}

/** Undefined where rows repeat. */
export async function cancelByJoin(comparison: Comparison): Promise<Remainder | undefined> {
  const { session, columns, compared, before, after, tuning } = comparison;
  if (!(await areOldRowsDistinct(comparison))) return undefined;
  const values = columns.map(({ index }) => `b.c${index} AS b${index}, a.c${index} AS a${index}`);
  const pairs = await session.materialize(`
    SELECT b.pos AS bpos, a.pos AS apos, ${values.join(", ")}
    FROM ${after.relation} a FULL JOIN ${before.relation} b
      ON ${compared.map(({ index }) => duckDb.same(`a.c${index}`, `b.c${index}`)).join(" AND ")}
    WHERE b.pos IS NULL OR a.pos IS NULL`);
  const [kept] = await session.rows(`SELECT count(bpos) AS old, count(apos) AS new FROM ${pairs}`);
  if (before.rows - Number(kept?.old) !== after.rows - Number(kept?.new)) return undefined;
  tuning.onTaken?.("join");
  return sidesOf(comparison, pairs);
}
