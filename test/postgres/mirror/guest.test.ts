/** The mirror is a guest in someone's database: it keeps their types, columns, indexes and connection slots. */
import { expect, test } from "vitest";
import { createLogger } from "../../../src/foundation/logger.ts";
import { connect, loadedMirror, mirrorScene, QUICK, query } from "../../support/mirror.ts";
import { startPostgres } from "../../support/postgres.ts";
import { startTestService } from "../../support/service.ts";

const postgres = await startPostgres();
const database = await postgres.createDatabase();
const log: string[] = [];
const service = await startTestService({
  ...QUICK,
  logger: createLogger("debug", { write: (line) => void log.push(line) }),
});
const mirrored = (options = {}, request = {}) => loadedMirror(service, database, options, request);

test.each([
  ["string", "varchar(3)", "abc", "abc", "abc "],
  [
    "string",
    "uuid USING v::uuid",
    "A0EEBC99-9C0B-4EF8-BB6D-6BB9BD380A11",
    "a0eebc99-9c0b-4ef8-bb6d-6bb9bd380a11",
    "SECRET",
  ],
  ["string", "jsonb USING v::jsonb", '{"a":1}', '{"a": 1}', "SECRET"],
  ["decimal(10,4)", "numeric(8,2)", "1.25", "1.25", "1.2501"],
  ["double", "real", 0.5, "0.5", 0.1],
  ["long", "smallint", 7, "7", 70_000],
  ["timestamp", "timestamp(0)", "2026-03-01 09:00:00", "2026-03-01 09:00:00", "2026-03-01 09:00:00.5"],
])(
  "a %s column that the user made %s keeps that type while the values fit",
  async (type, theirs, fit, shown, unfit) => {
    const scene = await mirrored({ schema: `id long, v ${type}`, rows: [[1, fit]] });
    await scene.sql(`SET TimeZone = 'UTC'; ALTER TABLE $t ALTER v TYPE ${theirs}`);
    const columns = await scene.columns();
    await scene.table.alter({ schema: `id long, v ${type}, w int` });
    await scene.table.append([[2, fit, 5]]);
    await scene.caughtUp();
    await scene.call("POST", "/replay", { from: "snapshot" });
    await scene.caughtUp();
    expect([await scene.rows(), (await scene.attempts())[0]?.events]).toEqual([[`1 ${shown} null`, `2 ${shown} 5`], 0]);
    expect(await scene.columns()).toEqual([...columns, "w integer"]);
    await scene.expectVerified();

    await scene.table.append([[3, unfit, 5]]);
    expect((await scene.heldBy("MIRROR_VALUE_UNFIT")).message).toContain('"v"');
    expect(await scene.rows("id")).toEqual(["1", "2"]);
  },
);

test("a table that is taken over keeps its types, its identity columns and its own primary key", async () => {
  const scene = await mirrorScene(service, database, { schema: "id long, text string, n long", rows: [[7, "a", 1]] });
  await scene.sql(`
    CREATE DOMAIN $t_short AS varchar(5) NOT NULL;
    CREATE TABLE $t (own serial PRIMARY KEY, id int GENERATED ALWAYS AS IDENTITY UNIQUE, text $t_short,
      n int GENERATED ALWAYS AS IDENTITY, loud text GENERATED ALWAYS AS (upper(text)) STORED)`);
  const columns = await scene.columns();
  await scene.subscribe({ mirror: { existingTable: "replace" } });
  await scene.caughtUp();
  await scene.table.overwrite([[7, "b", 2]]);
  await scene.caughtUp();
  expect([await scene.rows(), await scene.columns()]).toEqual([["1 7 b 2 B"], columns]);
  await scene.table.overwrite([]);
  await scene.caughtUp();
});

test("a key that gets another type keeps its rows, with the user's columns", async () => {
  const scene = await mirrored({ rows: [[1, "a"]] });
  await scene.sql("ALTER TABLE $t ADD mine int; UPDATE $t SET mine = 7; ALTER TABLE $t ALTER text SET NOT NULL");
  await scene.table.overwrite([["1", 5]], { schema: "id string, text int" });
  await scene.caughtUp();
  expect([await scene.rows(), await scene.columns()]).toEqual([["1 5 7"], ["id text", "text integer", "mine integer"]]);
  await expect(scene.sql("UPDATE $t SET text = NULL")).rejects.toThrow("not-null");
});

test.each([
  ["selected", (scene) => scene.call("PATCH", "", { columns: ["id", "text"] })],
  ["captured", (scene) => service.tables.update(scene.name, { columns: ["text"] })],
])("a column that is no longer %s loses its values", async (_, leaveOut) => {
  const scene = await mirrored({ schema: "id long, text string, ssn string", rows: [[1, "a", "SECRET"]] });
  await scene.sql("ALTER TABLE $t ALTER ssn SET NOT NULL");
  await leaveOut(scene);
  await expect.poll(scene.rows, { timeout: 30_000 }).toEqual(["1 a null"]);
});

test("an update of a column that is not selected rewrites no row", async () => {
  const scene = await mirrored({ schema: "id long, text string, n int", rows: [[1, "a", 1]] }, { columns: ["text"] });
  const before = await scene.rows("xmin::text");
  await scene.table.overwrite([[1, "a", 2]]);
  await scene.caughtUp();
  expect(await scene.rows("xmin::text")).toEqual(before);
});

