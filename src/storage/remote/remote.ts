/** Storage over object stores. */
import { randomUUID } from "node:crypto";
import { rm, stat } from "node:fs/promises";
import { posix } from "node:path";
import { addAbortSignal } from "node:stream";
import { DeltaCdcError, hasCode } from "../../foundation/errors.ts";
import { Semaphore } from "../../foundation/semaphore.ts";
import { checkRange, checkReadSize, fileNotFound, readFault, writeFault } from "../faults.ts";
import { compareNames, type RemoteLocation, splitRemote } from "../location.ts";
import type { DataFile, FileInfo, ListOptions, LocalFile, Storage } from "../storage.ts";
import { type Bucket, type ObjectInfo, type ObjectRevision, type PageRequest, RevisionChanged } from "./bucket.ts";
import { DataFiles } from "./data-files.ts";
import { download } from "./download.ts";
import type { FileCache } from "./file-cache.ts";
import { type RetryPolicy, type StoreRequest, withRetries } from "./requests.ts";
import { upload } from "./upload.ts";
import { notConfigured } from "./variables.ts";

const MAX_REPLACEMENTS = 3;

export interface RemoteOptions {
  /** A text that changes with the credentials. A bucket is then opened again. */
  credentialsStamp?(): string;
  /** Cuts a location into its bucket's own location and a key. `open` is called once for each bucket. */
  locate(location: string): { root: string; key: string; open(): Promise<Bucket> };
  cache: FileCache;
  downloadConcurrency: number;
  pageSize: number;
  policy: RetryPolicy;
  stopping?: AbortSignal;
}

/** Locates the files of object stores. */
export function inObjectStores(openBucket: (location: RemoteLocation) => Promise<Bucket>): RemoteOptions["locate"] {
  return (location) => {
    const remote = splitRemote(location);
    return { root: `${remote.scheme}://${remote.authority}`, key: remote.key, open: () => openBucket(remote) };
  };
}

type KeyRequest = StoreRequest & { key: string; root: string };

function fileInfo(root: string, { key, sizeBytes, modifiedMs }: ObjectInfo): FileInfo {
  return { location: `${root}/${key}`, name: posix.basename(key), sizeBytes, modifiedMs };
}

function ignoreMissing(error: unknown): undefined {
  if (hasCode(error, "FILE_NOT_FOUND")) return undefined;
  throw error;
}

export class RemoteStorage implements Storage {
  readonly #options: RemoteOptions;
  readonly #slots: Semaphore;
  readonly #dataFiles: DataFiles;
  readonly #buckets = new Map<string, Promise<Bucket>>();
  #credentialsStamp: string | undefined;

  constructor(options: RemoteOptions) {
    this.#options = options;
    this.#slots = new Semaphore(options.downloadConcurrency);
    this.#dataFiles = new DataFiles(options.cache, this.#slots);
  }

  async #request(action: StoreRequest["action"], location: string, signal?: AbortSignal): Promise<KeyRequest> {
    // Requests that are under way keep their bucket, whose idle connections then close by themselves.
    const stamp = this.#options.credentialsStamp?.();
    if (stamp !== this.#credentialsStamp) this.#buckets.clear();
    this.#credentialsStamp = stamp;
    const { root, key, open } = this.#options.locate(location);
    const opening = this.#buckets.get(root) ?? open();
    this.#buckets.set(root, opening);
    try {
      const { policy, stopping } = this.#options;
      return { bucket: await opening, location, action, signal, stopping, policy, key, root };
    } catch (error) {
      this.#buckets.delete(root);
      // An SDK that can't parse a key or a connection string may quote it.
      throw error instanceof DeltaCdcError
        ? error
        : notConfigured(`The credential variables for ${root} are malformed.`);
    }
  }

