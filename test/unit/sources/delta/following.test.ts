import { cpSync, readFileSync, renameSync, rmSync, statSync, utimesSync, writeFileSync } from "node:fs";
import { afterEach, describe, expect, test, vi } from "vitest";
import { temporaryFolder } from "../../../support/folders.ts";
import {
  add,
  addCommits,
  changedNames,
  coded,
  filesUpTo,
  liveNames,
  open,
  remove,
  tableUpTo,
  WatchedStorage,
} from "./logs.ts";

function letPass(ms: number): void {
  const laterMs = performance.now() + ms;
  vi.spyOn(performance, "now").mockReturnValue(laterMs);
}

afterEach(() => vi.restoreAllMocks());

describe("cost", () => {
  test("catching up lists nothing, and reads little more than each commit once", async () => {
    const table = await tableUpTo(300);
    const storage = new WatchedStorage();
    const snapshot = await open(table, storage).snapshot(0);
    Object.assign(storage, { reads: [], listings: 0 });

    for (let version = 1; version <= 300; version++) {
      expect(changedNames((await snapshot.advance())?.entered)).toEqual([`f${version}`]);
    }
    expect(storage.listings).toBe(0);
    expect(storage.reads.length).toBeLessThan(350);
    expect(await snapshot.advance()).toBeUndefined();
  });

  test("an idle poll lists from the mark on, and soon reads nothing", async () => {
    const table = await tableUpTo(9);
    const storage = new WatchedStorage();
    const log = open(table, storage);
    const { mark } = await log.snapshot(9);
    await log.poll(mark);
    letPass(3000);
    await log.poll(mark);
    Object.assign(storage, { reads: [], listedNames: [] });

    expect(await log.poll(mark)).toBe(9);
    expect([storage.reads, storage.listedNames]).toEqual([[], ["00000000000000000009.json"]]);
    await addCommits(table, 2);
    expect(await log.poll(mark)).toBe(11);
  });

  test("a long local log is listed once a minute, which finds even a wide gap", async () => {
    const table = await tableUpTo(100);
    const storage = new WatchedStorage();
    const snapshot = await open(table, storage).snapshot(100);
    storage.listings = 0;
    for (let poll = 0; poll < 5; poll++) expect(await snapshot.advance()).toBeUndefined();
    expect(storage.listings).toBe(1);

    await addCommits(table, 3);
    for (const version of [101, 102]) rmSync(table.logPath(version));
    letPass(61_000);
    for (let poll = 0; poll < 2; poll++) {
      await expect(snapshot.advance()).rejects.toMatchObject(coded("LOG_EXPIRED", "Version 101"));
    }
  });
});

