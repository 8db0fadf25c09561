/** What can be checked of compose.yaml with no container engine. */
import { cpSync, existsSync, readFileSync } from "node:fs";
import { get } from "node:http";
import { basename, dirname, join } from "node:path";
import { expect, test } from "vitest";
import { parse } from "yaml";
import { checkSafeToListen } from "../../src/api/access.ts";
import { POSTGRES_CONNECTION } from "../../src/datasets/postgres/connection.ts";
import { readConnections } from "../../src/service/config-file/connections.ts";
import { readConfig } from "../../src/service/config-file/read.ts";
import { allSettings } from "../../src/settings/all.ts";
import { resolveSettings, variableOf } from "../../src/settings/resolve.ts";
import { temporaryFolder } from "../support/folders.ts";
import { startTestService } from "../support/service.ts";
import { run } from "../support/tools.ts";
import { writeTemporary } from "./helm.ts";
import { checkerProgram, prometheusProgram, ROOT } from "./programs.ts";

const readYaml = (path: string) => parse(readFileSync(path, "utf8"));
const FILE = join(ROOT, "compose.yaml");
const { services } = readYaml(FILE);

/** The files of the checkout that a service has, by their paths in its container. */
function mountsOf(service: string): Record<string, string> {
  const volumes: string[] = services[service].volumes;
  const withDefaults = volumes.map((volume) => volume.replace(/\$\{\w+:-(.*?)}/, "$1"));
  const binds = withDefaults.filter((volume) => volume.startsWith("./")).map((volume) => volume.split(":"));
  return Object.fromEntries(binds.map(([source = "", target]) => [target, join(ROOT, source)]));
}

test("it meets the Compose specification, and publishes ports on loopback only", async () => {
  const checker = await checkerProgram("check-jsonschema");
  expect(await run(checker, ["--builtin-schema", "vendor.compose-spec", FILE])).toContain("ok");
  const ports = Object.values<{ ports: string[] }>(services).flatMap((service) => service.ports);
  expect(ports.map((port) => port.split(":")[0])).toEqual(["127.0.0.1", "127.0.0.1", "127.0.0.1"]);
});

test("Prometheus accepts its files, and the service answers it under the name that it uses", async () => {
  const folder = temporaryFolder();
  for (const [target, source] of Object.entries(mountsOf("prometheus"))) cpSync(source, join(folder, basename(target)));
  const config = join(folder, "prometheus.yml");
  expect(await run(await prometheusProgram("promtool"), ["check", "config", config])).toMatch(/\d rules found/);

  const { environment } = services["delta-cdc"];
  expect(Object.keys(allSettings).map(variableOf)).toEqual(expect.arrayContaining(Object.keys(environment)));
  const settings = resolveSettings(allSettings, {}, environment);
  expect(() => checkSafeToListen({ ...settings, host: "0.0.0.0" })).not.toThrow();
  const onHost = { config: mountsOf("delta-cdc")[settings.config ?? ""], port: 0, dataDir: undefined };
  expect(onHost.config).toBeDefined();
  const { url } = await startTestService({ ...settings, ...onHost, logLevel: "silent" });
  const [host] = readYaml(config).scrape_configs[0].static_configs[0].targets;
  const status = await new Promise((resolve, reject) => {
    get(`${url}/metrics`, { headers: { host } }, (reply) => resolve(reply.resume().statusCode)).on("error", reject);
  });
  expect(status).toBe(200);
});

test("the config file's example is sound once its entries are uncommented", async () => {
  const text = readFileSync(mountsOf("delta-cdc")["/etc/delta-cdc/config.yaml"] ?? "", "utf8");
  const file = writeTemporary("config.yaml", text.replaceAll(" []\n", "\n").replace(/^#(?= {2})/gm, ""));
  const [sync] = (await readConfig(file)).syncs;
  expect((await readConnections(file)).find(POSTGRES_CONNECTION, sync?.to ?? "")).toMatchObject({ user: "app" });
});

test("Grafana is told where its dashboard and Prometheus are", () => {
  const mounts = mountsOf("grafana");
  const provisioned = (kind: string) =>
    readYaml(Object.entries(mounts).find(([target]) => dirname(target).endsWith(`provisioning/${kind}`))?.[1] ?? "");
  const dashboard = services.grafana.environment.GF_DASHBOARDS_DEFAULT_HOME_DASHBOARD_PATH;
  expect(existsSync(mounts[dashboard] ?? "")).toBe(true);
  expect(provisioned("dashboards").providers[0].options.path).toBe(dirname(dashboard));
  expect(Object.keys(services)).toContain(new URL(provisioned("datasources").datasources[0].url).hostname);
});
