import { readFileSync } from "node:fs";
import { join } from "node:path";
import { expect, onTestFinished, test, vi } from "vitest";
import { SEARCH_CONNECTION } from "../../src/destinations/opensearch/address.ts";
import { Connections } from "../../src/foundation/connections.ts";
import { configWith } from "../support/config.ts";
import { exposedSubscriptions } from "../support/exposed.ts";
import { temporaryFolder } from "../support/folders.ts";
import { QUICK } from "../support/mirror.ts";
import { startTestService, type TestService } from "../support/service.ts";
import { run } from "../support/tools.ts";
import { itemsOf, PASS, startProxy } from "./proxy.ts";
import { asText, indexScene, loadedIndex, numbered } from "./scene.ts";
import type { OpenSearch } from "./server.ts";

async function makeCertificate() {
  const folder = temporaryFolder();
  const request = "req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -keyout key -out cert -days 1";
  await run("openssl", [...request.split(" "), "-subj", "/CN=search", "-addext", "subjectAltName=IP:127.0.0.1"], {
    cwd: folder,
  });
  const [key = "", cert = ""] = ["key", "cert"].map((name) => readFileSync(join(folder, name), "utf8"));
  return { key, cert, caFile: join(folder, "cert") };
}

export function connectionTests(server: OpenSearch, service: TestService): void {
  test("TLS, passwords and API keys come from the connection whose scope covers the index", async () => {
    const { caFile, ...pair } = await makeCertificate();
    const proxy = await startProxy(server, pair);
    // RFC 7617's own example.
    const accepted = ["Basic QWxhZGRpbjpvcGVuIHNlc2FtZQ==", "ApiKey aWQ6a2V5"];
    proxy.rule = ({ headers: { authorization = "" }, forward }) =>
      accepted.includes(authorization)
        ? forward()
        : { status: 401, text: JSON.stringify({ error: { reason: authorization } }) };
    const secrets = { SEARCH_PASSWORD: "open sesame", SEARCH_KEY: "aWQ6a2V5", WRONG_KEY: "hunter2" };
    for (const [name, value] of Object.entries(secrets)) vi.stubEnv(name, value);
    onTestFinished(() => void vi.unstubAllEnvs());
    const scope = `opensearch://${proxy.address}`;
    const connections = [
      { scope, tls: true, caFile, user: "Aladdin", passwordEnv: "SEARCH_PASSWORD" },
      { scope: `${scope}/By_Key`, tls: true, caFile, apiKeyEnv: "SEARCH_KEY" },
      { scope: `${scope}/wrong`, tls: true, caFile, apiKeyEnv: "WRONG_KEY" },
      { scope: `${scope}/untrusted`, tls: true, apiKeyEnv: "SEARCH_KEY" },
    ];
    const own = await startTestService({ ...QUICK, config: configWith(...connections) });
    const sceneAt = async (url?: string) => {
      const scene = await indexScene(server, own, { rows: [[1, "a"]], through: proxy });
      proxy.seen.length = 0;
      await scene.subscribe(url ? { url } : {});
      return scene;
    };
    for (const [index, url] of [undefined, `elasticsearch://${proxy.address}/By_Key`].entries()) {
      await (await sceneAt(url)).caughtUp();
      expect(proxy.seen.find(({ isBulk }) => isBulk)?.headers.authorization).toBe(accepted[index]);
    }
    expect((await server.call("GET", "/By_Key/_count")).count).toBe(1);
    const denied = await (await sceneAt(`${scope}/wrong`)).heldBy("INDEX_ACCESS_DENIED");
    expect(JSON.stringify(denied)).not.toContain("hunter2");
    const untrusted = await (await sceneAt(`${scope}/untrusted`)).heldBy("INDEX_UNAVAILABLE");
    expect(untrusted?.message).toContain("SELF_SIGNED_CERT");
    expect(proxy.seen.filter(({ path }) => path.includes("untrusted"))).toEqual([]);
    await own.close();
  });

  test("an exposed service writes only through a connection", async () => {
    const proxy = await startProxy(server);
    const scope = `opensearch://${proxy.address}/allowed`;
    const exposed = await exposedSubscriptions(service, Connections.read([SEARCH_CONNECTION], [{ scope }], "the file"));
    const { name: table, url } = await indexScene(server, service, { through: proxy });
    await expect(exposed.create({ table, url })).rejects.toMatchObject({ code: "CONNECTION_REQUIRED" });
    expect(proxy.seen).toEqual([]);
    await exposed.remove((await exposed.create({ table, url: scope })).id);

    // One that was made before the service was exposed.
    const earlier = await loadedIndex(server, service);
    expect(await exposed.test(earlier.name)).toMatchObject({ ok: false, error: { code: "CONNECTION_REQUIRED" } });
  });

  test.each([
    "",
    "a*",
    "a,b",
    "_all",
    "a/b",
    "%3Ca%7Bnow%7D%3E",
    "a?pipeline=x",
    "a".repeat(201),
    "delta-cdc-positions",
  ])("the index name %s is refused", async (name) => {
    const scene = await indexScene(server, service);
    const { body } = await scene.post({ url: `opensearch://${server.address}/${name}` });
    expect(body).toMatchObject({ code: "INVALID_URL" });
  });

  test("429, for a request or for single items, slows it down and loses nothing", async () => {
    const proxy = await startProxy(server);
    const scene = await loadedIndex(server, service, { through: proxy });
    const times: number[] = [];
    proxy.rule = async ({ isBulk, body, forward }) => {
      if (!isBulk) return forward();
      if (times.push(performance.now()) === 1) return { status: 429, headers: { "retry-after": "1" } };
      const [first, ...others] = itemsOf(body);
      const { items } = JSON.parse((await forward(first)).text ?? "");
      const rejected = { index: { status: 429, error: { type: "rejected_execution_exception" } } };
      return { status: 200, text: JSON.stringify({ items: [...items, ...others.map(() => rejected)] }) };
    };
    await scene.table.append(numbered(1, 3));
    await scene.caughtUp();
    expect(await scene.rows()).toEqual(asText(numbered(1, 3)));
    expect([times.length, Number(times[1]) - Number(times[0]) > 990]).toEqual([4, true]);
    expect((await scene.attempts()).filter(({ ok }) => !ok)).toEqual([]);
  });

  test("413 makes requests smaller, and a single document that is too large holds the copy and is named", async () => {
    const proxy = await startProxy(server);
    proxy.rule = ({ body, forward }) => (body.length > 5000 ? { status: 413, text: "<html>" } : forward());
    const scene = await loadedIndex(server, service, { rows: numbered(1, 900), through: proxy });
    await scene.call("POST", "/replay", { from: "snapshot" });
    await scene.until({ backfilling: false });
    expect(await scene.rows()).toEqual(asText(numbered(1, 900)));
    expect((await scene.attempts()).filter(({ ok }) => !ok)).toEqual([]);

    await scene.table.append([
      [901, "y".repeat(5000)],
      [902, "x"],
    ]);
    expect(await scene.heldBy("INDEX_REQUEST_TOO_LARGE")).toMatchObject({ details: { key: '{"id":901}' } });
    proxy.rule = PASS;
    await scene.caughtUp();
    await scene.expectVerified();
  });

  test("a bulk reply that lacks an item is not taken for a success", async () => {
    const proxy = await startProxy(server);
    const scene = await loadedIndex(server, service, { rows: numbered(1, 2), through: proxy });
    proxy.rule = ({ isBulk, body, forward }) => forward(isBulk ? itemsOf(body)[0] : body);
    await scene.table.overwrite(numbered(1, 2, "new"));
    await scene.heldBy("INDEX_UNAVAILABLE");
    proxy.rule = PASS;
    await scene.caughtUp();
    expect(await scene.rows()).toEqual(["1 new", "2 new"]);
  });
}
