import { statSync } from "node:fs";
import { constants, copyFile } from "node:fs/promises";
import { type Connection, Connections, secretsStamp } from "../foundation/connections.ts";
import { fileNotFound, isMissing, writeFault } from "./faults.ts";
import { LocalStorage } from "./local.ts";
import { isLocal, type RemoteLocation } from "./location.ts";
import type { Bucket } from "./remote/bucket.ts";
import { AZURE_CONNECTION, GCS_CONNECTION, R2_CONNECTION, r2AsS3, S3_CONNECTION } from "./remote/connections.ts";
import { FileCache } from "./remote/file-cache.ts";
import { inObjectStores, type RemoteOptions, RemoteStorage } from "./remote/remote.ts";
import { DEFAULT_RETRY_POLICY, type RetryPolicy } from "./remote/requests.ts";
import { renewingOnRefusal, type VendedCredentials } from "./remote/vended.ts";
import { routedBy } from "./routed.ts";
import type { LocalFile, Storage } from "./storage.ts";

const DEFAULT_CACHE_BYTES = 2 * 2 ** 30;
const DEFAULT_DOWNLOAD_CONCURRENCY = 16;
const DEFAULT_PAGE_SIZE = 1000;

export interface StorageOptions {
  /** Where copies of remote files are kept. It is made on first use. */
  cacheDir: string;
  /** The most that the cache keeps. Files in use are never evicted, so they alone may exceed it. */
  cacheBytes?: number;
  /** How many download requests run at once. */
  downloadConcurrency?: number;
  /** How many files one listing request asks for. */
  pageSize?: number;
  connections?: Connections;
  retry?: Partial<RetryPolicy>;
  /** Aborting it cancels every request to an object store, now and later. */
  stopping?: AbortSignal;
}

export interface RootStorage extends Storage {
  /** Reads object stores with a catalog's credentials. Endpoints and regions still come from connections or variables. */
  withCredentials(vended: VendedCredentials): Storage;
  /** Adds retries, downloads in parts and the cache to a source's own bucket, whose keys are whole locations. */
  overBucket(bucket: Bucket): Storage;
  /** A copy of a local file, for an engine that may not open the folder that it is in. */
  copyIntoCache(path: string, signal?: AbortSignal): Promise<LocalFile>;
  emptyCache(): Promise<void>;
  close(): Promise<void>;
}

function connectionFor(connections: Connections, location: string): Connection | undefined {
  return (
    connections.find(S3_CONNECTION, location) ??
    connections.find(R2_CONNECTION, location) ??
    connections.find(AZURE_CONNECTION, location) ??
    connections.find(GCS_CONNECTION, location)
  );
}

/** Google's SDK reads a connection's `keyFile` itself, and only once. */
function keyFileStamp(connection: Connection | undefined): string {
  const path: unknown = connection && Reflect.get(connection, "keyFile");
  const file = typeof path === "string" ? statSync(path, { throwIfNoEntry: false }) : undefined;
  return file ? `${file.ino} ${file.ctimeMs}` : "";
}

/** Each SDK is large and slow to load, so only those in use are. The connection is of the location's own kind. */
async function openBucket({ scheme, authority }: RemoteLocation, connection?: Connection, vended?: VendedCredentials) {
  if (scheme === "s3") return (await import("./remote/s3.ts")).openS3Bucket(authority, connection, vended);
  if (scheme === "r2") return (await import("./remote/s3.ts")).openS3Bucket(...r2AsS3(authority, connection), vended);
  if (scheme === "gs") return (await import("./remote/gcs.ts")).openGcsBucket(authority, connection, vended);
  return (await import("./remote/azure.ts")).openAzureContainer(authority, connection, vended);
}

async function openWith(root: RemoteLocation, connection?: Connection, vended?: VendedCredentials): Promise<Bucket> {
  const bucket = await openBucket(root, connection, vended);
  return vended ? renewingOnRefusal(bucket, vended) : bucket;
}

/** Storage for every supported scheme. Credentials and endpoints come from a location's connection, or the environment. */
export function createStorage(options: StorageOptions): RootStorage {
  const { connections = Connections.NONE } = options;
  const local = new LocalStorage();
  const cache = new FileCache(options.cacheDir, options.cacheBytes ?? DEFAULT_CACHE_BYTES);
  const opened: RemoteStorage[] = [];

  function openRemote(own: Pick<RemoteOptions, "locate" | "credentialsStamp">): RemoteStorage {
    const remote = new RemoteStorage({
      ...own,
      cache,
      stopping: options.stopping,
      downloadConcurrency: options.downloadConcurrency ?? DEFAULT_DOWNLOAD_CONCURRENCY,
      pageSize: options.pageSize ?? DEFAULT_PAGE_SIZE,
      policy: { ...DEFAULT_RETRY_POLICY, ...options.retry },
    });
    opened.push(remote);
    return remote;
  }

  /** Each connection has clients of its own, so no request can go out with another scope's credentials. */
  function byConnection(vended?: VendedCredentials): Storage {
    const remotes = new Map<Connection | undefined, RemoteStorage>();
    return routedBy((location) => {
      if (isLocal(location)) return local;
      const connection = connectionFor(connections, location);
      const remote =
        remotes.get(connection) ??
        openRemote({
          locate: inObjectStores((root) => openWith(root, connection, vended)),
          credentialsStamp: () => (vended ? "" : secretsStamp(connection) + keyFileStamp(connection)),
        });
      remotes.set(connection, remote);
      return remote;
    });
  }

  return {
    ...byConnection(),
    withCredentials: byConnection,
    overBucket: (bucket) => openRemote({ locate: (key) => ({ root: "", key, open: async () => bucket }) }),
    async copyIntoCache(path, signal) {
      const file = await local.stat(path);
      if (!file) throw fileNotFound(path);
      const fetch = (copy: string) =>
        copyFile(path, copy, constants.COPYFILE_FICLONE).catch((error) =>
          Promise.reject(isMissing(error) ? fileNotFound(path) : writeFault(error, copy)),
        );
      return cache.use({ id: JSON.stringify(file), name: file.name, sizeBytes: file.sizeBytes, fetch }, signal);
    },
    emptyCache: () => cache.dropAll(),
    async close() {
      await cache.close();
      for (const remote of opened) await remote.close();
    },
  };
}
