import { readFileSync, statSync } from "node:fs";
import { join } from "node:path";
import { Readable } from "node:stream";
import type { Bucket } from "../../src/storage/remote/bucket.ts";
import { FileCache } from "../../src/storage/remote/file-cache.ts";
import { inObjectStores, RemoteStorage } from "../../src/storage/remote/remote.ts";
import { temporaryFolder } from "./folders.ts";

const refusal = (status: number) => Object.assign(new Error("Refused"), { status });

/** Reads a new folder as `s3://lake`, with no server. `requests` lists each as "HEAD", or as the bytes that a GET gave. */
export function folderAsBucket({ hasRevisions = true } = {}) {
  const folder = temporaryFolder();
  const requests: ("HEAD" | number)[] = [];
  const describe = (key: string) => {
    const stats = statSync(join(folder, key), { throwIfNoEntry: false, bigint: true });
    if (!stats) throw refusal(404);
    const revision = hasRevisions ? `${stats.ino}-${stats.mtimeNs}` : undefined;
    return { key, sizeBytes: Number(stats.size), modifiedMs: 0, revision };
  };
  const bucket: Partial<Bucket> = {
    async head(key) {
      requests.push("HEAD");
      return describe(key);
    },
    async open(key, { range = { offset: 0, length: Infinity }, revision }) {
      const object = describe(key);
      if (revision !== undefined && revision !== object.revision) throw refusal(412);
      if (range.offset >= object.sizeBytes) throw refusal(416);
      const bytes = readFileSync(join(folder, key)).subarray(range.offset, range.offset + range.length);
      requests.push(bytes.length);
      return Object.assign(Readable.from([bytes]), { revision: object.revision });
    },
    explain: (error) => ({ status: (error as { status?: number }).status }),
  };
  const cache = new FileCache(temporaryFolder(), 2 ** 26);
  const storage = new RemoteStorage({
    locate: inObjectStores(async () => bucket as Bucket),
    cache,
    downloadConcurrency: 4,
    pageSize: 1000,
    policy: { attempts: 2, firstWaitMs: 1, idleTimeoutMs: 3_600_000 },
  });
  return { folder, storage, requests, cache };
}
