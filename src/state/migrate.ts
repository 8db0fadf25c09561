import { type Kysely, sql } from "kysely";
import { MIGRATIONS } from "../../migrations/index.ts";
import { DeltaCdcError, hasCode, messageOf } from "../foundation/errors.ts";
import { checkMayCreateTables, hasMigrationsTable, schemaInUse } from "./postgres-schema.ts";
import type { Db } from "./schema.ts";

/** Any number serves, as long as every release uses the same one. */
const MIGRATION_LOCK = 0x6463_6463;
const DUPLICATE_TABLE = "42P07";

async function countApplied(db: Db): Promise<number> {
  const applied = (await db.selectFrom("migrations").select("number").execute()).length;
  if (applied > MIGRATIONS.length) {
    throw new DeltaCdcError({
      code: "SCHEMA_TOO_NEW",
      message: `The state has schema ${applied}, and this release knows schemas up to ${MIGRATIONS.length}.`,
      remedy: "Run the newer release that wrote it, or restore a backup from before the upgrade.",
    });
  }
  return applied;
}

/** Throws SCHEMA_TOO_NEW. */
export async function isMigrated(db: Db, shared: boolean): Promise<boolean> {
  return (!shared || (await hasMigrationsTable(db))) && (await countApplied(db)) === MIGRATIONS.length;
}

/** Runs in one transaction. Replicas that start together take turns, and the later ones find nothing left to do. */
export async function migrate(db: Db, shared: boolean): Promise<void> {
  await db.transaction().execute(async (trx) => {
    if (shared) await sql`SELECT pg_advisory_xact_lock(${MIGRATION_LOCK})`.execute(trx);
    if (!shared || !(await hasMigrationsTable(trx))) {
      if (shared) await checkMayCreateTables(trx);
      await sql`CREATE TABLE IF NOT EXISTS migrations (
        number     integer PRIMARY KEY,
        applied_ms bigint NOT NULL
      )`.execute(trx);
    }
    const applied = await countApplied(trx);
    if (shared && applied < MIGRATIONS.length) await checkMayCreateTables(trx);
    for (const [index, up] of MIGRATIONS.entries()) {
      if (index < applied) continue;
      await up(trx as unknown as Kysely<unknown>).catch((error: unknown) => {
        throw hasCode(error, DUPLICATE_TABLE) ? schemaInUse(messageOf(error)) : error;
      });
      await trx
        .insertInto("migrations")
        .values({ number: index + 1, applied_ms: Date.now() })
        .execute();
    }
  });
}
