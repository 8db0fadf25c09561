/** The properties are written as Delta 4.4 on Spark writes them. */
import { cpSync, mkdirSync, renameSync } from "node:fs";
import { basename, join } from "node:path";
import { describe, expect, test } from "vitest";
import { diff } from "../../../../src/index.ts";
import { eventsOf } from "../../../support/changes.ts";
import { temporaryFolder } from "../../../support/folders.ts";
import { feedOf, follow, rows, wordTable } from "../../../support/following.ts";
import { startTestService } from "../../../support/service.ts";
import type { TestTable } from "../../../support/table-writer.ts";

const PROPERTY = "delta.redirectWriterOnly-preview";

function redirect(table: TestTable, state: string, destPath: string, property = PROPERTY) {
  const spec = JSON.stringify({ sourcePath: table.location, destPath });
  return table.alter({ configuration: { [property]: JSON.stringify({ type: "PathBasedRedirect", state, spec }) } });
}

describe("a redirected table", () => {
  test("stops with its new location, and carries on from there", async () => {
    const [service, table, movedTo] = [await startTestService(), await wordTable({ 1: "a" }), temporaryFolder()];
    const name = await follow(service, table);
    await table.append(rows({ 2: "b" }));
    await redirect(table, "ENABLE-REDIRECT-IN-PROGRESS", `file:${movedTo}`);
    cpSync(table.location, movedTo, { recursive: true });
    const moved: TestTable = Object.assign(Object.create(table), { location: movedTo });
    for (const side of [moved, table]) await redirect(side, "REDIRECT-READY", `file:${movedTo}`);
    await moved.append(rows({ 3: "c" }));

    const error = { code: "TABLE_REDIRECTED", message: expect.stringContaining(movedTo), details: { movedTo } };
    expect(await service.tables.sync(name)).toMatchObject({ status: "blocked", watermark: 2, error });
    const restarted = await service.restart();
    expect(await restarted.tables.sync(name)).toMatchObject({ status: "blocked", error });
    await expect(follow(restarted, table)).rejects.toMatchObject(error);
    await expect(restarted.tables.resync(name)).rejects.toMatchObject(error);
    const other = await wordTable({ 1: "a" });
    await expect(restarted.tables.update(name, { location: other.location })).rejects.toMatchObject({
      code: "LOCATION_CHANGED",
    });

    await restarted.tables.update(name, { location: movedTo });
    expect(await restarted.tables.sync(name)).toMatchObject({ status: "active", error: null });
    expect(await feedOf(restarted, name)).toEqual([
      "commit 1: insert 2:b",
      "commit 2:",
      "commit 3:",
      "commit 4: insert 3:c",
    ]);
  });

  test.each([
    [PROPERTY, "REDIRECT-READY"],
    [PROPERTY, "DROP-REDIRECT-IN-PROGRESS"],
    ["delta.redirectReaderWriter-preview", "REDIRECT-READY"],
  ])("with %s in the state %s gives its history, but does not pass for the newest version", async (property, state) => {
    const table = await wordTable({ 1: "a" });
    await redirect(table, state, "s3a://lake/moved", property);
    const error = { code: "TABLE_REDIRECTED", details: { movedTo: "s3://lake/moved" } };
    await expect(eventsOf(table)).rejects.toMatchObject(error);
    await expect(diff(table.location, `${table.location}@v0`)).rejects.toMatchObject(error);
    expect(await eventsOf(table, { to: 0 })).toHaveLength(1);

    await table.commit([{ metaData: { ...table.metadata, configuration: {} } }]);
    await table.append(rows({ 2: "b" }));
    expect(await eventsOf(table)).toHaveLength(2);
  });

  test("does not show a credential in its new location", async () => {
    const table = await wordTable({ 1: "a" });
    await redirect(table, "REDIRECT-READY", "s3://key:hunter2@lake/moved");
    const error = await eventsOf(table).catch((thrown) => thrown);
    expect(error.code).toBe("TABLE_REDIRECTED");
    expect(JSON.stringify([error.message, error.remedy, error.details])).not.toContain("hunter2");
  });
});

test.each(["_staged_commits", "_commits"])(
  "a commit that its coordinator keeps in %s shows until it is published",
  async (folder) => {
    const configuration = { "delta.coordinatedCommits.commitCoordinator-preview": "dynamodb" };
    const [service, table] = [await startTestService(), await wordTable({ 1: "a" }, { configuration })];
    const name = await follow(service, table);
    await table.append(rows({ 2: "b" }));
    await table.append(rows({ 3: "c" }));
    const staging = join(table.location, "_delta_log", folder);
    const staged = join(staging, basename(table.logPath(2, "3a0d65cd-4056-49b8-937b-95f9e3ee90e5.json")));
    mkdirSync(staging);
    renameSync(table.logPath(2), staged);

    const error = { code: "COMMIT_INCOMPLETE", message: expect.stringContaining("dynamodb") };
    expect(await service.tables.sync(name)).toMatchObject({ status: "active", watermark: 1, error });
    await expect(eventsOf(table)).rejects.toMatchObject(error);
    expect(await eventsOf(table, { allowCatalogManaged: true })).toHaveLength(2);
    cpSync(staged, table.logPath(2));
    expect(await service.tables.sync(name)).toMatchObject({ watermark: 2, error: null });
  },
);
