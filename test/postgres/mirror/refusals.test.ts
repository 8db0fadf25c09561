import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { expect, onTestFinished, test, vi } from "vitest";
import { readConnections } from "../../../src/service/config-file/connections.ts";
import { exposedSubscriptions } from "../../support/exposed.ts";
import { temporaryFolder } from "../../support/folders.ts";
import { loadedMirror, mirrorScene, QUICK, query } from "../../support/mirror.ts";
import { startPostgres } from "../../support/postgres.ts";
import { eventually } from "../../support/receiver.ts";
import { startTestService } from "../../support/service.ts";

const postgres = await startPostgres();
const database = await postgres.createDatabase();
const service = await startTestService(QUICK);

const ROWS = [
  [1, "a"],
  [2, "b"],
];

test.each([
  [{ start: "latest" }, "INVALID_OPTIONS"],
  [{ payload: "keys" }, "INVALID_OPTIONS"],
  [{ mirror: { verifySchedule: "often" } }, "INVALID_SCHEDULE"],
  [{ url: database }, "INVALID_URL"],
  [{ url: `${database}?table=a.b.c` }, "INVALID_URL"],
  [{ url: `${database}?table=x&password=hunter2` }, "INVALID_URL"],
  [{ url: `${database}?table=${"é".repeat(32)}` }, "INVALID_URL"],
  [{ url: `${database}?table=delta_cdc_mirrors` }, "INVALID_URL"],
])("the request %# is refused", async (request, code) => {
  expect(await (await mirrorScene(service, database)).post(request)).toMatchObject({ status: 400, body: { code } });
});

test("a table that it didn't make is left alone, unless it is told to replace it", async () => {
  const scene = await mirrorScene(service, database, { rows: ROWS });
  await scene.sql("CREATE TABLE $t (n serial PRIMARY KEY, text varchar(1)); INSERT INTO $t (text) VALUES ('x')");
  expect(await scene.post()).toMatchObject({ status: 409, body: { code: "MIRROR_TABLE_EXISTS" } });
  expect(await scene.rows()).toEqual(["1 x"]);
  await scene.subscribe({ mirror: { existingTable: "replace" } });
  await scene.caughtUp();
  expect(await scene.rows("id, text")).toEqual(["1 a", "2 b"]);

  await scene.sql(
    "DROP TABLE $t; CREATE TABLE $t (id bigint PRIMARY KEY, text text); INSERT INTO $t VALUES (9, 'mine')",
  );
  await scene.table.append([[3, "c"]]);
  await scene.heldBy("MIRROR_TABLE_EXISTS");
  expect(await scene.rows()).toEqual(["9 mine"]);
  await scene.call("POST", "/replay", { from: "snapshot" });
  await scene.caughtUp();
  expect(await scene.rows()).toEqual(["1 a", "2 b", "3 c"]);
});

test("two subscriptions can't share a table under any spelling, and a deleted one leaves its table", async () => {
  const first = await loadedMirror(service, database, { rows: ROWS });
  const second = await mirrorScene(service, database, { rows: [[7, "x"]] });
  const replacing = { mirror: { existingTable: "replace" } };
  for (const url of [`${database}?table=PUBLIC.${first.name}`, first.url.replace("127.0.0.1", "localhost")]) {
    expect(await second.post({ url, ...replacing })).toMatchObject({
      status: 409,
      body: { code: "MIRROR_TABLE_IN_USE" },
    });
  }
  await first.call("DELETE");
  expect(await second.post({ url: first.url })).toMatchObject({ status: 409, body: { code: "MIRROR_TABLE_EXISTS" } });
  expect(await first.rows()).toEqual(["1 a", "2 b"]);
  await second.subscribe({ url: first.url, ...replacing });
  await second.caughtUp();
  expect(await first.rows()).toEqual(["7 x"]);
});

test("a repeated key holds it, it can't skip, and it goes on once the table is fixed", async () => {
  const scene = await loadedMirror(service, database, { rows: ROWS });
  await scene.table.append([[2, "again"]]);
  expect((await scene.heldBy("TABLE_BLOCKED"))?.message).toMatch(/KEYS_REPEAT.*version 1.*\{"id":2\}/);
  expect([await scene.rows(), (await scene.get()).deliveredVersion]).toEqual([["1 a", "2 b"], 0]);
  expect(await scene.call("POST", "/skip", {})).toMatchObject({ status: 409, body: { code: "MIRROR_CANNOT_SKIP" } });
  await scene.table.overwrite([[2, "again"]]);
  await scene.caughtUp();
  expect(await scene.rows()).toEqual(["2 again"]);
});

