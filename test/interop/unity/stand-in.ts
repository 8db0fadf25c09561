/** Other suites use a stand-in for what the real server can't do. Here its replies are held against the real ones. */
import { beforeAll, expect, test } from "vitest";
import { CATALOG_TOKEN, TestCatalog } from "../../support/catalog.ts";
import { API_ROOT, VENDED } from "./server.ts";
import type { Rig } from "./unity.test.ts";

const TABLES = "/delta/v1/catalogs/main/schemas/twin/tables";
const KEYS = { "s3.access-key-id": VENDED.id, "s3.secret-access-key": VENDED.secret, "s3.session-token": VENDED.token };

/** Text for people and times of its own may differ, and the stand-in offers fewer endpoints. */
function asPattern(key: string, value: unknown): unknown {
  if (key === "endpoints") return expect.arrayContaining(value as string[]);
  return ["etag", "message", "timestamp"].includes(key) ? expect.anything() : value;
}

export function standInTests(rig: Rig): void {
  let [twin, externalId] = [undefined as TestCatalog | undefined, ""];

  beforeAll(async () => {
    const table = await rig.server.createManaged("main.twin.t");
    await rig.server.reportPublished("main.twin.t", 1);
    await table.commit([]);
    const commit = await rig.server.ratifyLast("main.twin.t", table);
    const { table_id: id, storage_location: location } = await rig.server.call("GET", "/tables/main.twin.t");
    externalId = (await rig.server.createExternal("main.twin.ext", "s3://lake/ext")).table_id;
    twin = await TestCatalog.start();
    twin.tables.set("main.twin.t", { id, location, latest: 2, commits: [commit] });
    twin.tables.set("main.twin.ext", { id: externalId, location: "s3://lake/ext", commits: [] });
    twin.vend = (entry) => ({ config: entry.id === id ? {} : KEYS, expiresMs: null });
    return twin.stop;
  });

  test.each([
    "/delta/v1/config?catalog=main&protocol-versions=1.0",
    ...["t", "ext"].map((name) => `${TABLES}/${name}`),
    ...["t", "ext"].flatMap((name) => [`${TABLES}/${name}/credentials?operation=READ`, `/tables/main.twin.${name}`]),
    "/temporary-table-credentials",
  ])("says nothing of %s that the real server doesn't", async (path) => {
    const post = path.includes("temporary") && {
      method: "POST",
      body: JSON.stringify({ table_id: externalId, operation: "READ" }),
    };
    const ask = (url: string | undefined, token: string) =>
      fetch(url + API_ROOT + path, {
        headers: { authorization: `Bearer ${token}`, "content-type": "application/json" },
        ...post,
      });
    const [real, standIn] = [await ask(rig.server.url, rig.server.token), await ask(twin?.url, CATALOG_TOKEN)];
    expect(standIn.status).toBe(real.status);
    expect(await real.json()).toMatchObject(JSON.parse(await standIn.text(), asPattern));
  });
}
