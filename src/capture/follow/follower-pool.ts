/** Keeps one follower for each table of this replica's share, and tells the process what other replicas did. */

import { setTimeout as sleep } from "node:timers/promises";
import { Schedules } from "../../foundation/cron.ts";
import { untilAborted } from "../../foundation/waiting.ts";
import type { Lease } from "../../state/leases.ts";
import type { TableRecord } from "../../state/table-record.ts";
import { askForSync, findTable, tableDigests, tablesWithRepeatedKeys, updateTable } from "../../state/tables.ts";
import type { CaptureContext } from "../context.ts";
import { warningsOf } from "../tables/warnings.ts";
import { Follower, type FollowerContext } from "./follower.ts";
import { lagOf } from "./lag.ts";

type Digest = Awaited<ReturnType<typeof tableDigests>>[number];

/** Changes are announced, by this process or by `ChangePoller`. This poll only recovers from a database error. */
const POLL_MS = 10_000;
const SYNC_POLL_MS = 50;

export class FollowerPool {
  readonly #context: FollowerContext;
  readonly #followers = new Map<string, Follower>();
  readonly #answering = new Set<string>();
  readonly #closing = new AbortController();
  #known = new Map<string, Digest>();
  #running: Promise<void> = Promise.resolve();
  #queued: Promise<void> | undefined;
  #timer: NodeJS.Timeout | undefined;
  #stopListening = () => {};
  #failing = false;

  constructor(context: CaptureContext) {
    this.#context = { ...context, schedules: new Schedules() };
    context.metrics.onScrape(() => this.#setGauges());
    context.metrics.onScrape(() => this.#setWarningGauges());
  }

  async start(): Promise<void> {
    await this.refresh();
    this.#timer = setInterval(() => void this.refresh(), POLL_MS);
    this.#stopListening = this.#context.state.changes.listen("tables", () => void this.refresh());
  }

  /** The tables that this replica follows now. */
  get held(): Follower[] {
    return [...this.#followers.values()].filter(({ lease }) => lease.isHeld());
  }

  /** A stored record, with the error and lag that this replica knows of but could not write to the state. */
  withUnsaved(stored: TableRecord): TableRecord {
    return this.#followers.get(stored.id)?.withUnsaved(stored) ?? stored;
  }

  /** Acts on the tables as the database has them now. Never throws: the next poll tries again. */
  refresh(): Promise<void> {
    this.#queued ??= this.#running.then(() => {
      this.#queued = undefined;
      this.#running = this.#refresh().catch((err) => {
        if (!this.#failing) this.#context.logger.warn({ err }, "The tables could not be read");
        this.#failing = true;
      });
      return this.#running;
    });
    return this.#queued;
  }

