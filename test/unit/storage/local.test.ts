import { existsSync, mkdirSync, readdirSync, readFileSync, symlinkSync, truncateSync, writeFileSync } from "node:fs";
import * as files from "node:fs/promises";
import { dirname, join } from "node:path";
import { afterAll, afterEach, describe, expect, test, vi } from "vitest";
import { createStorage } from "../../../src/storage/create.ts";
import { temporaryFolder } from "../../support/folders.ts";
import { namesOf, put, storageContract } from "../../support/storage-contract.ts";

afterAll(() => vi.doUnmock("node:fs/promises"));
vi.mock("node:fs/promises", async (original) => {
  const real = await original<typeof files>();
  const { open, rename, stat, copyFile } = real;
  return { ...real, open: vi.fn(open), rename: vi.fn(rename), stat: vi.fn(stat), copyFile: vi.fn(copyFile) };
});
const real = await vi.importActual<typeof files>("node:fs/promises");

const storage = createStorage({ cacheDir: temporaryFolder() });
const root = temporaryFolder();
const systemError = (code: string) => Object.assign(new Error(code), { code });

afterEach(() => void vi.resetAllMocks());

describe("the contract", () => storageContract(() => ({ storage, root })));

/** Records the syncs and renames that completed, with random names shortened. */
function recordDurableSteps(folder: string): string[] {
  const steps: string[] = [];
  const short = (path: unknown) =>
    String(path)
      .replace(folder, "")
      .replace(/\.[\w-]+\.partial$/, "partial");
  vi.mocked(files.open).mockImplementation(async (path, flags) => {
    const handle = await real.open(path, flags);
    const sync = handle.sync.bind(handle);
    return Object.assign(handle, { sync: () => sync().then(() => void steps.push(`sync ${short(path) || "/"}`)) });
  });
  vi.mocked(files.rename).mockImplementation(async (from, to) => {
    await real.rename(from, to);
    steps.push(`rename ${short(from)} ${short(to)}`);
  });
  return steps;
}

function draftIn(folder: string): string {
  writeFileSync(join(folder, "draft"), "bytes");
  return join(folder, "draft");
}

test("publishing syncs new folders and the file before the rename, and the folder after it", async () => {
  const folder = temporaryFolder();
  const steps = recordDurableSteps(folder);
  await storage.publish(draftIn(folder), join(folder, "a/b/file"));
  expect(steps).toEqual(["sync /a", "sync /", "sync /draft", "rename /draft /a/b/file", "sync /a/b"]);
});

test("across devices, a synced copy is renamed into place", async () => {
  const folder = temporaryFolder();
  const steps = recordDurableSteps(folder);
  vi.mocked(files.rename).mockRejectedValueOnce(systemError("EXDEV"));
  await storage.publish(draftIn(folder), join(folder, "a/file"));

  expect(steps.slice(-3)).toEqual(["sync /a/partial", "rename /a/partial /a/file", "sync /a"]);
  expect(readdirSync(folder, { recursive: true }).sort()).toEqual(["a", "a/file"]);
  expect(readFileSync(join(folder, "a/file"), "utf8")).toBe("bytes");
});

test.each([
  ["ENOSPC", "DISK_FULL"],
  ["EDQUOT", "DISK_FULL"],
  ["EACCES", "FOLDER_NOT_WRITABLE"],
  ["EROFS", "FOLDER_NOT_WRITABLE"],
])("%s in mid-copy is %s, keeps the source and leaves no part behind", async (systemCode, code) => {
  const [draft, target] = [draftIn(temporaryFolder()), join(temporaryFolder(), "file")];
  vi.mocked(files.rename).mockRejectedValueOnce(systemError("EXDEV"));
  vi.mocked(files.copyFile).mockImplementationOnce(async (_, to) => {
    writeFileSync(to, "by");
    throw systemError(systemCode);
  });

  await expect(storage.publish(draft, target)).rejects.toMatchObject({ code, kind: "transient" });
  expect(readdirSync(dirname(target))).toEqual([]);
  await storage.publish(draft, target);
  expect(readFileSync(target, "utf8")).toBe("bytes");
});

test("a file where the folder should be makes the folder unwritable", async () => {
  const folder = temporaryFolder();
  const draft = draftIn(folder);
  writeFileSync(join(folder, "store"), "");
  await expect(storage.publish(draft, join(folder, "store/a/file"))).rejects.toMatchObject({
    code: "FOLDER_NOT_WRITABLE",
  });
  expect(existsSync(draft)).toBe(true);
});

test("a file that may not be looked at is not taken for a missing one", async () => {
  vi.mocked(files.stat).mockRejectedValueOnce(systemError("EACCES"));
  await expect(storage.stat(join(root, "any"))).rejects.toMatchObject({ code: "STORAGE_ACCESS_DENIED" });
});

test("a listing does not look at the files that it skips", async () => {
  const folder = temporaryFolder();
  for (const name of ["1", "2", "3", "4"]) writeFileSync(join(folder, name), "");
  expect(await namesOf(storage.list(folder, { afterName: "3" }))).toEqual(["4"]);
  expect(vi.mocked(files.stat).mock.calls).toEqual([[join(folder, "4")]]);
});

test("links to files are listed, while broken links and links to folders are not", async () => {
  const folder = temporaryFolder();
  mkdirSync(join(folder, "inner"));
  await put(storage, join(folder, "file"));
  symlinkSync("file", join(folder, "link"));
  symlinkSync("absent", join(folder, "broken"));
  symlinkSync("..", join(folder, "inner/loop"));
  expect(await namesOf(storage.list(folder))).toEqual(["file", "link"]);
  expect((await namesOf(storage.walk(folder))).sort()).toEqual(["file", "link"]);
});

test("a file too large for memory is refused, but a range of it is read", async () => {
  const path = draftIn(temporaryFolder());
  truncateSync(path, 2 ** 31);
  await expect(storage.read(path)).rejects.toMatchObject({ code: "FILE_TOO_LARGE" });
  expect(String(await storage.read(path, { offset: 1, length: 4 }))).toBe("ytes");
});
