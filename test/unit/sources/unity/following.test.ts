/** What Databricks can do with a table, and the open-source server can't. test/interop/unity has the rest. */
import { copyFileSync } from "node:fs";
import { describe, expect, test } from "vitest";
import { ratifyLast, stageLast } from "../../../support/catalog.ts";
import { feedOf, follow, rows, wordTable } from "../../../support/following.ts";
import { CATALOG_MANAGED, managedTable, register, useCatalog } from "./rig.ts";

describe.each(["delta", "older"] as const)("on the %s API", (api) => {
  const rig = useCatalog(api);
  const sync = (name: string) => rig.service.tables.sync(name);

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

  test("a view is refused by name", async () => {
    rig.catalog.put("main.s.view", "").format = "VIEW";
    expect((await register(rig.service, "view")).body).toMatchObject({ code: "NOT_A_DELTA_TABLE" });
  });
});

describe("a managed table", () => {
  const rig = useCatalog();
  const sync = (name: string) => rig.service.tables.sync(name);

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

  test("is refused for Spark, by name", async () => {
    const { body } = await register(rig.service, "spark", { engine: "spark" });
    expect(body).toMatchObject({ code: "SPARK_UNSUPPORTED", detail: expect.stringContaining("uc://main.s.spark") });
  });
});
