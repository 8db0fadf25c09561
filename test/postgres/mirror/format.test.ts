/** Four mirrors, with their data folder and database, as the release with data format 2 left them. */
import { cpSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { fileURLToPath } from "node:url";
import Libsql from "libsql";
import { expect, test } from "vitest";
import { temporaryFolder } from "../../support/folders.ts";
import { QUICK, query } from "../../support/mirror.ts";
import { startPostgres } from "../../support/postgres.ts";
import { startTestService } from "../../support/service.ts";

const database = await (await startPostgres()).createDatabase();
const folder = temporaryFolder();
cpSync(fileURLToPath(new URL("../../fixtures/format-2-mirrors", import.meta.url)), folder, { recursive: true });
await query(database, readFileSync(join(folder, "database.sql"), "utf8"));
const [[loadedBy]] = await query(database, "ALTER TABLE stopped DROP CONSTRAINT no_d; SELECT xmin FROM whole");

const state = new Libsql(join(folder, "data", "state.db"));
state.prepare("UPDATE tables SET location = ?").run([join(folder, "table")]);
state.prepare("UPDATE subscriptions SET url = ? || name").run([`${database}?table=`]);
state.close();
const service = await startTestService({ ...QUICK, dataDir: join(folder, "data"), retentionMs: 1e13 });
await service.subscriptions.resume("filtered");

test.each([
  ["whole", "was up to date", ["1 a eu old", "2 b us old", "3 c eu old", "4 d eu old"], 0],
  ["filtered", "was paused and behind", ["1 eu old", "3 eu old", "4 eu new"], 0],
  ["stopped", "was paused by an error", ["1 a eu old", "2 b us old", "3 c eu old", "4 d eu new"], 0],
  ["renamed", "filters on a renamed column", ["1 a eu old", "3 c eu old", "4 d eu old"], 1],
])("the mirror %s, which %s, goes on and rewrites no row", async (name, _, expected, reloads) => {
  await expect
    .poll(() => service.subscriptions.test(name), { timeout: 30_000 })
    .toMatchObject({ reply: "The copy holds version 2." });
  const settled = { status: "active", error: null, deliveredVersion: 2, backlog: { changeSets: 0 } };
  await expect.poll(() => service.subscriptions.get(name), { timeout: 30_000 }).toMatchObject(settled);
  const rows = await query(
    database,
    `SELECT *, CASE xmin::text WHEN '${loadedBy}' THEN 'old' ELSE 'new' END FROM ${name} ORDER BY id`,
  );
  expect(rows.map((row) => row.join(" "))).toEqual(expected);
  expect(await service.metrics.render()).toContain(`reloads_total{table="t",subscription="${name}"} ${reloads}`);
});
