/**
 * Pairs rows with a join, which holds one side in memory where grouping holds both, and drops the equal pairs.
 * It joins on the keys, or else on all values. A join is one for one only when those don't repeat. So the old rows are
 * first shown to be distinct in them; then each new row has one partner at most, and if the counts of rows that are
 * left differ as the two sides did, so has each old row.
 */
import { type ComparedColumn, unionOf } from "../../sql/changes.ts";
import { duckDb } from "../dialect.ts";
import { sliced } from "../slices.ts";
import { type Comparison, hashOf } from "./comparison.ts";

const allSame = (columns: ComparedColumn[]): string =>
  columns.map(({ index }) => duckDb.same(`a.c${index}`, `b.c${index}`)).join(" AND ") || "true";

/** Gives a table of pairs, or undefined where rows repeat. */
export async function cancelByJoin(comparison: Comparison): Promise<string | undefined> {
  const { session, columns, compared, before, after, load, tuning } = comparison;
  const keys = compared.filter(({ role }) => role === "key");
  const joinedOn = keys.length > 0 ? keys : compared;
  // Rows whose hashes differ are different. Sorting them is quicker than DISTINCT, which misses the cache at every row.
  const [repeats] = await session.rows(`
    SELECT count(*) AS found
    FROM (SELECT digest, lag(digest) OVER (ORDER BY digest) AS previous FROM (SELECT ${hashOf(joinedOn)} AS digest FROM ${before.relation}))
    WHERE digest = previous`);
  if (repeats?.found !== 0) return undefined;

  const values = columns.map(({ index }) => `b.c${index} AS b${index}, a.c${index} AS a${index}`);
  const others = compared.filter((column) => !joinedOn.includes(column));
  const tables: string[] = [];
  for (const [old, now] of sliced(comparison, [before.relation, after.relation], load)) {
    const unequalPairs = `
      SELECT b.pos AS bpos, a.pos AS apos, ${values.join(", ")}
      FROM ${now} a FULL JOIN ${old} b ON ${allSame(joinedOn)}
      WHERE b.pos IS NULL OR a.pos IS NULL OR NOT (${allSame(others)})`;
    tables.push(await session.materialize(unequalPairs));
  }
  const pairs = unionOf(tables);
  const [left] = await session.rows(`SELECT count(bpos) - count(apos) AS surplus FROM ${pairs}`);
  if (left?.surplus !== before.rows - after.rows) return undefined;
  tuning.onTaken?.("join");
  return pairs;
}
