import { copyFileSync, readdirSync, readFileSync, renameSync, rmSync } from "node:fs";
import { join } from "node:path";
import { describe, expect, it, onTestFinished, vi } from "vitest";
import { createLogger } from "../../../src/foundation/logger.ts";
import { updateTable } from "../../../src/state/tables.ts";
import { LocalStorage } from "../../../src/storage/local.ts";
import { eventsOf, newTable, rewrite } from "../../support/changes.ts";
import { changeSetsOf, feedOf, follow, rows, wordTable } from "../../support/following.ts";
import { eventually, startReceiver } from "../../support/receiver.ts";
import { startTestService } from "../../support/service.ts";
import type { AddAction, Rows, TestTable } from "../../support/table-writer.ts";
import { QUICK_RETRIES } from "../delivery/fixture.ts";

let log = "";
const service = await startTestService({
  ...QUICK_RETRIES,
  logger: createLogger("debug", { write: (line) => (log += line) }),
});
const { tables } = service;

const TWINS = [
  [1, "a"],
  [1, "b"],
];
const blockedAt = (watermark: number | null, key: string) => ({
  status: "blocked",
  watermark,
  error: { code: "KEYS_REPEAT", message: expect.stringContaining(key), details: { key } },
});
const removeLastFile = (table: TestTable) => table.commit([table.removeAction(table.files.at(-1) as AddAction)]);

/** The table's files that `work` opens, by their places among the live files. Those that are not live are -1. */
async function filesRead(table: TestTable, work: () => Promise<unknown>): Promise<number[]> {
  const opened = vi.spyOn(LocalStorage.prototype, "localCopy");
  await work();
  const paths = opened.mock.calls
    .map(([path]) => path)
    .filter((path) => path.startsWith(table.location) && !path.includes("_delta_log"));
  opened.mockRestore();
  return [...new Set(paths)].map((path) => table.files.findIndex((file) => table.pathOf(file) === path)).sort();
}

