/** What can be checked of compose.yaml with no container engine. */
import { cpSync, existsSync, readFileSync } from "node:fs";
import { get } from "node:http";
import { basename, dirname, join } from "node:path";
import { expect, test } from "vitest";
import { parse } from "yaml";
import { checkSafeToListen } from "../../src/api/access.ts";
import { allSettings } from "../../src/settings/all.ts";
import { resolveSettings, variableOf } from "../../src/settings/resolve.ts";
import { temporaryFolder } from "../support/folders.ts";
import { startTestService } from "../support/service.ts";
import { run } from "../support/tools.ts";
import { checkerProgram, prometheusProgram, ROOT } from "./programs.ts";

const readYaml = (path: string) => parse(readFileSync(path, "utf8"));
const FILE = join(ROOT, "compose.yaml");
const { services } = readYaml(FILE);

/** The files of the checkout that a service has, by their paths in its container. */
function mountsOf(service: string): Record<string, string> {
  const volumes: string[] = services[service].volumes;
  const binds = volumes.filter((volume) => volume.startsWith("./")).map((volume) => volume.split(":"));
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
  const { url } = await startTestService({ ...settings, port: 0, dataDir: undefined, logLevel: "silent" });
  const [host] = readYaml(config).scrape_configs[0].static_configs[0].targets;
  const status = await new Promise((resolve, reject) => {
    get(`${url}/metrics`, { headers: { host } }, (reply) => resolve(reply.resume().statusCode)).on("error", reject);
  });
  expect(status).toBe(200);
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
