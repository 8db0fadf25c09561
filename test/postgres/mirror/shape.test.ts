/** The application's shape: names, soft deletes and tables without keys. */
import { expect, test } from "vitest";
import { loadedMirror, mirrorScene, QUICK } from "../../support/mirror.ts";
import { startPostgres } from "../../support/postgres.ts";
import { startTestService } from "../../support/service.ts";

const postgres = await startPostgres();
const database = await postgres.createDatabase();
const service = await startTestService(QUICK);
const KEYLESS = { registration: { keys: [] } };

test("columns get the application's names, and a change of names rewrites no row", async () => {
  const table = { schema: "ID long, unitPrice int, qty int", rows: [[1, 2, 3]] };
  const scene = await loadedMirror(service, database, table, { naming: "snake_case", rename: { QTY: "Quantity" } });
  expect(await scene.columns()).toEqual(["id bigint", "unit_price integer", "Quantity integer"]);
  await scene.table.overwrite([[1, 4, 5]]);
  await scene.caughtUp();
  await scene.expectVerified();
  const before = await scene.rows("xmin::text, *");
  await scene.call("PATCH", "", { naming: "keep", rename: { qty: "unitPrice", unitPrice: "qty" } });
  await scene.caughtUp();
  expect([await scene.columns(), await scene.rows("xmin::text, *")]).toEqual([
    ["ID bigint", "qty integer", "unitPrice integer"],
    before,
  ]);
});

test.each([
  [{ naming: "snake_case" }, "NAMES_COLLIDE"],
  [{ rename: { userId: "id" } }, "NAMES_COLLIDE"],
  [{ rename: { userId: "_deleted_at" }, softDelete: true }, "NAMES_COLLIDE"],
  [{ rename: { usrId: "user" } }, "UNKNOWN_COLUMN"],
])("%j is refused", async (request, code) => {
  const scene = await mirrorScene(service, database, { schema: "id long, userId int, user_id int" });
  expect(await scene.post(request)).toMatchObject({ status: 400, body: { code } });
});

test("a column that would collide later holds the mirror until it has a name", async () => {
  const scene = await loadedMirror(service, database, { schema: "id long, user_id int" }, { naming: "snake_case" });
  await scene.table.alter({ schema: "id long, user_id int, userId int" });
  await scene.heldBy("NAMES_COLLIDE");
  await scene.call("PATCH", "", { rename: { userId: "other" } });
  await scene.caughtUp();
});

test("a soft delete marks the row, a key that returns clears the mark, and a reload keeps both", async () => {
  const scene = await loadedMirror(
    service,
    database,
    {
      rows: [
        [1, "a"],
        [2, "b"],
        [3, "c"],
      ],
    },
    { softDelete: true },
  );
  const rows = () => scene.rows("id, text, _deleted_at IS NOT NULL");
  await scene.table.overwrite([[1, "a"]]);
  await scene.caughtUp();
  await scene.table.append([[2, "back"]]);
  await scene.caughtUp();
  expect([await rows(), await scene.reloads()]).toEqual([["1 a f", "2 back f", "3 c t"], 0]);
  await scene.expectVerified();

  const marked = await scene.sql("SELECT _deleted_at FROM $t WHERE id = 3");
  await scene.call("POST", "/pause");
  await scene.table.overwrite([[2, "back"]]);
  await service.tables.sync(scene.name);
  await scene.call("POST", "/replay", { from: "snapshot" });
  await scene.call("POST", "/resume");
  await scene.caughtUp();
  expect(await rows()).toEqual(["1 a t", "2 back f", "3 c t"]);
  expect(await scene.sql("SELECT _deleted_at FROM $t WHERE id = 3")).toEqual(marked);

  await scene.call("PATCH", "", { softDelete: false });
  await scene.caughtUp();
  expect(await rows()).toEqual(["2 back f"]);
});

test.each([false, true])(
  "a table without keys is mirrored with its duplicates (softDelete: %s)",
  async (softDelete) => {
    const [a, none] = [
      [1, "a"],
      [null, null],
    ];
    const scene = await loadedMirror(service, database, { ...KEYLESS, rows: [a, a, a, none, none] }, { softDelete });
    const live = softDelete ? "WHERE _deleted_at IS NULL" : "";
    const rows = async () => (await scene.sql(`SELECT id, text FROM $t ${live} ORDER BY 1, 2`)).map(String);
    await scene.table.append([a, [2, ""]]);
    await scene.caughtUp();
    await scene.table.overwrite([a, a, none, [2, null]]);
    await scene.caughtUp();
    expect([await rows(), (await scene.attempts())[0]?.events]).toEqual([["1,a", "1,a", "2,", ","], 5]);
    await scene.expectVerified();

    await scene.sql("INSERT INTO $t (id, text) VALUES (1, 'a'); DELETE FROM $t WHERE id IS NULL");
    expect((await scene.verify()).summary?.counts).toMatchObject({ matched: 3, missing: 1, extra: 1 });
    await scene.call("POST", "/replay", { from: "snapshot" });
    await scene.caughtUp();
    expect([await rows(), (await scene.attempts())[0]?.events]).toEqual([["1,a", "1,a", "2,", ","], 2]);
  },
);

test("a table that loses its keys and gets others keeps its rows", async () => {
  const scene = await loadedMirror(service, database, { rows: "SELECT range, 'x' || range FROM range(300)" });
  const before = await scene.rows("xmin::text, *");
  const primaryKey = async () =>
    (
      await scene.sql(
        "SELECT pg_get_constraintdef(oid) FROM pg_constraint WHERE conrelid = '$t'::regclass AND contype = 'p'",
      )
    ).flat();
  for (const keys of [[], ["text"]]) {
    await service.tables.update(scene.name, { keys });
    await expect.poll(primaryKey, { timeout: 30_000 }).toEqual(keys.map((key) => `PRIMARY KEY (${key})`));
  }
  expect((await scene.rows("xmin::text, *")).sort()).toEqual(before.sort());
});
