import { readFileSync } from "node:fs";
import { join } from "node:path";
import { Command } from "commander";
import { expect, test } from "vitest";
import { parse, stringify } from "yaml";
import { checkSafeToListen } from "../../src/api/access.ts";
import { addSettingFlags } from "../../src/cli/settings-flags.ts";
import { allSettings } from "../../src/settings/all.ts";
import { flagOf, resolveSettings } from "../../src/settings/resolve.ts";
import { run } from "../support/tools.ts";
import { CHART, helm, REPLICATED, type Release, render, writeTemporary } from "./helm.ts";
import { type Cluster, variablesOf } from "./pod.ts";
import { checkerProgram, ROOT } from "./programs.ts";

const EVERYTHING = {
  ...REPLICATED,
  image: { repository: "registry.example.com/cdc", tag: "7", pullSecrets: [{ name: "registry" }] },
  allowedRoots: ["s3://lake/a,b", "/mnt/lake"],
  allowedDatabases: { existingSecret: "database" },
  auth: { existingSecret: "tokens" },
  encryption: { existingSecret: "tokens" },
  webhookProxy: { existingSecret: "proxy" },
  spill: { storageClass: "fast" },
  tables: [{ name: "orders", location: "s3://lake/orders", keys: ["id", "on"], start: { version: 12_000_000 } }],
  settings: { retention: "3d", "requests-per-minute": 2_000_000, "webhook-allow": ["*.svc", "10.0.0.0/8"] },
  engine: "auto",
  spark: {
    url: "sc://spark:15002/;use_ssl=true",
    token: { existingSecret: "spark" },
    ca: { existingSecret: "spark" },
    workDir: "s3://cdc/work",
    autoSize: "1TB",
    concurrency: 9,
    reconnect: "5m",
  },
  serviceAccount: { annotations: { "eks.amazonaws.com/role-arn": "arn:aws:iam::1:role/cdc" } },
  podLabels: { "azure.workload.identity/use": "true" },
  extraEnv: [{ name: "AWS_REGION", value: "eu-north-1" }],
  extraVolumes: [{ name: "lake", persistentVolumeClaim: { claimName: "lake" } }],
  extraVolumeMounts: [{ name: "lake", mountPath: "/mnt/lake", readOnly: true }],
  nodeSelector: { pool: "data" },
  tolerations: [{ key: "data", operator: "Exists" }],
  priorityClassName: "high",
  ingress: { enabled: true, host: "cdc.example.com", className: "main", tlsSecret: "certificate" },
  networkPolicy: { enabled: true, egress: [{ ports: [{ port: 443 }] }] },
  serviceMonitor: { enabled: true, labels: { release: "prometheus" } },
  prometheusRule: { enabled: true },
  dashboard: { enabled: true },
};

const UNAUTHENTICATED = { auth: { allowUnauthenticated: true }, serviceMonitor: { enabled: true } };

/** As `delta-cdc serve` would read them. */
function settingsOf(release: Release, cluster: Cluster = {}) {
  const command = new Command().exitOverride();
  const readFlags = addSettingFlags(command, allSettings);
  command.parse(release.container.args.slice(1), { from: "user" });
  return resolveSettings(allSettings, readFlags(), variablesOf(release, cluster));
}

test.each(Object.entries({ default: {}, replicated: REPLICATED, everything: EVERYTHING }))(
  "helm lint passes with the %s values",
  async (_, values) => {
    expect(await helm(["lint", "--strict"], values)).toContain("0 chart(s) failed");
  },
);

test("what is rendered meets the schemas of Kubernetes", async () => {
  const releases = await Promise.all([{}, EVERYTHING, UNAUTHENTICATED].map(render));
  const builtIn = releases.flatMap(({ manifests }) => manifests).filter(({ apiVersion }) => !/coreos/.test(apiVersion));
  const file = writeTemporary("all.yaml", builtIn.map((manifest) => stringify(manifest)).join("---\n"));
  const report = await run(await checkerProgram("kubernetes-validate"), ["--strict", file]);
  expect(report.match(/^INFO .* passed/gm)).toHaveLength(builtIn.length);
});

