import { randomUUID } from "node:crypto";
import { readFileSync, renameSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { expect, onTestFinished, test, vi } from "vitest";
import type { DataFile } from "../../../src/storage/storage.ts";
import { folderAsBucket } from "../../support/folder-bucket.ts";

const TEN = { sizeBytes: 10 };
const END = { pieces: [{ offset: 6, length: 4 }] };

function setUp(name: string, options?: { hasRevisions: boolean }) {
  const { folder, storage, requests } = folderAsBucket(options);
  const write = (text: string) => {
    writeFileSync(join(folder, "next"), text);
    renameSync(join(folder, "next"), join(folder, name));
  };
  write("0123456789");
  const copy = async (dataFile: DataFile, key = name) => {
    const { path, excerptOf, release } = await storage.localCopy(`s3://lake/${key}`, undefined, dataFile);
    const text = readFileSync(path, "utf8");
    release();
    return { text, of: excerptOf };
  };
  return { write, copy, requests };
}

test("a data file takes one request, also when two want it at once", async () => {
  const { copy, requests } = setUp("part-0.parquet");
  expect(await Promise.all([copy(TEN), copy(TEN)])).toEqual([{ text: "0123456789" }, { text: "0123456789" }]);
  expect(requests).toEqual([10]);
  await expect(copy(TEN, "gone")).rejects.toMatchObject({ code: "FILE_NOT_FOUND" });
});

test.each([0, 9, 11, 1000, -1, 1.5])("a file said to have %d bytes, which has 10, comes whole", async (sizeBytes) => {
  const { copy } = setUp("part-0.parquet");
  expect(await copy({ sizeBytes })).toEqual({ text: "0123456789" });
  const excerpt = { pieces: [{ offset: sizeBytes - 4, length: 4 }] };
  if (sizeBytes > 4) expect(await copy({ sizeBytes, excerpt })).toEqual({ text: "0123456789" });
});

test.each([true, false])(
  "a file replaced under its name and size is read anew (revisions: %s)",
  async (hasRevisions) => {
    const { copy, write } = setUp("part-0.parquet", { hasRevisions });
    await copy(TEN);
    write("abcdefghij");
    expect(await copy(TEN)).toEqual({ text: "abcdefghij" });
  },
);

test("the copy of a file with a UUID in its name is checked once a minute", async () => {
  vi.useFakeTimers({ toFake: ["performance"] });
  onTestFinished(() => void vi.useRealTimers());
  const { copy, write, requests } = setUp(`part-0-${randomUUID()}.parquet`);
  for (const waitMs of [0, 59_000, 2000, 0]) {
    vi.advanceTimersByTime(waitMs);
    await copy(TEN);
  }
  expect(requests).toEqual([10, "HEAD"]);
  write("abcdefghij");
  vi.advanceTimersByTime(61_000);
  expect(await copy(TEN)).toEqual({ text: "abcdefghij" });
});

test("an excerpt joins its pieces, and never mixes two contents", async () => {
  const { copy, write, requests } = setUp("part-0.parquet");
  const { text, of } = await copy({ ...TEN, excerpt: END });
  expect(text).toBe("6789");
  const pieces = [Buffer.from("<"), { offset: 4, length: 2 }, { offset: 0, length: 1 }, Buffer.from(">")];
  expect(await copy({ ...TEN, excerpt: { pieces, of } })).toEqual({ text: "<450>", of });
  expect(requests).toEqual([4, 2, 1]);
  write("abcdefghij");
  expect(await copy({ ...TEN, excerpt: { pieces: pieces.slice(1), of } })).toEqual({ text: "abcdefghij" });
});

test("a whole copy that is at hand serves in place of an excerpt", async () => {
  const { copy, requests } = setUp(`part-0-${randomUUID()}.parquet`);
  await copy(TEN);
  expect(await copy({ ...TEN, excerpt: END })).toEqual({ text: "0123456789" });
  expect(requests).toEqual([10]);
});

test("a store that names no revisions gives the whole file for a second excerpt", async () => {
  const { copy } = setUp("part-0.parquet", { hasRevisions: false });
  const { of } = await copy({ ...TEN, excerpt: END });
  expect(await copy({ ...TEN, excerpt: { pieces: [{ offset: 0, length: 2 }], of } })).toEqual({ text: "0123456789" });
});
