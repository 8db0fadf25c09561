/** The config file that the chart makes of its values. */
import Type, { type TProperties } from "typebox";
import { expect, test } from "vitest";
import { connectionKinds, readConnections } from "../../src/service/config-file/connections.ts";
import { readConfig } from "../../src/service/config-file/read.ts";
import { render, writeTemporary } from "./helm.ts";
import { secretOf } from "./pod.ts";

const to = "postgresql://db/shop?table=gold.{table}&sslmode=require";
const sync = { name: "gold", from: "s3://lake/gold/*", to };
const subscription = { name: "s", table: "t", url: "https://example.com" };

const ofTable = { keys: ["id"], exclude: ["*_email"], retention: "1d", onGap: "block", allowRepeatedKeys: false };
const ofCopy = { naming: "snake_case", rename: { qty: "quantity" }, softDelete: true, maxDeletePercent: 100 };

const CONFIG = {
  connections: [
    { scope: "uc://main", url: "https://catalog.example.com:8443", tokenEnv: "UC_TOKEN" },
    { scope: "postgresql://db:5432/shop", user: "app@server", passwordFile: "/run/secrets/shop" },
    { scope: "kafka://a:9092", sasl: { mechanism: "plain", user: "cdc", passwordFile: "/run/secrets/kafka" } },
    { scope: "opensearch://search:9200", tls: true, apiKeyFile: "/run/secrets/search" },
    { scope: "delta-sharing://acme", profileFile: "/run/secrets/acme.share" },
    { scope: "abfss://gold@acme.dfs.core.windows.net", sasTokenFile: "/run/secrets/gold" },
  ],
  syncs: [{ ...sync, ...ofTable, ...ofCopy, tables: { lines: { keys: ["id", "line"] }, "scratch_*": false } }],
  tables: [{ name: "t", location: "delta-sharing://acme.gold.orders", ...ofTable }],
  subscriptions: [
    { name: "mirror", table: "t", url: "postgresql://db/shop?table=t", ...ofCopy },
    { name: "search", table: "t", url: "opensearch://search:9200/t", maxDeletePercent: 10 },
  ],
};

test("every section reaches the config file unchanged, and the service reads it", async () => {
  const text = (await render(CONFIG)).find("ConfigMap").data["config.yaml"];
  expect(JSON.parse(text)).toEqual(CONFIG);
  const file = writeTemporary("config.yaml", text);
  const { syncs, tables, subscriptions } = CONFIG;
  expect(await readConfig(file)).toMatchObject({ syncs, tables, subscriptions });
  const connections = await readConnections(file);
  expect(connectionKinds().flatMap((kind) => connections.all(kind))).toHaveLength(CONFIG.connections.length);
});

test("a change of the config file replaces the pods", async () => {
  const [one, other] = await Promise.all(["a", "b"].map((name) => render({ syncs: [{ ...sync, name }] })));
  expect(one?.find("Deployment").spec.template).not.toEqual(other?.find("Deployment").spec.template);
});

test("existingConfigMap takes the place of the chart's own", async () => {
  const { kinds, pod } = await render({ existingConfigMap: "mine" });
  expect(kinds).not.toContain("ConfigMap");
  expect(pod.volumes).toContainEqual({ name: "config", configMap: { name: "mine" } });
});

const withPassword = "postgresql://app:hunter2@db/shop";

test.each([
  { subscriptions: [{ ...subscription, url: withPassword }] },
  { syncs: [{ ...sync, to: withPassword }] },
  { syncs: [{ ...sync, to: `${to}&password=hunter2` }] },
  { syncs: [{ ...sync, tables: { lines: { to: withPassword } } }] },
  { reconciliations: [{ name: "nightly", pairs: [{ source: "/lake/t", sink: withPassword }] }] },
])("%j is kept in a Secret", async (values) => {
  const release = await render(values);
  expect(JSON.stringify(release.manifests)).not.toContain("hunter2");
  const { secretName } = release.pod.volumes.find(({ name }: { name: string }) => name === "config").secret;
  expect(JSON.parse(secretOf(release, {}, secretName)["config.yaml"] ?? "")).toEqual(values);
});

function secretFieldsIn(fields: TProperties): string[] {
  return Object.entries(fields).flatMap(([name, field]) =>
    Type.IsObject(field) ? secretFieldsIn(field.properties) : (/^(.+)Env$/.exec(name)?.[1] ?? []),
  );
}

const secretFields = [...new Set(connectionKinds().flatMap(({ fields }) => secretFieldsIn(fields)))];

test("every secret of a connection may be named by a variable or a file", async () => {
  expect(secretFields).toContain("password");
  const connections = secretFields.map((field) => ({ scope: "s3://", [`${field}Env`]: "A", [`${field}File`]: "/a" }));
  expect(JSON.parse((await render({ connections })).find("ConfigMap").data["config.yaml"])).toEqual({ connections });
});

test.each<[object, string]>([
  ...secretFields.map((field): [object, string] => [
    { connections: [{ scope: "s3://", [field]: "x" }] },
    "Env or File",
  ]),
  [{ connections: [{ scope: "postgresql://a:x@db" }] }, "Env or File"],
  [{ subscriptions: [{ ...subscription, secret: "whsec_x" }] }, "Use secretEnv"],
  [{ subscriptions: [subscription], existingConfigMap: "mine" }, "one or the other"],
  [{ syncs: [sync], existingConfigMap: "mine" }, "one or the other"],
  [{ syncs: [{ name: "gold", from: sync.from }] }, "missing property 'to'"],
  [{ syncs: [{ ...sync, tables: ["orders"] }] }, "/syncs/0/tables"],
])("%j is refused", async (values, reason) => {
  await expect(render(values)).rejects.toThrow(reason);
});
