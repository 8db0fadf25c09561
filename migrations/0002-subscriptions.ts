import { type Kysely, sql } from "kysely";

const STATEMENTS = [
  sql`CREATE TABLE subscriptions (
    id                text PRIMARY KEY,
    name              text UNIQUE,
    table_id          text NOT NULL REFERENCES tables (id) ON DELETE CASCADE,
    url               text NOT NULL,
    options           text NOT NULL,
    sealed            text NOT NULL,
    status            text NOT NULL,
    run               text NOT NULL,
    revision          bigint NOT NULL,
    cursor            text NOT NULL,
    learned_max_bytes bigint,
    failure           text,
    attempt_count     bigint NOT NULL,
    last_delivered_ms bigint,
    created_ms        bigint NOT NULL
  )`,
  sql`CREATE INDEX subscriptions_by_table ON subscriptions (table_id)`,

  sql`CREATE TABLE delivery_attempts (
    subscription_id text NOT NULL REFERENCES subscriptions (id) ON DELETE CASCADE,
    slot            integer NOT NULL,
    number          bigint NOT NULL,
    body            text NOT NULL,
    PRIMARY KEY (subscription_id, slot)
  )`,
];

export async function up(db: Kysely<unknown>): Promise<void> {
  for (const statement of STATEMENTS) await statement.execute(db);
}
