import { rmSync } from "node:fs";
import { expect, test } from "vitest";
import { type ChangesOptions, changes } from "../../../src/index.ts";
import { eventsOf, newTable } from "../../support/changes.ts";
import type { TestTable } from "../../support/table-writer.ts";

const day = (number: number) => ({ timestampMs: Date.UTC(2026, 2, number) });

/** Key 1 goes a, b, c; key 2 goes a, b, a; key 3 comes and goes. */
async function threeVersions() {
  const table = await newTable("id long, v string", "VALUES (1, 'a'), (2, 'a')", day(1));
  await table.overwrite("VALUES (1, 'b'), (2, 'b'), (3, 'x')", day(2));
  await table.overwrite("VALUES (1, 'c'), (2, 'a')", day(3));
  return table;
}

async function brief(table: TestTable, options: ChangesOptions) {
  const events = await eventsOf(table, { keys: ["id"], ...options });
  return events.map(({ version, key, before, after }) => `v${version} ${key?.id}:${before?.v ?? ""}>${after?.v ?? ""}`);
}

test("both bounds are inclusive, as versions or as times", async () => {
  const table = await threeVersions();
  const second = ["v1 1:a>b", "v1 2:a>b", "v1 3:>x"];
  expect(await brief(table, { from: 1, to: 1 })).toEqual(second);
  expect(await brief(table, { from: "2026-03-01T00:00:01Z", to: new Date(day(2).timestampMs) })).toEqual(second);
  expect(await brief(table, { from: "2026-03-04" })).toEqual([]);
});

test("a snapshot gives its version as inserts, and later commits follow", async () => {
  expect(await brief(await threeVersions(), { from: 1, snapshot: true })).toEqual([
    ...["v1 1:>b", "v1 2:>b", "v1 3:>x"],
    ...["v2 3:x>", "v2 1:b>c", "v2 2:b>a"],
  ]);
});

test("the net change leaves out what came and went", async () => {
  const table = await threeVersions();
  expect(await brief(table, { from: 1, net: true })).toEqual(["v2 1:a>c"]);
  expect(await brief(table, { net: true })).toEqual(["v2 1:>c", "v2 2:>a"]);
});

test("with no start, it begins with a snapshot of the oldest version that the log can rebuild", async () => {
  const table = await threeVersions();
  await table.expireLog();
  expect(await brief(table, {})).toEqual(["v2 1:>c", "v2 2:>a"]);
  await expect(brief(table, { from: 2 })).rejects.toMatchObject({ code: "LOG_EXPIRED" });
});

test.each([
  [{ from: 3 }, "VERSION_NOT_FOUND"],
  [{ to: 3 }, "VERSION_NOT_FOUND"],
  [{ from: 2, to: 1 }, "INVALID_RANGE"],
  [{ from: -1 }, "INVALID_RANGE"],
  [{ from: "yesterday" }, "INVALID_TIME"],
])("the range %j is refused with %s", async (range, code) => {
  await expect(brief(await threeVersions(), range)).rejects.toMatchObject({ code });
});

test("an event has the same id on every run and in every range, and no other table's event has it", async () => {
  const ids = async (table: TestTable, from: number) =>
    (await eventsOf(table, { from })).filter(({ version }) => version === 2).map(({ id }) => id);
  const [table, twin] = [await threeVersions(), await threeVersions()];
  expect(await ids(table, 0)).toEqual(await ids(table, 2));
  expect(new Set([...(await ids(table, 2)), ...(await ids(twin, 2))]).size).toBe(10);
});

test("an id names the same row whether its commit is read alone or with others", async () => {
  const table = await newTable("id long, v string", "VALUES (0, 'a')");
  const files = [];
  for (const [at, columns] of ["1 AS id, 'a' AS v", "'a' AS v, 2 AS id", "3 AS id, 'a' AS v"].entries()) {
    files.push(await table.writeRawFile(`SELECT ${columns}`, { path: `${at}.parquet` }));
  }
  await table.commit(files);
  expect(await eventsOf(table, { from: 1 })).toEqual((await eventsOf(table, { from: 0 })).slice(1));
});

test("net changes of different rows of one file have different ids", async () => {
  const table = await newTable("id long", "VALUES (0), (1)");
  const file = table.files[0] as TestTable["files"][0];
  for (const rows of [[0], [1], [0, 1]]) await table.setDeletedRows(file, rows);
  const events = [...(await eventsOf(table, { from: 2, net: true })), ...(await eventsOf(table, { from: 3 }))];
  expect(events.map(({ before }) => before)).toEqual([{ id: 1 }, { id: 0 }]);
  expect(events[0]?.id).not.toBe(events[1]?.id);
});

test("the versions before a missing file are given whole, and none after it", async () => {
  const table = await newTable("id long", [[0]]);
  for (const id of [1, 2, 3]) await table.append([[id]]);
  for (const file of table.files.slice(2, 3)) rmSync(table.pathOf(file));
  const versions: number[] = [];
  const read = async () => {
    for await (const { version } of changes(table.location)) versions.push(version);
  };
  await expect(read()).rejects.toMatchObject({ code: "FILE_NOT_FOUND" });
  expect(versions).toEqual([0, 1]);
});
