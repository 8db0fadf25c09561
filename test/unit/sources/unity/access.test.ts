import { describe, expect, onTestFinished, test, vi } from "vitest";
import { changes } from "../../../../src/index.ts";
import { Expiring } from "../../../../src/sources/http/expiring.ts";
import { CATALOG_ERRORS, refusal } from "../../../../src/sources/unity/errors.ts";
import {
  CATALOG_TOKEN,
  type CatalogReply,
  catalogError,
  OAUTH_CLIENT,
  ratifyLast,
  TestCatalog,
} from "../../../support/catalog.ts";
import { rows } from "../../../support/following.ts";
import { startTestService } from "../../../support/service.ts";
import { managedTable, register, useCatalog } from "./rig.ts";

describe("a catalog's refusal", () => {
  const rig = useCatalog();

  test.each<[string, string, CatalogReply | "reset"]>([
    ["CATALOG_ACCESS_DENIED", "EXTERNAL USE SCHEMA", catalogError(403, "PermissionDeniedException", "No SELECT")],
    ["CATALOG_ACCESS_DENIED", "User-Agent", catalogError(400, "BadRequestException", "Unknown User-Agent")],
    ["CATALOG_UNAUTHENTICATED", "new one", catalogError(401, "NotAuthorizedException", `Bad ${CATALOG_TOKEN}`)],
    [
      "CATALOG_UNAUTHENTICATED",
      "new one",
      { status: 403, json: { error_code: "403", message: "Invalid access token." } },
    ],
    ["CATALOG_RATE_LIMITED", "poll less often", catalogError(429, "TooManyRequests", "Slow down")],
    ["CATALOG_UNAVAILABLE", "health", catalogError(503, "Unavailable", "Down")],
    ["CATALOG_UNAVAILABLE", "health", "reset"],
    ["CATALOG_UNAVAILABLE", "URL", { status: 200, json: { page: "login" } }],
    ["CATALOG_UNAVAILABLE", "URL", { status: 307, headers: { location: "/elsewhere" }, json: {} }],
  ])("shows as %s (%s) on its table alone, until it ends", async (code, remedy, reply) => {
    const [name, { service, catalog }] = [`t${rig.catalog.tables.size}`, rig];
    const [table, entry] = await managedTable(catalog, `main.s.${name}`);
    await managedTable(catalog, `main.s.well${name}`);
    for (const one of [name, `well${name}`]) await register(service, one);
    await service.tables.sync(name);
    catalog.spoil = (path) => (/[/.]t\d+$/.test(path) ? reply : undefined);
    await table.append(rows({ 2: "b" }));
    ratifyLast(entry, table);

    const failing = await service.tables.sync(name);
    expect(failing).toMatchObject({
      status: "active",
      watermark: 1,
      error: { code, remedy: expect.stringContaining(remedy) },
    });
    expect(JSON.stringify(failing)).not.toContain(CATALOG_TOKEN);
    expect(catalog.requests.join()).not.toContain("elsewhere");
    expect(await service.tables.sync(`well${name}`)).toMatchObject({ error: null });
    catalog.spoil = () => undefined;
    expect(await service.tables.sync(name)).toMatchObject({ watermark: 2, error: null });
  });

  test("with Retry-After is not asked again before that time", async () => {
    await managedTable(rig.catalog, "main.s.limited");
    await register(rig.service, "limited");
    await rig.service.tables.sync("limited");
    rig.catalog.requests = [];
    rig.catalog.spoil = () => ({ ...catalogError(429, "TooManyRequests", ""), headers: { "retry-after": "200" } });
    for (const _ of [1, 2]) expect((await rig.service.tables.sync("limited")).error?.code).toBe("CATALOG_RATE_LIMITED");
    expect(rig.catalog.requests.filter((request) => request.endsWith("limited"))).toHaveLength(1);
  });
});

describe("Databricks' variables", () => {
  async function catalogWith(variables: Record<string, string>) {
    const catalog = await TestCatalog.start();
    onTestFinished(() => void [catalog.stop(), vi.unstubAllEnvs()]);
    const all = { DATABRICKS_HOST: `${catalog.url}/?o=123`, DATABRICKS_TOKEN: "", ...variables };
    for (const [name, value] of Object.entries(all)) vi.stubEnv(name, value);
    await managedTable(catalog, "main.s.t");
    return catalog;
  }
  const firstEvent = async () => {
    for await (const event of changes("uc://main.s.t")) return event;
    return undefined;
  };
  const client = { DATABRICKS_CLIENT_ID: OAUTH_CLIENT.id, DATABRICKS_CLIENT_SECRET: OAUTH_CLIENT.secret };

  test("give an OAuth client, whose token is kept until it is refused", async () => {
    const catalog = await catalogWith(client);
    const signIns = () => catalog.requests.filter((request) => request.endsWith("/token")).length;
    const service = await startTestService();
    await register(service, "t");
    await service.tables.sync("t");
    expect(signIns()).toBe(1);
    catalog.tokens.clear();
    expect(await service.tables.sync("t")).toMatchObject({ error: null });
    expect(signIns()).toBe(2);
    await service.close();
  });

  test("with a wrong client secret say so, and don't quote it", async () => {
    await catalogWith({ ...client, DATABRICKS_CLIENT_SECRET: "hunter2" });
    const error = await firstEvent().catch((thrown) => thrown);
    expect(error).toMatchObject({
      code: "CATALOG_UNAUTHENTICATED",
      message: expect.stringContaining("invalid_client"),
    });
    expect(error.message).not.toContain("hunter2");
  });
});

test("a secret is renewed five minutes early, and outlives an outage but not a revoked privilege", async () => {
  vi.useFakeTimers({ toFake: ["Date"], now: 0 });
  onTestFinished(() => void vi.useRealTimers());
  let [issued, status] = [0, 200];
  const secret = new Expiring(async () => {
    if (status !== 200) throw refusal("credentials", status, "");
    return { value: ++issued, expiresMs: Date.now() + 60 * 60_000 };
  }, CATALOG_ERRORS.isOutage);
  const atMinute = (minute: number) => {
    vi.setSystemTime(minute * 60_000);
    return secret.current().catch((error) => error.code);
  };
  expect(await Promise.all([atMinute(0), atMinute(0)])).toEqual([1, 1]);
  expect([await atMinute(54), await atMinute(56)]).toEqual([1, 2]);
  status = 503;
  expect(await atMinute(112)).toBe(2);
  status = 403;
  expect(await atMinute(115)).toBe("CATALOG_ACCESS_DENIED");
  status = 503;
  expect(await atMinute(117)).toBe("CATALOG_UNAVAILABLE");
});
