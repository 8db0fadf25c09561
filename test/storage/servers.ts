/** Starts a real server for each object store, behind a proxy that tests can watch and spoil. */
import { BlobServiceClient, StorageSharedKeyCredential } from "@azure/storage-blob";
import { type FaultyProxy, startFaultyProxy } from "../support/faulty-proxy.ts";
import { temporaryFolder } from "../support/folders.ts";
import { type RunningServer, startHttpServer } from "../support/http-server.ts";
import { s3Environment, startS3 } from "../support/s3.ts";
import { azuriteProgram, fakeGcsProgram } from "./programs.ts";

export interface ObjectStore {
  /** An empty bucket or container. */
  root: string;
  proxy: FaultyProxy;
  /** Leads delta-cdc to the proxy. */
  env: Record<string, string>;
  stop(): Promise<void>;
}

export const AZURE_ACCOUNT = "testaccount";
export const AZURE_KEY = Buffer.from("test-account-key").toString("base64");

function storeOf(server: RunningServer, proxy: FaultyProxy, root: string, env: ObjectStore["env"]): ObjectStore {
  return { root, proxy, env, stop: () => proxy.stop().then(server.stop) };
}

export async function startS3Store(): Promise<ObjectStore> {
  const server = await startS3();
  const proxy = await startFaultyProxy(server.url);
  return storeOf(server, proxy, `s3://${server.bucket}`, s3Environment(proxy.url));
}

export async function startAzureStore(): Promise<ObjectStore> {
  const program = await azuriteProgram();
  const flags = ["--inMemoryPersistence", "--skipApiVersionCheck", "--disableTelemetry", "--silent"];
  const server = await startHttpServer(program, (port) => ["--blobHost=127.0.0.1", `--blobPort=${port}`, ...flags], {
    cwd: temporaryFolder(),
    env: { ...process.env, AZURITE_ACCOUNTS: `${AZURE_ACCOUNT}:${AZURE_KEY}` },
  });
  const credential = new StorageSharedKeyCredential(AZURE_ACCOUNT, AZURE_KEY);
  await new BlobServiceClient(`${server.url}/${AZURE_ACCOUNT}`, credential).createContainer("lake");
  const proxy = await startFaultyProxy(server.url);
  return storeOf(server, proxy, "az://lake", {
    AZURE_STORAGE_ENDPOINT: `${proxy.url}/${AZURE_ACCOUNT}`,
    AZURE_STORAGE_ACCOUNT_NAME: AZURE_ACCOUNT,
    AZURE_STORAGE_ACCOUNT_KEY: AZURE_KEY,
  });
}

export async function startGcsStore(): Promise<ObjectStore> {
  const program = await fakeGcsProgram();
  const server = await startHttpServer(program, (port) => [
    "-host=127.0.0.1",
    `-port=${port}`,
    `-external-url=http://127.0.0.1:${port}`,
    "-scheme=http",
    "-backend=memory",
    "-log-level=error",
  ]);
  await fetch(`${server.url}/storage/v1/b`, { method: "POST", body: JSON.stringify({ name: "lake" }) });
  const proxy = await startFaultyProxy(server.url);
  return storeOf(server, proxy, "gs://lake", { STORAGE_EMULATOR_HOST: proxy.url, METADATA_SERVER_DETECTION: "none" });
}
