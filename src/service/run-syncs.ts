/** Runs syncs with no service: the service's parts work in a temporary folder, with no API. */
import { setMaxListeners } from "node:events";
import { setTimeout as sleep } from "node:timers/promises";
import { loginOf } from "../destinations/context.ts";
import { Closers } from "../foundation/closers.ts";
import { checkSchedule } from "../foundation/cron.ts";
import { asCodedError, invalidOptions } from "../foundation/errors.ts";
import { createLogger } from "../foundation/logger.ts";
import { allSettings, type Settings } from "../settings/all.ts";
import { resolveSettings } from "../settings/resolve.ts";
import type { TableRecord } from "../state/table-record.ts";
import { memberAt } from "../sync/members.ts";
import { type RunOptions, SyncRun } from "../sync/once.ts";
import { addWrite, newResult, type SyncResult, statusOf, type TableResult, type Write } from "../sync/results.ts";
import { readSync, type Sync, type SyncSpec } from "../sync/spec.ts";
import { readSyncs } from "./config-file/read.ts";
import { openRuntime, type Runtime } from "./runtime.ts";
import { makeTemporaryFolder } from "./temporary-folder.ts";

/** Copies need no backlog, so change sets go soon. */
const OWN_SETTINGS = { retentionMs: 60_000, cleanupIntervalMs: 60_000, webhookFirstRetryMs: 500 };
const ERROR_POLL_MS = 1000;

export interface Following {
  /** Called once every table has been tried, if the syncs are then followed. */
  onCaughtUp?(result: SyncResult): void;
  /** Called for each later write to a copy, and when a table's error begins, changes or ends. */
  onTable?(result: TableResult): void;
  /** Called when a sync can no longer look for new tables. */
  onError?(error: SyncResult["errors"][number]): void;
}

export interface SyncControl extends RunOptions, Following {
  /** Goes on with new commits and new tables until `signal` is aborted. */
  follow?: boolean;
  signal?: AbortSignal;
}

/** Subscriptions hold no password, so one that is written in a URL moves to `passwords`. */
function withoutPassword(entry: Record<string, unknown>, passwords: Map<string, string>): Record<string, unknown> {
  const url = typeof entry.to === "string" && URL.canParse(entry.to) ? new URL(entry.to) : undefined;
  if (!url?.password) return entry;
  passwords.set(loginOf(url), url.password);
  return { ...entry, to: String(entry.to).replace(/^([^/]*\/\/[^:/?#]*):[^/?#]*@/, "$1@") };
}

async function follow(runtime: Runtime, syncs: Sync[], first: SyncResult, control: SyncControl, signal: AbortSignal) {
  const shown = new Map<string, string | undefined>([
    ...first.tables.map(({ url, error }) => [url, error?.code] as const),
    ...first.errors.map(({ sync, code }) => [sync, code] as const),
  ]);
  const isNews = (subject: string, code: string | undefined) => shown.get(subject) !== code && shown.set(subject, code);
  await runtime.syncs.keep(syncs);
  await runtime.jobs.start();
  runtime.retention.start();
  while (await sleep(ERROR_POLL_MS, true, { signal }).catch(() => false)) {
    for (const { name, error, tables } of await runtime.syncs.list()) {
      if (isNews(name, error?.code) && error) control.onError?.({ sync: name, ...error });
      for (const { subscription: _name, ...table } of tables) {
        const { url, version, error } = table;
        if ((!error && version === null) || !isNews(url, error?.code)) continue;
        const status = error ? statusOf(table, version !== null) : "unchanged";
        control.onTable?.({ ...newResult(table), ...table, fromVersion: version, status });
      }
    }
  }
}

function resultOfWrite(syncs: Sync[], { name, location, options }: TableRecord, write: Write): TableResult | undefined {
  const member = syncs.map((sync) => memberAt(sync, location)).find((one) => one?.name === name);
  if (!member) return undefined;
  const result = {
    ...newResult({ ...member, sync: member.sync.name }),
    keys: options.keys,
    durationMs: write.durationMs,
  };
  addWrite(result, write);
  return result;
}

/** Without `specs`, it runs those of the config file. */
export async function runSyncs(
  specs: SyncSpec[] | undefined,
  given: Partial<Settings>,
  control: SyncControl,
): Promise<SyncResult> {
  const passwords = new Map<string, string>();
  const read = (entry: Record<string, unknown>) => readSync(withoutPassword(entry, passwords));
  const syncs =
    specs?.map((spec, index) => read({ name: `sync${index > 0 ? index + 1 : ""}`, ...spec })) ??
    (given.config === undefined ? [] : await readSyncs(given.config, read));
  if (syncs.length === 0) {
    throw invalidOptions("There is nothing to sync.", 'Give FROM and TO, or a config file that has "syncs".');
  }
  if (control.follow && control.dryRun)
    throw invalidOptions("A dry run can't be followed.", "Leave one of the two out.");

  const [closers, ending] = [new Closers(), new AbortController()];
  const signal = control.signal ? AbortSignal.any([control.signal, ending.signal]) : ending.signal;
  setMaxListeners(0, signal);
  try {
    const dataDir = closers.add(await makeTemporaryFolder(given.spillDir)).path;
    const settings = resolveSettings(allSettings, { ...given, ...OWN_SETTINGS, dataDir, spillDir: undefined });
    checkSchedule(settings.schedule);
    let onApplied: (table: TableRecord, write: Write) => void;
    const runtime = await openRuntime(
      settings,
      {
        logger: createLogger("silent"),
        passwords,
        isDryRun: control.dryRun,
        onApplied: (...call) => onApplied(...call),
      },
      closers,
    );
    const run = new SyncRun({ ...runtime, signal }, control);
    onApplied = (table, write) => run.onApplied(table, write);
    await runtime.followers.start();
    await runtime.subscriptions.start();
    const result = await run.run(syncs);
    if (!control.follow) return result;
    control.onCaughtUp?.(result);
    onApplied = (table, write) => {
      const written = resultOfWrite(syncs, table, write);
      if (written) control.onTable?.(written);
    };
    await follow(runtime, syncs, result, control, signal);
    return result;
  } catch (error) {
    throw asCodedError(error);
  } finally {
    ending.abort();
    await closers.close();
  }
}
