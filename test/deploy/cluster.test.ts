/** The chart on a real API server. REAL_DEPLOY=1 asks for it. */
import { join } from "node:path";
import { beforeAll, describe, expect, test } from "vitest";
import { temporaryFolder } from "../support/folders.ts";
import { requester } from "../support/requester.ts";
import { TestTable } from "../support/table-writer.ts";
import { run } from "../support/tools.ts";
import { type ApiServer, startApiServer } from "./api-server.ts";
import { CHART, REPLICATED, type Release, releaseOf, writeTemporary } from "./helm.ts";
import { secretOf, startPod } from "./pod.ts";
import { ROOT } from "./programs.ts";

const RELEASED_COMMIT = "1f8804b";
const NAME = "cdc-delta-cdc";
const KINDS = "deployments,services,secrets,configmaps,pvc,serviceaccounts,pdb,ingresses,networkpolicies";

let server: ApiServer;

async function releasedChart(): Promise<string> {
  const folder = temporaryFolder();
  await run("git", ["archive", `--output=${join(folder, "chart.tar")}`, RELEASED_COMMIT, "helm"], { cwd: ROOT });
  await run("tar", ["--extract", "--file=chart.tar"], { cwd: folder });
  return join(folder, "helm");
}

/** A new namespace that admits only pods of the `restricted` Pod Security level. */
async function namespaceCalled(name: string) {
  await server.kubectl("create", "namespace", name);
  await server.kubectl("label", "namespace", name, "pod-security.kubernetes.io/enforce=restricted");
  const kubectl = (...args: string[]) => server.kubectl("--namespace", name, ...args);
  const helm = (...args: string[]) => server.helm("--namespace", name, ...args);
  return {
    kubectl,
    helm,
    /** Installs or upgrades the release "cdc", and gives Helm's notes. */
    deploy: (chart: string, values: object, ...flags: string[]) =>
      helm("upgrade", "--install", "cdc", chart, "--values", writeTemporary("values.json", values), ...flags),
    /** The release as the API server holds it. */
    async stored(): Promise<Release> {
      const list = await kubectl("get", KINDS, "--selector=app.kubernetes.io/instance=cdc", "--output=json");
      return releaseOf(JSON.parse(list).items);
    },
    admit(spec: object) {
      const pod = { apiVersion: "v1", kind: "Pod", metadata: { name: "trial" }, spec };
      return kubectl("create", "--dry-run=server", "--filename", writeTemporary("pod.json", pod));
    },
  };
}

const tokensOf = (release: Release) => secretOf(release, {}, `${NAME}-tokens`);
const claimOf = (release: Release) => release.find("PersistentVolumeClaim").metadata.uid;

describe.runIf(process.env.REAL_DEPLOY)("on a real API server", () => {
  beforeAll(async () => {
    server = await startApiServer();
    return server.stop;
  });

  test("an upgrade from the released chart keeps the tokens and the volume, and its pod takes the old token", async () => {
    const { deploy, stored } = await namespaceCalled("upgrade");
    const lake = temporaryFolder();
    const { location } = await TestTable.create(join(lake, "orders"), { schema: "id long", rows: [{ id: 1 }] });
    const notes = await deploy(await releasedChart(), { allowedRoots: [lake], tables: [{ name: "orders", location }] });
    const token = await server.shell(/kubectl .* get secret .*/.exec(notes)?.[0] ?? "false");
    expect(token).toMatch(/^\w{40}$/);
    const before = await stored();

    // This flag leaves out the new chart's defaults, so the templates must do without the values that are new.
    await deploy(CHART, {}, "--reuse-values");
    await deploy(CHART, { settings: { retention: "3d" } }, "--reset-then-reuse-values");
    const after = await stored();
    expect(after.container.args).toContain("--retention=3d");
    expect([tokensOf(after), claimOf(after)]).toEqual([tokensOf(before), claimOf(before)]);

    const pod = await startPod(after, { claims: { [NAME]: temporaryFolder() } });
    expect((await requester(pod.url, token)("GET", "/v1/tables")).body.items).toMatchObject([{ name: "orders" }]);
    await pod.stop();
  });

  test("upgrades lead to several replicas with all options and back, and the volume outlives the release", async () => {
    const { deploy, stored, helm, admit } = await namespaceCalled("modes");
    await deploy(CHART, {});
    const first = await stored();
    expect(await admit(first.pod)).toContain("pod/trial created");
    await expect(admit({ ...first.pod, securityContext: {} })).rejects.toThrow("violates PodSecurity");

    await deploy(CHART, {
      ...REPLICATED,
      syncs: [{ name: "gold", from: "s3://lake/gold/*", to: "postgresql://db/shop" }],
      subscriptions: [{ name: "s", table: "gold.t", url: "https://example.com", headers: { Authorization: "x" } }],
      spill: { storageClass: "fast" },
      ingress: { enabled: true, host: "cdc.example.com", tlsSecret: "certificate" },
      networkPolicy: { enabled: true, egress: [{ ports: [{ port: 443 }] }] },
      dashboard: { enabled: true },
    });
    const replicated = await stored();
    expect(replicated.find("Deployment").spec).toMatchObject({ replicas: 3, strategy: { type: "RollingUpdate" } });
    expect(replicated.kinds).toEqual(expect.arrayContaining(["Ingress", "NetworkPolicy", "PodDisruptionBudget"]));
    expect(secretOf(replicated, {}, `${NAME}-config`)["config.yaml"]).toContain("s3://lake/gold/*");
    expect(await admit(replicated.pod)).toContain("pod/trial created");

    await deploy(CHART, {}, "--reset-values");
    const single = await stored();
    expect(single.find("Deployment").spec.strategy).toEqual({ type: "Recreate" });
    expect([single.kinds, single.pod, tokensOf(single)]).toEqual([first.kinds, first.pod, tokensOf(first)]);

    await helm("uninstall", "cdc");
    await deploy(CHART, {});
    const again = await stored();
    expect(claimOf(again)).toBe(claimOf(first));
    expect(again.find("PersistentVolumeClaim").metadata.deletionTimestamp).toBeUndefined();
  });
});
