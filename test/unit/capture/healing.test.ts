/** Gaps and other faults that a table leaves with nobody acting. `sync` stands in for a poll where no schedule runs. */
import { cpSync, readFileSync, renameSync, rmSync, writeFileSync } from "node:fs";
import { describe, expect, it, vi } from "vitest";
import { DeltaCdcError } from "../../../src/foundation/errors.ts";
import { LocalStorage } from "../../../src/storage/local.ts";
import { rewrite } from "../../support/changes.ts";
import { changeSetsOf, feedOf, follow, MANUAL, rows, wordTable } from "../../support/following.ts";
import { eventually } from "../../support/receiver.ts";
import { startTestService } from "../../support/service.ts";
import { type AddAction, type Rows, TestTable } from "../../support/table-writer.ts";

const service = await startTestService();
const { tables } = service;

const MAPPED = { configuration: { "delta.columnMapping.mode": "name" } };
const EACH_SECOND = { schedule: "* * * * * *" };
const TWINS = [
  [1, "a"],
  [1, "b"],
];

const lastFile = (table: TestTable) => table.pathOf(table.files.at(-1) as AddAction);
const removeLastFile = (table: TestTable) => table.commit([table.removeAction(table.files.at(-1) as AddAction)]);
const blockedBy = (code: string, watermark = 0) => ({ status: "blocked", watermark, error: { code } });
const until = (name: string, fields: object) =>
  eventually(async () => expect(await tables.get(name)).toMatchObject(fields));

function recreate({ location }: TestTable, newRows: Rows, schema = "id long, word string") {
  rmSync(location, { recursive: true, force: true });
  return TestTable.create(location, { schema, rows: newRows });
}

async function resetsOf(name: string): Promise<number> {
  return Number(new RegExp(`resets_total{table="${name}"} (\\d+)`).exec(await service.metrics.render())?.[1]);
}

describe("a gap gives one reset, which is counted", () => {
  const GAPS: Record<string, (table: TestTable) => Promise<unknown>> = {
    "a recreated table": (table) => recreate(table, rows({ 1: "a", 3: "c" })),
    async "an expired log"(table) {
      await table.append(rows({ 3: "c" }));
      await table.commit([]);
      await table.expireLog();
    },
    // A net change set could be derived here. But after a restore of the state, a consumer may hold the row 2.
    async "a vacuumed file between two readable versions"(table) {
      await table.append(rows({ 2: "b" }));
      rmSync(lastFile(table));
      await removeLastFile(table);
      await table.append(rows({ 3: "c" }));
    },
    async "a vacuumed file of the watermark"(table) {
      rmSync(lastFile(table));
      await table.overwrite(rows({ 1: "a", 3: "c" }));
    },
  };

  it.each(Object.entries(GAPS))("after %s", async (_, spoil) => {
    const table = await wordTable({ 1: "a" });
    const name = await follow(service, table);
    expect(await resetsOf(name)).toBe(0);
    await spoil(table);
    const { watermark, ...healed } = await tables.sync(name);
    expect(healed).toMatchObject({ status: "active", error: null, latestVersion: watermark });
    expect(await feedOf(service, name)).toEqual([`reset ${watermark}: insert 1:a, insert 3:c`]);
    expect(await resetsOf(name)).toBe(1);
  });

  it("after a start whose files are vacuumed", async () => {
    const table = await wordTable({ 1: "a" });
    rmSync(lastFile(table));
    await table.overwrite(rows({ 1: "b" }));
    expect(await feedOf(service, await follow(service, table, { start: "earliest" }))).toEqual(["reset 1: insert 1:b"]);
  });

  it("and names the columns that were renamed in it", async () => {
    const table = await wordTable({ 1: "a" }, MAPPED);
    const name = await follow(service, table);
    await table.renameColumn("id", "number");
    await table.commit([]);
    await table.expireLog();
    expect((await tables.sync(name)).options.keys).toEqual(["number"]);
    const schemaChange = { renamed: [{ from: "id", to: "number" }], dropped: [] };
    expect(await changeSetsOf(service, name)).toMatchObject([{ kind: "reset", schemaChange }]);
  });

  it("and the file watcher follows the new table", async () => {
    const old = await wordTable({ 1: "a" });
    const name = await follow(service, old, { watch: true });
    const table = await recreate(old, rows({ 2: "b" }));
    await until(name, { lastSequence: 1 });
    await table.append(rows({ 3: "c" }));
    await until(name, { watermark: 1 });
  });
});

