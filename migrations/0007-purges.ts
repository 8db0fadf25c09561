import { type Kysely, sql } from "kysely";

const STATEMENTS = [
  sql`ALTER TABLE tables ADD COLUMN purged_revision bigint NOT NULL DEFAULT 0`,
  sql`CREATE TABLE replica_purges (
        replica_id text NOT NULL REFERENCES replicas (id) ON DELETE CASCADE,
        table_id text NOT NULL REFERENCES tables (id) ON DELETE CASCADE,
        revision bigint NOT NULL,
        PRIMARY KEY (replica_id, table_id)
      )`,
];

export async function up(db: Kysely<unknown>): Promise<void> {
  for (const statement of STATEMENTS) await statement.execute(db);
}
