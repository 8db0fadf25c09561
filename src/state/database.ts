import { Kysely, type RawBuilder, sql } from "kysely";
import { migrate } from "./migrate.ts";
import type { Db, Schema } from "./schema.ts";

/**
 * The same queries run on SQLite and PostgreSQL. Both give every number as a JavaScript number, and take only text,
 * numbers and null. SQLite has one connection, so inside a transaction use only that transaction, and wait for nothing
 * else. A fault of the database itself is a transient error: DISK_FULL or DATABASE_UNAVAILABLE.
 */
export interface Database {
  readonly db: Db;
  /** True on PostgreSQL, where other replicas may write too. */
  readonly shared: boolean;
  /** The database's clock, which all replicas agree on. */
  readonly nowMs: RawBuilder<number>;
  close(): Promise<void>;
}

/** The caller must own an SQLite file: see `lockDataFolder`. */
export type DatabaseTarget = { file: string } | { url: string; leaseMs: number };

/** Opens the database and brings its schema up to date. Throws SCHEMA_TOO_NEW. */
export async function openDatabase(target: DatabaseTarget): Promise<Database> {
  const shared = "url" in target;
  const dialect = shared
    ? (await import("./postgres.ts")).postgresDialect(target.url, target.leaseMs)
    : (await import("./sqlite.ts")).sqliteDialect(target.file);
  const db = new Kysely<Schema>({ dialect });
  const nowMs = shared
    ? sql<number>`CAST(extract(epoch FROM clock_timestamp()) * 1000 AS bigint)`
    : sql<number>`CAST(unixepoch('subsec') * 1000 AS bigint)`;
  try {
    await migrate(db, shared);
  } catch (error) {
    await db.destroy();
    throw error;
  }
  return { db, shared, nowMs, close: () => db.destroy() };
}
