/**
 * Cancels equal rows one for one: `EXCEPT ALL` both ways, in one pass.
 *
 * With before = {x, x, y} and after = {x, z}, the groups sum to x: -1, y: -1, z: +1, so one x and y remain from
 * before, and z from after. Rows are grouped by their values, never by a hash of them.
 */
import type { Dialect } from "../dialect.ts";

export interface CancelInput {
  /** Relations with `pos` and the named columns, which have the same types on both sides. */
  before: string;
  after: string;
  compared: string[];
  /** Columns that are kept but not compared. */
  carried?: string[];
  /** The compared columns that hold a float at any depth, where equal values can differ: 0 and -0. */
  floating?: string[];
}

/**
 * A query for the rows that remain, with their columns, `side` (-1 before, 1 after) and `pos`.
 * This `pos` orders the rows, and is shared only by equal rows of one side.
 */
export function cancelEqualRows(dialect: Dialect, input: CancelInput): string {
  const { before, after, compared, carried = [], floating = [] } = input;
  const columns = [...compared, ...carried];
  const both = `(
    SELECT ${["-1 AS side", "pos * 2 AS pos", ...columns].join(", ")} FROM ${before}
    UNION ALL
    SELECT ${["1 AS side", "pos * 2 + 1 AS pos", ...columns].join(", ")} FROM ${after}
  )`;
  const surplus =
    dialect.surplus?.(both, compared, floating) ??
    `(
    SELECT ${["sum(side) AS net", "min(pos) AS pos", ...compared].join(", ")}
    FROM ${both} sides
    ${compared.length > 0 ? `GROUP BY ${compared.join(", ")}` : ""}
    HAVING sum(side) <> 0
  )`;
  const result = ["side", "pos", ...columns].join(", ");
  if (carried.length === 0) {
    const side = "CASE WHEN net < 0 THEN -1 ELSE 1 END AS side";
    return `
      SELECT ${result}
      FROM (SELECT ${[side, "pos", ...columns].join(", ")}, ${dialect.copies("abs(net)")} AS copy FROM ${surplus} s) copies`;
  }
  // The rows of a group may differ in what they carry, so real ones are picked instead of copies of one.
  const inGroup = ["r.side * s.net > 0", ...compared.map((column) => dialect.same(`r.${column}`, `s.${column}`))];
  return `
    SELECT ${result}
    FROM (
      SELECT r.*, abs(s.net) AS wanted, row_number() OVER (PARTITION BY s.pos ORDER BY r.pos DESC) AS picked
      FROM ${both} r JOIN ${surplus} s ON ${inGroup.join(" AND ")}
    ) ranked
    WHERE picked <= wanted`;
}
