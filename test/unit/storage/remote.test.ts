/** Faults that the real servers of test/storage can't be made to show. */
import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { Readable } from "node:stream";
import { setImmediate as nextTurn } from "node:timers/promises";
import { expect, onTestFinished, test, vi } from "vitest";
import { type Bucket, RevisionChanged } from "../../../src/storage/remote/bucket.ts";
import { FileCache } from "../../../src/storage/remote/file-cache.ts";
import { inObjectStores, RemoteStorage } from "../../../src/storage/remote/remote.ts";
import { temporaryFolder } from "../../support/folders.ts";
import { copiedBytes, namesOf } from "../../support/storage-contract.ts";

const BYTES = Buffer.from("0123456789");
const bodyOf = (bytes: Buffer) => Readable.from([bytes]);

function storageOver(methods: Partial<Bucket>, idleTimeoutMs = 3_600_000): RemoteStorage {
  const head: Bucket["head"] = async (key) => ({ key, sizeBytes: BYTES.length, modifiedMs: 0, revision: "1" });
  return new RemoteStorage({
    locate: inObjectStores(async () => ({ head, explain: () => ({}), ...methods }) as Bucket),
    cache: new FileCache(temporaryFolder(), 2 ** 20),
    downloadConcurrency: 3,
    pageSize: 1000,
    policy: { attempts: 4, firstWaitMs: 1, idleTimeoutMs },
  });
}

test("a download that ends early goes on from where it stopped", async () => {
  const offsets: number[] = [];
  const storage = storageOver({
    async open(_, { range: { offset } = { offset: 0, length: 0 } }) {
      offsets.push(offset);
      return bodyOf(BYTES.subarray(offset, offset + 4));
    },
  });
  expect(await copiedBytes(storage, "s3://lake/a")).toEqual(BYTES);
  expect(offsets).toEqual([0, 4, 8]);
});

test("a store that ignores ranges never gives bytes from the wrong place", async () => {
  let replies = 0;
  const oneByOne = (bytes: Buffer) => Readable.from([...bytes].map((byte) => Buffer.of(byte)));
  const storage = storageOver({ open: async () => oneByOne(replies++ === 0 ? BYTES.subarray(0, 4) : BYTES) });
  expect(await copiedBytes(storage, "s3://lake/a")).toEqual(BYTES);
  await expect(storage.read("s3://lake/a", { offset: 2, length: 3 })).rejects.toMatchObject({
    code: "STORAGE_UNAVAILABLE",
  });
});

test("a store that falls silent, before or during its reply, is given up", async () => {
  for (const open of [() => new Promise<Readable>(() => {}), async () => new Readable({ read() {} })]) {
    const storage = storageOver({ open }, 5);
    await expect(storage.read("s3://lake/a")).rejects.toMatchObject({ code: "STORAGE_UNAVAILABLE" });
    await expect(storage.localCopy("s3://lake/a")).rejects.toMatchObject({ code: "STORAGE_UNAVAILABLE" });
  }
});

test("a silent request is sent once more, and then fails as a stall", async () => {
  let requests = 0;
  const storage = storageOver({ open: () => new Promise(() => void requests++) }, 30);
  await expect(storage.read("s3://lake/a")).rejects.toThrow(/has stalled.*s3:\/\/lake\/a/);
  expect(requests).toBe(2);
});

test("silent downloads leave their slots to others", async () => {
  let silentRequests = 0;
  const open: Bucket["open"] = async (key) => (key === "sound" ? bodyOf(BYTES) : new Promise(() => silentRequests++));
  const storage = storageOver({ open }, 20_000);
  const leaving = new AbortController();
  let failures = 0;
  const silent = [1, 2, 3].map((name) =>
    storage.localCopy(`s3://lake/${name}`, leaving.signal).catch(() => failures++),
  );
  await vi.waitUntil(() => silentRequests >= 3, 20_000);
  expect(await copiedBytes(storage, "s3://lake/sound")).toEqual(BYTES);
  expect(failures).toBe(0);
  leaving.abort();
  await Promise.all(silent);
});

test("a large upload to a silent store fails as a stall, while one to a store that answers is given time", async () => {
  const draft = join(temporaryFolder(), "draft");
  writeFileSync(draft, Buffer.alloc(20 * 2 ** 20));
  const never = () => new Promise<never>(() => {});
  await expect(storageOver({ upload: never, head: never }, 30).publish(draft, "s3://lake/a")).rejects.toThrow(
    "stalled",
  );

  vi.useFakeTimers({ toFake: ["setTimeout", "clearTimeout", "setInterval", "clearInterval", "performance"] });
  onTestFinished(() => void vi.useRealTimers());
  const uploads: (() => void)[] = [];
  const answering: Partial<Bucket> = {
    upload: () => new Promise((finish) => uploads.push(finish)),
    head: () => Promise.reject(new Error("Not found")),
    explain: () => ({ status: 404 }),
  };
  const publishing = storageOver(answering, 40_000).publish(draft, "s3://lake/a");
  while (uploads.length === 0) await nextTurn();
  await vi.advanceTimersByTimeAsync(120_000);
  expect(uploads).toHaveLength(1);
  uploads[0]?.();
  await publishing;
});

test("a file that keeps being replaced is a passing fault", async () => {
  const storage = storageOver({ open: () => Promise.reject(new RevisionChanged()) });
  await expect(storage.localCopy("s3://lake/a")).rejects.toMatchObject({ code: "STORAGE_UNAVAILABLE" });
});

test("downloads run side by side, up to the limit", async () => {
  const waiting: (() => void)[] = [];
  const storage = storageOver({ open: () => new Promise((reply) => waiting.push(() => reply(bodyOf(BYTES)))) });
  const copies = Array.from({ length: 9 }, (_, name) => copiedBytes(storage, `s3://lake/${name}`));
  for (let round = 0; round < 3; round++) {
    while (waiting.length < 3) await nextTurn();
    await expect.poll(() => waiting.length).toBe(3);
    for (const reply of waiting.splice(0)) reply();
  }
  expect(await Promise.all(copies)).toEqual(Array(9).fill(BYTES));
});

test("a listing goes on past empty pages, and leaves out folder markers and names up to its start", async () => {
  const pages = [["t/", "t/1", "t/2"], [], ["t/3", "t/sub/"]];
  const storage = storageOver({
    async listPage({ token = "0" }) {
      const objects = (pages[Number(token)] ?? []).map((key) => ({ key, sizeBytes: 0, modifiedMs: 0 }));
      return { objects, token: token === "2" ? undefined : String(Number(token) + 1) };
    },
  });
  expect(await namesOf(storage.list("s3://lake/t", { afterName: "1" }))).toEqual(["2", "3"]);
});