describe("no reset comes", () => {
  it("while the store fails, nor from a file that is missing for a moment", async () => {
    const table = await wordTable({ 1: "a" });
    const name = await follow(service, table);
    await table.overwrite(rows({ 1: "b" }));
    for (const code of ["STORAGE_UNAVAILABLE", "FILE_NOT_FOUND"] as const) {
      const reads = vi.spyOn(LocalStorage.prototype, "localCopy").mockImplementation(async (location) => {
        throw new DeltaCdcError({ code, message: "", remedy: "", details: { location } });
      });
      expect(await tables.sync(name)).toMatchObject({ status: "active", error: { code: "STORAGE_UNAVAILABLE" } });
      reads.mockRestore();
    }
    await tables.sync(name);
    expect(await feedOf(service, name)).toEqual(["commit 1: update 1:b"]);
  });

  it("from a commit whose file arrives after it", async () => {
    const table = await wordTable({ 1: "a" });
    const name = await follow(service, table, EACH_SECOND);
    const file = await table.writeFile(rows({ 2: "b" }));
    renameSync(table.pathOf(file), `${table.location}.late`);
    await table.commit([file]);
    await until(name, blockedBy("FILE_VACUUMED"));
    renameSync(`${table.location}.late`, table.pathOf(file));
    await until(name, { status: "active", watermark: 1 });
    expect(await feedOf(service, name)).toEqual(["commit 1: insert 2:b"]);
  });

  it("when the table is put back before another one in its place was sound", async () => {
    const table = await wordTable({ 1: "a" });
    const name = await follow(service, table, EACH_SECOND);
    cpSync(table.location, `${table.location}.kept`, { recursive: true });
    await recreate(table, TWINS);
    await until(name, blockedBy("KEYS_REPEAT"));
    rmSync(table.location, { recursive: true });
    renameSync(`${table.location}.kept`, table.location);
    await until(name, { status: "active", error: null, lastSequence: 0 });
  });

  it("from a log that is being copied back", async () => {
    const table = await wordTable({ 1: "a" });
    for (const id of [2, 3]) await table.append(rows({ [id]: "b" }));
    const name = await follow(service, table);
    for (const version of [1, 2]) renameSync(table.logPath(version), `${table.location}.${version}`);
    const syncing = tables.sync(name);
    setTimeout(() => renameSync(`${table.location}.1`, table.logPath(1)), 300);
    expect(await syncing).toMatchObject({ status: "active", watermark: 2, error: { code: "TABLE_MISSING" } });
    renameSync(`${table.location}.2`, table.logPath(2));
    expect(await tables.sync(name)).toMatchObject({ error: null, lastSequence: 0 });
  });
});

