/** A real Kubernetes API server and its etcd, on loopback. It has no controllers and no nodes, so no pod runs. */
import { generateKeyPairSync, randomUUID } from "node:crypto";
import { join } from "node:path";
import { vi } from "vitest";
import { condaEnvironment } from "../support/conda.ts";
import { temporaryFolder } from "../support/folders.ts";
import { freePort, startHttpServer } from "../support/http-server.ts";
import { run } from "../support/tools.ts";
import { writeTemporary } from "./helm.ts";
import { helmProgram } from "./programs.ts";

const PACKAGES = ["kubernetes-server=1.34.3", "kubernetes-client=1.34.3", "etcd=3.4.16"];

export type ApiServer = Awaited<ReturnType<typeof startApiServer>>;

export async function startApiServer() {
  const programs = join(await condaEnvironment("kubernetes", PACKAGES), "bin");
  const folder = temporaryFolder();
  // The programs get no other variables, so that no cluster, proxy or credential of the user's comes into play.
  const env = { HOME: folder };

  const peer = `http://127.0.0.1:${await freePort()}`;
  const etcdFlags = (port: number) => [
    `--data-dir=${join(folder, "etcd")}`,
    `--listen-client-urls=http://127.0.0.1:${port}`,
    `--advertise-client-urls=http://127.0.0.1:${port}`,
    `--listen-peer-urls=${peer}`,
    `--initial-advertise-peer-urls=${peer}`,
    `--initial-cluster=default=${peer}`,
  ];
  const etcd = await startHttpServer(join(programs, "etcd"), etcdFlags, { env });

  const token = randomUUID();
  const { privateKey } = generateKeyPairSync("rsa", { modulusLength: 2048 });
  const key = writeTemporary("key.pem", String(privateKey.export({ type: "pkcs1", format: "pem" })));
  const serverFlags = (port: number) => [
    `--etcd-servers=${etcd.url}`,
    "--bind-address=127.0.0.1",
    "--advertise-address=127.0.0.1",
    "--endpoint-reconciler-type=none",
    `--secure-port=${port}`,
    `--cert-dir=${folder}`,
    `--service-account-key-file=${key}`,
    `--service-account-signing-key-file=${key}`,
    "--service-account-issuer=delta-cdc-tests",
    `--token-auth-file=${writeTemporary("tokens.csv", `${token},admin,1,system:masters\n`)}`,
    "--authorization-mode=RBAC",
    "--service-cluster-ip-range=10.96.0.0/24",
  ];
  const server = await startHttpServer(join(programs, "kube-apiserver"), serverFlags, { env });

  const cluster = {
    server: server.url.replace("http", "https"),
    "certificate-authority": join(folder, "apiserver.crt"),
  };
  const KUBECONFIG = writeTemporary("kubeconfig.json", {
    apiVersion: "v1",
    kind: "Config",
    clusters: [{ name: "test", cluster }],
    users: [{ name: "test", user: { token } }],
    contexts: [{ name: "test", context: { cluster: "test", user: "test" } }],
    "current-context": "test",
  });
  const client = { env: { ...env, KUBECONFIG, PATH: programs } };
  const kubectl = (...args: string[]) => run("kubectl", args, client);
  await vi.waitFor(() => kubectl("get", "--raw=/readyz"), { timeout: 300_000, interval: 1000 });
  return {
    kubectl,
    helm: async (...args: string[]) => run(await helmProgram(), args, client),
    shell: (command: string) => run("/bin/sh", ["-c", command], client),
    stop: () => server.stop().then(etcd.stop),
  };
}
