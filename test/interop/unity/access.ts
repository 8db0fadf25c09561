import { expect, onTestFinished, test, vi } from "vitest";
import { openWorkspace } from "../../../src/library/workspace.ts";
import { eventsOf } from "../../support/changes.ts";
import { temporaryFolder } from "../../support/folders.ts";
import { feedOf, follow, MANUAL } from "../../support/following.ts";
import { eventually } from "../../support/receiver.ts";
import { startTestService } from "../../support/service.ts";
import type { Rig } from "./unity.test.ts";

export function accessTests(rig: Rig): void {
  async function eventsWith(location: string, variables: Record<string, string>) {
    const all = { DATABRICKS_HOST: `${rig.server.url}/?o=123`, DATABRICKS_TOKEN: "", ...variables };
    for (const [name, value] of Object.entries(all)) vi.stubEnv(name, value);
    return eventsOf({ location }).finally(() => {
      for (const name of Object.keys(all)) vi.stubEnv(name, undefined);
    });
  }

  async function serviceWithRoots(...allowedRoots: string[]) {
    const service = await startTestService({ config: rig.config, allowedRoots, token: "admin", readToken: "reader" });
    onTestFinished(() => service.close());
    return service;
  }

  test("Databricks' variables sign in with no config file, and a wrong or missing token is named as one", async () => {
    await rig.server.createManaged(`${rig.schema}.t`);
    const read = (variables: Record<string, string>) => eventsWith(`uc://${rig.schema}.t`, variables);
    expect(await read({ DATABRICKS_TOKEN: rig.server.token })).toMatchObject([
      { table: `${rig.schema}.t`, after: { id: 1 } },
    ]);
    for (const DATABRICKS_TOKEN of ["", "wrong", `${rig.server.token.slice(0, -8)}AAAAAAAA`]) {
      await expect(read({ DATABRICKS_TOKEN })).rejects.toMatchObject({ code: "CATALOG_UNAUTHENTICATED" });
    }
    await expect(read({ DATABRICKS_HOST: "" })).rejects.toMatchObject({ code: "CATALOG_NOT_CONFIGURED" });
  });

  test("client credentials are refused with the reason that only Databricks takes them", async () => {
    const reading = eventsWith(`uc://${rig.schema}.t`, {
      DATABRICKS_CLIENT_ID: "id",
      DATABRICKS_CLIENT_SECRET: "secret",
    });
    await expect(reading).rejects.toMatchObject({
      code: "CATALOG_UNAUTHENTICATED",
      remedy: expect.stringContaining("only with Databricks"),
    });
  });

  test("a schema of several pages is listed whole, with formats and no primary keys", async () => {
    await rig.server.createSchema("many");
    const [folder, names] = [temporaryFolder(), Array.from({ length: 105 }, (_, index) => `t${100 + index}`)];
    const formatOf = (name: string) => (name === "t204" ? "PARQUET" : "DELTA");
    for (const name of names) await rig.server.createExternal(`main.many.${name}`, `${folder}/${name}`, formatOf(name));
    const { sources, close } = await openWorkspace({ config: rig.config });
    onTestFinished(close);
    rig.proxy.requests = [];
    expect(await sources.browse("uc", ["main", "many"])).toEqual(
      names.map((name) => ({ name, type: "EXTERNAL", format: formatOf(name) })),
    );
    expect(rig.proxy.requests.map(({ path }) => path.includes("max_results="))).toEqual([true, true]);
    expect(await sources.open("uc://main.many.t100").primaryKey?.()).toBeUndefined();
  });

  test("allowed roots admit a name wherever its files are, but not those files by path, nor another name", async () => {
    const service = await serviceWithRoots(`uc://${rig.schema}`, "uc://main.open.one");
    const [table, right] = [await rig.server.createManaged(`${rig.schema}.inside`), `uc://${rig.schema}.inside`];
    await follow(service, table, { name: "inside", location: right, start: "snapshot" });
    expect(await feedOf(service, "inside")).toEqual(["snapshot 1: insert 1:a"]);
    const left = `${right}@v1`;
    const { body: job } = await service.request("POST", "/v1/diffs", { left, right });
    await eventually(async () => {
      expect((await service.request("GET", `/v1/diffs/${job.id}`)).body).toMatchObject({ summary: { equal: true } });
    });

    rig.proxy.requests = [];
    const refusal = { code: "LOCATION_NOT_ALLOWED" };
    for (const location of ["uc://main.sales.t", "uc://main.open.one2", table.location]) {
      expect(
        (await service.request("POST", "/v1/tables", { name: "outside", location, ...MANUAL })).body,
      ).toMatchObject(refusal);
      expect((await service.request("POST", "/v1/diffs", { left, right: location })).body).toMatchObject(refusal);
    }
    expect(rig.proxy.requests).toEqual([]);
  });

  test("allowed roots limit what can be browsed, which takes the admin token", async () => {
    const service = await serviceWithRoots("uc://main.whole", "uc://main.open.one");
    for (const schema of ["whole", "open", "closed"]) await rig.server.createSchema(schema);
    for (const name of ["whole.b", "whole.a", "open.one", "open.two", "closed.t"]) {
      await rig.server.createExternal(`main.${name}`, temporaryFolder(), name === "whole.b" ? "CSV" : "DELTA");
    }
    const list = async (path: string) => (await service.request("GET", `/v1/catalogs${path}`)).body.items;
    expect(await list("")).toEqual([{ name: "main" }]);
    expect(await list("/main/schemas")).toEqual([{ name: "open" }, { name: "whole" }]);
    expect(await list("/main/schemas/open/tables")).toMatchObject([{ name: "one" }]);
    expect(await list("/main/schemas/whole/tables")).toEqual(
      ["a", "b"].map((name) => ({
        name,
        location: `uc://main.whole.${name}`,
        type: "EXTERNAL",
        isDelta: name === "a",
      })),
    );
    expect((await service.request("GET", "/v1/catalogs/main/schemas/closed/tables")).status).toBe(403);
    expect((await fetch(`${service.url}/v1/catalogs`, { headers: { authorization: "Bearer reader" } })).status).toBe(
      403,
    );
  });
}
