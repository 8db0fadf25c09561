/** Which keys reach which S3 server, in the whole service. Each server accepts only the keys that it has issued. */

import { randomBytes } from "node:crypto";
import { readdirSync, readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { pino } from "pino";
import { afterAll, beforeAll, beforeEach, expect, onTestFinished, test, vi } from "vitest";
import { diff } from "../../src/index.ts";
import { readConnections } from "../../src/service/config-file/connections.ts";
import { Sources } from "../../src/sources/sources.ts";
import { createStorage } from "../../src/storage/create.ts";
import { CATALOG_TOKEN, catalogError, ratifyLast, TestCatalog } from "../support/catalog.ts";
import { eventsOf } from "../support/changes.ts";
import { configWith } from "../support/config.ts";
import { temporaryFolder } from "../support/folders.ts";
import { feedOf, MANUAL, rows, wordTable } from "../support/following.ts";
import { type KeyedS3, keyIdOf, startKeyedS3 } from "../support/keyed-s3.ts";
import { filesWith } from "../support/own-files.ts";
import { s3Environment } from "../support/s3.ts";
import { startTestService } from "../support/service.ts";
import { copiedBytes } from "../support/storage-contract.ts";

const HOUR_MS = 3_600_000;

let servers: [KeyedS3, KeyedS3, KeyedS3];

/** The variables lead to the third server. */
beforeAll(async () => {
  servers = await Promise.all([startKeyedS3(), startKeyedS3(), startKeyedS3()]);
  const variables = { ...s3Environment(servers[2].gate.url), UC_TOKEN: CATALOG_TOKEN, SECRET: "secret" };
  for (const [name, value] of Object.entries(variables)) vi.stubEnv(name, value);
  for (const [index, server] of servers.entries()) {
    vi.stubEnv(`KEY_${index}`, `key-${index}`);
    server.accept(`key-${index}`);
  }
  return () => Promise.all(servers.map((server) => server.stop()));
});
beforeEach(() => {
  for (const { gate, refusalOf } of servers) Object.assign(gate, { requests: [], faults: 0, spoil: refusalOf });
});
afterAll(() => void vi.unstubAllEnvs());

const keysSeenBy = ({ gate }: KeyedS3) => [...new Set(gate.requests.map(keyIdOf))];

test("tables on two servers and the store on a third are each sent only their own key", async () => {
  const connections = ["s3://lake/one", "s3://lake/one-more", "s3://lake"].map((scope, index) => ({
    scope,
    endpoint: servers[index]?.gate.url,
    accessKeyIdEnv: `KEY_${index}`,
    secretAccessKeyEnv: "SECRET",
  }));
  const config = configWith(...connections);
  const [first, second, clone] = [await wordTable({ 1: "a" }), await wordTable({ 1: "b" }), await wordTable({})];
  const shared = first.files.map(({ add }) => ({ add: { ...add, path: `s3a://lake/one/t/${add.path}` } }));
  await clone.commit(shared);
  const locations = {
    first: await servers[0].upload(first.location, "one/t"),
    second: await servers[1].upload(second.location, "one-more/t"),
    clone: await servers[1].upload(clone.location, "one-more/clone"),
  };
  let service = await startTestService({ config, store: "s3://lake/change-sets" });
  for (const [name, location] of Object.entries(locations)) {
    await service.tables.register({ name, location, keys: ["id"], start: "snapshot", ...MANUAL });
    await service.tables.sync(name);
  }
  service = await service.restart();
  await second.append(rows({ 2: "c" }));
  await servers[1].upload(second.location, "one-more/t");
  await service.tables.sync("second");

  expect(await feedOf(service, "first")).toEqual(["snapshot 0: insert 1:a"]);
  expect(await feedOf(service, "second")).toEqual(["snapshot 0: insert 1:b", "commit 1: insert 2:c"]);
  expect(await feedOf(service, "clone")).toEqual(["snapshot 1: insert 1:a"]);
  await service.close();
  const { counts } = await diff(locations.first, locations.second, { keys: ["id"] }, { config });
  expect(counts).toMatchObject({ change: 1, insert: 1 });
  expect(servers.map(keysSeenBy)).toEqual([["key-0"], ["key-1"], ["key-2"]]);
  expect(servers.map(({ gate }) => gate.requests.some(({ method }) => method === "PUT"))).toEqual([false, false, true]);
});

async function vendingCatalog(api?: "older") {
  const [server] = servers;
  const catalog = await TestCatalog.start(api);
  onTestFinished(catalog.stop);
  catalog.vend = () => server.issue(HOUR_MS);
  const connections = [
    { scope: "uc://main", url: catalog.url, tokenEnv: "UC_TOKEN" },
    { scope: "s3://lake/managed", endpoint: server.gate.url },
  ];
  return { server, catalog, config: configWith(...connections) };
}

test.each([undefined, "older"] as const)(
  "vended keys serve only their table, and are never stored or logged (API: %s)",
  async (api) => {
    const { server, catalog, config } = await vendingCatalog(api);
    const table = await wordTable({ 1: "a" });
    const upload = () => server.upload(table.location, `managed/${api}`);
    const entry = catalog.put("main.s.t", await upload(), 0);
    const written: string[] = [];
    const logger = pino({ level: "debug" }, { write: (line) => void written.push(line) });
    const service = await startTestService({ config, logger });
    await service.tables.register({ name: "t", location: "uc://main.s.t", keys: ["id"], start: "snapshot", ...MANUAL });
    await service.tables.sync("t");

    server.gate.requests = [];
    await service.tables.sync("t");
    expect(server.gate.requests).toEqual([]);
    const byPath = service.tables.register({ name: "path", location: entry.location });
    await expect(byPath).rejects.toMatchObject({ code: "STORAGE_ACCESS_DENIED" });

    await table.append(rows({ 2: "b" }));
    ratifyLast(entry, table);
    await upload();
    server.expireKeys();
    catalog.spoil = (path) =>
      path.endsWith("credentials") ? catalogError(403, "PermissionDenied", "Revoked") : undefined;
    expect((await service.tables.sync("t")).error).toMatchObject({ code: "CATALOG_ACCESS_DENIED" });
    catalog.spoil = (path) => (path.endsWith("credentials") ? catalogError(404, "NoSuchTable", "Dropped") : undefined);
    expect(await service.tables.sync("t")).toMatchObject({ status: "active", error: { code: "TABLE_MISSING" } });
    catalog.spoil = () => undefined;
    await service.tables.sync("t");
    expect(await feedOf(service, "t")).toEqual(["snapshot 0: insert 1:a", "commit 1: insert 2:b"]);

    await service.close();
    for (const file of readdirSync(service.settings.dataDir, { recursive: true, withFileTypes: true })) {
      if (file.isFile()) written.push(readFileSync(join(file.parentPath, file.name), "latin1"));
    }
    expect(written.join()).toContain("CATALOG_ACCESS_DENIED");
    expect(written.join()).not.toMatch(new RegExp(`vended-|${CATALOG_TOKEN}`));
    expect(servers[2].gate.requests).toEqual([]);
  },
);

test("keys are renewed in the middle of a download, before the store has to refuse them", async () => {
  const { server, catalog, config } = await vendingCatalog();
  const [folder, bytes] = [temporaryFolder(), randomBytes(100_000)];
  writeFileSync(join(folder, "data"), bytes);
  catalog.put("main.s.t", await server.upload(folder, "managed/long"));
  const connections = await readConnections(config);
  const storage = createStorage({ cacheDir: temporaryFolder(), connections, retry: { firstWaitMs: 1 } });
  const sources = new Sources({ storage, connections }, () => expect.unreachable());
  vi.useFakeTimers({ toFake: ["Date"] });
  onTestFinished(async () => void [vi.useRealTimers(), await storage.close(), await sources.close()]);

  const downloadKeys: (string | undefined)[] = [];
  server.gate.spoil = (request) => {
    expect.soft(server.refusalOf(request)).toBeUndefined();
    if (!request.headers.range || downloadKeys.push(keyIdOf(request)) === 3) return undefined;
    vi.setSystemTime(Date.now() + 0.95 * HOUR_MS);
    return "cut";
  };
  expect((await copiedBytes(sources.files, "uc://main.s.t/data")).equals(bytes)).toBe(true);
  expect(new Set(downloadKeys).size).toBe(3);
});

test.each([undefined, "older"] as const)("a catalog's table on R2 is read with vended keys (API: %s)", async (api) => {
  const { server, catalog } = await vendingCatalog(api);
  const bucket = "r2://lake@0a1b.r2.cloudflarestorage.com";
  await server.upload((await wordTable({ 1: "a" })).location, `on-r2/${api}`);
  catalog.put("main.s.t", `${bucket}/on-r2/${api}`);
  const config = configWith(
    { scope: "uc://", url: catalog.url, tokenEnv: "UC_TOKEN" },
    { scope: "s3://", endpoint: servers[2].gate.url },
    { scope: bucket, endpoint: server.gate.url },
  );
  expect(await eventsOf({ location: "uc://main.s.t" }, { config })).toMatchObject([{ after: { id: 1, word: "a" } }]);
  expect(servers[2].gate.requests).toEqual([]);
});

test("keys that are rotated in their files are picked up with no restart", async () => {
  const [server] = servers;
  const folder = temporaryFolder();
  const [accessKeyIdFile, sessionTokenFile] = [join(folder, "id"), join(folder, "token")];
  const rotate = () => {
    server.expireKeys();
    const { config } = server.issue(HOUR_MS);
    writeFileSync(accessKeyIdFile, `${config["s3.access-key-id"]}\n`);
    writeFileSync(sessionTokenFile, `${config["s3.session-token"]}\n`);
  };
  rotate();
  const keys = { accessKeyIdFile, secretAccessKeyEnv: "SECRET", sessionTokenFile };
  const service = await startTestService({
    config: configWith({ scope: "s3://lake", endpoint: server.gate.url, ...keys }),
  });
  const table = await wordTable({ 1: "a" });
  const location = await server.upload(table.location, "rotating");
  await service.tables.register({ name: "t", location, keys: ["id"], ...MANUAL });
  await service.tables.sync("t");
  rotate();
  await table.append(rows({ 2: "b" }));
  await server.upload(table.location, "rotating");
  await service.tables.sync("t");
  expect(await feedOf(service, "t")).toEqual(["commit 1: insert 2:b"]);
  expect(keysSeenBy(server)).toHaveLength(2);
  await service.close();
});

test("a purge removes a row from the cache of downloads, and from a store in a bucket", async () => {
  const [server] = servers;
  const keys = { accessKeyIdEnv: "KEY_0", secretAccessKeyEnv: "SECRET" };
  const config = configWith({ scope: "s3://lake", endpoint: server.gate.url, ...keys });
  const service = await startTestService({ config, store: "s3://lake/purged-store" });
  const table = await wordTable({ 1: "Lovelace" });
  const location = await server.upload(table.location, "purged");
  const { id } = await service.tables.register({ name: "t", location, keys: ["id"], start: "snapshot", ...MANUAL });
  await service.tables.sync("t");
  expect(await feedOf(service, "t")).toEqual(["snapshot 0: insert 1:Lovelace"]);
  expect(await filesWith(service.settings.dataDir, "Lovelace")).toHaveLength(2);
  await table.overwrite(rows({ 2: "b" }));
  await server.upload(table.location, "purged");

  expect((await service.request("POST", "/v1/tables/t/purge")).body).toMatchObject({ changeSets: 2 });
  expect(await filesWith(service.settings.dataDir, "Lovelace")).toEqual([]);
  const storage = createStorage({ cacheDir: temporaryFolder(), connections: await readConnections(config) });
  const left = [];
  for await (const { name } of storage.walk(`s3://lake/purged-store/${id}`)) left.push(name);
  expect(left).toEqual([]);
  await Promise.all([storage.close(), service.close()]);
});
