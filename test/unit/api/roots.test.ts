import { randomUUID } from "node:crypto";
import { mkdirSync, renameSync, rmSync, symlinkSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { beforeAll, describe, expect, it } from "vitest";
import { temporaryFolder } from "../../support/folders.ts";
import { startTestService, type TestService } from "../../support/service.ts";
import { type AddAction, TestTable } from "../../support/table-writer.ts";
import { brief, watchedTable } from "./watched-table.ts";

const SCHEMA = "id long, word string";

const top = temporaryFolder();
const root = join(top, "lake");
/** DuckDB is a second fence with the same code, which would hide a gap in the first. Only the first names the roots. */
const REFUSAL = { code: "LOCATION_NOT_ALLOWED", remedy: expect.stringContaining(`(${root})`) };
let service: TestService;
let outside: TestTable;
let file: AddAction;

const named = (path: string): AddAction => ({ add: { ...file.add, path } });
const watched = () => watchedTable(service, [{ id: 1, word: "a" }], root);

beforeAll(async () => {
  // Its folder's name starts as the root's does.
  outside = await TestTable.create(join(top, "lake-private"), { schema: SCHEMA, rows: [{ id: 7, word: "hidden" }] });
  await outside.checkpoint();
  [file] = outside.files as [AddAction];
  mkdirSync(join(root, "linked-log"), { recursive: true });
  symlinkSync(outside.location, join(root, "link"));
  symlinkSync(join(outside.location, "_delta_log"), join(root, "linked-log", "_delta_log"));
  service = await startTestService({ allowedRoots: [root] });
});

describe("a location outside the roots", () => {
  it.each([
    `${top}/lake-private`,
    `${top}/nothing-here`,
    `${root}/../lake-private`,
    `file://${root}/%2E%2E/lake-private`,
    `${root}/link`,
    `${root}/linked-log`,
  ])("can't be registered or inspected (%#)", async (location) => {
    const registered = await service.request("POST", "/v1/tables", { name: "outside", location });
    const inspected = await service.request("POST", "/v1/inspect", { location });
    for (const { body } of [registered, inspected]) expect(body).toMatchObject({ status: 403, ...REFUSAL });
    expect((await service.request("GET", "/v1/tables/outside")).status).toBe(404);
  });
});

describe("a log that names a file outside the roots", () => {
  it.each<[string, (table: TestTable) => Promise<unknown>]>([
    ["by an absolute path", (table) => table.commit([named(outside.pathOf(file))])],
    ["by a URL", (table) => table.commit([named(`file://${outside.pathOf(file)}`)])],
    ["through ..", (table) => table.commit([named(`../../lake-private/${file.add.path}`)])],
    ["through an escaped ..", (table) => table.commit([named(`%2E%2E%2F%2e%2e/lake-private/${file.add.path}`)])],
    ["through a linked folder", (table) => table.commit([named(`../link/${file.add.path}`)])],
    [
      "as a link",
      (table) => {
        symlinkSync(outside.pathOf(file), join(table.location, "link.parquet"));
        return table.commit([named("link.parquet")]);
      },
    ],
    [
      "as a deletion vector",
      (table) => {
        const [own] = table.files as [AddAction];
        return table.commit([table.removeAction(own), outside.withDeletedRows(own, [0], "p")]);
      },
    ],
  ])("%s blocks the table, and gives none of its rows", async (_, commit) => {
    const table = await watched();
    await commit(table.writer);
    const blocked = { status: "blocked", watermark: 0, error: REFUSAL };
    expect(await table.sync()).toMatchObject(blocked);
    await service.request("POST", `${table.path}/resync`, { reset: true });
    expect(await table.sync()).toMatchObject(blocked);
    expect((await table.page()).items.map(brief)).toEqual(["0 insert 1"]);
  });

  it("as a checkpoint's sidecar can't be registered", async () => {
    const table = await TestTable.create(join(root, "sidecar"), { schema: SCHEMA });
    const features = ["v2Checkpoint"];
    const protocol = { minReaderVersion: 3, minWriterVersion: 7, readerFeatures: features, writerFeatures: features };
    const version = await table.commit([{ protocol }]);
    symlinkSync(join(outside.location, "_delta_log"), join(table.location, "_delta_log", "_sidecars"));
    const sidecar = { path: outside.logPath(0, "checkpoint.parquet"), sizeInBytes: 1, modificationTime: 0 };
    const lines = [{ checkpointMetadata: { version } }, ...table.state, { sidecar }].map((line) =>
      JSON.stringify(line),
    );
    writeFileSync(table.logPath(version, `checkpoint.${randomUUID()}.json`), lines.join("\n"));
    rmSync(table.logPath(0));
    const { body } = await service.request("POST", "/v1/tables", { name: "sidecar", location: table.location });
    expect(body).toMatchObject({ status: 403, ...REFUSAL });
  });
});

it("a table that is swapped for a link after it was registered is blocked", async () => {
  const table = await watched();
  await table.writer.append([{ id: 2, word: "b" }]);
  renameSync(table.writer.location, join(top, "moved"));
  symlinkSync(join(top, "moved"), table.writer.location);
  expect(await table.sync()).toMatchObject({ status: "blocked", watermark: 0, error: REFUSAL });
});

it("a log may name a file of another table under the roots, as a shallow clone does", async () => {
  const [source, clone] = [await watched(), await watched()];
  const shared = await source.writer.writeFile([{ id: 2, word: "b" }]);
  await clone.writer.commit([{ add: { ...shared.add, path: `file://${source.writer.pathOf(shared)}` } }]);
  await clone.sync();
  expect((await clone.page("from=1")).items.map(brief)).toEqual(["1 insert 2"]);
});