test("by default one locked-down replica has a volume that outlives the release, and tokens", async () => {
  const release = await render();
  expect(release.kinds).toEqual([
    "ConfigMap",
    "Deployment",
    "PersistentVolumeClaim",
    "Secret",
    "Service",
    "ServiceAccount",
  ]);
  expect(release.find("Deployment").spec).toMatchObject({ replicas: 1, strategy: { type: "Recreate" } });
  expect(release.find("PersistentVolumeClaim").metadata.annotations).toEqual({ "helm.sh/resource-policy": "keep" });
  expect(release.pod).toMatchObject({ enableServiceLinks: false, securityContext: { runAsNonRoot: true } });
  expect(release.container.securityContext.readOnlyRootFilesystem).toBe(true);

  const settings = settingsOf(release);
  const [{ containerPort }] = release.container.ports;
  expect(settings).toMatchObject({ host: "::", port: containerPort, allowedRoots: ["/lake"], store: undefined });
  expect(settings.publicUrl).toBe("http://cdc-delta-cdc.data.svc:8080");
  expect(`${settings.token} ${settings.readToken}`).toMatch(/^(\w{40}) (?!\1)\w{40}$/);
});

test("replicas have no volume, and a disruption budget", async () => {
  const release = await render(REPLICATED);
  expect(release.kinds).toEqual([
    "ConfigMap",
    "Deployment",
    "PodDisruptionBudget",
    "Secret",
    "Service",
    "ServiceAccount",
  ]);
  expect(release.find("Deployment").spec).toMatchObject({ replicas: 3, strategy: { type: "RollingUpdate" } });
  expect(release.pod.volumes).toContainEqual({ name: "data", emptyDir: {} });
});

test.each([{ store: REPLICATED.store }, { database: REPLICATED.database }])(
  "%j alone keeps the volume",
  async (one) => {
    const { pod } = await render({ ...one, persistence: { existingClaim: "old" } });
    expect(pod.volumes).toContainEqual({ name: "data", persistentVolumeClaim: { claimName: "old" } });
  },
);

test("every value reaches its setting, and no secret is an argument", async () => {
  const release = await render(EVERYTHING);
  const secrets = {
    database: { url: "postgres://cdc@db/cdc", urls: "postgres://reader@db/shop" },
    tokens: { token: "admin", "read-token": "reader", "secret-key": "0123456789abcdef" },
    spark: { token: "for-spark" },
    proxy: { url: "http://cdc:secret@proxy:3128" },
  };
  expect(settingsOf(release, { secrets })).toMatchObject({
    databaseUrl: "postgres://cdc@db/cdc",
    store: "s3://cdc/change-sets",
    allowedRoots: ["s3://lake/a,b", "/mnt/lake"],
    allowedDatabases: ["postgres://reader@db/shop"],
    token: "admin",
    readToken: "reader",
    secretKey: "0123456789abcdef",
    retentionMs: 3 * 86_400_000,
    requestsPerMinute: 2_000_000,
    webhookAllow: ["*.svc", "10.0.0.0/8"],
    webhookProxy: "http://cdc:secret@proxy:3128",
    config: "/etc/delta-cdc/config.yaml",
    publicUrl: "https://cdc.example.com",
    engine: "auto",
    sparkUrl: "sc://spark:15002/;use_ssl=true",
    sparkToken: "for-spark",
    sparkCaFile: "/etc/spark-ca/ca.crt",
    sparkWorkDir: "s3://cdc/work",
    sparkAutoSizeBytes: 1e12,
    sparkConcurrency: 9,
    sparkReconnectMs: 300_000,
  });
  expect(parse(release.find("ConfigMap", "cdc-delta-cdc").data["config.yaml"]).tables).toEqual(EVERYTHING.tables);
  expect(release.kinds).not.toContain("Secret");
});