describe("a commit that repeats a key", () => {
  it("is not published, and the first sound version follows as one net change set, with nobody acting", async () => {
    const table = await wordTable({ 1: "a", 2: "b" });
    const name = await follow(service, table, { watch: true });
    await table.append(rows({ 2: "again" }));
    await eventually(async () => expect(await tables.get(name)).toMatchObject(blockedAt(0, '{"id":2}')));
    expect(await service.metrics.render()).toContain(`table_blocked{table="${name}",code="KEYS_REPEAT"} 1`);
    await table.append(rows({ 3: "c" }));
    await rewrite(table, table.files.slice(0, 1), rows({ 1: "a" }));
    await table.append(rows({ 4: "d" }));
    await eventually(async () =>
      expect(await tables.get(name)).toMatchObject({ status: "active", watermark: 4, error: null }),
    );
    expect(await feedOf(service, name)).toEqual(["net 3: insert 3:c, update 2:again", "commit 4: insert 4:d"]);
    expect(await eventsOf(table, { keys: ["id"], from: 1, to: 1 })).toMatchObject([{ op: "insert", key: { id: 2 } }]);
  });

  it("leaves no file in the store, and its key is not in the log", async () => {
    const table = await wordTable({ 1: "a-private-word" });
    const name = await follow(service, table, { keys: ["word"] });
    await table.append(rows({ 2: "a-private-word" }));
    const { id, error } = await tables.sync(name);
    expect(error?.details.key).toBe('{"word":"a-private-word"}');
    expect(readdirSync(join(service.settings.dataDir, "change-sets", id))).toEqual([]);
    expect(log).toMatch(new RegExp(`"table":"${name}".*KEYS_REPEAT.*"Blocked"`));
    expect(log).not.toContain("private");
  });

  it("heals across a restart", async () => {
    const first = await startTestService();
    const table = await wordTable({ 1: "a" });
    const name = await follow(first, table);
    await table.append(rows({ 1: "b" }));
    await first.tables.sync(name);
    await first.close();
    await table.overwrite(TWINS);
    await table.overwrite(rows({ 1: "b" }));
    const second = await first.restart();
    await eventually(async () => expect(await feedOf(second, name)).toEqual(["net 3: update 1:b"]));
  });

  it("costs no data file while nothing changes or rows are only added, and one key's files while that key stays", async () => {
    const table = await wordTable({ 1: "a" });
    await table.append(rows({ 2: "b" }));
    const name = await follow(service, table);
    await table.append(rows({ 2: "c" }));
    await tables.sync(name);
    await table.append(rows({ 3: "c" }));
    expect(await filesRead(table, () => tables.sync(name).then(() => tables.sync(name)))).toEqual([]);
    await removeLastFile(table);
    expect(await filesRead(table, () => tables.sync(name))).toEqual([1, 2]);
    expect(await tables.get(name)).toMatchObject({ ...blockedAt(1, '{"id":2}'), latestVersion: 4 });
  });

  it("goes through once the keys are right, or repeats are allowed, and no commit is lost", async () => {
    const table = await wordTable({ 1: "a" });
    const [rekeyed, allowed] = [await follow(service, table), await follow(service, table)];
    await table.append(rows({ 1: "b" }));
    for (const name of [rekeyed, allowed]) expect(await tables.sync(name)).toMatchObject({ status: "blocked" });
    await tables.update(rekeyed, { keys: ["id", "word"] });
    await tables.update(allowed, { allowRepeatedKeys: true });
    for (const name of [rekeyed, allowed]) {
      expect(await tables.sync(name)).toMatchObject({ status: "active", watermark: 1 });
      expect(await feedOf(service, name)).toEqual(["commit 1: insert 1:b"]);
    }
  });

  it.each([
    ["among many new keys", "SELECT i, 'w' FROM range(100000, 130000) t(i) UNION ALL SELECT 7, 'w'", '{"id":7}'],
    ["within many new keys", "SELECT 100000 + i % 29999, 'w' FROM range(30000) t(i)", '{"id":100000}'],
    [
      "that is null, among many new keys",
      "SELECT i, 'w' FROM range(100000, 130000) t(i) UNION ALL SELECT NULL, 'w'",
      '{"id":null}',
    ],
  ])("is found %s", async (_, added, key) => {
    const table = await newTable("id long, word string");
    await appendWithBounds(table, "SELECT nullif(i, 0), sha256(i::VARCHAR) FROM range(90000) t(i)", 1, 89_999);
    const name = await follow(service, table);
    await table.append("SELECT i, 'w' FROM range(200000, 230000) t(i)");
    expect(await tables.sync(name)).toMatchObject({ watermark: 2, error: null });
    await table.append(added);
    expect(await tables.sync(name)).toMatchObject(blockedAt(2, key));
  });

  it.each([
    ["boolean", true, false, true],
    ["variant", { a: 1, b: [2] }, { a: 1 }, { b: [2], a: 1 }],
    ["array<float>", [0, Number.NaN], [0], [-0, Number.NaN]],
    ["timestamp_ntz", "2026-03-01 09:00:00.000001", "2026-03-01 09:00:00.000002", "2026-03-01 09:00:00.000001"],
  ])("is found with a key of type %s", async (type, first, other, again) => {
    const table = await newTable(`id ${type}, word string`, [[first, "a"]]);
    const name = await follow(service, table);
    for (const id of [other, again]) await table.append([[id, "b"]]);
    expect(await tables.sync(name)).toMatchObject({ watermark: 1, error: { code: "KEYS_REPEAT" } });
  });

  it("is found when dropping a field of the key makes two keys one, with no event", async () => {
    const mapped = { configuration: { "delta.columnMapping.mode": "name" } };
    const table = await newTable(
      "id struct<a:long,b:long>, word string",
      [
        [[1, 1], "a"],
        [[1, 2], "b"],
      ],
      mapped,
    );
    const name = await follow(service, table);
    await table.alter({ schema: "id struct<a:long>, word string" });
    expect(await tables.sync(name)).toMatchObject(blockedAt(0, '{"id":{"a":1}}'));
  });

  it.each([
    ["integer", "decimal(12,2)", 7, 7, '{"id":"7.00"}'],
    ["date", "timestamp_ntz", "2026-03-01", "2026-03-01 00:00:00", "2026-03-01T00:00:00"],
    ["float", "double", 0.5, 0.5, "0.5"],
  ])("is found in a file from before %s was widened to %s", async (narrow, wide, old, again, shown) => {
    const table = await newTable(`id ${narrow}, word string`, undefined, {
      configuration: { "delta.enableTypeWidening": "true" },
    });
    await appendWithBounds(table, [[old, "a"]], old, old);
    const name = await follow(service, table);
    await table.alter({ schema: `id ${wide}, word string` });
    expect(await tables.sync(name)).toMatchObject({ watermark: 2 });
    await table.append([[again, "b"]]);
    expect((await tables.sync(name)).error?.details.key).toContain(shown);
  });
});

