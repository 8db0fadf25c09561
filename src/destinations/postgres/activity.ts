/**
 * Notices rows that were changed behind the mirror's back, with no trigger and no scan. PostgreSQL counts the rows that
 * are written to each table. The position row has the totals that our own writes account for, so anything above them is
 * someone else's. Where the counters have started over, or the table has a new file as after TRUNCATE, its rows are
 * counted instead. A wrong guess here costs a reload that writes nothing.
 */
import { escapeLiteral } from "./address.ts";

export interface Writes {
  inserted: number;
  updated: number;
  deleted: number;
}

/** The table's counters, as the server has them. */
export interface Counters extends Writes {
  /** Differs once the counters have started over, as after a crash, a failover or a restore. */
  epoch: string;
  files: string;
  /** Each column's number and type, by its name. A migration can change a column's values with no write that is counted. */
  columns?: Record<string, string>;
}

/** What the position row says that the counters should be, and how many rows the mirror holds. */
export interface Activity extends Counters {
  rows: number;
}

export const NO_WRITES: Writes = { inserted: 0, updated: 0, deleted: 0 };
const KINDS = ["inserted", "updated", "deleted"] as const;

export function combine(a: Writes, b: Writes, operation: (a: number, b: number) => number): Writes {
  const [inserted = 0, updated = 0, deleted = 0] = KINDS.map((kind) => operation(a[kind], b[kind]));
  return { inserted, updated, deleted };
}

export const plus = (a: Writes, b: Writes): Writes => combine(a, b, (x, y) => x + y);
export const minus = (a: Writes, b: Writes): Writes => combine(a, b, (x, y) => x - y);

const partsOf = (relation: string): string => `
  FROM (SELECT to_regclass(${escapeLiteral(relation)})) whole(root),
    LATERAL (SELECT root UNION SELECT relid FROM pg_partition_tree(root)) parts(part)`;

const sums = (prefix: string): string =>
  KINDS.map((kind) => `coalesce(sum(${prefix}${kind}(part)), 0)::float8 AS ${kind}`).join(", ");

/** SQL for `Counters`. A session reports its writes with a delay, so they may be behind ours, but are never ahead. */
export const countersSql = (relation: string): string => `
  SELECT ${sums("pg_stat_get_tuples_")},
    coalesce(string_agg(pg_relation_filenode(part)::text, ' ' ORDER BY part), '') AS files,
    (SELECT json_object_agg(attname, attnum || ' ' || format_type(atttypid, atttypmod)) FROM pg_attribute
      WHERE attrelid = to_regclass(${escapeLiteral(relation)}) AND attnum > 0 AND NOT attisdropped) AS columns,
    concat_ws(' ', min(root::oid), (SELECT extract(epoch FROM stats_reset) FROM pg_stat_archiver),
      (SELECT extract(epoch FROM pg_stat_get_db_stat_reset_time(oid)) FROM pg_database WHERE datname = current_database())) AS epoch
  ${partsOf(relation)}`;

/** SQL for the `Writes` that this session has not reported yet. They include those that were rolled back. */
export const ownWritesSql = (relation: string): string =>
  `SELECT ${sums("pg_stat_get_xact_tuples_")} ${partsOf(relation)}`;

/** Has this session report its writes when the transaction ends. Before PostgreSQL 15, its next transaction does. */
export const REPORT_SOON = `
  SELECT query_to_xml('SELECT pg_stat_force_next_flush()', false, false, '')
  WHERE current_setting('server_version_num')::integer >= 150000`;

/** `watchesUpdates` is false where the application has columns of its own to update. */
export function hasForeignWrites(expected: Activity, now: Counters, watchesUpdates: boolean): boolean {
  if (expected.epoch !== now.epoch) return false;
  return (
    now.inserted > expected.inserted ||
    now.deleted > expected.deleted ||
    (watchesUpdates && now.updated > expected.updated)
  );
}

/** The totals to go on from, once the table is known to hold `rows` rows that are right. */
export function settled(expected: Activity | undefined, now: Counters, rows: number): Activity {
  return { ...now, ...(expected?.epoch === now.epoch && combine(expected, now, Math.max)), rows };
}
