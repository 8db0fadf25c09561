/** From PostgreSQL 17 on, `transaction_timeout` ends a session whose transaction is slow. Ours must outlast it. */
import { sql } from "kysely";
import { expect, test } from "vitest";
import { diff } from "../../src/index.ts";
import { openDatabase } from "../../src/state/database.ts";
import { loadedMirror, QUICK, query } from "../support/mirror.ts";
import { startPostgres } from "../support/postgres.ts";
import { startTestService } from "../support/service.ts";

const postgres = await startPostgres({ newest: true });
const owner = await postgres.createDatabase();
await query(owner, "CREATE ROLE hurried SUPERUSER LOGIN; ALTER ROLE hurried SET transaction_timeout = '500ms'");
const url = owner.replace("tester", "hurried");
const SLOW = "pg_sleep(1)";

test("the timeout is in force for other clients", async () => {
  await expect(query(url, `SELECT ${SLOW}`)).rejects.toMatchObject({ code: "25P04" });
});

test("a mirror's slow write ends", async () => {
  const scene = await loadedMirror(await startTestService(QUICK), url, { rows: [{ id: 1 }] });
  await query(
    owner,
    `CREATE FUNCTION slow() RETURNS trigger LANGUAGE plpgsql AS 'BEGIN PERFORM ${SLOW}; RETURN NEW; END';
     CREATE TRIGGER slow BEFORE INSERT ON ${scene.name} FOR EACH ROW EXECUTE FUNCTION slow()`,
  );
  await scene.table.append([{ id: 2 }]);
  await scene.caughtUp();
  expect(await scene.rows("id")).toEqual(["1", "2"]);
});

test("a slow dataset is read", async () => {
  await query(owner, `CREATE VIEW slowly AS SELECT 1 AS id FROM ${SLOW}; CREATE VIEW quickly AS SELECT 1 AS id`);
  expect(await diff(`${url}?table=slowly`, `${url}?table=quickly`)).toMatchObject({ equal: true });
});

test("the state's slow statements end, within a transaction and outside one", async () => {
  const { db, close } = await openDatabase({ url, leaseMs: 60_000 });
  const slow = sql.raw(`SELECT 1 AS id FROM ${SLOW}`);
  expect((await slow.execute(db)).rows).toEqual([{ id: 1 }]);
  // Behind a pooler the session keeps the role's setting.
  const { rows } = await db.connection().execute(async (session) => {
    await sql`RESET transaction_timeout`.execute(session);
    return session.transaction().execute((trx) => slow.execute(trx));
  });
  expect(rows).toEqual([{ id: 1 }]);
  await close();
});