// At version 100 a quiet log is probed, and at version 3 it is listed: both must give the same answers.
describe.each([3, 100])("a table followed up to version %d", (at) => {
  async function followed() {
    const table = await tableUpTo(at);
    const storage = new WatchedStorage();
    const log = open(table, storage);
    const snapshot = await log.snapshot(at);
    await snapshot.advance();
    letPass(3000);
    await snapshot.advance();
    const { mark } = snapshot;
    /** While running, when polled, and after a restart. */
    const looks = [() => snapshot.advance(), () => log.poll(mark), () => open(table).resume(mark)];
    return { table, storage, log, snapshot, mark, looks };
  }

  test.each([
    ["lower", -2, false],
    ["equal", 0, false],
    ["higher", 3, false],
    ["higher, with its log already cleaned", 3, true],
    ["next, with its log already cleaned", 1, true],
  ])("is known to be replaced by a table whose version is %s", async (_, ahead, expired) => {
    const { table, snapshot, looks } = await followed();
    const other = await tableUpTo(at + ahead, table.location);
    if (expired) await other.expireLog();

    for (const look of looks) await expect(look()).rejects.toMatchObject(coded("TABLE_REPLACED"));
    expect([snapshot.commit.version, liveNames(snapshot)]).toEqual([at, filesUpTo(at)]);
  });

  test("is known to be replaced by a fork with the same id", async () => {
    const { table, looks } = await followed();
    rmSync(table.logPath(table.version--));
    await table.commit([add("other")]);
    await addCommits(table, 1);
    for (const look of looks) await expect(look()).rejects.toMatchObject(coded("TABLE_REPLACED", "other contents"));
  });

  test("does not take a commit of a table that replaces it during the read", async () => {
    const { table, storage, snapshot } = await followed();
    await addCommits(table, 1);
    storage.beforeRead = () => {
      storage.beforeRead = () => undefined;
      return tableUpTo(at + 1, table.location);
    };
    await expect(snapshot.advance()).rejects.toMatchObject(coded("TABLE_REPLACED"));
  });

  test("waits while its folder is away, and goes on from a copy with new file times", async () => {
    const { table, snapshot, looks } = await followed();
    await addCommits(table, 1);
    const away = `${temporaryFolder()}/away`;
    renameSync(table.location, away);
    for (const look of looks) await expect(look()).rejects.toMatchObject({ code: "TABLE_MISSING", kind: "transient" });

    cpSync(away, table.location, { recursive: true });
    expect((await snapshot.advance())?.version).toBe(at + 1);
  });

  test("reports a log that expired past it, naming version and file", async () => {
    const { table, snapshot, mark } = await followed();
    await addCommits(table, 3);
    await table.expireLog();

    const details = { version: at + 1, file: table.logPath(at + 1) };
    await expect(snapshot.advance()).rejects.toMatchObject({ code: "LOG_EXPIRED", details });
    await expect(open(table).resume(mark)).rejects.toMatchObject(coded("LOG_EXPIRED"));
    expect(snapshot.commit.version).toBe(at);
  });

  test("goes on when cleanup took only what it had read", async () => {
    const { table, snapshot } = await followed();
    await addCommits(table, 1);
    await table.expireLog();
    expect(changedNames((await snapshot.advance())?.entered)).toEqual([`f${at + 1}`]);
  });

  test("does not skip a missing commit", async () => {
    const { table, snapshot } = await followed();
    await addCommits(table, 2);
    rmSync(table.logPath(at + 1));
    await expect(snapshot.advance()).rejects.toMatchObject(coded("LOG_EXPIRED", table.logPath(at + 1)));
  });

  test("takes a new id within its own log as an ordinary commit", async () => {
    const { table, snapshot } = await followed();
    await table.commit([{ metaData: { ...table.metadata, id: "second" } }]);
    await snapshot.advance();
    expect(snapshot.mark.tableId).toBe("second");
    expect((await open(table).resume(snapshot.mark)).commit.version).toBe(at + 1);
  });
});

test("a replacement is seen even when its commit has the same size and file time", async () => {
  const table = await tableUpTo(2);
  const path = table.logPath(2);
  utimesSync(path, 1000, 1000);
  const { size } = statSync(path);
  const snapshot = await open(table).snapshot(2);
  await snapshot.advance();
  await tableUpTo(2, table.location);
  utimesSync(path, 1000, 1000);

  expect(statSync(path).size).toBe(size);
  await expect(snapshot.advance()).rejects.toMatchObject(coded("TABLE_REPLACED"));
});

test("a snapshot is not built from the commits of two tables", async () => {
  const table = await tableUpTo(40);
  utimesSync(table.logPath(0), 1000, 1000);
  const storage = new WatchedStorage();
  let replacing: Promise<unknown> | undefined;
  storage.beforeRead = (location) => {
    if (location === table.logPath(32)) replacing ??= tableUpTo(40, table.location);
    return replacing;
  };
  await expect(open(table, storage).snapshot(40)).rejects.toMatchObject({ kind: "transient" });
});