test("a null key early in a large load names its row, and can be skipped", async () => {
  const scene = await mirrorScene(service, database, {
    rows: "SELECT nullif(range, 5), 'row ' || range FROM range(150000)",
  });
  await scene.subscribe();
  expect((await scene.heldBy("MIRROR_KEY_NULL"))?.message).toMatch(/\{"id":null\}.* column "id"/);
  expect(await scene.sql("SELECT to_regclass('$t')")).toEqual([[null]]);
  await scene.call("PATCH", "", { mirror: { nullKeys: "skip" } });
  await scene.table.append([[5, "another"]]);
  await scene.caughtUp();
  expect(await scene.rows("count(*)")).toEqual(["150000"]);
  await scene.expectVerified();
});

test.each([
  ["string", "a\0\0b", "a\ufffd\ufffdb"],
  ["array<string>", ["\\\0\0", "\\u0000"], '["\\\\\ufffd\ufffd", "\\\\u0000"]'],
])("a NUL in a %s names its row and column, and can be replaced", async (type, value, replaced) => {
  const scene = await loadedMirror(service, database, { schema: `id long, note ${type}`, rows: [[1, null]] });
  await scene.table.overwrite([[1, value]]);
  expect((await scene.heldBy("MIRROR_NUL_IN_TEXT"))?.message).toMatch(/\{"id":1\}.* column "note"/);
  await scene.call("PATCH", "", { mirror: { nulCharacters: "replace" } });
  await scene.caughtUp();
  expect(await scene.rows()).toEqual([`1 ${replaced}`]);
  await scene.expectVerified();
});

test("names that PostgreSQL would cut short or has reserved hold it, and can be renamed", async () => {
  const long = "é".repeat(32);
  const scene = await loadedMirror(service, database, { rows: ROWS });
  await scene.table.alter({ schema: `id long, text string, ${long}a int, ${long}b int, xmin double` });
  await scene.table.append([[3, "c", 1, 2, 3]]);
  expect((await scene.heldBy("MIRROR_NAME_UNFIT"))?.message).toContain(`${long}a`);
  await scene.call("PATCH", "", { mirror: { unfitNames: "rename" } });
  await scene.caughtUp();
  const shortened = expect.stringMatching(/^é{27}_[0-9a-f]{8} integer$/);
  expect((await scene.columns()).slice(2)).toEqual([shortened, shortened, "xmin_ double precision"]);
  expect((await scene.rows()).at(-1)).toBe("3 c 1 2 3");
  await scene.expectVerified();
});

test("a user's constraint, even a deferred one, and a user's column hold it with nothing half applied", async () => {
  const scene = await loadedMirror(service, database, { rows: ROWS });
  await scene.sql("ALTER TABLE $t ADD CONSTRAINT one_each UNIQUE (text) INITIALLY DEFERRED, ADD note text");
  await scene.table.overwrite([
    [2, "z"],
    [3, "z"],
  ]);
  expect((await scene.heldBy("MIRROR_CONSTRAINT_BROKEN"))?.message).toMatch(/one_each/);
  expect(await scene.rows("id, text")).toEqual(["1 a", "2 b"]);
  await scene.sql("ALTER TABLE $t DROP CONSTRAINT one_each");
  await scene.caughtUp();
  await scene.table.alter({ schema: "id long, text string, note string" });
  expect((await scene.heldBy("MIRROR_TABLE_ALTERED"))?.message).toContain('"note"');
});

test("a date beyond PostgreSQL's range holds it and names the column", async () => {
  const scene = await mirrorScene(service, database, { schema: "id long, day date", rows: [[1, "9000-01-01 (BC)"]] });
  await scene.subscribe();
  expect((await scene.heldBy("MIRROR_VALUE_UNFIT"))?.message).toContain('column "day"');
});