describe("a reset waits for a sound version", () => {
  it("while the new table's log is there and its files are not", async () => {
    const [old, next] = [await wordTable({ 1: "a" }), await wordTable({ 2: "b" })];
    const name = await follow(service, old, EACH_SECOND);
    rmSync(old.location, { recursive: true });
    await until(name, { status: "active", error: { code: "TABLE_MISSING" } });
    cpSync(`${next.location}/_delta_log`, `${old.location}/_delta_log`, { recursive: true });
    await until(name, blockedBy("FILE_VACUUMED"));
    cpSync(lastFile(next), lastFile(next).replace(next.location, old.location));
    await until(name, { status: "active", lastSequence: 1 });
    expect(await feedOf(service, name)).toEqual(["reset 0: insert 2:b"]);
  });

  it("while the new table repeats a key, also if it is recreated once more", async () => {
    const old = await wordTable({ 1: "a" });
    const name = await follow(service, old);
    await recreate(old, TWINS);
    expect(await tables.sync(name)).toMatchObject(blockedBy("KEYS_REPEAT"));
    const table = await recreate(old, [
      [2, "a"],
      [2, "b"],
    ]);
    expect((await tables.sync(name)).error).toMatchObject({ details: { key: '{"id":2}' } });
    await table.overwrite(rows({ 2: "b" }));
    await tables.sync(name);
    expect(await feedOf(service, name)).toEqual(["reset 1: insert 2:b"]);
  });

  it("while the new table lacks a key column", async () => {
    const old = await wordTable({ 1: "a" });
    const name = await follow(service, old, { watch: true });
    const table = await recreate(old, [["x"]], "word string");
    await until(name, blockedBy("KEY_DROPPED"));
    await table.overwrite(rows({ 2: "b" }), { schema: "id long, word string" });
    await until(name, { status: "active", watermark: 1, resetSequence: 1 });
    expect(await feedOf(service, name)).toEqual(["reset 1: insert 2:b"]);
  });

  it.each([
    ["reset", { status: "active", watermark: 3 }, ["reset 3: insert 1:c"]],
    ["block", blockedBy("FILE_VACUUMED"), []],
  ] as const)("when a blocked table's watermark is vacuumed, and onGap is %s", async (onGap, outcome, feed) => {
    const table = await wordTable({ 1: "a" });
    const name = await follow(service, table, { onGap });
    const first = lastFile(table);
    await table.overwrite(TWINS);
    await tables.sync(name);
    rmSync(first);
    await table.overwrite(TWINS);
    expect(await tables.sync(name)).toMatchObject(blockedBy("KEYS_REPEAT"));
    await table.overwrite(rows({ 1: "c" }));
    expect(await tables.sync(name)).toMatchObject(outcome);
    expect(await feedOf(service, name)).toEqual(feed);
  });
});

describe("a later commit cures", () => {
  const damage = (path: string) => writeFileSync(path, readFileSync(path).subarray(0, 40));

  async function cure(
    spoil: (table: TestTable) => Promise<unknown>,
    code: string,
    repair: (table: TestTable) => Promise<unknown>,
  ) {
    const table = await wordTable({ 1: "a" });
    const name = await follow(service, table, { watch: true });
    await spoil(table);
    await until(name, blockedBy(code));
    await repair(table);
    await until(name, { status: "active", watermark: table.version });
    return feedOf(service, name);
  }

  it("a dropped key column, by a net change set", async () => {
    const drop = (table: TestTable) => table.overwrite([["x"]], { schema: "word string" });
    const restore = (table: TestTable) => table.overwrite(rows({ 1: "b" }), { schema: "id long, word string" });
    expect(await cure(drop, "KEY_DROPPED", restore)).toEqual(["net 2: update 1:b"]);
  });

  it("a damaged file that it removes, by a net change set", async () => {
    const add = async (table: TestTable) => {
      const file = await table.writeFile(rows({ 2: "b" }));
      damage(table.pathOf(file));
      await table.commit([file]);
      await rewrite(table, table.files.slice(0, 1), rows({ 1: "b" }));
    };
    const remove = (table: TestTable) => table.commit([table.removeAction(table.files[0] as AddAction)]);
    expect(await cure(add, "DATA_FILE_UNREADABLE", remove)).toEqual(["net 3: update 1:b"]);
  });

  it("a feature that it drops, by a reset", async () => {
    const protocol = (readerFeatures: string[]) => ({
      protocol: { minReaderVersion: 3, minWriterVersion: 7, readerFeatures },
    });
    const add = (table: TestTable) => table.commit([protocol(["fromTheFuture"])]);
    const drop = (table: TestTable) => table.commit([protocol([])]);
    expect(await cure(add, "UNSUPPORTED_FEATURE", drop)).toEqual(["reset 2: insert 1:a"]);
  });

  it("a damaged file of the watermark that it replaces, by a reset", async () => {
    const table = await wordTable({ 1: "a" });
    const [name, blocking] = [await follow(service, table), await follow(service, table, { onGap: "block" })];
    damage(lastFile(table));
    await table.overwrite(rows({ 1: "b" }));
    await tables.sync(name);
    expect(await feedOf(service, name)).toEqual(["reset 1: insert 1:b"]);
    expect(await tables.sync(blocking)).toMatchObject(blockedBy("DATA_FILE_UNREADABLE"));
  });
});