describe("a half-written newest commit", () => {
  async function halfWritten() {
    const table = await tableUpTo(1);
    const storage = new WatchedStorage();
    const snapshot = await open(table, storage).snapshot(1);
    await table.commit([remove("f1"), add("é"), add("b")]);
    return { table, storage, snapshot, path: table.logPath(2), whole: readFileSync(table.logPath(2)) };
  }

  test("is waited for, wherever it is cut", async () => {
    const { table, snapshot, path, whole } = await halfWritten();
    // Only the last line feed may be missing: delta-rs writes none.
    for (let length = 0; length < whole.length - 1; length++) {
      writeFileSync(path, whole.subarray(0, length));
      await expect(snapshot.advance(), `${length} bytes`).rejects.toMatchObject({
        code: "COMMIT_INCOMPLETE",
        kind: "transient",
      });
    }
    await expect(open(table).snapshot(2)).rejects.toMatchObject(coded("COMMIT_INCOMPLETE", path));
    expect(liveNames(snapshot)).toEqual(["f1"]);

    writeFileSync(path, whole);
    const step = await snapshot.advance();
    expect([changedNames(step?.left), changedNames(step?.entered)]).toEqual([["f1"], ["b", "é"]]);
  });

  test("is a broken log once a later commit exists", async () => {
    const { table, snapshot, path, whole } = await halfWritten();
    writeFileSync(path, whole.subarray(0, -9));
    await addCommits(table, 1);
    await expect(snapshot.advance()).rejects.toMatchObject(coded("INVALID_LOG", path));
  });

  test("is tried again when it vanishes between listing and reading", async () => {
    const { table, storage, snapshot, path, whole } = await halfWritten();
    storage.beforeRead = (location) => location === path && rmSync(path, { force: true });
    await expect(open(table, storage).snapshot(2)).rejects.toMatchObject(coded("COMMIT_INCOMPLETE", "vanished"));
    expect(await snapshot.advance()).toBeUndefined();

    storage.beforeRead = () => undefined;
    writeFileSync(path, whole);
    expect((await snapshot.advance())?.version).toBe(2);
  });

  test("that gave no sign of being cut stops the table when it grows", async () => {
    const { snapshot, path } = await halfWritten();
    writeFileSync(path, `${JSON.stringify(add("a"))}\n`);
    await snapshot.advance();
    writeFileSync(path, JSON.stringify(add("b")), { flag: "a" });
    await expect(snapshot.advance()).rejects.toMatchObject(coded("TABLE_REPLACED", path));
  });

  test("is not suspected when its metrics count change data files too", async () => {
    const table = await tableUpTo(0);
    const snapshot = await open(table).snapshot(0);
    const cdc = { path: "_change_data/c.parquet", size: 1, partitionValues: {}, dataChange: false };
    await table.commit([{ commitInfo: { operationMetrics: { num_added_files: 2 } } }, add("a"), { cdc }]);
    expect((await snapshot.advance())?.version).toBe(1);
  });

  test.each([
    [{ numFiles: "2", numOutputRows: "9" }, false],
    [{ numFiles: "2", numOutputRows: "5" }, true],
    [{ numTargetFilesAdded: "1", numTargetFilesRemoved: "1" }, false],
    [{ numAddedFiles: "1", numRemovedFiles: "0" }, true],
  ])("with one file of 5 rows and Spark's metrics %j is taken at once: %s", async (operationMetrics, taken) => {
    const table = await tableUpTo(0);
    const snapshot = await open(table).snapshot(0);
    await table.commit([{ commitInfo: { operationMetrics } }, add("a", { stats: '{"numRecords":5}' })]);
    if (!taken) {
      await expect(snapshot.advance()).rejects.toMatchObject(coded("COMMIT_INCOMPLETE", "fewer files"));
      // Metrics can be wrong, so they don't hold back a file that has long been still.
      utimesSync(table.logPath(1), 1000, 1000);
    }
    expect((await snapshot.advance())?.version).toBe(1);
  });
});