test("a declared mirror logs in through its connection, shows no password, and an exposed service needs that connection", async () => {
  const { host, pathname } = new URL(database);
  await query(database, "CREATE ROLE loader LOGIN PASSWORD 'p@ss/word'; CREATE SCHEMA sales AUTHORIZATION loader");
  const rules = "host all loader 127.0.0.1/32 scram-sha-256\nhost all all 127.0.0.1/32 trust\n";
  writeFileSync(join(postgres.dataDir, "pg_hba.conf"), rules);
  await query(database, "SELECT pg_reload_conf()");
  await eventually(() =>
    expect(query(`postgres://loader:wrong@${host}${pathname}`, "SELECT")).rejects.toThrow("password"),
  );
  vi.stubEnv("SHOP_PASSWORD", "p@ss/word");
  onTestFinished(() => void vi.unstubAllEnvs());
  const { table } = await mirrorScene(service, database, { rows: ROWS });
  const scope = `postgresql://${host}${pathname}`;
  const config = join(temporaryFolder(), "config.json");
  const declare = (mirror: object) =>
    writeFileSync(
      config,
      JSON.stringify({
        connections: [{ scope, user: "loader", passwordEnv: "SHOP_PASSWORD" }],
        tables: [{ name: "orders", location: table.location, keys: ["id"], start: "snapshot" }],
        subscriptions: [{ name: "copy", table: "orders", url: `${scope}?table=sales.orders`, mirror }],
      }),
    );
  declare({});
  let declared = await startTestService({ ...QUICK, config });
  await eventually(async () => expect((await declared.subscriptions.get("copy")).deliveredVersion).toBe(0));
  declare({ nullKeys: "skip" });
  declared = await declared.restart();
  await table.append([[3, "c"]]);
  await declared.tables.sync("orders");
  await eventually(async () => expect(await query(database, "SELECT count(*) FROM sales.orders")).toEqual([["3"]]));
  const shown = [await declared.subscriptions.get("copy"), await declared.subscriptions.attempts("copy")];
  expect(shown[0]).toMatchObject({ mirror: { nullKeys: "skip" } });
  expect(
    JSON.stringify([
      shown,
      await declared.state.db
        .selectFrom("subscriptions" as never)
        .selectAll()
        .execute(),
    ]),
  ).not.toMatch(/p(@|%40)ss/);
  await declared.subscriptions.pause("copy");

  const connections = await readConnections(config);
  const exposed = await exposedSubscriptions(declared, connections);
  const uncovered = [
    `postgresql://${host}/postgres?`,
    `${scope}?host=localhost&`,
    `${scope}?sslmode=disable&`,
    `${database}?`,
  ];
  for (const url of uncovered) {
    await expect(exposed.create({ table: "orders", url: `${url}table=x` })).rejects.toMatchObject({
      code: "CONNECTION_REQUIRED",
    });
  }
  expect(await exposed.test("copy")).toMatchObject({ ok: true, reply: "The copy holds version 1." });
});

test("a user without the right to create is told so, and the mirror loads once it is granted", async () => {
  const scene = await mirrorScene(service, database, { rows: ROWS });
  await scene.sql("CREATE ROLE weak LOGIN; CREATE SCHEMA locked");
  await scene.subscribe({ url: `${database.replace("tester", "weak")}?table=locked.orders` });
  await scene.until({ status: "active", error: { code: "MIRROR_ACCESS_DENIED" } });
  await scene.sql("GRANT USAGE, CREATE ON SCHEMA locked TO weak");
  await scene.caughtUp();
});

test("new keys reload a quiet table once, with no commit to announce them", async () => {
  const scene = await loadedMirror(service, database, { rows: ROWS });
  await service.tables.update(scene.name, { keys: ["text"] });
  const primaryKey = "SELECT pg_get_constraintdef(oid) FROM pg_constraint WHERE conname = '$t_pkey'";
  // Each resume ends the wait for the next check of the position.
  for (let checks = 0; checks < 2; checks++) {
    await scene.call("POST", "/resume");
    await eventually(async () => expect(await scene.sql(primaryKey)).toEqual([["PRIMARY KEY (text)"]]));
    await scene.caughtUp();
  }
  expect(await scene.reloads()).toBe(1);
});

test("a table that allows repeated keys is refused, and holds a mirror that it has until it no longer does", async () => {
  const allowing = await mirrorScene(service, database, { registration: { allowRepeatedKeys: true } });
  expect(await allowing.post()).toMatchObject({ status: 400, body: { code: "REPEATED_KEYS_ALLOWED" } });

  const scene = await loadedMirror(service, database, { rows: [[1, "a"]] });
  await service.tables.update(scene.name, { allowRepeatedKeys: true });
  await scene.table.append([[1, "twin"]]);
  await scene.heldBy("REPEATED_KEYS_ALLOWED");
  await service.tables.update(scene.name, { allowRepeatedKeys: false });
  await scene.call("POST", "/retry");
  expect((await service.tables.sync(scene.name)).error?.code).toBe("KEYS_REPEAT");
  expect(await scene.rows()).toEqual(["1 a"]);
  await scene.table.overwrite([[1, "b"]]);
  await scene.caughtUp();
  expect(await scene.rows()).toEqual(["1 b"]);
});