describe("a table that resumes from a position", () => {
  let resumed = 0;

  async function resume(table: TestTable, change: () => Promise<unknown>, fields = {}) {
    const { mark: resumeFrom } = (await tables.get(await follow(service, table))).source;
    await change();
    const name = `resumed${++resumed}`;
    await tables.register({ name, location: table.location, keys: ["id"], ...MANUAL, ...fields }, { resumeFrom });
    return { ...(await tables.sync(name)), feed: await feedOf(service, name) };
  }

  it("publishes one net change set, whatever lies between, and reads no other file", async () => {
    const table = await wordTable({});
    const untouched = await table.writeFile(rows({ 1: "a" }));
    untouched.add.stats = JSON.stringify({ minValues: { id: 1 }, maxValues: { id: 1 } });
    await table.commit([untouched, await table.writeFile(rows({ 2: "b" }))]);
    const change = async () => {
      await table.append(TWINS);
      for (const path of [lastFile(table), table.pathOf(untouched)]) rmSync(path);
      await rewrite(table, table.files.slice(1), rows({ 2: "B", 3: "c" }));
      await table.append(rows({ 4: "d" }));
    };
    const feed = ["net 4: insert 3:c, insert 4:d, update 2:B"];
    expect(await resume(table, change)).toMatchObject({ status: "active", watermark: 4, resync: null, feed });
  });

  it("publishes nothing when nothing has changed", async () => {
    expect(await resume(await wordTable({ 1: "a" }), async () => {})).toMatchObject({
      watermark: 0,
      error: null,
      feed: [],
    });
  });

  it("takes the newest names of its columns", async () => {
    const table = await wordTable({ 1: "a" }, MAPPED);
    const change = () => table.renameColumn("id", "number").then(() => table.append([[2, "b"]]));
    const expected = { options: { keys: ["number"] }, feed: ["net 2: insert 2:b"] };
    expect(await resume(table, change, { keys: ["number"] })).toMatchObject(expected);
  });

  const GAPS: [string, (table: TestTable) => Promise<unknown>][] = [
    ["was recreated", (table) => recreate(table, rows({ 2: "b" }))],
    ["has lost its log", (table) => table.overwrite(rows({ 2: "b" })).then(() => table.expireLog())],
    [
      "has lost its files",
      (table) => {
        rmSync(lastFile(table));
        return table.overwrite(rows({ 2: "b" }));
      },
    ],
  ];

  it.each(GAPS)("publishes a reset when that version %s, unless onGap forbids it", async (_, spoil) => {
    const [table, other] = [await wordTable({ 1: "a" }), await wordTable({ 1: "a" })];
    expect((await resume(table, () => spoil(table))).feed).toEqual([expect.stringMatching(/^reset \d: insert 2:b$/)]);
    const error = await resume(other, () => spoil(other), { onGap: "block" }).then(
      ({ error }) => error,
      (thrown) => thrown,
    );
    expect(error.code).toMatch(/TABLE_REPLACED|LOG_EXPIRED|FILE_VACUUMED/);
  });

  it("is blocked while the newest version repeats a key", async () => {
    const table = await wordTable({ 1: "a" });
    const { name, ...blocked } = await resume(table, () =>
      table.append(rows({ 2: "b" })).then(() => table.append(rows({ 1: "b" }))),
    );
    expect(blocked).toMatchObject({ ...blockedBy("KEYS_REPEAT"), feed: [] });
    await removeLastFile(table);
    await tables.sync(name);
    expect(await feedOf(service, name)).toEqual(["net 3: insert 2:b"]);
  });
});
