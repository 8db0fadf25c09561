import { setMaxListeners } from "node:events";
import { mkdir, mkdtemp, realpath, rm } from "node:fs/promises";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { DuckDbEngine } from "../engine/duckdb/engine.ts";
import { Engines } from "../engine/engines.ts";
import type { Connections } from "../foundation/connections.ts";
import { readConnections } from "../service/config-file/connections.ts";
import { configForConnections, coreSettings } from "../settings/core.ts";
import type { SettingsOf } from "../settings/define.ts";
import { resolveSettings } from "../settings/resolve.ts";
import { sparkSettings } from "../settings/spark.ts";
import { Sources } from "../sources/sources.ts";
import { createStorage } from "../storage/create.ts";
import { writeFault } from "../storage/faults.ts";
import { cancellable } from "../storage/intercept.ts";
import type { Storage } from "../storage/storage.ts";

const { memoryLimitBytes, threads, spillDir, cacheSizeBytes } = coreSettings;
const { sparkConcurrency: _onlyForTheService, ...engineSettings } = sparkSettings;

/** The service's settings that also apply to one call or command. */
export const workspaceSettings = {
  config: configForConnections,
  memoryLimitBytes,
  threads,
  spillDir,
  cacheSizeBytes,
  ...engineSettings,
};

/** How a call runs. The names are those of docs/configuration.md. */
export type WorkspaceOptions = Partial<SettingsOf<typeof workspaceSettings>>;

/** Engines and a working folder for one call, with no service. */
export interface Workspace {
  /** Reads tables and datasets. */
  storage: Storage;
  /** For the call's own files. It still works after an abort, so that they can be removed. */
  store: Storage;
  connections: Connections;
  sources: Sources;
  engine: DuckDbEngine;
  engines: Engines;
  settings: SettingsOf<typeof workspaceSettings>;
  folder: string;
  close(): Promise<void>;
}

async function makeFolder(parent: string): Promise<string> {
  try {
    await mkdir(parent, { recursive: true });
    return await realpath(await mkdtemp(join(parent, "delta-cdc-")));
  } catch (error) {
    throw writeFault(error, parent);
  }
}

/** Once `signal` is aborted, nothing waits for a table's store or catalog any more. */
export async function openWorkspace(options: WorkspaceOptions = {}, signal?: AbortSignal): Promise<Workspace> {
  const settings = resolveSettings(workspaceSettings, options);
  const connections = await readConnections(settings.config);
  const folder = await makeFolder(settings.spillDir ?? tmpdir());
  const closing = new AbortController();
  setMaxListeners(0, closing.signal);
  const [cacheDir, cacheBytes] = [join(folder, "cache"), settings.cacheSizeBytes];
  const storage = createStorage({ cacheDir, cacheBytes, connections, stopping: closing.signal });
  let engine: DuckDbEngine;
  const sources = new Sources({ storage, connections, stopping: signal }, () => engine);
  const files = signal ? cancellable(sources.files, signal) : sources.files;
  const closers = [
    async () => closing.abort(),
    () => sources.close(),
    () => storage.close(),
    () => rm(folder, { recursive: true, force: true }),
  ];
  const close = async (): Promise<void> => {
    for (const closer of closers.splice(0)) await closer();
  };
  try {
    const storages = { sources: files, store: storage };
    engine = await DuckDbEngine.open({ ...settings, ...storages, scratchDir: folder, spillDir: folder });
    closers.unshift(() => engine.close());
    const engines = Engines.open(
      { ...resolveSettings(sparkSettings), ...settings },
      { ...storages, duckDb: engine, storeLocation: folder },
    );
    closers.unshift(() => engines.close());
    return { storage: files, store: storage, connections, sources, engine, engines, settings, folder, close };
  } catch (error) {
    await close();
    throw error;
  }
}