  async *#files(
    folder: string,
    shallow: boolean,
    { afterName = "", folders }: ListOptions = {},
  ): AsyncIterable<FileInfo> {
    const request = await this.#request("list", folder);
    const prefix = request.key === "" ? "" : `${request.key}/`;
    const startKey = afterName === "" ? undefined : prefix + afterName;
    const page: PageRequest = { prefix, shallow, startKey, size: this.#options.pageSize };
    do {
      const listed = await withRetries(request, ({ signal }) => request.bucket.listPage(page, signal));
      const { prefixes = [], token } = listed;
      const objects = folders
        ? prefixes.map((key) => ({ key: key.slice(0, -1), sizeBytes: 0, modifiedMs: 0 }))
        : listed.objects;
      // A key that ends in a slash is the marker that consoles and Hadoop make for a folder.
      const wanted = objects.filter(({ key }) => !key.endsWith("/") && compareNames(key, prefix + afterName) > 0);
      yield* wanted.map((object) => fileInfo(request.root, object));
      page.token = token;
    } while (page.token);
  }

  list(folder: string, options?: ListOptions): AsyncIterable<FileInfo> {
    return this.#files(folder, true, options);
  }

  walk(folder: string): AsyncIterable<FileInfo> {
    return this.#files(folder, false);
  }

  async #head(request: KeyRequest): Promise<ObjectRevision> {
    const object =
      request.key !== "" && (await withRetries(request, ({ signal }) => request.bucket.head(request.key, signal)));
    if (!object) throw fileNotFound(request.location);
    return object;
  }

  async stat(location: string): Promise<FileInfo | undefined> {
    const request = await this.#request("read", location);
    return this.#head(request).then((object) => ({ ...fileInfo(request.root, object), location }), ignoreMissing);
  }

  async read(location: string, range?: { offset: number; length: number }): Promise<Buffer> {
    if (range) checkRange(location, range);
    const request = await this.#request("read", location);
    // HTTP has no empty range, and no key means the bucket itself.
    if (range?.length === 0 || request.key === "") return this.#head(request).then(() => Buffer.alloc(0));
    return withRetries(request, async ({ signal, onProgress }) => {
      const chunks: Buffer[] = [];
      let sizeBytes = 0;
      try {
        const body = await request.bucket.open(request.key, { range }, signal);
        for await (const chunk of addAbortSignal(signal, body) as AsyncIterable<Buffer>) {
          onProgress();
          chunks.push(chunk);
          sizeBytes += chunk.length;
          checkReadSize(location, sizeBytes);
        }
      } catch (error) {
        const startsPastTheEnd = request.bucket.explain(error).status === 416;
        if (!startsPastTheEnd) throw error;
      }
      if (range && sizeBytes > range.length) throw new Error("The store sent more than was asked for.");
      return Buffer.concat(chunks);
    });
  }

  /** Except for a data file, it asks the store for the current revision every time, and so never serves a replaced one. */
  async localCopy(location: string, signal?: AbortSignal, wish?: DataFile): Promise<LocalFile> {
    // A copy of the whole file serves in place of any excerpt, so no column is downloaded twice.
    const dataFile = wish?.excerpt && this.#options.cache.hasWhole(location) ? { sizeBytes: wish.sizeBytes } : wish;
    const request = await this.#request("read", location, signal);
    const copy = dataFile && request.key && (await this.#dataFiles.copy(request, dataFile, () => this.#head(request)));
    if (copy) return copy;
    for (let attempt = 0; attempt < MAX_REPLACEMENTS; attempt++) {
      const object = await this.#head(request);
      const wanted = {
        id: JSON.stringify([location, object.sizeBytes, object.revision ?? randomUUID()]),
        name: posix.basename(object.key),
        sizeBytes: object.sizeBytes,
        wholeOf: location,
        fetch: (path: string, stop: AbortSignal) =>
          download({ request: { ...request, signal: stop }, object, path, slots: this.#slots }),
      };
      try {
        return await this.#options.cache.use(wanted, signal);
      } catch (error) {
        // "Not found" may also mean that only this revision is gone. The next HEAD request shows which.
        if (!(error instanceof RevisionChanged)) ignoreMissing(error);
      }
    }
    throw new DeltaCdcError({
      code: "STORAGE_UNAVAILABLE",
      message: `${location} was replaced each time it was being downloaded.`,
      remedy: "Try again once its writer has finished.",
      details: { location },
    });
  }

  async publish(localPath: string, location: string): Promise<void> {
    const request = await this.#request("write", location);
    const { size } = await stat(localPath).catch((error) => Promise.reject(readFault(error, localPath)));
    await withRetries(request, (attempt) => upload(request, attempt, localPath, size));
    await rm(localPath, { force: true }).catch((error) => Promise.reject(writeFault(error, localPath)));
  }

  async remove(location: string): Promise<void> {
    const request = await this.#request("remove", location);
    // With no key, the request would remove the bucket.
    if (request.key === "") return;
    await withRetries(request, ({ signal }) => request.bucket.delete(request.key, signal)).catch(ignoreMissing);
  }

  async close(): Promise<void> {
    await this.#options.cache.close();
    const buckets = await Promise.allSettled(this.#buckets.values());
    this.#buckets.clear();
    for (const bucket of buckets) if (bucket.status === "fulfilled") bucket.value.close?.();
  }
}
