/**
 * Removes all that the service holds of a table's past rows. The order matters:
 *
 * 1. The table catches up, or a later change set would bring a deleted row back as its `before`.
 * 2. Subscriptions that are delivering get a moment to pass that delete on.
 * 3. The records go, in one transaction that also fences off the work under way.
 * 4. Every replica stops that work and empties its caches.
 * 5. The files go, and last the bytes that the deleted records left in SQLite.
 *
 * A purge that was cut short is finished by the next one.
 */
import { setTimeout as sleep } from "node:timers/promises";
import type { Purged } from "../api/tables/schemas.ts";
import type { CaptureContext } from "../capture/context.ts";
import type { Tables } from "../capture/tables/tables.ts";
import type { Subscriptions } from "../delivery/subscriptions/subscriptions.ts";
import { destinationTypeOf } from "../destinations/registry.ts";
import type { Jobs } from "../jobs/jobs.ts";
import type { Warning } from "../model/warning.ts";
import { batchesInUse } from "../state/expiry.ts";
import { eraseDeletedRows, isPurgePending, pendingPurges, purgeRecords, recordPurge } from "../state/purges.ts";
import type { SubscriptionRecord } from "../state/subscriptions/model.ts";
import { listSubscriptions } from "../state/subscriptions/records.ts";
import type { TableRecord } from "../state/table-record.ts";

const DELIVERY_WAIT_MS = 10_000;
const POLL_MS = 50;
const RETRY_MS = 1000;

interface PurgeContext extends CaptureContext {
  tables: Tables;
  subscriptions: Subscriptions;
  jobs: Jobs;
  /** Makes this replica's followers read their tables' records again. */
  refreshFollowers(): Promise<void>;
  emptyDownloads(): Promise<void>;
}

const isBehind = ({ cursor }: SubscriptionRecord, table: TableRecord): boolean => cursor.sequence < table.lastSequence;

function behindWarning({ name, status, watermark, latestVersion, error }: TableRecord): Warning[] {
  if (!error && (status === "active" || watermark === latestVersion)) return [];
  const cause = error ? `has the error ${error.code}` : "is paused behind its Delta table";
  return [
    {
      code: "PURGE_INCOMPLETE",
      message: `The table "${name}" ${cause}, so a delete that is not captured yet will store the deleted row again.`,
      remedy: `Resume the table or follow its error's remedy. Once it has caught up, use POST /v1/tables/${name}/purge again.`,
    },
  ];
}

export class Purger {
  readonly #context: PurgeContext;
  readonly #stopListening: () => void;
  readonly #closing = new AbortController();
  #round: Promise<void> = Promise.resolve();
  #retry: NodeJS.Timeout | undefined;

  constructor(context: PurgeContext) {
    this.#context = context;
    this.#stopListening = context.state.changes.listen("tables", () => void this.#catchUp());
  }

  /** Answers once every live replica has done its part. */
  async purge(name: string, callerSignal?: AbortSignal): Promise<Purged> {
    const { state, store, tables, subscriptions, jobs, logger } = this.#context;
    const signal = AbortSignal.any([this.#closing.signal, ...(callerSignal ? [callerSignal] : [])]);
    const table = await tables.sync(name, signal);
    await this.#awaitDeliveries(table, signal);

    // Whoever writes one of these files began before the purge, and so can no longer record it.
    const earlier = new Set((await store.closedFiles(table.id)).map(({ batch }) => batch));
    const { revision, batches } = await purgeRecords(state.db, table, table.lastSequence);
    const subscribed = await listSubscriptions(state.db, { tableId: table.id });
    const removedJobs = await jobs.removeReadersOf(table, subscribed);
    await this.#catchUp();
    await subscriptions.forgetFailures(subscribed);
    while (await isPurgePending(state, table.id, revision)) await sleep(POLL_MS, undefined, { signal });

    const doomed = new Set([...earlier, ...batches]);
    const inUse = (await batchesInUse(state.db, table.id)).batches;
    for (const { location, batch } of await store.closedFiles(table.id)) {
      if (doomed.has(batch) && !inUse.has(batch)) await store.remove(location);
    }
    await jobs.cleanUp();
    await eraseDeletedRows(state);
    logger.info({ table: name, watermark: table.watermark, changeSets: batches.length, jobs: removedJobs }, "Purged");

    const stopped = subscribed.filter(
      (one) => isBehind(one, table) && !one.feedsCopy && destinationTypeOf(one.url).role === "stream",
    );
    return {
      version: table.watermark,
      changeSets: batches.length,
      jobs: removedJobs,
      stoppedSubscriptions: stopped.map(({ id, name }) => name ?? id),
      warnings: behindWarning(table),
    };
  }

  async close(): Promise<void> {
    this.#closing.abort();
    this.#stopListening();
    await this.#round;
    clearTimeout(this.#retry);
  }

  async #awaitDeliveries(table: TableRecord, signal: AbortSignal): Promise<void> {
    for (const deadline = performance.now() + DELIVERY_WAIT_MS; performance.now() < deadline; ) {
      const all = await listSubscriptions(this.#context.state.db, { tableId: table.id });
      if (!all.some((one) => one.status === "active" && !one.failure && isBehind(one, table))) return;
      await sleep(POLL_MS, undefined, { signal });
    }
  }

  /** Does this replica's part of every purge that it has missed. Never throws. */
  #catchUp(): Promise<void> {
    const { state, store, keyIndexes, logger, refreshFollowers, emptyDownloads } = this.#context;
    const round = async () => {
      clearTimeout(this.#retry);
      const { replicaId } = state.leases;
      for (const purge of this.#closing.signal.aborted ? [] : await pendingPurges(state.db, replicaId)) {
        await refreshFollowers();
        await store.stopOnDemand(purge);
        await Promise.all([keyIndexes.remove(purge.id), emptyDownloads()]);
        await recordPurge(state.db, replicaId, purge);
      }
    };
    this.#round = this.#round.then(round).catch((err: unknown) => {
      logger.warn({ err }, "This replica's caches will be purged later");
      this.#retry = setTimeout(() => void this.#catchUp(), RETRY_MS);
    });
    return this.#round;
  }
}