test("row security holds the mirror, and hides no row from it", async () => {
  await query(
    database,
    `CREATE ROLE app LOGIN; GRANT CREATE ON DATABASE ${new URL(database).pathname.slice(1)} TO app`,
  );
  const scene = await mirrorScene(service, database, { rows: [[1, "a"]] });
  await scene.subscribe({ url: `${database.replace("tester", "app")}?table=own.t` });
  await scene.caughtUp();
  await scene.sql("ALTER TABLE own.t ENABLE ROW LEVEL SECURITY, FORCE ROW LEVEL SECURITY");
  await scene.table.overwrite([]);
  expect((await scene.heldBy("MIRROR_ACCESS_DENIED")).remedy).toContain("BYPASSRLS");
  await scene.sql("ALTER ROLE app BYPASSRLS");
  await scene.caughtUp();
  expect(await scene.sql("TABLE own.t")).toEqual([]);
});

const CASCADE =
  "CREATE TABLE $t_notes (id bigint REFERENCES $t ON DELETE CASCADE); INSERT INTO $t_notes SELECT id FROM $t";
const REQUIRED = "ALTER TABLE $t ALTER v SET NOT NULL, ADD UNIQUE (v)";
const ONLY_THESE = "ALTER TABLE $t ADD CHECK (v IN ('a', 'b'))";

async function swapped(type: string, [a, b]: unknown[], setUp: string) {
  const scene = await mirrored({
    schema: `id long, v ${type}`,
    rows: [
      [1, a],
      [2, b],
    ],
  });
  await scene.sql(`ALTER TABLE $t ADD mine int; UPDATE $t SET mine = id * 10; ${setUp}`);
  await scene.table.overwrite([
    [1, b],
    [2, a],
  ]);
  return scene;
}

test.each([
  ["string", ["a", "b"], `CREATE UNIQUE INDEX ON $t (lower(v)); ${CASCADE}`],
  ["string", ["a", "b"], `${REQUIRED}; ${CASCADE}`],
  ["long", [5, 6], `${REQUIRED}; ${CASCADE}`],
  ["date", ["2026-01-01", "2026-01-02"], REQUIRED],
  ["string", ["a", "b"], `${REQUIRED}; ${ONLY_THESE}`],
  ["string", ["a", "b"], `ALTER TABLE $t ALTER v SET NOT NULL, ADD UNIQUE (v) DEFERRABLE; ${ONLY_THESE}; ${CASCADE}`],
])("two rows swap a unique %s, and keep the user's own values (%#)", async (type, values, setUp) => {
  const scene = await swapped(type, values, setUp);
  await scene.caughtUp();
  expect(await scene.rows()).toEqual([`1 ${values[1]} 10`, `2 ${values[0]} 20`]);
  if (setUp.includes(CASCADE)) expect(await scene.sql("SELECT count(*) FROM $t_notes")).toEqual([["2"]]);
  await scene.table.overwrite([
    [1, values[0]],
    [2, values[1]],
  ]);
  await scene.caughtUp();
  expect(await scene.reloads()).toBe(0);
});

test("a swap that no order of statements allows names DEFERRABLE", async () => {
  const scene = await swapped("string", ["a", "b"], `${REQUIRED}; ${ONLY_THESE}; ${CASCADE}`);
  expect((await scene.heldBy("MIRROR_CONSTRAINT_BROKEN")).remedy).toContain("DEFERRABLE");
  expect(await scene.sql("SELECT count(*) FROM $t_notes")).toEqual([["2"]]);
});

test.each([
  ["ALTER TABLE $t ADD CHECK (length(text) < 3)", "MIRROR_CONSTRAINT_BROKEN"],
  ["ALTER TABLE $t ADD UNIQUE (text)", "MIRROR_CONSTRAINT_BROKEN"],
  ["ALTER TABLE $t ALTER text TYPE int USING 0", "MIRROR_VALUE_UNFIT"],
  [
    `CREATE FUNCTION $t_no() RETURNS trigger LANGUAGE plpgsql AS 'BEGIN RAISE ''no %'', NEW.text; END';
     CREATE TRIGGER no BEFORE INSERT ON $t FOR EACH ROW EXECUTE FUNCTION $t_no()`,
    "MIRROR_CONSTRAINT_BROKEN",
  ],
])("no value reaches the error or the log when a row is refused (%#)", async (setUp, code) => {
  const scene = await mirrored();
  await scene.sql(setUp);
  await scene.table.append([
    [987_654, "SECRET"],
    [987_655, "SECRET"],
  ]);
  await scene.heldBy(code);
  expect(JSON.stringify([await scene.get(), await scene.attempts()])).not.toContain("SECRET");
  expect(log.join()).not.toMatch(/SECRET|98765[45]/);
  await scene.call("DELETE");
});

test("all mirrors of a server share a bounded pool", async () => {
  const own = await postgres.createDatabase();
  let bounded = await startTestService({ ...QUICK, mirrorConnections: 2 });
  const scenes = [];
  for (let count = 0; count < 8; count++) scenes.push(await loadedMirror(bounded, own));
  await bounded.close();
  for (const scene of scenes) await scene.table.append([[1, "a"]]);
  const watcher = await connect(own);
  const others =
    "SELECT FROM pg_stat_activity WHERE datname = current_database() AND application_name LIKE 'delta-cdc%'";
  await expect.poll(async () => (await watcher.query(others)).rowCount).toBe(0);
  bounded = await bounded.restart();
  let [peak, isDone] = [0, false];
  const caughtUp = Promise.all(scenes.map((scene) => Object.assign(scene, { service: bounded }).caughtUp()));
  void caughtUp.finally(() => (isDone = true));
  while (!isDone) peak = Math.max(peak, (await watcher.query(others)).rowCount ?? 0);
  await watcher.end();
  expect(peak).toBe(2);
});
