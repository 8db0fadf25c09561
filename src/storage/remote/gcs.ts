/**
 * Google Cloud Storage. The SDK finds the credentials and makes resumable uploads. The other requests go to the JSON
 * API directly: the SDK can't cancel one, waits for ever on a reply that breaks off, and closes every connection of
 * the process when one download fails.
 */
import { readFile } from "node:fs/promises";
import { type FileMetadata, Storage } from "@google-cloud/storage";
import { type Dispatcher, EnvHttpProxyAgent, request } from "undici";
import { secretOf } from "../../foundation/connections.ts";
import { type Bucket, type Failure, type ObjectRevision, rangeHeader } from "./bucket.ts";
import type { GcsConnection } from "./connections.ts";
import { booleanVariable, endpointVariable, variable } from "./variables.ts";
import type { VendedCredentials } from "./vended.ts";

const PUBLIC_ENDPOINT = "https://storage.googleapis.com";
const LARGEST_SINGLE_UPLOAD_BYTES = 8 * 2 ** 20;

class GcsError extends Error {
  readonly failure: Failure;

  constructor(failure: Failure) {
    super();
    this.failure = failure;
  }
}

type Call = Pick<Dispatcher.RequestOptions, "query" | "body"> & {
  method?: "POST" | "DELETE";
  headers?: Record<string, string | undefined>;
  signal: AbortSignal;
};

function describe({ name = "", size = 0, updated = "", generation }: FileMetadata): ObjectRevision {
  return { key: name, sizeBytes: Number(size), modifiedMs: Date.parse(updated) || 0, revision: generation?.toString() };
}

function fromVariables() {
  return {
    endpoint: endpointVariable("GOOGLE_BASE_URL"),
    anonymous: Boolean(variable("STORAGE_EMULATOR_HOST") || booleanVariable("GOOGLE_SKIP_SIGNATURE")),
    keyFile: variable("GOOGLE_SERVICE_ACCOUNT", "GOOGLE_SERVICE_ACCOUNT_PATH"),
    key: variable("GOOGLE_SERVICE_ACCOUNT_KEY"),
  };
}

/** A connection's own key never goes to the environment's endpoint. One with no identity keeps the environment's. */
function settingsOf(connection: GcsConnection | undefined): Partial<ReturnType<typeof fromVariables>> {
  if (!connection) return fromVariables();
  const { endpoint, serviceAccountKeyEnv, keyFile, anonymous } = connection;
  if (!serviceAccountKeyEnv && !keyFile && !anonymous) return { ...fromVariables(), ...(endpoint && { endpoint }) };
  const key = serviceAccountKeyEnv && secretOf(connection, serviceAccountKeyEnv);
  return { endpoint: endpoint ?? PUBLIC_ENDPOINT, keyFile, key, anonymous };
}

function createClient(connection: GcsConnection | undefined): Storage {
  const { endpoint, anonymous, keyFile, key } = settingsOf(connection);
  return new Storage({
    apiEndpoint: endpoint,
    useAuthWithCustomEndpoint: !anonymous,
    keyFilename: keyFile,
    credentials: key ? JSON.parse(key) : undefined,
    // `withRetries` retries instead: the SDK waits two seconds or more, and won't retry an upload with no precondition.
    retryOptions: { autoRetry: false },
  });
}

async function authorization(client: Storage, vended: VendedCredentials | undefined): Promise<object> {
  if (vended) return { authorization: `Bearer ${(await vended.current()).gcsToken}` };
  if (!client.useAuthWithCustomEndpoint) return {};
  const credentials = await client.authClient.getClient().catch(() => undefined);
  if (!credentials) throw new GcsError({ reason: "no-credentials" });
  return credentials.getRequestHeaders().catch((error: { status?: number; code?: string }) => {
    // A token service that answers 4xx has refused the credentials; its status must not be taken for the object's.
    const isRefused = error.status !== undefined && error.status < 500 && error.status !== 429;
    throw new GcsError(isRefused || error.code === "ENOENT" ? { reason: "no-credentials" } : { code: error.code });
  });
}

export async function openGcsBucket(
  name: string,
  connection?: GcsConnection,
  vended?: VendedCredentials,
): Promise<Bucket> {
  const client = createClient(connection);
  const userProject = connection?.userProject;
  const dispatcher = new EnvHttpProxyAgent();
  const objects = `storage/v1/b/${name}/o`;
  const pathOf = (key: string) => `${objects}/${encodeURIComponent(key)}`;

  async function call(path: string, { query = {}, headers, ...rest }: Call) {
    const reply = await request(`${client.apiEndpoint}/${path}`, {
      ...rest,
      query: Object.fromEntries(Object.entries({ ...query, userProject }).filter(([, value]) => value !== undefined)),
      headers: { ...headers, ...(await authorization(client, vended)) },
      dispatcher,
    });
    const revision = reply.headers["x-goog-generation"]?.toString();
    if (reply.statusCode < 300) return Object.assign(reply.body, { revision });
    const reason = /bucket does not exist/i.test(await reply.body.text()) ? "no-bucket" : undefined;
    throw new GcsError({ status: reply.statusCode, reason });
  }

  return {
    async listPage({ prefix, shallow, startKey, token, size }, signal) {
      const query = { prefix, delimiter: shallow ? "/" : undefined, startOffset: startKey, pageToken: token };
      const reply = await call(objects, { query: { ...query, maxResults: size }, signal });
      const page = (await reply.json()) as { items?: FileMetadata[]; prefixes?: string[]; nextPageToken?: string };
      return { objects: (page.items ?? []).map(describe), prefixes: page.prefixes, token: page.nextPageToken };
    },

    async head(key, signal) {
      return describe((await (await call(pathOf(key), { signal })).json()) as FileMetadata);
    },

    open(key, { range, revision }, signal) {
      // Accepting gzip gets an object as it is stored; otherwise Google unpacks some, and ignores the range.
      const headers = { "accept-encoding": "gzip", range: range && rangeHeader(range) };
      return call(pathOf(key), { query: { alt: "media", generation: revision }, headers, signal });
    },

    async upload(localPath, key, sizeBytes, signal) {
      if (sizeBytes > LARGEST_SINGLE_UPLOAD_BYTES) {
        await client.bucket(name, { userProject }).upload(localPath, { destination: key, resumable: true });
        return;
      }
      const headers = { "content-type": "application/octet-stream" };
      const [query, body] = [{ uploadType: "media", name: key }, await readFile(localPath)];
      await (await call(`upload/${objects}`, { method: "POST", query, headers, body, signal })).dump();
    },

    async delete(key, signal) {
      await (await call(pathOf(key), { method: "DELETE", signal })).dump();
    },

    explain(error) {
      if (error instanceof GcsError) return error.failure;
      const { code, status } = error as { code?: number | string; status?: number };
      return typeof code === "number" ? { status: code } : { status, code };
    },

    close: () => void dispatcher.destroy(),
  };
}
