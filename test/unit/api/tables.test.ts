import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { asyncBufferFromFile, parquetReadObjects } from "hyparquet";
import { Value } from "typebox/value";
import { beforeAll, describe, expect, it } from "vitest";
import { ChangeSetDetail } from "../../../src/api/changes/schemas.ts";
import { Table } from "../../../src/api/tables/schemas.ts";
import { createLogger } from "../../../src/foundation/logger.ts";
import { temporaryFolder } from "../../support/folders.ts";
import { startTestService, type TestService } from "../../support/service.ts";
import { brief, type ChangePage, HISTORY, type WatchedTable, watchedTable, withHistory } from "./watched-table.ts";

type Listing = { items: { id: string; name: string; version: number }[]; next: string | null };

let service: TestService;
let history: WatchedTable;

beforeAll(async () => {
  service = await startTestService();
  history = await withHistory(service);
});

const get = async <Body = Listing>(path: string) => (await service.request<Body>("GET", path)).body;

describe("registering", () => {
  const good = () => ({ name: "fresh", location: history.writer.location });

  it.each<[string, () => object, number, string, string]>([
    [
      "a folder that is no Delta table",
      () => ({ location: temporaryFolder() }),
      400,
      "NOT_A_DELTA_TABLE",
      "delta-cdc-test",
    ],
    ["an unknown key", () => ({ keys: ["wrod"] }), 400, "UNKNOWN_COLUMN", 'The nearest name is "word"'],
    ["a name in use", () => ({ name: history.name }), 409, "NAME_IN_USE", "already registered"],
    ["a malformed cron", () => ({ schedule: "every minute" }), 400, "INVALID_SCHEDULE", "every minute"],
    ["a misspelt field", () => ({ key: ["id"] }), 400, "INVALID_REQUEST", 'The nearest name is "keys"'],
    ["keys that are no list", () => ({ keys: "id" }), 400, "INVALID_REQUEST", "must be an array"],
    ["a missing location", () => ({ location: undefined }), 400, "INVALID_REQUEST", '"location" is missing'],
    ["an unknown start", () => ({ start: "first" }), 400, "INVALID_REQUEST", '"earliest"'],
    ["a user's own SQL", () => ({ comparators: { default: { kind: "sql" } } }), 400, "INVALID_REQUEST", "kind"],
  ])("%s is refused with its cause, and stores nothing", async (_, change, status, code, cause) => {
    const before = (await get("/v1/tables")).items.map(({ name }) => name);
    const { body } = await service.request("POST", "/v1/tables", { ...good(), ...change() });
    expect(body).toMatchObject({ status, code, detail: expect.stringContaining(cause), remedy: expect.any(String) });
    expect((await get("/v1/tables")).items.map(({ name }) => name)).toEqual(before);
  });

  it("matches keys in any letter case, and answers with the table and its address", async () => {
    const reply = await service.request("POST", "/v1/tables", { ...good(), name: "cased", keys: ["ID"] });
    expect([reply.status, reply.headers.get("location")]).toEqual([201, "/v1/tables/cased"]);
    expect(reply.body).toMatchObject({ keys: ["id"], status: "active", watermark: 3, latestVersion: 3, error: null });
    expect(Value.Errors(Table, reply.body)).toEqual([]);
  });

  it("can be preceded by a look at the columns", async () => {
    const { body } = await service.request("POST", "/v1/inspect", { location: history.writer.location });
    expect(body).toMatchObject({ latestVersion: 3, columns: [{ name: "id", type: "long" }, { name: "word" }] });
  });
});

it("a table can be paused, changed, resumed and deleted", async () => {
  const table = await watchedTable(service, [{ id: 1, word: "a" }]);
  const patch = async (body: object) => (await service.request("PATCH", table.path, body)).body;
  expect(await patch({ status: "paused", keys: null })).toMatchObject({ status: "paused", keys: [] });
  await table.writer.overwrite([{ id: 1, word: "b" }]);
  expect(await table.sync()).toMatchObject({ watermark: 0 });
  expect(await patch({ location: "/elsewhere" })).toMatchObject({ status: 409, code: "LOCATION_CHANGED" });
  await patch({ status: "active" });
  await table.sync();
  expect((await table.page("from=1")).items.map(brief)).toEqual(["1 delete 1", "1 insert 1"]);
  expect((await service.request("DELETE", table.path)).status).toBe(204);
  for (const rest of ["", "/changes", "/changesets", "/changesets/0"]) {
    expect(await get(table.path + rest)).toMatchObject({ status: 404, code: "TABLE_NOT_FOUND" });
  }
});

