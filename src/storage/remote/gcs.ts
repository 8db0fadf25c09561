/** Google Cloud Storage. Its SDK takes no abort signal, so a cancelled request is left to finish unheard. */
import type { Readable } from "node:stream";
import { type FileMetadata, Storage, type StorageOptions } from "@google-cloud/storage";
import { messageOf } from "../../errors.ts";
import type { Bucket, ObjectRevision } from "./bucket.ts";
import { endpointVariable, variable } from "./variables.ts";

const LARGEST_SINGLE_UPLOAD_BYTES = 8 * 2 ** 20;
const PAGE_SIZE = 1000;

function describe(facts: FileMetadata): ObjectRevision {
  const modifiedMs = Date.parse(facts.updated ?? "") || 0;
  return {
    key: facts.name ?? "",
    sizeBytes: Number(facts.size ?? 0),
    modifiedMs,
    revision: facts.generation?.toString(),
  };
}

function createClient(): Storage {
  const key = variable("GOOGLE_SERVICE_ACCOUNT_KEY");
  const apiEndpoint = endpointVariable("GOOGLE_BASE_URL");
  const options: StorageOptions = {
    apiEndpoint,
    useAuthWithCustomEndpoint: !variable("STORAGE_EMULATOR_HOST"),
    keyFilename: variable("GOOGLE_SERVICE_ACCOUNT", "GOOGLE_SERVICE_ACCOUNT_PATH"),
    credentials: key ? JSON.parse(key) : undefined,
    // Its waits start at two seconds, and it would not repeat an upload. The caller retries both.
    retryOptions: { autoRetry: false },
  };
  const client = new Storage(options);
  // With STORAGE_EMULATOR_HOST this SDK, unlike Google's others, leaves out the path that the API lives under.
  client.baseUrl = `${client.apiEndpoint}/storage/v1`;
  return client;
}

export async function openGcsBucket(name: string): Promise<Bucket> {
  const bucket = createClient().bucket(name);

  return {
    async listPage({ prefix, shallow, startKey, token }) {
      const [files, next] = await bucket.getFiles({
        prefix,
        autoPaginate: false,
        maxResults: PAGE_SIZE,
        ...(shallow && { delimiter: "/" }),
        ...(startKey && { startOffset: startKey }),
        ...(token && { pageToken: token }),
      });
      const objects = files.map((file) => describe(file.metadata));
      return { objects, token: (next as { pageToken?: string } | null)?.pageToken };
    },

    async head(key) {
      const [facts] = await bucket.file(key).getMetadata();
      return describe(facts);
    },

    open(key, { range, revision }) {
      const bounds = range && { start: range.offset, end: range.offset + range.length - 1 };
      const file = bucket.file(key, { generation: revision });
      const body = file.createReadStream({ ...bounds, decompress: false });
      // The SDK throws out of a callback if its stream is destroyed before the reply, so nobody gets it earlier.
      return new Promise<Readable>((resolve, reject) => {
        body.on("error", reject);
        body.once("response", ({ statusCode }) => statusCode < 300 && resolve(body));
        body.read(0);
      });
    },

    async upload(localPath, key, sizeBytes) {
      await bucket.upload(localPath, { destination: key, resumable: sizeBytes > LARGEST_SINGLE_UPLOAD_BYTES });
    },

    async delete(key) {
      await bucket.file(key).delete();
    },

    explain(error) {
      const { code, status } = error as { code?: number | string; status?: number };
      const message = messageOf(error);
      if (/default credentials|credential file|invalid_grant/i.test(message)) return { reason: "no-credentials" };
      const reason = /bucket does not exist/i.test(message) ? "no-bucket" : undefined;
      return typeof code === "number" ? { status: code, reason } : { status, code, reason };
    },
  };
}
