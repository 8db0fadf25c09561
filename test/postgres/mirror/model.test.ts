/** The seeded histories, against a mirror that has the user's constraints, is restored, and is read all the time. */
import { setTimeout as sleep } from "node:timers/promises";
import { expect, test } from "vitest";
import { CopyModel, SEEDS } from "../../support/copy-model.ts";
import { connect, query } from "../../support/mirror.ts";
import { AMOUNT, REGION } from "../../support/model-table.ts";
import { startPostgres } from "../../support/postgres.ts";

const postgres = await startPostgres();

/** Nothing is thrown where the mirror is not loaded yet, or is being altered. */
const attempt = (database: string, statements: string) => query(database, statements).catch(() => {});

interface Read {
  version: string;
  columns: string[];
  rows: string[];
}

/** Reads the mirror and its position in one snapshot, again and again. `note` is left out, since it may be ignored. */
async function readUntil(signal: AbortSignal, database: string): Promise<Read[]> {
  const [client, reads] = [await connect(database), new Map<string, Read>()];
  for (; !signal.aborted; await sleep(10)) {
    try {
      await client.query("BEGIN ISOLATION LEVEL REPEATABLE READ; LOCK TABLE t IN ACCESS SHARE MODE");
      const [position] = (await client.query("TABLE delta_cdc_mirrors")).rows;
      const layout = JSON.parse(position.layout);
      const columns = layout.columns.flatMap(({ target }: { target: string }) => (target === "note" ? [] : target));
      const { rows } = await client.query({ text: `SELECT ${columns} FROM t`, rowMode: "array" });
      const read = {
        version: `${layout.table.tableId} ${position.version}`,
        columns,
        rows: rows.map((row) => row.map(String).join()).sort(),
      };
      reads.set(JSON.stringify(read), read);
    } catch (error) {
      if (!["42P01", "40P01"].includes(Object(error).code)) throw error;
    } finally {
      await client.query("ROLLBACK");
    }
  }
  await client.end();
  return [...reads.values()];
}

test.each(SEEDS)("a mirror ends equal to the table, and every read equals a version (seed %i)", async (seed) => {
  const [model, database, done] = [new CopyModel(seed), await postgres.createDatabase(), new AbortController()];
  const reading = readUntil(done.signal, database);
  const run = model.run({
    request: { url: `${database}?table=t` },
    rows: (columns) => query(database, `SELECT ${columns} FROM t`),
    steps: {
      check: [
        2,
        () => attempt(database, `ALTER TABLE t ADD CHECK (${model.table.columns[AMOUNT].name}::text NOT LIKE '-%')`),
      ],
      unique: [2, () => attempt(database, "CREATE UNIQUE INDEX ON t (code)")],
      backUp: [
        1,
        () =>
          attempt(
            database,
            `
        LOCK TABLE t; DROP SCHEMA IF EXISTS backup CASCADE; CREATE SCHEMA backup;
        CREATE TABLE backup.t (LIKE t INCLUDING ALL); INSERT INTO backup.t TABLE t;
        CREATE TABLE backup.position AS TABLE delta_cdc_mirrors`,
          ),
      ],
      restore: [
        2,
        () =>
          attempt(
            database,
            `
        DROP TABLE t; ALTER TABLE backup.t SET SCHEMA public; DELETE FROM delta_cdc_mirrors;
        UPDATE backup.position SET relation = 'public.t'::text::regclass; INSERT INTO delta_cdc_mirrors TABLE backup.position`,
          ),
      ],
    },
  });
  await run.finally(() => done.abort());

  const reads = await reading;
  expect(reads.length).toBeGreaterThan(1);
  for (const { version, columns, rows } of reads) {
    const { names = [], rows: all = [] } = model.table.versions.get(version) ?? {};
    const under = (region?: string) =>
      all
        .filter((row) => !region || row[REGION] === region)
        .map((row) => columns.map((name) => String(row[names.indexOf(name)])).join())
        .sort();
    expect([undefined, "eu", "us"].map(under), `${version}: ${columns}\n${model.history.join("\n")}`).toContainEqual(
      rows,
    );
  }
});
