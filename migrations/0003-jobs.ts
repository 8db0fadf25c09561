import { type Kysely, sql } from "kysely";

const STATEMENTS = [
  sql`CREATE TABLE jobs (
    id          text PRIMARY KEY,
    kind        text NOT NULL,
    schedule    text,
    request     text NOT NULL,
    masked      integer NOT NULL,
    status      text NOT NULL,
    attempts    integer NOT NULL,
    step        text,
    outcome     text,
    created_ms  bigint NOT NULL,
    started_ms  bigint,
    finished_ms bigint
  )`,
  sql`CREATE INDEX jobs_by_status ON jobs (status)`,
  sql`CREATE INDEX jobs_by_time ON jobs (created_ms, id)`,
  sql`CREATE INDEX jobs_by_schedule ON jobs (schedule, created_ms)`,

  sql`CREATE TABLE reconciliation_schedules (
    name       text PRIMARY KEY,
    cron       text NOT NULL,
    request    text NOT NULL,
    last_run   text,
    created_ms bigint NOT NULL
  )`,
];

export async function up(db: Kysely<unknown>): Promise<void> {
  for (const statement of STATEMENTS) await statement.execute(db);
}
