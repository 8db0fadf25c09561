import { copyFileSync, rmSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { pathToFileURL } from "node:url";
import { describe, expect, test } from "vitest";
import { changes, diff } from "../../../../src/index.ts";
import { CATALOG_TOKEN, ratifyLast, stageLast } from "../../../support/catalog.ts";
import { temporaryFolder } from "../../../support/folders.ts";
import { feedOf, follow, MANUAL, rows, wordTable } from "../../../support/following.ts";
import { startTestService } from "../../../support/service.ts";
import { CATALOG_MANAGED, managedTable, register, useCatalog } from "./rig.ts";

describe.each(["delta", "older"] as const)("on the %s API", (api) => {
  const rig = useCatalog(api);
  const sync = (name: string) => rig.service.tables.sync(name);

  test("ratified commits are captured before they are published, once, and no other commit is", async () => {
    const [table, entry] = await managedTable(rig.catalog, "main.s.orders");
    expect((await register(rig.service, "orders")).body).toMatchObject({
      location: "uc://main.s.orders",
      warnings: [],
    });

    await table.append(rows({ 9: "rejected" }));
    stageLast(table);
    table.version--;
    expect(await sync("orders")).toMatchObject({ watermark: 1, error: null });
    const staged = [];
    for (const id of [2, 3, 4]) {
      await table.append(rows({ [id]: "b" }));
      staged.push(ratifyLast(entry, table));
    }
    // Neither a published file above the latest version counts, nor one that differs from the ratified commit.
    await table.append(rows({ 5: "c" }));
    copyFileSync(table.logPath(5), table.logPath(2));
    expect(await sync("orders")).toMatchObject({ watermark: 4, latestVersion: 4, error: null });

    for (const { path, version } of staged) {
      copyFileSync(path, table.logPath(version));
      rmSync(path);
    }
    entry.commits = entry.commits.slice(-1);
    rig.service = await rig.service.restart();
    expect(await sync("orders")).toMatchObject({ watermark: 4, error: null });
    ratifyLast(entry, table);
    await sync("orders");
    expect(await feedOf(rig.service, "orders")).toEqual([
      "commit 2: insert 2:b",
      "commit 3: insert 3:b",
      "commit 4: insert 4:b",
      "commit 5: insert 5:c",
    ]);
  });

  test("changes and diff take a name, with a version or a time", async () => {
    const [table, entry] = await managedTable(rig.catalog, "main.s.calls");
    await table.overwrite(rows({ 1: "b" }));
    ratifyLast(entry, table);
    const [name, { config }] = ["uc://main.s.calls", rig];
    const events = [];
    for await (const { version, op } of changes(name, { config, keys: ["id"] })) events.push(`${version} ${op}`);
    expect(events).toEqual(["0 insert", "2 update"]);
    const result = await diff(`${name}@v0`, `${name}@2999-01-01T00:00:00.5Z`, { keys: ["id"] }, { config });
    expect(result.counts).toEqual({ unchanged: 0, change: 1, insert: 0, delete: 0 });
  });

  test("an external table is followed, also after it becomes catalog-managed", async () => {
    const table = await wordTable({ 1: "a" });
    const entry = rig.catalog.put("main.s.external", table.location);
    await register(rig.service, "external");
    await table.append(rows({ 2: "b" }));
    await sync("external");
    entry.latest = await table.commit([CATALOG_MANAGED]);
    await table.append(rows({ 3: "c" }));
    ratifyLast(entry, table);
    await sync("external");
    expect(await feedOf(rig.service, "external")).toEqual([
      "commit 1: insert 2:b",
      "commit 2:",
      "commit 3: insert 3:c",
    ]);
  });

  test("a managed table without the catalogManaged feature is followed by its log", async () => {
    const table = await wordTable({ 1: "a" });
    // Its writers commit to the folder, as Delta's protocol has it, so the catalog's version stays at 0.
    rig.catalog.put("main.s.plain", table.location, 0).properties = {};
    await register(rig.service, "plain");
    await table.append(rows({ 2: "b" }));
    await sync("plain");
    expect(await feedOf(rig.service, "plain")).toEqual(["commit 1: insert 2:b"]);
  });

  test("a view, a missing table and half a name are refused by name", async () => {
    rig.catalog.put("main.s.view", "").format = "VIEW";
    expect((await register(rig.service, "view")).body).toMatchObject({ code: "NOT_A_DELTA_TABLE" });
    expect((await register(rig.service, "absent")).body).toMatchObject({ code: "NOT_A_DELTA_TABLE" });
    for (const location of ["uc://main.s", "uc://main..t", "uc://main.s.t/part", "uc://a.b.c.d"]) {
      expect((await register(rig.service, "half", { location })).body).toMatchObject({ code: "INVALID_LOCATION" });
    }
  });
});

describe("a managed table", () => {
  const rig = useCatalog();
  const sync = (name: string) => rig.service.tables.sync(name);

  test("is polled by one request to the catalog, and none to its storage", async () => {
    const [table] = await managedTable(rig.catalog, "main.s.quiet");
    await register(rig.service, "quiet");
    await sync("quiet");
    rmSync(table.location, { recursive: true });
    rig.catalog.requests = [];
    expect(await sync("quiet")).toMatchObject({ status: "active", error: null });
    expect(rig.catalog.requests).toEqual(["GET /delta/v1/catalogs/main/schemas/s/tables/quiet"]);
    expect(rig.catalog.userAgent).toMatch(/^delta-cdc\/\d/);
  });

  test.each([false, true])(
    "is missing once dropped, and replaced once created again (restart: %s)",
    async (restarts) => {
      const name = `again${Number(restarts)}`;
      await managedTable(rig.catalog, `main.s.${name}`);
      await register(rig.service, name);
      await sync(name);
      rig.catalog.tables.delete(`main.s.${name}`);
      expect(await sync(name)).toMatchObject({ status: "active", error: { code: "TABLE_MISSING" } });
      await managedTable(rig.catalog, `main.s.${name}`);
      if (restarts) rig.service = await rig.service.restart();
      expect(await sync(name)).toMatchObject({ status: "blocked", error: { code: "TABLE_REPLACED" } });
      expect(await rig.service.tables.resync(name)).toMatchObject({ status: "active", error: null });
      expect(await feedOf(rig.service, name)).toEqual(["reset 1: insert 1:a"]);
    },
  );

  test("waits for commits that the catalog's bounded list leaves out", async () => {
    const [table, entry] = await managedTable(rig.catalog, "main.s.bounded");
    await register(rig.service, "bounded");
    await sync("bounded");
    await table.append(rows({ 2: "b" }));
    const unlisted = stageLast(table);
    await table.append(rows({ 3: "c" }));
    ratifyLast(entry, table);
    expect(await sync("bounded")).toMatchObject({
      status: "active",
      watermark: 1,
      error: { code: "COMMIT_INCOMPLETE" },
    });
    copyFileSync(unlisted.path, table.logPath(2));
    expect(await sync("bounded")).toMatchObject({ watermark: 3, error: null });
  });

  test("takes an absolute and a relative path for the same file", async () => {
    const [table, entry] = await managedTable(rig.catalog, "main.s.absolute");
    await register(rig.service, "absolute");
    const path = pathToFileURL(join(table.location, table.files[0]?.add.path ?? "")).href;
    await table.commit([{ remove: { path, dataChange: true } }]);
    ratifyLast(entry, table);
    await sync("absolute");
    expect(await feedOf(rig.service, "absolute")).toEqual(["commit 2: delete 1:a"]);
  });

  test("that was registered by path carries on under its name, and under no other table's", async () => {
    const table = await wordTable({ 1: "a" });
    await follow(rig.service, table, { name: "moved", start: "earliest" });
    const entry = rig.catalog.put("main.s.moved", table.location, await table.commit([CATALOG_MANAGED]));
    await table.append(rows({ 2: "b" }));
    ratifyLast(entry, table);
    expect((await sync("moved")).error).toMatchObject({
      code: "UNSUPPORTED_FEATURE",
      remedy: expect.stringContaining("uc://"),
    });

    const patch = async (body: object) => (await rig.service.request("PATCH", "/v1/tables/moved", body)).body;
    expect(await patch({ allowCatalogManaged: true })).toMatchObject({ warnings: [{ code: "CATALOG_MAY_LAG" }] });
    const [other] = await managedTable(rig.catalog, "main.s.other");
    expect(await patch({ location: "uc://main.s.other" })).toMatchObject({ code: "LOCATION_CHANGED" });
    expect(await patch({ location: other.location })).toMatchObject({ status: 409, code: "LOCATION_CHANGED" });
    expect(await patch({ location: "uc://main.s.moved" })).toMatchObject({
      location: "uc://main.s.moved",
      warnings: [],
    });
    await sync("moved");
    expect(await feedOf(rig.service, "moved")).toEqual(["snapshot 0: insert 1:a", "commit 1:", "commit 2: insert 2:b"]);
  });

  test("can be pointed at its name by the config file, or by the API while the file stays", async () => {
    const [byFile, byApi] = [await wordTable({ 1: "a" }), await wordTable({ 1: "a" })];
    const config = join(temporaryFolder(), "config.json");
    const connections = [{ scope: "uc://", url: rig.catalog.url, tokenEnv: "UC_TOKEN" }];
    const declare = (location: string) => {
      const tables = [
        { name: "file", location, ...MANUAL },
        { name: "api", location: byApi.location, ...MANUAL },
      ];
      writeFileSync(config, JSON.stringify({ connections, tables }));
    };
    declare(byFile.location);
    const first = await startTestService({ config });
    const before = await first.tables.list();
    rig.catalog.put("main.s.file", byFile.location, 0);
    rig.catalog.put("main.s.api", byApi.location, 0);
    await first.tables.update("api", { location: "uc://main.s.api" });
    declare("uc://main.s.file");
    const second = await first.restart();
    const moved = before.map(({ id, name }) => ({ id, location: `uc://main.s.${name}` }));
    expect(await second.tables.list()).toMatchObject(moved);
    expect(JSON.stringify(await second.tables.list())).not.toContain(CATALOG_TOKEN);
    await second.close();
  });

  test("is refused when the service's own files are inside its folder", async () => {
    const [table] = await managedTable(rig.catalog, "main.s.around");
    const service = await startTestService({ config: rig.config, store: join(table.location, "change-sets") });
    expect((await register(service, "around")).body).toMatchObject({ code: "STORE_INSIDE_TABLE" });
    await service.close();
  });

  test("is refused for Spark, by name", async () => {
    const { body } = await register(rig.service, "spark", { engine: "spark" });
    expect(body).toMatchObject({ code: "SPARK_UNSUPPORTED", detail: expect.stringContaining("uc://main.s.spark") });
  });
});
