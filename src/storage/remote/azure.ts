/** Azure Blob Storage and Data Lake Storage Gen2, both through the Blob API. */
import type { Readable } from "node:stream";
import type { BlobHierarchyListSegment, BlobItem, RestError } from "@azure/storage-blob";
import { openAzureAccount } from "./azure-account.ts";
import type { Bucket, ObjectInfo } from "./bucket.ts";
import type { AzureConnection } from "./connections.ts";
import type { VendedCredentials } from "./vended.ts";

const BLOCK_BYTES = 8 * 2 ** 20;
const MAX_BLOCKS = 50_000;
/** `withRetries` would start a large upload all over, so the SDK retries each block of one. */
const ATTEMPTS_PER_BLOCK = 3;

/** With a hierarchical namespace, folders are listed as empty blobs that carry this mark. */
function isFolder(metadata: Record<string, string> = {}): boolean {
  return Object.entries(metadata).some(([name, value]) => name.toLowerCase() === "hdi_isfolder" && value === "true");
}

function describe({ name, properties }: BlobItem): ObjectInfo {
  return { key: name, sizeBytes: properties.contentLength ?? 0, modifiedMs: properties.lastModified.getTime() };
}

type ListPage = Bucket["listPage"];

/** Marks the tokens of a listing that was begun without `startFrom`, and so must go on without it. */
const FROM_THE_START = "all:";

/**
 * Azure documents `startFrom` for only one level of a listing that is not recursive. An account that answers it with
 * nothing or with 400 would hide commits, so such a listing is made again without it. Once that has shown the answer to
 * be wrong, the container is always listed from the start.
 */
function distrustingStartFrom(listPage: ListPage, isTrusted: boolean): ListPage {
  return async (request, signal) => {
    const { startKey, token } = request;
    if (startKey === undefined || (token && !token.startsWith(FROM_THE_START))) return listPage(request, signal);
    let wasRefused = false;
    if (isTrusted && !token) {
      const page = await listPage(request, signal).catch((error: Partial<RestError>) => {
        if (error.statusCode !== 400) throw error;
        wasRefused = true;
      });
      if (page && page.objects.length > 0) return page;
    }
    const page = await listPage(
      { ...request, startKey: undefined, token: token?.slice(FROM_THE_START.length) },
      signal,
    );
    if (wasRefused || page.objects.some(({ key }) => key > startKey)) isTrusted = false;
    return { ...page, token: page.token && FROM_THE_START + page.token };
  };
}

/** `authority` is `container` or `container@account.dfs.DOMAIN`. */
export async function openAzureContainer(
  authority: string,
  connection?: AzureConnection,
  vended?: VendedCredentials,
): Promise<Bucket> {
  const [name = "", host] = authority.split("@");
  const account = await openAzureAccount(host, connection, vended);
  const container = async (maxTries = 1) => (await account.client(maxTries)).getContainerClient(name);
  // OneLake is known to answer `startFrom` with an empty listing.
  const isOneLake = new URL(account.url).hostname.endsWith(".fabric.microsoft.com");

  const listPage: ListPage = async ({ prefix, shallow, startKey, token, size }, abortSignal) => {
    const client = await container();
    const options = { prefix, startFrom: startKey, includeMetadata: true, abortSignal };
    const listing = shallow ? client.listBlobsByHierarchy("/", options) : client.listBlobsFlat(options);
    for await (const page of listing.byPage({ continuationToken: token, maxPageSize: size })) {
      const objects = page.segment.blobItems.filter((blob) => !isFolder(blob.metadata)).map(describe);
      const { blobPrefixes }: BlobHierarchyListSegment = page.segment;
      return { objects, prefixes: blobPrefixes?.map(({ name }) => name), token: page.continuationToken };
    }
    return { objects: [] };
  };

  return {
    listPage: distrustingStartFrom(listPage, !isOneLake),

    async head(key, abortSignal) {
      const reply = await (await container()).getBlobClient(key).getProperties({ abortSignal });
      if (isFolder(reply.metadata)) return undefined;
      const modifiedMs = reply.lastModified?.getTime() ?? 0;
      return { key, sizeBytes: reply.contentLength ?? 0, modifiedMs, revision: reply.etag };
    },

    async open(key, { range, revision }, abortSignal) {
      const options = { conditions: { ifMatch: revision }, abortSignal };
      const reply = await (await container()).getBlobClient(key).download(range?.offset, range?.length, options);
      return Object.assign(reply.readableStreamBody as Readable, { revision: reply.etag });
    },

    async upload(localPath, key, sizeBytes, abortSignal) {
      const blockSize = Math.max(BLOCK_BYTES, Math.ceil(sizeBytes / MAX_BLOCKS));
      const options = { blockSize, maxSingleShotSize: BLOCK_BYTES, concurrency: 4, abortSignal };
      const client = await container(sizeBytes > BLOCK_BYTES ? ATTEMPTS_PER_BLOCK : 1);
      await client.getBlockBlobClient(key).uploadFile(localPath, options);
    },

    async delete(key, abortSignal) {
      await (await container()).getBlobClient(key).delete({ abortSignal });
    },

    explain(error) {
      const { name: kind, statusCode, code, response } = error as Partial<RestError>;
      if (/Authentication|Credential/.test(kind ?? "")) return { reason: "no-credentials" };
      // The answer to a HEAD has no body, and so no code but in this header.
      const named = code ?? response?.headers.get("x-ms-error-code");
      return { status: statusCode, code: named, reason: named === "ContainerNotFound" ? "no-bucket" : undefined };
    },
  };
}
