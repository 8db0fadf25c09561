import { existsSync } from "node:fs";
import { Kysely, type RawBuilder, sql } from "kysely";
import type { DiskReserve } from "./disk-reserve.ts";
import { isMigrated, migrate } from "./migrate.ts";
import type { PostgresTarget } from "./postgres.ts";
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
export type DatabaseTarget = { file: string; reserve?: DiskReserve } | PostgresTarget;

async function openSqlite(file: string, reserve?: DiskReserve): Promise<Database> {
  const db = new Kysely<Schema>({ dialect: (await import("./sqlite.ts")).sqliteDialect(file, reserve) });
  try {
    await migrate(db, false);
  } catch (error) {
    await db.destroy();
    throw error;
  }
  const nowMs = sql<number>`CAST(unixepoch('subsec') * 1000 AS bigint)`;
  return { db, shared: false, nowMs, close: () => db.destroy() };
}

async function openPostgres(target: PostgresTarget): Promise<Database> {
  const { postgresDialect } = await import("./postgres.ts");
  // A migration takes as long as the state is large, and the other replicas wait for it.
  const untimed = new Kysely<Schema>({ dialect: postgresDialect({ ...target, timeoutMs: 0 }) });
  await migrate(untimed, true).finally(() => untimed.destroy());
  const db = new Kysely<Schema>({ dialect: postgresDialect(target) });
  const nowMs = sql<number>`CAST(extract(epoch FROM clock_timestamp()) * 1000 AS bigint)`;
  return { db, shared: true, nowMs, close: () => db.destroy() };
}

/** Opens the database and brings its schema up to date. Throws SCHEMA_TOO_NEW. */
export function openDatabase(target: DatabaseTarget): Promise<Database> {
  return "url" in target ? openPostgres(target) : openSqlite(target.file, target.reserve);
}

/** Opens a state that another process may own, for reading. Undefined if there is none, or it needs a migration. */
export async function peekDatabase(target: DatabaseTarget): Promise<Db | undefined> {
  if ("file" in target && !existsSync(target.file)) return undefined;
  const dialect =
    "url" in target
      ? (await import("./postgres.ts")).postgresDialect(target)
      : (await import("./sqlite.ts")).sqliteDialect(target.file);
  const db = new Kysely<Schema>({ dialect });
  let isUsable = false;
  try {
    isUsable = await isMigrated(db, "url" in target);
    return isUsable ? db : undefined;
  } finally {
    if (!isUsable) await db.destroy();
  }
}
