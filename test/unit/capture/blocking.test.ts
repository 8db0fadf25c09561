/** What blocks a table that may not reset by itself, and how an operator gets it going again. */
import { cpSync, renameSync, rmSync } from "node:fs";
import { describe, expect, it } from "vitest";
import { changeSetsOf, feedOf, follow, rows, wordTable } from "../../support/following.ts";
import { eventually } from "../../support/receiver.ts";
import { startTestService } from "../../support/service.ts";
import { TestTable } from "../../support/table-writer.ts";

const service = await startTestService();
const { tables } = service;
const BLOCKS = { onGap: "block" } as const;

function pathOfOnlyFile(table: TestTable): string {
  return table.files.map((file) => table.pathOf(file)).join();
}

/** Version 2 adds a file that version 3 replaces, and that is then vacuumed. */
async function vacuumedAhead(on = service) {
  const table = await wordTable({ 1: "a" });
  const name = await follow(on, table, BLOCKS);
  await table.overwrite(rows({ 1: "b" }));
  const atOne = pathOfOnlyFile(table);
  await table.overwrite(rows({ 1: "c" }));
  const file = pathOfOnlyFile(table);
  await table.overwrite(rows({ 1: "d", 2: "e" }));
  renameSync(file, `${file}.away`);
  return { table, name, file, atOne, blocked: await on.tables.sync(name) };
}

describe("a vacuumed file", () => {
  it("blocks that table alone at the version that needs it, with a metric and a remedy", async () => {
    const other = await wordTable({ 1: "a" });
    const otherName = await follow(service, other);
    const { name, file, blocked } = await vacuumedAhead();
    expect(blocked).toMatchObject({
      status: "blocked",
      watermark: 1,
      latestVersion: 3,
      error: { code: "FILE_VACUUMED", details: { version: 2, file }, remedy: expect.stringContaining("/resync") },
    });
    expect(await feedOf(service, name)).toEqual(["commit 1: update 1:b"]);
    expect(await service.metrics.render()).toContain(`table_blocked{table="${name}",code="FILE_VACUUMED"} 1`);
    await other.append(rows({ 2: "b" }));
    expect(await tables.sync(otherName)).toMatchObject({ status: "active", watermark: 1 });
  });

  it("costs no commit once it is put back", async () => {
    const { name, file } = await vacuumedAhead();
    renameSync(`${file}.away`, file);
    expect(await tables.sync(name)).toMatchObject({ status: "active", watermark: 3, error: null });
    expect((await feedOf(service, name)).slice(1)).toEqual([
      "commit 2: update 1:c",
      "commit 3: insert 2:e, update 1:d",
    ]);
    expect(await service.metrics.render()).not.toContain(`table_blocked{table="${name}"`);
  });

  it("is looked for again by a restart", async () => {
    const first = await startTestService();
    const { name, file } = await vacuumedAhead(first);
    await first.close();
    renameSync(`${file}.away`, file);
    const second = await first.restart();
    await eventually(async () =>
      expect(await second.tables.get(name)).toMatchObject({ status: "active", watermark: 3 }),
    );
  });

  it("is resynced by a net change set while both ends are readable", async () => {
    const { table, name } = await vacuumedAhead();
    expect(await tables.resync(name)).toMatchObject({ status: "active", watermark: 3, error: null, resync: null });
    await table.append(rows({ 3: "f" }));
    await tables.sync(name);
    expect((await feedOf(service, name)).slice(1)).toEqual(["net 3: insert 2:e, update 1:d", "commit 4: insert 3:f"]);
    expect((await changeSetsOf(service, name))[1]).toMatchObject({ fromVersion: 2 });
  });

  it("is resynced by a reset once the watermark's own files are gone", async () => {
    const { name, atOne } = await vacuumedAhead();
    rmSync(atOne);
    await tables.resync(name);
    expect((await feedOf(service, name)).slice(1)).toEqual(["reset 3: insert 1:d, insert 2:e"]);
    expect((await changeSetsOf(service, name))[1]?.reset).toBe(true);
  });
});

