/**
 * Wires together all that the service does but its API, and starts nothing. `delta-cdc sync` and `serve --check` use it
 * too. The parts are closed in the reverse of the order in which they are opened.
 */

import { setMaxListeners } from "node:events";
import { mkdir, rm } from "node:fs/promises";
import { join } from "node:path";
import { KeyIndexer } from "../capture/change-sets/key-indexer.ts";
import { Retention } from "../capture/change-sets/retention.ts";
import { ChangeSetStore } from "../capture/change-sets/store.ts";
import type { CaptureContext } from "../capture/context.ts";
import { FollowerPool } from "../capture/follow/follower-pool.ts";
import { Tables } from "../capture/tables/tables.ts";
import { KeyIndexes } from "../changes/keys/key-index.ts";
import { EventReader } from "../changes/read/event-reader.ts";
import type { DeliveryContext } from "../delivery/context.ts";
import { subscriptionNeeds } from "../delivery/progress.ts";
import { Subscriptions } from "../delivery/subscriptions/subscriptions.ts";
import type { DestinationContext } from "../destinations/context.ts";
import { Destinations } from "../destinations/destinations.ts";
import { DuckDbEngine } from "../engine/duckdb/engine.ts";
import { Engines } from "../engine/engines.ts";
import { AddressGuard } from "../foundation/address-guard.ts";
import { Closers } from "../foundation/closers.ts";
import type { Connections } from "../foundation/connections.ts";
import { type Logger, withoutRowValues } from "../foundation/logger.ts";
import { createMetrics } from "../foundation/metrics.ts";
import { JobFiles } from "../jobs/files.ts";
import { Jobs } from "../jobs/jobs.ts";
import type { Settings } from "../settings/all.ts";
import { isExposed } from "../settings/api.ts";
import { Sources } from "../sources/sources.ts";
import { ChangePoller } from "../state/change-poller.ts";
import { checkStillStored } from "../state/change-sets.ts";
import { dataFolderLayout } from "../state/data-folder.ts";
import { openDatabase } from "../state/database.ts";
import { DiskReserve } from "../state/disk-reserve.ts";
import { lockDataFolder } from "../state/folder-lock.ts";
import { Leases } from "../state/leases.ts";
import type { Db } from "../state/schema.ts";
import type { State } from "../state/state.ts";
import { TableSignal } from "../state/table-signal.ts";
import { createStorage } from "../storage/create.ts";
import { writeFault } from "../storage/faults.ts";
import { isLocal, parseLocation } from "../storage/location.ts";
import { SyncKeeper } from "../sync/keeper.ts";
import { readServiceConnections } from "./config-file/connections.ts";
import { Purger } from "./purger.ts";

export type Runtime = Awaited<ReturnType<typeof openRuntime>>;

export interface RuntimeOptions
  extends Partial<Pick<DestinationContext, "baseUrl" | "passwords">>,
    Pick<DeliveryContext, "isDryRun" | "onApplied"> {
  logger: Logger;
  /** Stands in for the state in the data folder. Nothing may then be started. */
  db?: Db;
}

type Layout = ReturnType<typeof dataFolderLayout> & { reserve: DiskReserve };

/** How long requests to object stores may run on once the service is stopping. */
const STORE_GRACE_MS = 3000;

async function openState(settings: Settings, layout: Layout, logger: Logger, closers: Closers): Promise<State> {
  const { databaseUrl: url, leaseMs } = settings;
  closers.add(lockDataFolder(layout.folder));
  // First, since what a crash left in these may be what fills the disk.
  for (const folder of [layout.scratchDir, layout.spillDir]) if (folder) await makeEmptyFolder(folder);
  await rm(layout.cacheDir, { recursive: true, force: true }).catch(() => {});
  await layout.reserve.restore();
  const target = url === undefined ? { file: layout.stateFile, reserve: layout.reserve } : { url, leaseMs };
  const database = closers.add(await openDatabase(target));
  const leases = closers.add(await Leases.join(database, { leaseMs: database.shared ? leaseMs : undefined, logger }));
  const changes = closers.add(new ChangePoller(database, leases));
  return { ...database, leases, changes, signal: new TableSignal() };
}

async function makeEmptyFolder(folder: string): Promise<void> {
  try {
    await rm(folder, { recursive: true, force: true });
    await mkdir(folder, { recursive: true });
  } catch (error) {
    throw writeFault(error, folder);
  }
}

