/** The contract, and what a network adds to it, for one object store. */
import { randomBytes, randomUUID } from "node:crypto";
import { existsSync, readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { inspect } from "node:util";
import { afterAll, beforeAll, beforeEach, expect, test, vi } from "vitest";
import { readConnections } from "../../src/service/config-file/connections.ts";
import { createStorage, type RootStorage } from "../../src/storage/create.ts";
import type { DataFile } from "../../src/storage/storage.ts";
import { configWith } from "../support/config.ts";
import type { Fault, SeenRequest } from "../support/faulty-proxy.ts";
import { temporaryFolder } from "../support/folders.ts";
import { copiedBytes, namesOf, PAGE_SIZE, put, storageContract } from "../support/storage-contract.ts";
import type { ObjectStore } from "./servers.ts";

const isDownload = ({ headers }: SeenRequest) => "range" in headers || "x-ms-range" in headers;

/** Gives `use` a new storage that sees the store's variables with these changes. Undefined unsets one. */
export async function withVariables<T>(
  changes: Record<string, string | undefined>,
  use: (storage: RootStorage) => Promise<T>,
  ...connections: object[]
): Promise<T> {
  const before = Object.keys(changes).map((name) => [name, process.env[name]] as const);
  for (const [name, value] of Object.entries(changes)) vi.stubEnv(name, value);
  const storage = createStorage({
    cacheDir: temporaryFolder(),
    connections: await readConnections(configWith(...connections)),
    retry: { firstWaitMs: 1 },
  });
  try {
    return await use(storage);
  } finally {
    await storage.close();
    for (const [name, value] of before) vi.stubEnv(name, value);
  }
}

/** All that a logger could print of an error. */
export const printed = (error: unknown): string => inspect(error, { depth: null, showHidden: true });

/** `startParameter` is the query parameter with which this store's listings skip ahead. */
export function objectStoreSuite(start: () => Promise<ObjectStore>, startParameter: string): () => ObjectStore {
  let store: ObjectStore;
  let storage: ReturnType<typeof createStorage>;
  let folder: string;

  beforeAll(async () => {
    store = await start();
    for (const name of Object.keys(process.env)) if (/^(AWS|AZURE|GOOGLE)_/.test(name)) vi.stubEnv(name, undefined);
    for (const [name, value] of Object.entries(store.env)) vi.stubEnv(name, value);
    storage = createStorage({ cacheDir: temporaryFolder(), pageSize: PAGE_SIZE, retry: { firstWaitMs: 1 } });
    return async () => {
      await storage.close();
      await store.stop();
    };
  });
  afterAll(() => void vi.unstubAllEnvs());
  beforeEach(() => {
    folder = `${store.root}/${randomUUID()}`;
    Object.assign(store.proxy, { requests: [], faults: 0, spoil: () => undefined });
  });

  storageContract(() => ({ storage, root: store.root }));

  test("the store is asked to start a listing at the given name", async () => {
    await namesOf(storage.list(folder, { afterName: "07.json" }));
    const query = new URL(store.proxy.requests[0]?.path ?? "", store.proxy.url).searchParams;
    expect(query.get(startParameter)).toBe(`${folder.slice(store.root.length + 1)}/07.json`);
  });

  test("an unchanged file is downloaded once, however many want it", async () => {
    await put(storage, `${folder}/a`, "bytes");
    await Promise.all([1, 2, 3].map(() => copiedBytes(storage, `${folder}/a`)));
    await copiedBytes(storage, `${folder}/a`);
    expect(store.proxy.requests.filter(isDownload)).toHaveLength(1);
  });

  test.each<Fault>([503, 500, 429, "reset", "cut"])("every operation outlasts a run of faults: %s", async (fault) => {
    const bytes = randomBytes(200_000);
    const location = `${folder}/a`;
    store.proxy.spoil = (_, count) => (count % 4 === 0 ? undefined : fault);

    await put(storage, location, bytes);
    expect(await storage.stat(location)).toMatchObject({ sizeBytes: bytes.length });
    expect(await namesOf(storage.list(folder))).toEqual(["a"]);
    expect((await storage.read(location)).equals(bytes)).toBe(true);
    expect((await storage.read(location, { offset: 5, length: 9000 })).equals(bytes.subarray(5, 9005))).toBe(true);
    expect((await copiedBytes(storage, location)).equals(bytes)).toBe(true);
    await storage.remove(location);
    expect(await storage.stat(location)).toBeUndefined();
    expect(store.proxy.faults).toBeGreaterThan(15);
  });

  test("a large file goes up and down whole through scattered 503s", async () => {
    const bytes = randomBytes(20 * 2 ** 20);
    store.proxy.spoil = (_, count) => (count % 3 === 1 ? 503 : undefined);
    await put(storage, `${folder}/large`, bytes);
    expect((await copiedBytes(storage, `${folder}/large`)).equals(bytes)).toBe(true);
  });

  test("a file replaced between the parts of its download arrives as the new file", async () => {
    const [older, newer] = [randomBytes(17 * 2 ** 20), randomBytes(17 * 2 ** 20)];
    await put(storage, `${folder}/a`, older);
    let downloads = 0;
    store.proxy.spoil = async (request) => {
      if (isDownload(request) && ++downloads === 2) await put(storage, `${folder}/a`, newer);
      return undefined;
    };
    expect((await copiedBytes(storage, `${folder}/a`)).equals(newer)).toBe(true);
  });

  test("a download that is waiting for its reply can be cancelled, and made again", async () => {
    await put(storage, `${folder}/a`, "bytes");
    const controller = new AbortController();
    let copying: Promise<unknown> = Promise.resolve();
    store.proxy.spoil = async (request) => {
      if (!isDownload(request) || controller.signal.aborted) return undefined;
      controller.abort();
      await copying.catch(() => undefined);
      return undefined;
    };
    copying = storage.localCopy(`${folder}/a`, controller.signal);
    await expect(copying).rejects.toMatchObject({ name: "AbortError" });
    expect(String(await copiedBytes(storage, `${folder}/a`))).toBe("bytes");
  });

  test.each([
    [503, "STORAGE_UNAVAILABLE"],
    [403, "STORAGE_ACCESS_DENIED"],
  ])("a lasting %i is %s, never a missing file or an empty folder, and shows no secret", async (status, code) => {
    const draft = join(temporaryFolder(), "draft");
    writeFileSync(draft, "bytes");
    store.proxy.spoil = () => status;
    const location = `${folder}/a`;
    const calls = [
      storage.stat(location),
      storage.read(location),
      storage.localCopy(location),
      namesOf(storage.list(folder)),
      storage.publish(draft, location),
      storage.remove(location),
    ];
    for (const error of await Promise.all(calls.map((call) => call.catch((thrown: unknown) => thrown)))) {
      expect(error).toMatchObject({ code, kind: "transient", message: expect.stringContaining(`HTTP ${status}`) });
      expect(printed(error)).not.toMatch(/test-key-id|test-secret-key|SharedKey|authorization/i);
    }
    expect(existsSync(draft)).toBe(true);
  });

  test("a data file takes one request, its excerpts are of one revision, and a wrong size does no harm", async () => {
    let location = `${folder}/a`;
    const copy = async (dataFile: DataFile) => {
      const { path, excerptOf, release } = await storage.localCopy(location, undefined, dataFile);
      const text = readFileSync(path, "utf8");
      release();
      return { text, of: excerptOf };
    };
    await put(storage, location, "0123456789");
    for (const sizeBytes of [5, 11]) expect(await copy({ sizeBytes })).toEqual({ text: "0123456789" });
    const pastTheEnd = { pieces: [{ offset: 90, length: 10 }] };
    expect(await copy({ sizeBytes: 100, excerpt: pastTheEnd })).toEqual({ text: "0123456789" });
    store.proxy.requests = [];
    expect(await copy({ sizeBytes: 10 })).toEqual({ text: "0123456789" });
    const tail = { sizeBytes: 10, excerpt: { pieces: [{ offset: 6, length: 4 }] } };
    expect(await copy(tail), "a whole copy serves in place of an excerpt").toEqual({ text: "0123456789" });
    expect(store.proxy.requests.filter(isDownload)).toHaveLength(1);

    location = `${folder}/b`;
    await put(storage, location, "0123456789");
    store.proxy.requests = [];
    const { of } = await copy(tail);
    const middle = (offset: number) => copy({ sizeBytes: 10, excerpt: { pieces: [{ offset, length: 2 }], of } });
    expect(await middle(1)).toEqual({ text: "12", of });
    expect(store.proxy.requests.map(isDownload)).toEqual([true, true]);
    await put(storage, location, "abcdefghij");
    expect(await middle(2)).toEqual({ text: "abcdefghij" });
  });

  test("a failing request is tried six times in all", async () => {
    store.proxy.spoil = () => 503;
    for (const call of [() => storage.read(`${folder}/a`), () => put(storage, `${folder}/a`, "bytes")]) {
      store.proxy.requests = [];
      await expect(call()).rejects.toMatchObject({ code: "STORAGE_UNAVAILABLE" });
      expect(store.proxy.requests).toHaveLength(6);
    }
  });

  test("a missing bucket is named as such, and is not an empty folder", async () => {
    const absent = store.root.replace("lake", "absent");
    await expect(namesOf(storage.list(`${absent}/table`))).rejects.toMatchObject({ code: "BUCKET_NOT_FOUND" });
  });

  test("removing the bucket's own location removes nothing", async () => {
    await storage.remove(store.root);
    expect(store.proxy.requests).toEqual([]);
  });

  return () => store;
}