/** A follower that is running holds the table in memory, and one that starts anew has only what state has. */
describe.each(["while it is followed", "while it is not"])("%s", (when) => {
  async function syncAfter(name: string, change: () => Promise<unknown>) {
    if (when === "while it is not") await tables.update(name, { status: "paused" });
    await change();
    if (when === "while it is not") await tables.update(name, { status: "active" });
    return tables.sync(name);
  }

  it("a log that expires past the watermark blocks the table until a reset", async () => {
    const table = await wordTable({ 1: "a" });
    const name = await follow(service, table, BLOCKS);
    const blocked = await syncAfter(name, async () => {
      await table.append(rows({ 2: "b" }));
      await table.append(rows({ 3: "c" }));
      await table.expireLog();
    });
    const error = { code: "LOG_EXPIRED", details: { version: 1, file: expect.stringContaining("_delta_log") } };
    expect(blocked).toMatchObject({ status: "blocked", watermark: 0, error });
    await tables.resync(name);
    expect(await feedOf(service, name)).toEqual(["reset 2: insert 1:a, insert 2:b, insert 3:c"]);
  });

  it.each([0, 1, 2])("a table at version 1 that is recreated up to version %i is blocked as replaced", async (last) => {
    const old = await wordTable({ 1: "a" });
    await old.append(rows({ 2: "b" }));
    const name = await follow(service, old, { ...BLOCKS, start: "snapshot" });
    const blocked = await syncAfter(name, async () => {
      rmSync(old.location, { recursive: true });
      const table = await TestTable.create(old.location, { schema: "id long, word string", rows: rows({ 7: "x" }) });
      while (table.version < last) await table.commit([]);
    });
    expect(blocked).toMatchObject({ status: "blocked", watermark: 1, error: { code: "TABLE_REPLACED" } });
    expect(await tables.resync(name)).toMatchObject({ status: "active", watermark: last, resetSequence: 2 });
    expect(await feedOf(service, name)).toEqual(["snapshot 1: insert 1:a, insert 2:b", `reset ${last}: insert 7:x`]);
  });

  it("a table that is restored from a copy and written anew is blocked as replaced, though its id is the same", async () => {
    const table = await wordTable({ 1: "a" });
    const name = await follow(service, table, BLOCKS);
    await table.append(rows({ 2: "b" }));
    await tables.sync(name);
    const blocked = await syncAfter(name, async () => {
      rmSync(table.logPath(table.version--));
      await table.append(rows({ 3: "c" }));
      await table.append(rows({ 4: "d" }));
    });
    expect(blocked).toMatchObject({ status: "blocked", watermark: 1, error: { code: "TABLE_REPLACED" } });
  });

  it("a table that is away for a while, and comes back as a copy, carries on", async () => {
    const table = await wordTable({ 1: "a" });
    const name = await follow(service, table);
    const away = await syncAfter(name, async () => renameSync(table.location, `${table.location}.away`));
    expect(away).toMatchObject({ status: "active", error: { code: "TABLE_MISSING" } });
    cpSync(`${table.location}.away`, table.location, { recursive: true });
    await table.append(rows({ 2: "b" }));
    expect(await tables.sync(name)).toMatchObject({ status: "active", watermark: 1, error: null });
  });
});

describe("a dropped key column", () => {
  async function keyDropped() {
    const table = await wordTable({ 1: "a" }, { configuration: { "delta.columnMapping.mode": "name" } });
    const name = await follow(service, table);
    await table.alter({ schema: "word string" });
    await table.append([{ word: "b" }]);
    return { name, blocked: await tables.sync(name) };
  }

  it("blocks the table, naming the column, and other keys lose no commit", async () => {
    const { name, blocked } = await keyDropped();
    const error = { code: "KEY_DROPPED", message: expect.stringContaining('"id"') };
    expect(blocked).toMatchObject({ status: "blocked", watermark: 0, error });
    await tables.update(name, { keys: ["word"] });
    await tables.sync(name);
    expect(await feedOf(service, name)).toEqual(["commit 1:", "commit 2: insert b"]);
  });

  it("needs new keys for a resync", async () => {
    const { name, blocked } = await keyDropped();
    await expect(tables.resync(name)).rejects.toMatchObject({ code: "KEY_DROPPED" });
    expect(await tables.get(name)).toEqual(blocked);
    expect((await tables.resync(name, { keys: ["WORD"] })).options.keys).toEqual(["word"]);
    expect(await feedOf(service, name)).toEqual(["net 2: insert b"]);
  });
});

it("a reset tells how the new table's schema differs, and keeps the keys by name", async () => {
  const old = await wordTable({ 1: "a" });
  const name = await follow(service, old);
  rmSync(old.location, { recursive: true });
  await TestTable.create(old.location, { schema: "ID long, size integer", rows: [[1, 2]] });
  expect((await tables.resync(name)).options.keys).toEqual(["ID"]);
  expect(await changeSetsOf(service, name)).toMatchObject([
    { reset: true, schemaChange: { added: [{ name: "size" }], dropped: [{ name: "word" }] } },
  ]);
});

it("a resync of a table that has caught up adds nothing, unless a reset is asked for", async () => {
  const name = await follow(service, await wordTable({ 1: "a" }));
  expect(await tables.resync(name)).toMatchObject({ lastSequence: 0, resync: null });
  await tables.resync(name, { reset: true });
  expect(await feedOf(service, name)).toEqual(["reset 0: insert 1:a"]);
});