describe("a table whose keys repeat from the start", () => {
  it.each([
    ["snapshot", null, "snapshot 2: insert 1:b"],
    // A net change set would delete the key 1, which the table still has.
    ["latest", 0, "reset 2: insert 1:b"],
  ] as const)("is blocked with start %s, and no subscription gets its rows", async (start, watermark, healed) => {
    const [table, receiver] = [await newTable("id long, word string", TWINS), await startReceiver()];
    const name = await follow(service, table, { start });
    await service.subscriptions.create({ table: name, url: receiver.url, start: "snapshot" });
    expect(await tables.get(name)).toMatchObject(blockedAt(watermark, '{"id":1}'));
    await table.overwrite([
      [2, "a"],
      [2, "b"],
    ]);
    expect(await tables.sync(name)).toMatchObject(blockedAt(watermark, '{"id":2}'));
    await table.overwrite(rows({ 1: "b" }));
    await tables.sync(name);
    expect(await feedOf(service, name)).toEqual([healed]);
    await receiver.untilVersion(2);
    expect(new Set(receiver.events().map(({ after }) => JSON.stringify(after)))).toEqual(
      new Set(['{"id":1,"word":"b"}']),
    );
  });

  it("is blocked by new keys, refuses a backfill under them even while paused, and goes on under the old ones", async () => {
    const name = await follow(service, await wordTable({ 1: "a", 2: "a" }));
    const paused = await tables.update(name, { keys: ["word"], status: "paused" });
    await expect(tables.backfill(paused)).rejects.toMatchObject({ code: "KEYS_REPEAT" });
    await tables.update(name, { status: "active" });
    expect(await tables.sync(name)).toMatchObject(blockedAt(0, '{"word":"a"}'));
    await tables.update(name, { keys: ["id"] });
    expect(await tables.sync(name)).toMatchObject({ status: "active", error: null, lastSequence: 0 });
  });

  it("is blocked by a resync's keys, until other keys are given", async () => {
    const table = await wordTable({ 1: "a", 2: "a" });
    const name = await follow(service, table);
    await table.append(rows({ 3: "c" }));
    expect(await tables.resync(name, { keys: ["word"] })).toMatchObject(blockedAt(0, '{"word":"a"}'));
    await tables.update(name, { keys: ["id"] });
    await tables.sync(name);
    expect(await feedOf(service, name)).toEqual(["net 1: insert 3:c"]);
  });

  it("is checked across the chunks in which very many files are read", async () => {
    const table = await newTable("id long, word string", undefined, { partitionBy: ["id"] });
    const file = await table.writeFile([[0, "a"]]);
    const copies = Array.from({ length: 2001 }, (_, index) => {
      copyFileSync(table.pathOf(file), join(table.location, `${index}.parquet`));
      return { add: { ...file.add, path: `${index}.parquet`, partitionValues: { id: String(index % 2000) } } };
    });
    await table.commit(copies);
    expect(await tables.get(await follow(service, table))).toMatchObject(blockedAt(1, '{"id":0}'));
  });
});

describe("a table that was captured without the check", () => {
  async function turnCheckOn(name: string) {
    await tables.update(name, { allowRepeatedKeys: null });
    return tables.sync(name);
  }

  it("is checked whole once, and goes on if it is sound", async () => {
    const table = await wordTable({ 1: "a" });
    const [sound, unsound] = [await follow(service, table), await follow(service, table, { allowRepeatedKeys: true })];
    const { id, source } = await tables.get(sound);
    // An earlier release stored no more than this.
    await updateTable(service.state.db, { id }, { source: { ...source, hasDistinctKeys: undefined } });
    expect(await filesRead(table, () => tables.sync(sound))).toEqual([0]);
    expect(await filesRead(table, () => tables.update(sound, {}).then(() => tables.sync(sound)))).toEqual([]);
    await table.append(rows({ 1: "unseen" }));
    await tables.sync(unsound);
    expect(await turnCheckOn(unsound)).toMatchObject(blockedAt(1, '{"id":1}'));
  });

  it("repairs its copies with a reset if repeated keys were published", async () => {
    const table = await wordTable({ 2: "a" });
    const name = await follow(service, table, { allowRepeatedKeys: true });
    await table.append(TWINS);
    await table.overwrite(rows({ 1: "a" }));
    await tables.sync(name);
    expect(await turnCheckOn(name)).toMatchObject({ status: "active", repeatedKeys: null });
    expect((await feedOf(service, name)).slice(2)).toEqual(["reset 2: insert 1:a"]);
  });
});

async function appendWithBounds(table: TestTable, added: Rows, min: unknown, max: unknown) {
  const file = await table.writeFile(added);
  file.add.stats = JSON.stringify({ minValues: { id: min }, maxValues: { id: max } });
  await table.commit([file]);
}

