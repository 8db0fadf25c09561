/**
 * Removes what has expired: first the records, and then every file that no record names. So a crash in between leaves
 * only orphans, which the next round finds, and no record ever names a missing file.
 */
import { invalidOptions } from "../../foundation/errors.ts";
import { coreSettings } from "../../settings/core.ts";
import {
  batchesInUse,
  expireOnDemand,
  expireThrough,
  forgetRemovedTable,
  lastBeyondSize,
  lastStoredBefore,
  removedTables,
  type Stock,
  stocksOf,
} from "../../state/expiry.ts";
import type { Lease } from "../../state/leases.ts";
import type { Db } from "../../state/schema.ts";
import type { RetentionHolds } from "../../state/state.ts";
import type { TableRecord } from "../../state/table-record.ts";
import { findTable } from "../../state/tables.ts";
import type { CaptureContext } from "../context.ts";
import type { FollowerPool } from "../follow/follower-pool.ts";

const HOUR_MS = 3_600_000;
/** How long on-demand change sets are kept: enough to page through a net range, or to start sending a backfill. */
const ON_DEMAND_MS = HOUR_MS;
/** A copy that is held gets a new one with each commit, so those must not pile up. */
const FOR_COPY_MS = 60_000;
/** A replica or Spark job that had not heard of a table's removal may still write files for a while. */
const LATE_WRITES_MS = 24 * HOUR_MS;
/** The first round comes early, so that a service which restarts often still cleans up. */
const FIRST_ROUND_MS = 60_000;
const EARLY_ROUNDS_APART_MS = 10_000;
const ROWS_PER_TRANSACTION = 5000;
const TABLES_PER_QUERY = 100;

/** A table's own retention is written as the service's is. Throws INVALID_OPTIONS. */
export function retentionMsOf({ retention }: { retention?: string }, settings: { retentionMs: number }): number {
  const { read, expected } = coreSettings.retentionMs;
  const retentionMs = retention === undefined ? settings.retentionMs : read(retention);
  if (retentionMs !== undefined) return retentionMs;
  throw invalidOptions(`The table's retention must be ${expected}.`, "Give a number and a unit, or leave it out.");
}

export class Retention {
  readonly #context: CaptureContext;
  readonly #followers: FollowerPool;
  readonly #holds: RetentionHolds;
  readonly #storedBytes = new WeakMap<Lease, number>();
  #round: Promise<void> = Promise.resolve();
  #timer: NodeJS.Timeout | undefined;
  #closed = false;
  #nextEarlyRoundAt = 0;

  constructor(context: CaptureContext, followers: FollowerPool, holds: RetentionHolds) {
    this.#context = context;
    this.#followers = followers;
    this.#holds = holds;
    context.metrics.onScrape(() => {
      for (const { table, lease } of followers.held) {
        const sizeBytes = this.#storedBytes.get(lease);
        if (sizeBytes !== undefined) context.metrics.storedBytes.set({ table: table.name }, sizeBytes);
      }
    });
  }

  start(): void {
    const { cleanupIntervalMs } = this.#context.settings;
    const plan = (delayMs: number) => {
      if (!this.#closed) this.#timer = setTimeout(() => this.run().then(() => plan(cleanupIntervalMs)), delayMs);
    };
    plan(Math.min(FIRST_ROUND_MS, cleanupIntervalMs));
  }

  /** One round over this replica's tables. Never throws. */
  run(): Promise<void> {
    this.#round = this.#round.then(async () => {
      const warn = (table?: string) => (err: unknown) =>
        this.#context.logger.warn({ table, err }, "Cleanup failed, and will be tried again");
      const { held } = this.#followers;
      while (held.length > 0 && !this.#closed) {
        const some = held.splice(0, TABLES_PER_QUERY);
        const ids = some.map(({ table }) => table.id);
        const stocks = await stocksOf(this.#context.state.db, ids).catch(warn());
        for (const { table, lease } of some) {
          if (stocks && !this.#closed) await this.#clean(table, lease, stocks.get(table.id)).catch(warn(table.name));
        }
      }
      if (!this.#closed) await this.#cleanRemoved().catch(warn());
    });
    return this.#round;
  }

  /** Starts a round ahead of its time, unless one was started so a moment ago. For a disk that is full. */
  runEarly(): void {
    if (performance.now() < this.#nextEarlyRoundAt) return;
    this.#nextEarlyRoundAt = Infinity;
    void this.run().then(() => {
      this.#nextEarlyRoundAt = performance.now() + EARLY_ROUNDS_APART_MS;
    });
  }

  async close(): Promise<void> {
    this.#closed = true;
    clearTimeout(this.#timer);
    await this.#round;
  }

  /** False spares a table the queries that work out what expires. */
  #mayExpire({ choices }: TableRecord, { sizeBytes, capturedMs, onDemandMs }: Stock): boolean {
    const { settings } = this.#context;
    const [retentionMs, { retentionSizeBytes = Infinity }] = [retentionMsOf(choices, settings), settings];
    const isOlder = (createdMs: number | null, ageMs: number) => createdMs !== null && createdMs < Date.now() - ageMs;
    return sizeBytes > retentionSizeBytes || isOlder(capturedMs, retentionMs) || isOlder(onDemandMs, FOR_COPY_MS);
  }

  async #clean(table: TableRecord, lease: Lease, stock: Stock | undefined): Promise<void> {
    const [{ store }, tableId] = [this.#context, table.id];
    let more = stock !== undefined && this.#mayExpire(table, stock);
    while (more && !this.#closed) more = await lease.transaction((trx) => this.#expire(trx, tableId));
    // Listed before the fence is checked, so none of these files was written by a later holder of the lease.
    const files = await store.closedFiles(tableId);
    if (!stock && files.length === 0) return void this.#storedBytes.set(lease, 0);
    const { batches, sizeBytes } = await lease.transaction((trx) => batchesInUse(trx, tableId));
    this.#storedBytes.set(lease, sizeBytes);
    for (const { location, batch } of files) if (!batches.has(batch) && !this.#closed) await store.remove(location);
  }

  /** True when there is more to expire. */
  async #expire(trx: Db, tableId: string): Promise<boolean> {
    const { settings } = this.#context;
    const table = await findTable(trx, "id", tableId);
    if (!table) return false;
    const [retentionMs, { retentionSizeBytes }] = [retentionMsOf(table.choices, settings), settings];
    const { afterSequence, backfillIds } = await this.#holds(trx, tableId);
    const due = Math.max(
      await lastStoredBefore(trx, table, Date.now() - retentionMs),
      retentionSizeBytes === undefined ? 0 : await lastBeyondSize(trx, table, retentionSizeBytes),
    );
    const allowed = Math.min(due, afterSequence ?? due);
    const through = Math.min(allowed, table.expiredSequence + ROWS_PER_TRANSACTION);
    if (through > table.expiredSequence) await expireThrough(trx, table, through);
    await expireOnDemand(
      trx,
      tableId,
      { any: Date.now() - ON_DEMAND_MS, forCopy: Date.now() - FOR_COPY_MS },
      backfillIds,
    );
    return through < allowed;
  }

  async #cleanRemoved(): Promise<void> {
    const { state, store } = this.#context;
    for (const { id, removedMs } of await removedTables(state.db)) {
      await store.removeTable(id);
      if (Date.now() - removedMs > LATE_WRITES_MS) await forgetRemovedTable(state.db, id);
    }
  }
}
