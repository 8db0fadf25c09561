/** Amazon S3, and stores that speak its protocol. */
import { createReadStream } from "node:fs";
import type { Readable } from "node:stream";
import {
  DeleteObjectCommand,
  GetObjectCommand,
  HeadObjectCommand,
  ListObjectsV2Command,
  NoSuchKey,
  S3Client,
  type S3ClientConfig,
  type S3ServiceException,
  type ServerSideEncryption,
} from "@aws-sdk/client-s3";
import { Upload } from "@aws-sdk/lib-storage";
import { type Bucket, type Failure, RevisionChanged, rangeHeader } from "./bucket.ts";
import type { S3Connection } from "./connections.ts";
import { clientConfig, firstRegion, s3Settings } from "./s3-settings.ts";
import type { VendedCredentials } from "./vended.ts";

const SMALLEST_PART_BYTES = 8 * 2 ** 20;
const MAX_PARTS = 10_000;
/** `withRetries` would start a large upload all over, so the SDK retries each part of one. */
const ATTEMPTS_PER_PART = 3;
const EXPIRY_CODES = ["ExpiredToken", "InvalidToken", "TokenRefreshRequired"];

function explain(error: unknown): Failure {
  const { name: kind = "", code, $metadata } = error as Partial<S3ServiceException> & { code?: string };
  if (/^(Credentials|Token)ProviderError$/.test(kind)) return { reason: "no-credentials" };
  const reason = kind === "NoSuchBucket" ? "no-bucket" : EXPIRY_CODES.includes(kind) ? "expired" : undefined;
  return { status: $metadata?.httpStatusCode, code: code ?? kind, reason };
}

/** The region that a refusal names as the bucket's. It becomes part of a host name. */
function regionNamedBy(error: unknown): string | undefined {
  const { $response, Region } = error as Partial<S3ServiceException> & { Region?: string };
  const region = $response?.headers["x-amz-bucket-region"] ?? Region;
  const isRedirect = [301, 307, 400].includes(explain(error).status ?? 0);
  return isRedirect && /^[a-z0-9-]{1,40}$/.test(region ?? "") ? region : undefined;
}

/** The SDK can follow a redirect to another region too, but forgets it, which doubles every request. */
function openClient(config: S3ClientConfig, bucket: { region: string }, maxAttempts: number): S3Client {
  const client = new S3Client({ ...config, maxAttempts, region: async () => bucket.region });
  client.middlewareStack.add(
    (next) => async (call) => {
      const tried = bucket.region;
      try {
        return await next(call);
      } catch (error) {
        const region = regionNamedBy(error);
        if (region === undefined || region === tried) throw error;
        bucket.region = region;
        return next(call);
      }
    },
    { step: "initialize" },
  );
  return client;
}

export async function openS3Bucket(
  name: string,
  connection?: S3Connection,
  vended?: VendedCredentials,
): Promise<Bucket> {
  const settings = s3Settings(connection);
  const bucket = { region: await firstRegion(settings) };
  const config = await clientConfig(settings, bucket.region, vended);
  const client = openClient(config, bucket, 1);
  const common = { Bucket: name, RequestPayer: settings.requesterPays ? ("requester" as const) : undefined };
  const encryption = {
    ServerSideEncryption: settings.serverSideEncryption as ServerSideEncryption | undefined,
    SSEKMSKeyId: settings.kmsKeyId,
  };

  /**
   * Two answers hide their cause, which a listing of the key shows. S3 answers 403 for a missing key when the right to
   * list is limited to a prefix. And a refused HEAD has no body to say that a token has expired.
   */
  async function clarify(error: unknown, key: string, abortSignal: AbortSignal): Promise<never> {
    const { status, reason } = explain(error);
    if (reason || (status !== 403 && status !== 400)) throw error;
    const listing = await client
      .send(new ListObjectsV2Command({ ...common, Prefix: key, MaxKeys: 1 }), { abortSignal })
      .catch((refusal: unknown) => Promise.reject(explain(refusal).reason === "expired" ? refusal : error));
    const first = listing.Contents?.[0];
    const isMissing = status === 403 && (first ? first.Key !== key : !listing.IsTruncated);
    throw isMissing ? new NoSuchKey({ message: "No such key.", $metadata: { httpStatusCode: 404 } }) : error;
  }

  return {
    async listPage({ prefix, shallow, startKey, token, size }, abortSignal) {
      const position = token ? { ContinuationToken: token } : { StartAfter: startKey };
      const input = { ...common, ...position, Prefix: prefix, MaxKeys: size, Delimiter: shallow ? "/" : undefined };
      const page = await client.send(new ListObjectsV2Command(input), { abortSignal });
      const objects = (page.Contents ?? []).map(({ Key = "", Size = 0, LastModified }) => ({
        key: Key,
        sizeBytes: Size,
        modifiedMs: LastModified?.getTime() ?? 0,
      }));
      if (page.IsTruncated && !page.NextContinuationToken) throw new Error("The listing was cut short.");
      const prefixes = page.CommonPrefixes?.flatMap(({ Prefix }) => Prefix ?? []);
      return { objects, prefixes, token: page.IsTruncated ? page.NextContinuationToken : undefined };
    },

    async head(key, abortSignal) {
      const command = new HeadObjectCommand({ ...common, Key: key });
      const reply = await client.send(command, { abortSignal }).catch((error) => clarify(error, key, abortSignal));
      const modifiedMs = reply.LastModified?.getTime() ?? 0;
      return { key, sizeBytes: reply.ContentLength ?? 0, modifiedMs, revision: reply.ETag };
    },

    async open(key, { range, revision }, abortSignal) {
      const Range = range && rangeHeader(range);
      const command = new GetObjectCommand({ ...common, Key: key, Range, IfMatch: revision });
      const reply = await client.send(command, { abortSignal }).catch((error) => clarify(error, key, abortSignal));
      const body = Object.assign(reply.Body as Readable, { revision: reply.ETag });
      // Not every store honours If-Match.
      if (revision === undefined || reply.ETag === undefined || reply.ETag === revision) return body;
      body.destroy();
      throw new RevisionChanged();
    },

    async upload(localPath, key, sizeBytes, signal) {
      const Body = createReadStream(localPath, { highWaterMark: 2 ** 20 });
      const partSize = Math.max(SMALLEST_PART_BYTES, Math.ceil(sizeBytes / MAX_PARTS));
      const uploader = sizeBytes > partSize ? openClient(config, bucket, ATTEMPTS_PER_PART) : client;
      const upload = new Upload({ client: uploader, partSize, params: { ...common, ...encryption, Key: key, Body } });
      signal.addEventListener("abort", () => void upload.abort());
      await upload.done().finally(() => Body.destroy());
    },

    async delete(key, abortSignal) {
      await client.send(new DeleteObjectCommand({ ...common, Key: key }), { abortSignal });
    },

    explain,

    close: () => client.destroy(),
  };
}
