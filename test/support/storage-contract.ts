/** What every back end of `Storage` must do. */
import { randomBytes, randomUUID } from "node:crypto";
import { existsSync, readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { beforeEach, expect, test } from "vitest";
import type { FileInfo, Storage } from "../../src/storage/storage.ts";
import { temporaryFolder } from "./folders.ts";

/** Of listings. The short form takes small pages, so that it needs few files to fill them. */
export const PAGE_SIZE = process.env.CI ? 20 : 1000;

let drafts: string | undefined;

/** Publishes `content` at `location`, and gives the path that it was published from. */
export async function put(storage: Storage, location: string, content: string | Buffer = ""): Promise<string> {
  drafts ??= temporaryFolder();
  const draft = join(drafts, randomUUID());
  writeFileSync(draft, content);
  await storage.publish(draft, location);
  return draft;
}

export async function collect(files: AsyncIterable<FileInfo>): Promise<FileInfo[]> {
  const all: FileInfo[] = [];
  for await (const file of files) all.push(file);
  return all;
}

export async function namesOf(files: AsyncIterable<FileInfo>): Promise<string[]> {
  return (await collect(files)).map((file) => file.name);
}

export async function copiedBytes(storage: Storage, location: string): Promise<Buffer> {
  const copy = await storage.localCopy(location);
  const bytes = readFileSync(copy.path);
  copy.release();
  return bytes;
}

export function storageContract(backEnd: () => { storage: Storage; root: string }): void {
  let storage: Storage;
  let folder: string;
  const putAll = (names: string[]) => Promise.all(names.map((name) => put(storage, `${folder}/${name}`, name)));

  beforeEach(() => {
    storage = backEnd().storage;
    folder = `${backEnd().root}/${randomUUID()}`;
  });

  test("a published file is moved, and has its bytes, size and time", async () => {
    const location = `${folder}/new/folders/a.bin`;
    const bytes = Buffer.from([0, 255, 10, 13, 0x1f, 0x8b]);
    const draft = await put(storage, location, bytes);

    expect(existsSync(draft)).toBe(false);
    expect(await storage.read(location)).toEqual(bytes);
    expect(await copiedBytes(storage, location)).toEqual(bytes);
    const facts = { location, name: "a.bin", sizeBytes: 6, modifiedMs: expect.closeTo(Date.now(), -6) };
    expect(await storage.stat(location)).toEqual(facts);
    expect(await collect(storage.list(`${folder}/new/folders`))).toEqual([facts]);
  });

  test("a folder's folders are listed over several pages, without its files or deeper folders", async () => {
    const names = ["with space", ...Array.from({ length: process.env.CI ? PAGE_SIZE + 1 : 3 }, (_, n) => `t${n}`)];
    await putAll(["file", "t0/deeper/b", ...names.map((name) => `${name}/a`)]);
    const listed = await collect(storage.list(folder, { folders: true }));
    expect(listed.map(({ name, location }) => [name, location]).sort()).toEqual(
      names.map((name) => [name, `${folder}/${name}`]).sort(),
    );
  });

  test("an empty file is a file", async () => {
    await put(storage, `${folder}/empty`);
    expect(await namesOf(storage.list(folder))).toEqual(["empty"]);
    expect(await storage.read(`${folder}/empty`)).toHaveLength(0);
    expect(await storage.read(`${folder}/empty`, { offset: 0, length: 4 })).toHaveLength(0);
    expect(await copiedBytes(storage, `${folder}/empty`)).toHaveLength(0);
  });

  test("a missing file has no facts, can't be read, and can be removed", async () => {
    const location = `${folder}/missing`;
    const notFound = { code: "FILE_NOT_FOUND", details: { location } };
    expect(await storage.stat(location)).toBeUndefined();
    await expect(storage.read(location)).rejects.toMatchObject(notFound);
    await expect(storage.read(location, { offset: 1, length: 2 })).rejects.toMatchObject(notFound);
    await expect(storage.read(location, { offset: 0, length: 0 })).rejects.toMatchObject(notFound);
    await expect(storage.localCopy(location)).rejects.toMatchObject(notFound);
    await expect(storage.publish(join(temporaryFolder(), "gone"), location)).rejects.toMatchObject({
      code: "FILE_NOT_FOUND",
    });
    await storage.remove(location);
  });

  test("a folder is not a file, and a missing folder is empty", async () => {
    await putAll(["inner/a"]);
    for (const location of [`${folder}/inner`, backEnd().root]) {
      expect(await storage.stat(location)).toBeUndefined();
      await expect(storage.read(location)).rejects.toMatchObject({ code: "FILE_NOT_FOUND" });
    }
    for (const location of [`${folder}/absent`, `${folder}/inn`, `${folder}/inner/a`]) {
      expect(await namesOf(storage.list(location))).toEqual([]);
      expect(await namesOf(storage.walk(location))).toEqual([]);
    }
  });

  test.each([
    [0, 1, "0"],
    [2, 3, "234"],
    [0, 10, "0123456789"],
    [8, 2 ** 31, "89"],
    [10, 5, ""],
    [99, 5, ""],
    [3, 0, ""],
  ])("the range at %i of length %i is %j", async (offset, length, expected) => {
    await put(storage, `${folder}/digits`, "0123456789");
    expect(String(await storage.read(`${folder}/digits`, { offset, length }))).toBe(expected);
  });

  test.each([
    [-1, 2],
    [0, -2],
    [0.5, 2],
    [0, Number.NaN],
  ])("a range at %d of length %d is refused", async (offset, length) => {
    await expect(storage.read(`${folder}/any`, { offset, length })).rejects.toMatchObject({ code: "INVALID_RANGE" });
  });

  test("a listing has the folder's own files in byte order, and a walk has those below too", async () => {
    await putAll(["b", "a.json", "_x", "B", "10", "9", "é", "a/deep", "a/b/deeper"]);
    await put(storage, `${folder}-sibling/other`);

    expect(await namesOf(storage.list(folder))).toEqual(["10", "9", "B", "_x", "a.json", "b", "é"]);
    const walked = (await collect(storage.walk(folder))).map(({ location }) => location.slice(folder.length + 1));
    expect(walked.sort()).toEqual(["10", "9", "B", "_x", "a.json", "a/b/deeper", "a/deep", "b", "é"]);
  });

  test.each([
    ["01.json", ["02.crc", "02.json"]],
    ["02", ["02.crc", "02.json"]],
    ["02.json", []],
    ["", ["01.json", "02.crc", "02.json"]],
  ])("a listing after %j has %j", async (afterName, expected) => {
    await putAll(["01.json", "02.crc", "02.json"]);
    expect(await namesOf(storage.list(folder, { afterName }))).toEqual(expected);
  });

  test("names are taken as written", async () => {
    const names = ["a b", "a+b", "a%20b", "50%", "a:b", "a?b", "a#b", "a&b=c", "t[1]*", "it's", "<x>", "日本語"];
    await putAll(names.map((name) => `p=${name}/${name}`));
    for (const name of names) {
      const location = `${folder}/p=${name}/${name}`;
      expect(await collect(storage.list(`${folder}/p=${name}`))).toMatchObject([{ location, name }]);
      expect(String(await storage.read(location))).toBe(`p=${name}/${name}`);
      expect(String(await copiedBytes(storage, location))).toBe(`p=${name}/${name}`);
    }
  });

  test("a listing of more than a page is whole", async () => {
    const names = Array.from({ length: PAGE_SIZE + 50 }, (_, version) => `${String(version).padStart(20, "0")}.json`);
    for (let start = 0; start < names.length; start += 25) await putAll(names.slice(start, start + 25));
    expect(await namesOf(storage.list(folder))).toEqual(names);
    expect(await namesOf(storage.list(folder, { afterName: names[9] }))).toEqual(names.slice(10));
    expect((await namesOf(storage.walk(folder))).sort()).toEqual(names);
  });

  test("a file that is replaced by one of the same size is never served stale, nor one that is removed", async () => {
    const location = `${folder}/part.parquet`;
    await put(storage, location, "old");
    expect(String(await copiedBytes(storage, location))).toBe("old");
    await put(storage, location, "new");
    expect(String(await copiedBytes(storage, location))).toBe("new");
    await storage.remove(location);
    await expect(storage.localCopy(location)).rejects.toMatchObject({ code: "FILE_NOT_FOUND" });
    expect(await namesOf(storage.list(folder))).toEqual([]);
  });

  test("a file of several parts arrives whole", async () => {
    const bytes = randomBytes(33 * 2 ** 20 + 1);
    await put(storage, `${folder}/large`, bytes);
    expect((await copiedBytes(storage, `${folder}/large`)).equals(bytes)).toBe(true);
    await storage.remove(`${folder}/large`);
  });

  test("a copy that is cancelled is not made", async () => {
    await putAll(["a"]);
    await expect(storage.localCopy(`${folder}/a`, AbortSignal.abort())).rejects.toMatchObject({ name: "AbortError" });
  });
}
