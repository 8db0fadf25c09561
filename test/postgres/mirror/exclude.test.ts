import { expect, test } from "vitest";
import { loadedMirror, MAPPED, QUICK } from "../../support/mirror.ts";
import { startPostgres } from "../../support/postgres.ts";
import { startTestService } from "../../support/service.ts";

const database = await (await startPostgres()).createDatabase();
const service = await startTestService(QUICK);

const schema = "id long, ssn string, address struct<street:string,city:string>";
const rows = [{ id: 1, ssn: "secret", address: { street: "secret", city: "Oslo" } }];
const exclude = ["ssn", "address.street"];

test("a mirror has no excluded value, and verifies, also while it is behind a rename", async () => {
  const scene = await loadedMirror(service, database, {
    schema,
    rows,
    configuration: MAPPED,
    registration: { exclude },
  });
  expect(await scene.rows()).toEqual(['1 {"city": "Oslo"}']);
  await scene.expectVerified();

  await scene.table.renameColumn(["address", "street"], "road");
  await scene.caughtUp();
  await scene.call("POST", "/pause");
  await scene.table.renameColumn(["address", "road"], "lane");
  await scene.table.renameColumn("ssn", "tax_id");
  await scene.table.append([{ id: 2, tax_id: "secret", address: { lane: "secret", city: "Rome" } }]);
  await service.tables.sync(scene.name);
  await scene.expectVerified();
  expect(await scene.get()).toMatchObject({ status: "paused", deliveredVersion: 1 });

  await scene.call("POST", "/resume");
  await scene.caughtUp();
  expect(await scene.rows()).toEqual(['1 {"city": "Oslo"}', '2 {"city": "Rome"}']);
  await scene.expectVerified();
});

test("values that are excluded later leave the mirror, with no commit", async () => {
  const scene = await loadedMirror(service, database, { schema, rows });
  await service.tables.update(scene.name, { exclude });
  await expect.poll(() => scene.rows(), { timeout: 30_000 }).toEqual(['1 null {"city": "Oslo"}']);
  await scene.expectVerified();
});

test("a mirror's table may be called excluded, as the new row of an upsert is", async () => {
  const scene = await loadedMirror(
    service,
    database,
    { rows: [{ id: 1, text: "a" }] },
    { url: `${database}?table=excluded` },
  );
  await scene.table.overwrite([
    { id: 1, text: "b" },
    { id: 2, text: "c" },
  ]);
  await scene.caughtUp();
  expect(await scene.sql("SELECT * FROM excluded ORDER BY id")).toEqual([
    ["1", "b"],
    ["2", "c"],
  ]);
  await scene.expectVerified();
});
