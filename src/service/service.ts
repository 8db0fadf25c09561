/** Wires the service's components together. They are closed in the reverse of the order in which they are opened. */

import { setMaxListeners } from "node:events";
import { mkdir, rm } from "node:fs/promises";
import { join } from "node:path";
import { checkSafeToListen } from "../api/access.ts";
import { startApi } from "../api/server.ts";
import { KeyIndexer } from "../capture/change-sets/key-indexer.ts";
import { Retention } from "../capture/change-sets/retention.ts";
import { ChangeSetStore } from "../capture/change-sets/store.ts";
import type { CaptureContext } from "../capture/context.ts";
import { FollowerPool } from "../capture/follow/follower-pool.ts";
import { Tables } from "../capture/tables/tables.ts";
import { KeyIndexes } from "../changes/keys/key-index.ts";
import { EventReader } from "../changes/read/event-reader.ts";
import { subscriptionNeeds } from "../delivery/progress.ts";
import { readDeclaration } from "../delivery/subscriptions/declared.ts";
import { Subscriptions } from "../delivery/subscriptions/subscriptions.ts";
import { Destinations } from "../destinations/destinations.ts";
import { DuckDbEngine } from "../engine/duckdb/engine.ts";
import { Engines } from "../engine/engines.ts";
import { AddressGuard } from "../foundation/address-guard.ts";
import { Closers } from "../foundation/closers.ts";
import type { Connections } from "../foundation/connections.ts";
import { checkSchedule } from "../foundation/cron.ts";
import { DeltaCdcError } from "../foundation/errors.ts";
import { createLogger, type Logger, withoutRowValues } from "../foundation/logger.ts";
import { createMetrics, type Metrics } from "../foundation/metrics.ts";
import { JobFiles } from "../jobs/files.ts";
import { Jobs } from "../jobs/jobs.ts";
import { allSettings, type Settings } from "../settings/all.ts";
import { isExposed } from "../settings/api.ts";
import { resolveSettings } from "../settings/resolve.ts";
import { Sources } from "../sources/sources.ts";
import { ChangePoller } from "../state/change-poller.ts";
import { checkStillStored } from "../state/change-sets.ts";
import { dataFolderLayout } from "../state/data-folder.ts";
import { openDatabase } from "../state/database.ts";
import { DiskReserve } from "../state/disk-reserve.ts";
import { lockDataFolder } from "../state/folder-lock.ts";
import { Leases } from "../state/leases.ts";
import type { State } from "../state/state.ts";
import { TableSignal } from "../state/table-signal.ts";
import { createStorage } from "../storage/create.ts";
import { writeFault } from "../storage/faults.ts";
import { isLocal, parseLocation } from "../storage/location.ts";
import { applyConfig, type ConfigTargets } from "./config-file/apply.ts";
import { readServiceConnections } from "./config-file/connections.ts";
import { Purger } from "./purger.ts";

/** The settings of `delta-cdc serve`, by their names in docs/configuration.md. Variables are not read. */
export type ServiceOptions = Partial<Settings> & { logger?: Logger };

export interface Service {
  /** Where the API listens, such as `http://127.0.0.1:8080`. */
  readonly url: string;
  readonly settings: Settings;
  readonly tables: Tables;
  readonly subscriptions: Subscriptions;
  readonly jobs: Jobs;
  readonly events: EventReader;
  readonly state: State;
  readonly metrics: Metrics;
  /** Removes what has expired now, without waiting for the next round. */
  cleanUp(): Promise<void>;
  /** Stops all work and frees the data folder. What was under way is done again by the next start. */
  close(): Promise<void>;
}

type Layout = ReturnType<typeof dataFolderLayout> & { reserve: DiskReserve };

/** How long requests to object stores may run on once the service is stopping. */
const STORE_GRACE_MS = 3000;

function checkSettings(settings: Settings): void {
  checkSchedule(settings.schedule);
  checkSafeToListen(settings);
  if (isExposed(settings) && settings.allowedRoots.length === 0) {
    throw new DeltaCdcError({
      code: "ROOTS_REQUIRED",
      message: `Listening on ${settings.host} with no allowed roots would let callers read any table that this user can.`,
      remedy: "Name the folders or buckets that hold your tables with --allowed-roots.",
    });
  }
}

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

async function openService(settings: Settings, logger: Logger, closers: Closers): Promise<Omit<Service, "close">> {
  const paths = dataFolderLayout(settings);
  const layout = { ...paths, reserve: new DiskReserve(paths.folder) };
  const [workers, stopping] = [new Closers(), new AbortController()];
  setMaxListeners(0, stopping.signal);
  const connections = await readServiceConnections(settings);
  connections.checkSecrets();
  const metrics = createMetrics();
  const state = await openState(settings, layout, logger, closers);
  const { storage, sources, duckDb, engines } = await openEngines(
    settings,
    layout,
    connections,
    stopping.signal,
    closers,
  );
  const store = new ChangeSetStore(storage, layout.store);
  await store.verify(state.db, layout.scratchDir);
  const events = new EventReader(duckDb, layout.store, (changeSet) => checkStillStored(state.db, changeSet));
  let listeningUrl = "";
  const baseUrl = () => settings.publicUrl ?? listeningUrl;
  const destinations = closers.add(
    await Destinations.load({ state, events, settings, connections, exposed: isExposed(settings), baseUrl }),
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
    await Subscriptions.open({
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

  await followers.start();
  if (settings.config !== undefined) {
    const targets: ConfigTargets = {
      tables,
      applySubscription: (entry) => subscriptions.apply(readDeclaration(entry)),
      applyReconciliation: (entry) => jobs.schedules.declare(entry),
    };
    workers.add(await applyConfig(settings.config, targets, logger));
  }
  const { url } = workers.add(
    await startApi({ settings, logger, metrics, tables, state, events, subscriptions, jobs, sources, purger }),
  );
  listeningUrl = url;
  await subscriptions.start();
  await jobs.start();
  retention.start();
  logger.info({ url }, "delta-cdc is ready");
  const cleanUp = () => retention.run().then(() => jobs.cleanUp());
  return { url, settings, tables, subscriptions, jobs, events, state, metrics, cleanUp };
}

/** Starts the whole service in this process. When it throws, nothing is left running. */
export async function startService(options: ServiceOptions = {}): Promise<Service> {
  const { logger: givenLogger, ...given } = options;
  const settings = resolveSettings(allSettings, given);
  checkSettings(settings);
  const closers = new Closers();
  try {
    const logger = withoutRowValues(givenLogger ?? createLogger(settings.logLevel));
    const service = await openService(settings, logger, closers);
    let closing: Promise<void> | undefined;
    return { ...service, close: () => (closing ??= closers.close()) };
  } catch (error) {
    await closers.close().catch(() => {});
    throw error;
  }
}