describe("change sets", () => {
  it("are listed with their counts", async () => {
    expect(await get(`${history.path}/changesets?from=1&to=1`)).toMatchObject({
      items: [
        {
          version: 1,
          timestamp: "1970-01-01T00:00:02.000000Z",
          counts: { insert: 1, update: 1, delete: 1 },
          schemaChange: null,
        },
      ],
      next: null,
    });
  });

  it.each([
    [
      "asc",
      "",
      [
        [0, 1],
        [2, 3],
      ],
    ],
    ["asc", "to=2", [[0, 1], [2]]],
    [
      "desc",
      "",
      [
        [3, 2],
        [1, 0],
      ],
    ],
    ["desc", "from=1", [[3, 2], [1]]],
    ["desc", "to=2", [[2, 1], [0]]],
  ])("are paged in the order %s within '%s'", async (order, range, expected) => {
    const address = `${history.path}/changesets?order=${order}&limit=2`;
    const first = await get(`${address}&${range}`);
    const second = await get(`${address}&cursor=${first.next}`);
    expect([first, second].map(({ items }) => items.map(({ version }) => version))).toEqual(expected);
    expect(second.next).toBeNull();
  });

  it("are found by version and by id", async () => {
    const byVersion = await get<{ id: string }>(`${history.path}/changesets/1`);
    expect(Value.Errors(ChangeSetDetail, byVersion)).toEqual([]);
    expect(await get(`${history.path}/changesets/${byVersion.id}`)).toEqual(byVersion);
    expect(await get(`${history.path}/changesets/9`)).toMatchObject({ status: 404, code: "CHANGE_SET_NOT_FOUND" });
  });

  it("give their own events from an offset", async () => {
    const address = `${history.path}/changesets/1/changes`;
    const first = await get<ChangePage>(`${address}?offset=1&limit=1`);
    const second = await get<ChangePage>(`${address}?cursor=${first.next}`);
    expect([...first.items, ...second.items].map(brief)).toEqual(HISTORY.slice(4, 6));
    expect(second.next).toBeNull();
    expect(await get(`${history.path}/changesets/0/changes?cursor=${first.next}`)).toMatchObject({ status: 400 });
  });

  it("download as CSV and as Parquet", async () => {
    const address = `${service.url}${history.path}/changesets/0`;
    const csv = await fetch(address, { headers: { accept: "text/csv" } });
    expect(csv.headers.get("content-disposition")).toBe(`attachment; filename="${history.name}-v0.csv"`);
    expect((await csv.text()).trim().split("\n")).toHaveLength(4);
    const file = join(temporaryFolder(), "rows.parquet");
    writeFileSync(file, Buffer.from(await (await fetch(`${address}?format=parquet`)).arrayBuffer()));
    const rows = await parquetReadObjects({ file: await asyncBufferFromFile(file), compressors: undefined });
    expect(rows).toHaveLength(3);
  });
});

describe("the service's own routes", () => {
  it("count requests by route, never by address", async () => {
    await get("/no/such/route-17");
    const metrics = await get<string>("/metrics");
    expect(metrics).toContain(
      'delta_cdc_http_requests_total{method="POST",route="/v1/tables/:name/sync",status="200"}',
    );
    expect(metrics).not.toContain("route-17");
  });

  it("refuse a port that is taken, by name", async () => {
    const port = Number(new URL(service.url).port);
    await expect(startTestService({ port })).rejects.toMatchObject({ code: "PORT_IN_USE" });
  });

  it("with a token, only the probes are open, the read-only token can only GET, and neither is logged", async () => {
    const log: string[] = [];
    const logger = createLogger("debug", { write: (line) => void log.push(line) });
    const guarded = await startTestService({ token: "admin-token", readToken: "read-token", logger });
    const { paths } = (await (await fetch(`${guarded.url}/openapi.json`)).json()) as { paths: Record<string, object> };
    const open: string[] = [];
    for (const [path, operations] of Object.entries(paths)) {
      for (const method of Object.keys(operations).map((name) => name.toUpperCase())) {
        const statusWith = async (headers: Record<string, string>) =>
          (await fetch(guarded.url + path.replace(/\{\w+\}/g, "x"), { method, headers })).status;
        if ((await statusWith({})) !== 401) open.push(`${method} ${path}`);
        // A catalog lists tables that nobody has registered, with the service's own privileges.
        const needsAdmin = method !== "GET" || path.startsWith("/v1/catalogs");
        expect((await statusWith({ authorization: "Bearer read-token" })) === 403, path).toBe(needsAdmin);
      }
    }
    expect(open).toEqual(["GET /healthz", "GET /readyz"]);
    expect(log.join("")).toContain("/v1/tables");
    expect(log.join("")).not.toMatch(/admin-token|read-token/);
    expect(Object.keys(paths)).toEqual(
      expect.arrayContaining(["/v1/tables/{name}/changes", "/v1/subscriptions", "/metrics"]),
    );
  });

  it("listen on loopback, and nowhere else without a token", async () => {
    expect([service.settings.host, new URL(service.url).hostname]).toEqual(["127.0.0.1", "127.0.0.1"]);
    await expect(startTestService({ host: "0.0.0.0" })).rejects.toMatchObject({ code: "TOKEN_REQUIRED" });
  });

  it("serve the console under a strict policy, and no file beside it", async () => {
    const page = await fetch(`${service.url}/`);
    expect(page.headers.get("content-security-policy")).toMatch(/default-src 'none'; script-src 'self';/);
    expect(await page.text()).toContain('src="console/main.js"');
    expect((await fetch(`${service.url}/console/main.js`)).headers.get("content-type")).toContain("text/javascript");
    for (const name of ["main.ts", "tsconfig.json", "..%2Froutes.ts"]) {
      expect(await get(`/console/${name}`)).toMatchObject({ status: 404, code: "ROUTE_NOT_FOUND" });
    }
  });
});
