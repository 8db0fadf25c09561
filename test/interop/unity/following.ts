import { copyFileSync, rmSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { pathToFileURL } from "node:url";
import { expect, onTestFinished, test } from "vitest";
import { changes, diff } from "../../../src/index.ts";
import { stageLast } from "../../support/catalog.ts";
import { eventsOf } from "../../support/changes.ts";
import { configWith } from "../../support/config.ts";
import { temporaryFolder } from "../../support/folders.ts";
import { feedOf, MANUAL, rows, wordTable } from "../../support/following.ts";
import { keyIdOf, startKeyedS3 } from "../../support/keyed-s3.ts";
import { startTestService } from "../../support/service.ts";
import { VENDED } from "./server.ts";
import type { Rig } from "./unity.test.ts";

export function followingTests(rig: Rig, api: "delta" | "older"): void {
  const full = (name: string) => `${rig.schema}.${name}`;
  const sync = (name: string) => rig.service.tables.sync(name);
  const register = async (name: string, fields: object = {}, service = rig.service) =>
    (
      await service.request("POST", "/v1/tables", {
        name,
        location: `uc://${full(name)}`,
        keys: ["id"],
        ...MANUAL,
        ...fields,
      })
    ).body;

  test("ratified commits are captured before they are published, once, and no other commit is", async () => {
    const table = await rig.server.createManaged(full("orders"));
    expect(await register("orders")).toMatchObject({ location: `uc://${full("orders")}`, warnings: [] });

    await table.append(rows({ 9: "rejected" }));
    stageLast(table);
    table.version--;
    expect(await sync("orders")).toMatchObject({ watermark: 1, error: null });
    const staged = [];
    for (const id of [2, 3, 4]) {
      await table.append(rows({ [id]: "b" }));
      staged.push(await rig.server.ratifyLast(full("orders"), table));
    }
    // Neither a published file above the latest version counts, nor one that differs from the ratified commit.
    await table.append(rows({ 5: "c" }));
    copyFileSync(table.logPath(5), table.logPath(2));
    expect(await sync("orders")).toMatchObject({ watermark: 4, latestVersion: 4, error: null });

    for (const { path, version } of staged) {
      copyFileSync(path, table.logPath(version));
      rmSync(path);
    }
    await rig.server.reportPublished(full("orders"), 4);
    rig.service = await rig.service.restart();
    expect(await sync("orders")).toMatchObject({ watermark: 4, error: null });
    await rig.server.ratifyLast(full("orders"), table);
    await sync("orders");
    expect(await feedOf(rig.service, "orders")).toEqual([
      "commit 2: insert 2:b",
      "commit 3: insert 3:b",
      "commit 4: insert 4:b",
      "commit 5: insert 5:c",
    ]);
  });

  test("changes and diff take a name, with a version or a time", async () => {
    const table = await rig.server.createManaged(full("calls"));
    await table.overwrite(rows({ 1: "b" }));
    await rig.server.ratifyLast(full("calls"), table);
    const [name, { config }] = [`uc://${full("calls")}`, rig];
    const events = [];
    for await (const { version, op } of changes(name, { config, keys: ["id"] })) events.push(`${version} ${op}`);
    expect(events).toEqual(["1 insert", "2 update"]);
    const result = await diff(`${name}@v1`, `${name}@2999-01-01T00:00:00.5Z`, { keys: ["id"] }, { config });
    expect(result.counts).toEqual({ unchanged: 0, change: 1, insert: 0, delete: 0 });
  });

  test("an external table is followed by its log", async () => {
    const table = await wordTable({ 1: "a" });
    await rig.server.createExternal(full("external"), table.location);
    await register("external");
    await table.append(rows({ 2: "b" }));
    await sync("external");
    expect(await feedOf(rig.service, "external")).toEqual(["commit 1: insert 2:b"]);
  });

  test("a location on S3 is a URI, and its files are read with the vended keys", async () => {
    const s3 = await startKeyedS3();
    onTestFinished(s3.stop);
    s3.accept(VENDED.id, VENDED.token);
    await s3.upload((await wordTable({ 1: "a" })).location, `${api}/my table 50%+é`);
    await rig.server.createExternal(full("spaced"), `s3://lake/${api}/my%20table%2050%25+%C3%A9`);
    const config = configWith(
      { scope: "uc://", url: rig.proxy.url, tokenEnv: "UC_TOKEN" },
      { scope: "s3://lake", endpoint: s3.gate.url, region: "us-east-1", anonymous: true },
    );
    expect(await eventsOf({ location: `uc://${full("spaced")}` }, { config })).toMatchObject([
      { after: { id: 1, word: "a" } },
    ]);
    expect([...new Set(s3.gate.requests.map(keyIdOf))]).toEqual([VENDED.id]);
  });

  test("another format, a missing table and half a name are refused by name", async () => {
    await rig.server.createExternal(full("sheet"), temporaryFolder(), "CSV");
    for (const name of ["sheet", "absent"]) expect(await register(name)).toMatchObject({ code: "NOT_A_DELTA_TABLE" });
    expect(await register("absent", { location: "uc://main.absent.t" })).toMatchObject({ code: "NOT_A_DELTA_TABLE" });
    for (const location of ["uc://main.s", "uc://main..t", "uc://main.s.t/part", "uc://a.b.c.d"]) {
      expect(await register("half", { location })).toMatchObject({ code: "INVALID_LOCATION" });
    }
  });

  test("a quiet managed table is polled at the catalog, and not at its storage", async () => {
    const table = await rig.server.createManaged(full("quiet"));
    await register("quiet");
    await sync("quiet");
    rmSync(table.location, { recursive: true });
    rig.proxy.requests = [];
    expect(await sync("quiet")).toMatchObject({ status: "active", error: null });
    const agents = rig.proxy.requests.map(({ headers }) => headers["user-agent"]);
    expect(agents).toEqual(Array(api === "delta" ? 1 : 2).fill(expect.stringMatching(/^delta-cdc\/\d/)));
  });

  test.each([false, true])(
    "a table is missing once dropped, and replaced once created again (restart: %s)",
    async (restarts) => {
      const name = `again${Number(restarts)}`;
      await rig.server.createManaged(full(name));
      await register(name);
      await sync(name);
      await rig.server.drop(full(name));
      expect(await sync(name)).toMatchObject({ status: "active", error: { code: "TABLE_MISSING" } });
      await rig.server.createManaged(full(name));
      if (restarts) rig.service = await rig.service.restart();
      expect(await sync(name)).toMatchObject({ status: "active", error: null });
      expect(await feedOf(rig.service, name)).toEqual(["reset 1: insert 1:a"]);
    },
  );

  test("an absolute and a relative path name the same file", async () => {
    const table = await rig.server.createManaged(full("absolute"));
    await register("absolute");
    const path = pathToFileURL(join(table.location, table.files[0]?.add.path ?? "")).href;
    await table.commit([{ remove: { path, dataChange: true } }]);
    await rig.server.ratifyLast(full("absolute"), table);
    await sync("absolute");
    expect(await feedOf(rig.service, "absolute")).toEqual(["commit 2: delete 1:a"]);
  });

  test("a table can be pointed at its name by the config file, or by the API while the file stays", async () => {
    const [byFile, byApi] = [await wordTable({ 1: "a" }), await wordTable({ 1: "a" })];
    const config = join(temporaryFolder(), "config.json");
    const connections = [{ scope: "uc://", url: rig.proxy.url, tokenEnv: "UC_TOKEN" }];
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
    await rig.server.createExternal(full("file"), byFile.location);
    await rig.server.createExternal(full("api"), byApi.location);
    await first.tables.update("api", { location: `uc://${full("api")}` });
    declare(`uc://${full("file")}`);
    const second = await first.restart();
    expect(await second.tables.list()).toMatchObject(
      before.map(({ id, name }) => ({ id, location: `uc://${full(name)}` })),
    );
    expect(JSON.stringify(await second.tables.list())).not.toContain(rig.server.token);
    await second.close();
  });

  test("a table is refused when the service's own files are inside its folder", async () => {
    const table = await rig.server.createManaged(full("around"));
    const service = await startTestService({ config: rig.config, store: join(table.location, "change-sets") });
    expect(await register("around", {}, service)).toMatchObject({ code: "STORE_INSIDE_TABLE" });
    await service.close();
  });
}