test("the resources point at each other", async () => {
  const { find, pod } = await render(EVERYTHING);
  const { labels } = find("Deployment").spec.template.metadata;
  const { podSelector } = find("NetworkPolicy").spec;
  const selectors = [podSelector, find("Deployment").spec.selector, find("PodDisruptionBudget").spec.selector];
  for (const selector of [find("Service").spec.selector, ...selectors.map(({ matchLabels }) => matchLabels)]) {
    expect(labels).toEqual({ ...selector, ...EVERYTHING.podLabels });
  }
  expect(find("Service").metadata.labels).toMatchObject(find("ServiceMonitor").spec.selector.matchLabels);
  expect(find("Service", find("Ingress").spec.rules[0].http.paths[0].backend.service.name)).toBeDefined();
  expect(find("ServiceAccount", pod.serviceAccountName).metadata).toMatchObject(EVERYTHING.serviceAccount);
});

test("without tokens the service answers to its names in the cluster", async () => {
  const settings = settingsOf(await render(UNAUTHENTICATED));
  expect(() => checkSafeToListen(settings)).not.toThrow();
  expect(settings.token).toBeUndefined();
  expect(settings.allowedHosts).toEqual(expect.arrayContaining(["cdc-delta-cdc", "cdc-delta-cdc.data.svc"]));
});

test("a network policy that lists nobody lets nobody in", async () => {
  const { spec } = (await render({ networkPolicy: { enabled: true, from: [] } })).find("NetworkPolicy");
  expect(spec).toEqual({ podSelector: expect.anything(), policyTypes: ["Ingress"] });
});

const secretFlags = Object.entries(allSettings)
  .filter(([, setting]) => setting.secret)
  .map(([name]) => flagOf(name).slice(2));

test.each<[object, string]>([
  [{ replicaCount: 2 }, "needs PostgreSQL"],
  [{ replicaCount: 2, store: REPLICATED.store }, "needs PostgreSQL"],
  [{ replicaCount: 2, database: REPLICATED.database }, "needs an object store"],
  [{ ...REPLICATED, store: "/data/store" }, "/store"],
  [{ ...REPLICATED, store: "file:///data/store" }, "/store"],
  [{ ...REPLICATED, persistence: { existingClaim: "old" } }, "would not be read"],
  [{ ...REPLICATED, settings: { store: "/tmp" } }, "sets --store itself"],
  [{ extraEnv: [{ name: "DELTA_CDC_DATA_DIR", value: "/tmp" }] }, "sets --data-dir itself"],
  ...secretFlags.map((flag): [object, string] => [{ settings: { [flag]: "x" } }, `sets --${flag} itself`]),
  [{ allowedRoots: [] }, "/allowedRoots"],
  [{ replicas: 2 }, "'replicas' not allowed"],
  [{ auth: { allowUnauthenticated: true, existingSecret: "tokens" } }, "unused"],
  [{ auth: { readTokenKey: "token" } }, "must differ"],
  [{ ingress: { enabled: true } }, "ingress.host"],
  [{ prometheusRule: { enabled: true } }, "serviceMonitor.enabled"],
  [{ engine: "spark" }, "needs spark.url"],
  [{ spark: { url: "sc://spark:15002" } }, "Set store"],
  [{ ...REPLICATED, spark: { url: "sc://spark:15002/;token=x" } }, "spark.token.existingSecret"],
])("%j is refused", async (values, reason) => {
  await expect(render(values)).rejects.toThrow(reason);
});

test("the chart is for this release of the package", () => {
  const { version } = JSON.parse(readFileSync(join(ROOT, "package.json"), "utf8"));
  expect(parse(readFileSync(join(CHART, "Chart.yaml"), "utf8")).appVersion).toBe(version);
});
