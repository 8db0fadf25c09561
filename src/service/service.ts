/** Starts the service, and checks what it would be started with. */
import { checkSafeToListen } from "../api/access.ts";
import { startApi } from "../api/server.ts";
import { Closers } from "../foundation/closers.ts";
import { checkSchedule } from "../foundation/cron.ts";
import { DeltaCdcError } from "../foundation/errors.ts";
import { createLogger, type Logger } from "../foundation/logger.ts";
import { allSettings, type Settings } from "../settings/all.ts";
import { isExposed } from "../settings/api.ts";
import { resolveSettings } from "../settings/resolve.ts";
import { dataFolderLayout } from "../state/data-folder.ts";
import { peekDatabase } from "../state/database.ts";
import { ConfigFile } from "./config-file/config-file.ts";
import { openRuntime, type Runtime } from "./runtime.ts";
import { makeTemporaryFolder } from "./temporary-folder.ts";

/** The settings of `delta-cdc serve`, by their names in docs/configuration.md. Variables are not read. */
export type ServiceOptions = Partial<Settings> & { logger?: Logger };

export interface Service
  extends Pick<Runtime, "settings" | "tables" | "subscriptions" | "syncs" | "jobs" | "events" | "state" | "metrics"> {
  /** Where the API listens, such as `http://127.0.0.1:8080`. */
  readonly url: string;
  /**
   * Applies the config file again. A file with a mistake is logged, and changes nothing. Connections can't change in a
   * running service, so a sound file that has other ones gives "restart".
   */
  reload(): Promise<"applied" | "refused" | "restart">;
  /** Removes what has expired now, without waiting for the next round. */
  cleanUp(): Promise<void>;
  /** Stops all work and frees the data folder. What was under way is done again by the next start. */
  close(): Promise<void>;
}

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

async function openService(settings: Settings, logger: Logger, closers: Closers): Promise<Omit<Service, "close">> {
  let url = "";
  const runtime = await openRuntime(settings, { logger, baseUrl: () => settings.publicUrl ?? url }, closers);
  const { workers, followers, subscriptions, jobs, retention } = runtime;
  await subscriptions.reseal();
  const configFile = workers.add(new ConfigFile(runtime));
  await configFile.apply();
  await followers.start();
  ({ url } = workers.add(await startApi(runtime)));
  await subscriptions.start();
  await jobs.start();
  retention.start();
  logger.info({ url }, "delta-cdc is ready");
  const cleanUp = () => retention.run().then(() => jobs.cleanUp());
  return { ...runtime, url, cleanUp, reload: () => configFile.reload(() => checkService(settings)) };
}

/** Starts the whole service in this process. When it throws, nothing is left running. */
export async function startService(options: ServiceOptions = {}): Promise<Service> {
  const { logger: givenLogger, ...given } = options;
  const settings = resolveSettings(allSettings, given);
  checkSettings(settings);
  const closers = new Closers();
  try {
    const service = await openService(settings, givenLogger ?? createLogger(settings.logLevel), closers);
    let closing: Promise<void> | undefined;
    return { ...service, close: () => (closing ??= closers.close()) };
  } catch (error) {
    await closers.close().catch(() => {});
    throw error;
  }
}

/** Throws what would stop the start. It gives notes on what it could not check, and changes nothing. */
export async function checkService(settings: Settings): Promise<string[]> {
  checkSettings(settings);
  const { databaseUrl: url, leaseMs } = settings;
  const closers = new Closers();
  try {
    const db = await peekDatabase(
      url === undefined ? { file: dataFolderLayout(settings).stateFile } : { url, leaseMs },
    );
    closers.add({ close: () => db?.destroy() });
    const dataDir = closers.add(await makeTemporaryFolder()).path;
    const apart = { ...settings, dataDir, databaseUrl: undefined, store: undefined, spillDir: undefined };
    const runtime = await openRuntime(apart, { logger: createLogger("silent"), db }, closers);
    await runtime.subscriptions.reseal(true);
    return await new ConfigFile(runtime).check();
  } finally {
    await closers.close();
  }
}
