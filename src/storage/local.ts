/** Storage on local and mounted disks. */
import { randomUUID } from "node:crypto";
import { copyFile, mkdir, open, readdir, rename, rm, stat, unlink } from "node:fs/promises";
import { basename, dirname, join } from "node:path";
import { hasCode } from "../foundation/errors.ts";
import { checkRange, checkReadSize, fileNotFound, isMissing, readFault, writeFault } from "./faults.ts";
import { compareNames } from "./location.ts";
import type { FileInfo, ListOptions, LocalFile, Storage } from "./storage.ts";

const LARGEST_STAT_BATCH = 64;

async function sync(path: string): Promise<void> {
  const handle = await open(path, "r");
  try {
    await handle.sync();
  } finally {
    await handle.close();
  }
}

async function syncFolder(folder: string): Promise<void> {
  try {
    await sync(folder);
  } catch (error) {
    // Some network file systems can't sync a folder; there the server has recorded the rename before it answers.
    if (!hasCode(error, "EINVAL", "ENOTSUP")) throw error;
  }
}

/** A new folder survives a crash only after its parent has been synced. */
async function makeDurableFolder(folder: string): Promise<void> {
  const firstMade = await mkdir(folder, { recursive: true });
  if (firstMade === undefined) return;
  for (let made = folder; made.length >= firstMade.length; made = dirname(made)) await syncFolder(dirname(made));
}

/** A rename can't cross devices, so the copy is completed beside its target first. */
async function copyIntoPlace(source: string, target: string): Promise<void> {
  const partial = join(dirname(target), `.${randomUUID()}.partial`);
  try {
    await copyFile(source, partial);
    await sync(partial);
    await rename(partial, target);
  } catch (error) {
    await rm(partial, { force: true });
    throw error;
  }
}

async function entriesOf(folder: string) {
  try {
    return await readdir(folder, { withFileTypes: true });
  } catch (error) {
    if (isMissing(error)) return [];
    throw readFault(error, folder);
  }
}

export class LocalStorage implements Storage {
  /** Folders are made one at a time. Otherwise a second publisher could find a new folder before the first has made it durable. */
  #makingFolders: Promise<unknown> = Promise.resolve();

  async *list(folder: string, { afterName = "", folders }: ListOptions = {}): AsyncIterable<FileInfo> {
    const names = (await entriesOf(folder))
      .map((entry) => entry.name)
      .filter((name) => compareNames(name, afterName) > 0);
    if (!folders) return yield* this.#describe(folder, names.sort(compareNames));
    for (const name of names) {
      const location = join(folder, name);
      const stats = await stat(location).catch(() => undefined);
      if (stats?.isDirectory()) yield { location, name, sizeBytes: 0, modifiedMs: 0 };
    }
  }

  /** Links to folders are not followed: they can form loops, and lead out of the allowed roots. */
  async *walk(folder: string): AsyncIterable<FileInfo> {
    const entries = await entriesOf(folder);
    const names = entries.filter((entry) => !entry.isDirectory()).map((entry) => entry.name);
    yield* this.#describe(folder, names);
    for (const entry of entries) if (entry.isDirectory()) yield* this.walk(join(folder, entry.name));
  }

  /** Batches start small, since many callers want only the first file. */
  async *#describe(folder: string, names: string[]): AsyncIterable<FileInfo> {
    for (let start = 0, size = 4; start < names.length; start += size, size = Math.min(size * 2, LARGEST_STAT_BATCH)) {
      const files = await Promise.all(names.slice(start, start + size).map((name) => this.stat(join(folder, name))));
      yield* files.filter((file) => file !== undefined);
    }
  }

  async stat(location: string): Promise<FileInfo | undefined> {
    try {
      const stats = await stat(location);
      if (!stats.isFile()) return undefined;
      return { location, name: basename(location), sizeBytes: stats.size, modifiedMs: Math.floor(stats.mtimeMs) };
    } catch (error) {
      if (isMissing(error)) return undefined;
      throw readFault(error, location);
    }
  }

  async #require(location: string): Promise<FileInfo> {
    const file = await this.stat(location);
    if (!file) throw fileNotFound(location);
    return file;
  }

  async read(location: string, range?: { offset: number; length: number }): Promise<Buffer> {
    if (range) checkRange(location, range);
    // Checking that it is a regular file keeps us from opening a pipe, which would wait for a writer for ever.
    const { sizeBytes } = await this.#require(location);
    const length = range ? Math.max(0, Math.min(range.length, sizeBytes - range.offset)) : sizeBytes;
    checkReadSize(location, length);
    try {
      const handle = await open(location, "r");
      try {
        if (!range) return await handle.readFile();
        const bytes = Buffer.alloc(length);
        let filled = 0;
        while (filled < length) {
          const { bytesRead } = await handle.read(bytes, filled, length - filled, range.offset + filled);
          if (bytesRead === 0) break;
          filled += bytesRead;
        }
        return bytes.subarray(0, filled);
      } finally {
        await handle.close();
      }
    } catch (error) {
      throw readFault(error, location);
    }
  }

  async localCopy(location: string, signal?: AbortSignal): Promise<LocalFile> {
    signal?.throwIfAborted();
    await this.#require(location);
    return { path: location, release() {} };
  }

  async publish(localPath: string, location: string): Promise<void> {
    await this.#require(localPath);
    const folder = dirname(location);
    try {
      const made = this.#makingFolders.then(() => makeDurableFolder(folder));
      this.#makingFolders = made.catch(() => undefined);
      await made;
      await sync(localPath);
      try {
        await rename(localPath, location);
      } catch (error) {
        if (!hasCode(error, "EXDEV")) throw error;
        await copyIntoPlace(localPath, location);
        await unlink(localPath);
      }
      await syncFolder(folder);
    } catch (error) {
      throw writeFault(error, location);
    }
  }

  async remove(location: string): Promise<void> {
    try {
      await unlink(location);
    } catch (error) {
      if (!isMissing(error)) throw writeFault(error, location);
    }
  }
}