  /** Returns once the table's follower, on whichever replica, has caught up or has recorded why it can't. */
  async sync(tableId: string, callerSignal?: AbortSignal): Promise<void> {
    const { db } = this.#context.state;
    let ticket: number | undefined;
    for (;;) {
      this.#closing.signal.throwIfAborted();
      callerSignal?.throwIfAborted();
      if (await untilAborted(this.#followers.get(tableId)?.sync() ?? Promise.resolve(false), callerSignal)) return;
      ticket ??= await askForSync(db, tableId);
      await sleep(SYNC_POLL_MS);
      const table = await findTable(db, "id", tableId);
      if (!table || table.syncsDone >= (ticket ?? 0)) return;
    }
  }

  async close(): Promise<void> {
    this.#closing.abort();
    clearInterval(this.#timer);
    this.#stopListening();
    await this.refresh();
    await Promise.all([...this.#followers.values()].map((follower) => follower.stop()));
    this.#context.schedules.close();
  }

  async #refresh(): Promise<void> {
    if (this.#closing.signal.aborted) return;
    const { db, leases } = this.#context.state;
    const digests = await tableDigests(db);
    const ids = digests.map(({ id }) => id);
    const held = await leases.share("table", ids, (id) => this.#followers.get(id)?.isInLongBatch ?? false);
    for (const [id, follower] of this.#followers) {
      if (held.get(id) === follower.lease) continue;
      // Stopping waits for its pass, and other tables must not wait for that.
      void follower.stop().then(() => this.#afterStop(follower));
      this.#followers.delete(id);
    }
    await this.#announce(digests);
    for (const digest of digests) {
      const lease = held.get(digest.id);
      if (lease) await this.#follow(digest, lease);
    }
    this.#failing = false;
  }

  /** Drops a removed table's metrics again, since its last pass may have brought them back. */
  async #afterStop({ table }: Follower): Promise<void> {
    const inUse = [...this.#known.values()].some(({ name }) => name === table.name);
    if (!inUse) await this.#context.metrics.forget("table", table.name);
  }

  /** Tells this process's listeners what has changed in the tables since the last poll. */
  async #announce(digests: Digest[]): Promise<void> {
    const { state, metrics } = this.#context;
    const before = this.#known;
    this.#known = new Map(digests.map((digest) => [digest.id, digest]));
    for (const gone of before.values()) {
      if (this.#known.has(gone.id)) continue;
      state.signal.removed(gone);
      await metrics.forget("table", gone.name);
    }
    for (const digest of digests) {
      const old = before.get(digest.id);
      if (old?.revision !== digest.revision || old.status !== digest.status) state.signal.changed(digest);
      state.signal.stored(digest, digest.lastSequence);
    }
  }

  async #follow(digest: Digest, lease: Lease): Promise<void> {
    const { state, metrics } = this.#context;
    let follower = this.#followers.get(digest.id);
    if (!follower) {
      const table = await findTable(state.db, "id", digest.id);
      if (!table || lease.signal.aborted) return;
      follower = new Follower(this.#context, lease, table);
      this.#followers.set(table.id, follower);
      // Prometheus misses the first increase of a counter that did not start at zero.
      for (const op of ["insert", "update", "delete"]) metrics.changes.inc({ table: table.name, op }, 0);
      metrics.resets.inc({ table: table.name }, 0);
    }
    if (follower.table.revision < digest.revision) follower.reload();
    if (digest.syncsAsked > digest.syncsDone && !this.#answering.has(digest.id))
      void this.#answerSync(follower, digest);
  }

  /** Carries out a sync that another replica asked for through the database. */
  async #answerSync(follower: Follower, { id, name, syncsAsked }: Digest): Promise<void> {
    this.#answering.add(id);
    try {
      if (!(await follower.sync())) return;
      await follower.lease.transaction((trx) => updateTable(trx, { id }, { syncsDone: syncsAsked }));
    } catch (err) {
      this.#context.logger.warn({ table: name, err }, "A sync will be answered later");
    } finally {
      this.#answering.delete(id);
    }
  }

  /** Repeated keys are read from the state, because a backfill on any replica may have found them. */
  async #setWarningGauges(): Promise<void> {
    const { state, metrics } = this.#context;
    const repeating = new Map((await tablesWithRepeatedKeys(state.db)).map((table) => [table.id, table]));
    for (const { table } of this.held) {
      for (const { code } of warningsOf(repeating.get(table.id) ?? { ...table, repeatedKeys: null })) {
        metrics.tableWarning.set({ table: table.name, code }, 1);
      }
    }
  }

  #setGauges(): void {
    const { metrics } = this.#context;
    for (const { reported: table } of this.held) {
      const labels = { table: table.name };
      const lag = lagOf(table);
      metrics.tableStatus.set({ ...labels, status: table.status }, 1);
      if (table.status === "blocked") metrics.tableBlocked.set({ ...labels, code: table.error?.code }, 1);
      if (table.error) metrics.tableError.set({ ...labels, code: table.error.code }, 1);
      if (table.watermark !== null) metrics.watermark.set(labels, table.watermark);
      metrics.lagVersions.set(labels, lag.versions);
      metrics.lagSeconds.set(labels, lag.seconds);
      metrics.retentionSeconds.set(labels, lag.retentionSeconds);
      metrics.retentionHeadroomSeconds.set(labels, lag.retentionHeadroomSeconds);
    }
  }
}
