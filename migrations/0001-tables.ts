import { type Kysely, sql } from "kysely";

const STATEMENTS = [
  sql`CREATE TABLE facts (
    name  text PRIMARY KEY,
    value text NOT NULL
  )`,

  sql`CREATE TABLE replicas (
    id         text PRIMARY KEY,
    expires_ms bigint NOT NULL
  )`,

  sql`CREATE TABLE leases (
    kind       text NOT NULL,
    resource   text NOT NULL,
    replica_id text NOT NULL REFERENCES replicas (id) ON DELETE CASCADE,
    token      text NOT NULL,
    PRIMARY KEY (kind, resource)
  )`,

  sql`CREATE TABLE tables (
    id                   text PRIMARY KEY,
    name                 text NOT NULL UNIQUE,
    location             text NOT NULL,
    created_ms           bigint NOT NULL,
    revision             bigint NOT NULL,
    status               text NOT NULL,
    error                text,
    choices              text NOT NULL,
    options              text NOT NULL,
    declaration          text,
    resync               text,
    source               text NOT NULL,
    watermark            bigint,
    latest_version       bigint NOT NULL,
    behind_since_ms      bigint,
    last_sequence        bigint NOT NULL,
    reset_sequence       bigint NOT NULL,
    expired_sequence     bigint NOT NULL,
    expired_version      bigint,
    expired_timestamp_ms bigint,
    syncs_asked          bigint NOT NULL,
    syncs_done           bigint NOT NULL
  )`,

  sql`CREATE TABLE removed_tables (
    id         text PRIMARY KEY,
    removed_ms bigint NOT NULL
  )`,

  sql`CREATE TABLE layouts (
    table_id text NOT NULL REFERENCES tables (id) ON DELETE CASCADE,
    digest   text NOT NULL,
    layout   text NOT NULL,
    PRIMARY KEY (table_id, digest)
  )`,

  sql`CREATE TABLE change_sets (
    id           text PRIMARY KEY,
    table_id     text NOT NULL REFERENCES tables (id) ON DELETE CASCADE,
    sequence     bigint,
    purpose      text,
    version      bigint NOT NULL,
    timestamp_ms bigint NOT NULL,
    created_ms   bigint NOT NULL,
    events       bigint NOT NULL,
    size_bytes   bigint NOT NULL,
    batch        text NOT NULL,
    digest       text NOT NULL,
    body         text NOT NULL
  )`,
  sql`CREATE UNIQUE INDEX change_sets_by_sequence ON change_sets (table_id, sequence)`,
  sql`CREATE INDEX change_sets_by_version ON change_sets (table_id, version, sequence)`,
];

export async function up(db: Kysely<unknown>): Promise<void> {
  for (const statement of STATEMENTS) await statement.execute(db);
}