describe("the files that a commit's check reads", () => {
  it.each(["commits", "a checkpoint"])("are none but its own when keys rise, by the statistics in %s", async (log) => {
    const table = await newTable("id long, word string");
    for (const id of [10, 20, 30]) await appendWithBounds(table, rows({ [id]: "a", [id + 5]: "b" }), id, id + 5);
    if (log === "a checkpoint") await table.expireLog();
    const name = await follow(service, table);
    await appendWithBounds(table, rows({ 1: "c", 40: "c" }), 1, 40);
    expect(await filesRead(table, () => tables.sync(name))).toEqual([3]);
    await table.append(rows({ 22: "d" }));
    expect(await filesRead(table, () => tables.sync(name))).toEqual([1, 3, 4]);
    expect(await tables.get(name)).toMatchObject({ watermark: 5, error: null });
  });

  it("are those of its own partition when that is part of the key", async () => {
    const table = await newTable(
      "id long, day date",
      [
        [1, "2026-03-01"],
        [1, "2026-03-02"],
      ],
      { partitionBy: ["day"] },
    );
    const name = await follow(service, table, { keys: ["day", "id"] });
    await table.append([[1, "2026-03-02"]]);
    expect(await filesRead(table, () => tables.sync(name))).toEqual([1, 2]);
    expect(await tables.get(name)).toMatchObject({ status: "blocked" });
  });

  const uuids = (first: number, end: number) => `SELECT md5(i::VARCHAR), 'w' FROM range(${first}, ${end}) t(i)`;
  const indexFolder = (on = service) => join(on.settings.dataDir, "cache", "keys");
  const indexBytes = (on = service) =>
    readdirSync(indexFolder(on), { recursive: true, withFileTypes: true })
      .filter((file) => file.isFile())
      .reduce((sum, file) => sum + readFileSync(join(file.parentPath, file.name)).length, 0);

  async function randomKeys(on = service) {
    const table = await newTable("id string, word string", uuids(0, 1000));
    await table.append(uuids(1000, 2000));
    const name = await follow(on, table);
    const append = async (added: string) => {
      await table.append(added);
      return filesRead(table, () => on.tables.sync(name));
    };
    return { table, name, append };
  }

  it("are each read once when keys are random, until one has a key", async () => {
    const { name, append } = await randomKeys();
    expect(await append(uuids(2000, 2100))).toEqual([2]);
    for (let file = 3; file < 9; file++)
      expect(await append(uuids(file * 1000, file * 1000 + 100))).toEqual([file - 1, file]);
    expect(await append(uuids(3099, 3101))).toEqual([3, 8, 9]);
    expect(await tables.get(name)).toMatchObject({ status: "blocked", watermark: 8 });
  });

  it("are found by any of their keys in an index of several blocks", async () => {
    const table = await newTable("id string, word string", uuids(0, 140_000));
    const name = await follow(service, table);
    const byHash =
      "SELECT md5(i::VARCHAR) AS id, 'again' FROM range(140000) t(i) ORDER BY hash(id, '....' || id) LIMIT 1";
    for (const place of [0, 65_535, 65_536, 139_999]) {
      await table.append(`${byHash} OFFSET ${place}`);
      expect(await tables.sync(name), String(place)).toMatchObject({ status: "blocked" });
      await removeLastFile(table);
      expect(await tables.sync(name)).toMatchObject({ status: "active" });
    }
    await table.append(uuids(-1, 0));
    expect(await filesRead(table, () => tables.sync(name))).toEqual([1]);
  });

  it("are read again when the index is lost", async () => {
    const { name, append } = await randomKeys();
    rmSync(indexFolder(), { recursive: true });
    expect(await append(uuids(1999, 2001))).toEqual([0, 1, 2]);
    expect(await tables.get(name)).toMatchObject({ status: "blocked", watermark: 1 });
  });

  it("are read each time when the index has no room", async () => {
    const small = await startTestService({ keyIndexSizeBytes: 17_000 });
    onTestFinished(() => small.close());
    const { name, append } = await randomKeys(small);
    await append(uuids(2000, 3000));
    await append(uuids(3000, 3001));
    expect(await append(uuids(2500, 2501))).toEqual([2, 3, 4]);
    expect(await small.tables.get(name)).toMatchObject({ status: "blocked", watermark: 3 });
    expect(indexBytes(small)).toBe(16_000);
  });

  it("leave the index with their files, and with their table", async () => {
    const own = await startTestService();
    onTestFinished(() => own.close());
    const { table, name, append } = await randomKeys(own);
    await table.overwrite(uuids(0, 10));
    await own.tables.sync(name);
    await append(uuids(10, 11));
    expect(indexBytes(own)).toBe(80);
    await own.tables.remove(name);
    await eventually(() => expect(readdirSync(indexFolder(own))).toEqual([]));
  });

  it("do not include one that was compacted and vacuumed before capture came to it", async () => {
    const table = await wordTable({ 1: "a" });
    const name = await follow(service, table);
    const compacted = table.pathOf(table.files[0] as AddAction);
    await table.append(rows({ 2: "b" }));
    await rewrite(table, table.files.slice(0, 1), rows({ 1: "a" }), false);
    renameSync(compacted, `${compacted}.away`);
    await tables.sync(name);
    expect((await changeSetsOf(service, name)).map(({ kind }) => kind)).toEqual(["commit", "commit"]);
  });
});
