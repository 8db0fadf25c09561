import { type Kysely, sql } from "kysely";

const IS_MIRROR = sql`lower(url) LIKE 'postgres%'`;

const STATEMENTS = [
  sql`ALTER TABLE tables ADD COLUMN renames text NOT NULL DEFAULT '[]'`,
  sql`ALTER TABLE subscriptions ADD COLUMN sync text`,
  sql`ALTER TABLE subscriptions ADD COLUMN feeds_copy integer NOT NULL DEFAULT 0`,
  sql`ALTER TABLE subscriptions ADD COLUMN memo text NOT NULL DEFAULT 'null'`,
  sql`ALTER TABLE subscriptions ADD COLUMN approved_deletes bigint NOT NULL DEFAULT 0`,
  // How a stream began was not recorded. A reset too many is the smaller harm than a copy that is left wrong.
  sql`UPDATE subscriptions SET feeds_copy = 1 WHERE NOT ${IS_MIRROR}`,
  // An error no longer pauses a mirror.
  sql`UPDATE subscriptions SET status = 'active', failure = NULL
      WHERE ${IS_MIRROR} AND failure LIKE '%"nextAttemptMs":null%'`,
];

interface Column {
  name: string;
  physicalName?: string;
}

async function recordRenames(db: Kysely<unknown>): Promise<void> {
  const { rows } = await sql<{ table_id: string; sequence: number; body: string }>`
    SELECT table_id, sequence, body FROM change_sets
    WHERE sequence IS NOT NULL AND body LIKE '%"renamed":[{%' ORDER BY sequence`.execute(db);
  for (const id of new Set(rows.map((row) => row.table_id))) {
    const steps = rows
      .filter((row) => row.table_id === id)
      .map(({ sequence, body }) => ({ sequence: Number(sequence), renamed: JSON.parse(body).schemaChange.renamed }));
    await sql`UPDATE tables SET renames = ${JSON.stringify(steps)} WHERE id = ${id}`.execute(db);
  }
}

/** The change set of a rename may have expired. So a filter or columns that followed one are given today's names. */
async function respellSubscriptions(db: Kysely<unknown>): Promise<void> {
  const { rows } = await sql<{ id: string; options: string; source: string; last_sequence: number }>`
    SELECT subscriptions.id, subscriptions.options, source, last_sequence
    FROM subscriptions JOIN tables ON tables.id = table_id`.execute(db);
  const identityOf = ({ name, physicalName = name }: Column) => physicalName.toLowerCase();
  for (const row of rows) {
    const options = JSON.parse(row.options);
    const fields: Column[] = JSON.parse(row.source).fields;
    for (const option of ["filter", "columns"]) {
      const bound: Column[] = options.bindings[option].columns;
      const today = new Map(
        bound.map((one) => [one.name, fields.find((field) => identityOf(field) === identityOf(one))?.name]),
      );
      const spell = (name: string) => today.get(name) ?? name;
      if (bound.every(({ name }) => spell(name).toLowerCase() === name.toLowerCase())) continue;
      if (option === "columns") options.columns = options.columns.map(spell);
      else options.filter.changedColumns &&= options.filter.changedColumns.map(spell);
      for (const condition of (option === "filter" && options.filter.where) || [])
        condition.column = spell(condition.column);
      options.bindings[option] = { sequence: Number(row.last_sequence) };
    }
    await sql`UPDATE subscriptions SET options = ${JSON.stringify(options)} WHERE id = ${row.id}`.execute(db);
  }
}

export async function up(db: Kysely<unknown>): Promise<void> {
  for (const statement of STATEMENTS) await statement.execute(db);
  await recordRenames(db);
  await respellSubscriptions(db);
}
