/** Logs for tests that need no data files, opened on real storage and the real checkpoint reader. */
import { rmSync } from "node:fs";
import { basename } from "node:path";
import { afterAll, expect } from "vitest";
import { DuckDbEngine } from "../../../../src/engine/duckdb/engine.ts";
import { openDeltaLog } from "../../../../src/sources/delta/log.ts";
import type { FileChange, Snapshot } from "../../../../src/sources/delta/model.ts";
import { LocalStorage } from "../../../../src/storage/local.ts";
import { temporaryFolder } from "../../../support/folders.ts";
import { type AddAction, TestTable } from "../../../support/table-writer.ts";

let engine: Promise<DuckDbEngine> | undefined;

afterAll(async () => (await engine)?.close());

function openEngine(): Promise<DuckDbEngine> {
  const storage = new LocalStorage();
  engine ??= DuckDbEngine.open({ sources: storage, store: storage, scratchDir: temporaryFolder(), threads: 1 });
  return engine;
}

/** Records reads and listings, and lets a test act just before a file is read. */
export class WatchedStorage extends LocalStorage {
  reads: string[] = [];
  listedNames: string[] = [];
  listings = 0;
  beforeRead: (location: string) => unknown = () => undefined;

  override async read(location: string, range?: { offset: number; length: number }) {
    this.reads.push(basename(location));
    await this.beforeRead(location);
    return super.read(location, range);
  }

  override async *list(folder: string, options?: { afterName?: string }) {
    this.listings++;
    for await (const file of super.list(folder, options)) {
      this.listedNames.push(file.name);
      yield file;
    }
  }
}

export function open({ location }: { location: string }, storage = new WatchedStorage(), allowCatalogManaged = false) {
  return openDeltaLog(location, { storage, engine: openEngine, allowCatalogManaged });
}

export function add(path: string, rest: Partial<AddAction["add"]> = {}): AddAction {
  return { add: { path, partitionValues: {}, size: 1, modificationTime: 1, dataChange: true, ...rest } };
}

export function remove(path: string, rest: object = {}) {
  return { remove: { path, dataChange: true, ...rest } };
}

export async function addCommits(table: TestTable, count: number): Promise<void> {
  for (let done = 0; done < count; done++) await table.commit([add(`f${table.version + 1}`)]);
}

/** Version n, up to `latest`, adds the file `fn`. Whatever was in the folder is removed first. */
export async function tableUpTo(latest: number, folder = temporaryFolder()): Promise<TestTable> {
  rmSync(folder, { recursive: true, force: true });
  const table = await TestTable.create(folder, { schema: "id long" });
  await addCommits(table, latest);
  return table;
}

export const filesUpTo = (version: number) => Array.from({ length: version }, (_, index) => `f${index + 1}`).sort();
export const liveNames = ({ files }: Snapshot) => [...files.values()].map((file) => basename(file.location)).sort();
export const changedNames = (changes: FileChange[] = []) => changes.map(({ file }) => basename(file.location)).sort();
export const coded = (code: string, naming = "") => ({ code, message: expect.stringContaining(naming) });
