/** Finds where a sample of the old rows, the anchors, lie in the new files. A wrong guess here costs time, never exactness. */
import type { ComparedColumn } from "../../sql/changes.ts";
import type { Comparison } from "./comparison.ts";

/** The `pos` on each side of what is probably one row. */
export interface Anchor {
  before: number;
  after: number;
}

const MAX_ANCHORS = 50_000;
const MAX_ANCHOR_COLUMNS = 3;
const PREFERRED_KINDS = ["long", "timestamp", "timestamp_ntz", "double", "integer", "decimal"];

/** The keys, or else a few columns that are quick to read and likely to tell rows apart. */
export function anchorColumns({ compared }: Comparison): ComparedColumn[] {
  const keys = compared.filter(({ role }) => role === "key");
  if (keys.length > 0) return keys;
  const quick = PREFERRED_KINDS.flatMap((kind) => compared.filter(({ type }) => type.kind === kind));
  return (quick.length > 0 ? quick : compared).slice(0, MAX_ANCHOR_COLUMNS);
}

/** Rows are sampled by their hash, so that both sides pick the same ones. Anchors come in the order of the old rows. */
export async function findAnchors(comparison: Comparison): Promise<Anchor[]> {
  const { session, before, after, tuning } = comparison;
  const every = Math.max(tuning.anchorEvery, Math.ceil(Math.min(before.rows, after.rows) / MAX_ANCHORS));
  const columns = anchorColumns(comparison).map(({ index }) => `c${index}`);
  const sample = (side: number, scan: string): string =>
    `SELECT ${side} AS side, pos, hash(${columns}) AS digest FROM ${scan} WHERE digest <= ${(2n ** 64n - 1n) / BigInt(every)}::UBIGINT`;
  const found = await session.rows(`
    SELECT max(pos) FILTER (side = 0) AS old, max(pos) FILTER (side = 1) AS new
    FROM (${sample(0, before.relation)} UNION ALL ${sample(1, after.relation)})
    GROUP BY digest
    HAVING count(*) = 2 AND sum(side) = 1
    ORDER BY old`);
  return found.map((row) => ({ before: Number(row.old), after: Number(row.new) }));
}