async function openEngines(
  settings: Settings,
  layout: Layout,
  connections: Connections,
  stopping: AbortSignal,
  closers: Closers,
) {
  const { cacheDir, scratchDir, spillDir } = layout;
  const retry = { idleTimeoutMs: settings.storeTimeoutMs };
  const storage = closers.add(
    createStorage({ cacheDir, cacheBytes: settings.cacheSizeBytes, connections, retry, stopping }),
  );
  const roots = settings.allowedRoots.map((root) => parseLocation(root));
  const guard = AddressGuard.of(settings.webhookAllow, isExposed(settings));
  const sources: Sources = closers.add(new Sources({ storage, connections, roots, guard, stopping }, () => duckDb));
  const duckDb = closers.add(
    await DuckDbEngine.open({
      sources: sources.files,
      store: layout.reserve.guard(storage),
      scratchDir,
      spillDir,
      spillSizeBytes: settings.spillSizeBytes,
      memoryLimitBytes: settings.memoryLimitBytes,
      threads: settings.threads,
      concurrency: settings.concurrentDiffs,
      readableFolders: roots.length > 0 ? [...roots, layout.store, cacheDir].filter(isLocal) : undefined,
    }),
  );
  const engines = closers.add(
    Engines.open(settings, { duckDb, sources: sources.files, store: storage, storeLocation: layout.store }),
  );
  return { storage, sources, duckDb, engines };
}

/** The parts that do the work stop together, and are cut off from object stores that keep them waiting. */
async function stopWorkers(workers: Closers, stopping: AbortController): Promise<void> {
  const timer = setTimeout(() => stopping.abort(), STORE_GRACE_MS);
  await workers.closeTogether().finally(() => {
    clearTimeout(timer);
    stopping.abort();
  });
}

export async function openRuntime(settings: Settings, options: RuntimeOptions, closers: Closers) {
  const { logger: plainLogger, db, passwords, baseUrl = () => "", ...delivery } = options;
  const logger = withoutRowValues(plainLogger);
  const paths = dataFolderLayout(settings);
  const layout = { ...paths, reserve: new DiskReserve(paths.folder) };
  const [workers, stopping] = [new Closers(), new AbortController()];
  setMaxListeners(0, stopping.signal);
  const connections = await readServiceConnections(settings);
  connections.checkSecrets();
  const metrics = createMetrics();
  const own = await openState(settings, layout, logger, closers);
  const { storage, sources, duckDb, engines } = await openEngines(
    settings,
    layout,
    connections,
    stopping.signal,
    closers,
  );
  const store = new ChangeSetStore(storage, layout.store);
  await store.verify(own.db, layout.scratchDir);
  const state = { ...own, db: db ?? own.db };
  const events = new EventReader(duckDb, layout.store, (changeSet) => checkStillStored(state.db, changeSet));
  const destinations = closers.add(
    await Destinations.load({ state, events, settings, connections, passwords, exposed: isExposed(settings), baseUrl }),
  );
  closers.add({ close: () => stopWorkers(workers, stopping) });

  const keyIndexes = new KeyIndexes(join(layout.cacheDir, "keys"), settings.keyIndexSizeBytes);
  const reclaimDisk = () =>
    void Promise.all([storage.emptyCache(), keyIndexes.remove()]).then(() => retention.runEarly());
  const capture: CaptureContext = {
    state,
    store,
    sources,
    engines,
    keyIndexes,
    metrics,
    logger,
    settings,
    reclaimDisk,
  };
  const followers = workers.add(new FollowerPool(capture));
  const tables = new Tables(capture, followers);
  const subscriptions = workers.add(
    new Subscriptions({
      ...delivery,
      state,
      tables,
      destinations,
      metrics,
      logger,
      policy: {
        firstDelayMs: settings.webhookFirstRetryMs,
        maxDelayMs: settings.webhookMaxRetryMs,
        windowMs: settings.webhookRetryWindowMs,
      },
      verifyOnSchedule: (id, lease) => jobs.verifyOnSchedule(id, lease),
    }),
  );
  const retention: Retention = workers.add(new Retention(capture, followers, subscriptionNeeds));
  workers.add(new KeyIndexer(capture, followers, events.rows));
  const files = new JobFiles(layout.reserve.guard(storage), layout);
  const jobs: Jobs = workers.add(
    new Jobs({ state, settings, logger, metrics, engines, sources, connections, destinations, files }),
  );

  const ownParts = { refreshFollowers: () => followers.refresh(), emptyDownloads: storage.emptyCache };
  const purger = workers.add(new Purger({ ...capture, tables, subscriptions, jobs, ...ownParts }));
  const syncs = workers.add(new SyncKeeper({ state, sources, tables, subscriptions, destinations, logger, metrics }));
  const parts = {
    state,
    sources,
    events,
    followers,
    tables,
    destinations,
    subscriptions,
    syncs,
    retention,
    jobs,
    purger,
  };
  return { ...parts, settings, connections, logger, metrics, workers };
}
