/**
 * The only writer of a table's change sets. The order that makes it safe in a crash: the files are made durable; then one
 * fenced transaction records the change sets and moves the watermark by compare-and-set. A crash in between leaves only
 * orphan files. `table` is a cache of the durable record, and changes only once that has.
 */

import { deriveBatch } from "../../changes/commit-batch.ts";
import type { Engine } from "../../engine/engine.ts";
import { asCodedError, DeltaCdcError, hasCode } from "../../foundation/errors.ts";
import { storedVersionOf } from "../../model/table-version.ts";
import type { TableSource } from "../../sources/table-source.ts";
import { type ChangeSet, insertChangeSets } from "../../state/change-sets.ts";
import type { Lease } from "../../state/leases.ts";
import type { Db } from "../../state/schema.ts";
import type { TableRecord } from "../../state/table-record.ts";
import { updateTable } from "../../state/tables.ts";
import { nextOptionsChange, renamesAfter, repeatedKeysAfter } from "../change-sets/announce.ts";
import { deriveChangeSets, engineFor, hasAllRows, type Planned } from "../change-sets/derive-change-sets.ts";
import type { CaptureContext } from "../context.ts";
import { checksKeys, KeyCheck } from "./key-check.ts";

/** The newest version known to be in the log, and the time of the oldest commit not yet captured. */
export type LogHead = Pick<TableRecord, "latestVersion" | "behindSinceMs">;

/** The fields of a table's record that show its error and its lag. */
export type Health = Partial<LogHead & Pick<TableRecord, "error">>;

const HEALTH_FIELDS = ["error", "latestVersion", "behindSinceMs"] as const;

export class ChangeSetWriter {
  table: TableRecord;
  /** What could not be written to the state, as on a full disk. It is shown in place of the stored values. */
  unsaved: Health = {};
  readonly context: CaptureContext;
  readonly #lease: Lease;

  constructor(context: CaptureContext, lease: Lease, table: TableRecord) {
    this.context = context;
    this.#lease = lease;
    this.table = table;
  }

  /**
   * Derives and stores the entries in order. When one can't be derived or repeats a key, those before it are still stored. Throws
   * TABLE_CHANGED if a user changed the table.
   */
  async append(
    source: TableSource,
    entries: Planned[],
    changes: LogHead & Partial<TableRecord>,
    signal: AbortSignal,
  ): Promise<void> {
    const runs = deriveBatch(entries, {
      signal,
      engineFor: (plan) => engineFor(this.context, this.table, plan),
      derive: (run, engine, next) => {
        const behindSinceMs = next ? Math.floor(next.commit.timestampMs) : changes.behindSinceMs;
        return this.#store(source, run, engine, { ...changes, behindSinceMs }, signal);
      },
    });
    for await (const _stored of runs);
  }

  /** Stores all of the entries or none. */
  async #store(
    source: TableSource,
    entries: Planned[],
    engine: Engine,
    changes: Partial<TableRecord>,
    signal: AbortSignal,
  ): Promise<void> {
    const [first, last] = [entries[0], entries.at(-1)];
    if (!first || !last) return;
    const { context, table } = this;
    const planned = entries.with(0, { ...first, optionsChange: nextOptionsChange(table, first, first.plan.options) });
    const check = new KeyCheck(context, table, source, signal);
    await context.store.withBatch(async (batch) => {
      const derived = await this.#deriveSound(check, planned, engine, batch, signal);
      const changeSets = derived.map((one, index) => ({ ...one, sequence: table.lastSequence + index + 1 }));
      const position: Partial<TableRecord> = {
        ...changes,
        watermark: last.commit.version,
        lastSequence: table.lastSequence + changeSets.length,
        options: last.plan.options,
        earlierOptions: null,
        renames: renamesAfter(table, planned),
        ...repeatedKeysAfter(table, changeSets),
        source: { ...storedVersionOf(last), hasDistinctKeys: checksKeys(table, last.plan.options) },
        resync: null,
        status: "active",
        error: null,
      };
      await this.#write(position, (trx) => insertChangeSets(trx, changeSets, { tableId: table.id, batch }));
      this.unsaved = {};
      this.#report(changeSets);
    });
    context.state.signal.stored(table, this.table.lastSequence);
    if (table.error) context.state.signal.changed(table);
    if (hasAllRows(last)) await check.prepare(last, last.plan.options);
  }

  /** After a failure the files go at once, since the next try follows long before retention's next round. */
  async #deriveSound(check: KeyCheck, planned: Planned[], engine: Engine, batch: string, signal: AbortSignal) {
    const { context, table } = this;
    const counted = planned.map((one) => {
      const countsRepeatedKeys = hasAllRows(one) || !checksKeys(table, one.plan.options);
      return { ...one, plan: { ...one.plan, countsRepeatedKeys } };
    });
    try {
      const derived = await deriveChangeSets(context, table, counted, engine, batch, signal);
      await check.changeSets(planned, derived);
      return derived;
    } catch (error) {
      const { kind, code } = asCodedError(error);
      if (kind !== "transient" || code === "DISK_FULL") await context.store.discard(table.id, batch);
      throw error;
    }
  }

  /** Changes the record without adding a change set. Writes nothing when it already has these values. */
  async update(changes: Partial<TableRecord>): Promise<void> {
    const fields = HEALTH_FIELDS.filter((field) => field in changes);
    const hasChanges = JSON.stringify({ ...this.table, ...changes }) !== JSON.stringify(this.table);
    try {
      if (hasChanges) await this.#write(changes);
    } catch (error) {
      const isOutdated = hasCode(error, "TABLE_CHANGED");
      if (!isOutdated) for (const field of fields) Object.assign(this.unsaved, { [field]: changes[field] });
      throw error;
    }
    for (const field of fields) delete this.unsaved[field];
    if (hasChanges) this.context.state.signal.changed(this.table);
  }

  async #write(changes: Partial<TableRecord>, alsoWrite?: (trx: Db) => Promise<void>): Promise<void> {
    const { table } = this;
    await this.#lease.transaction(async (trx) => {
      if (!(await updateTable(trx, table, changes))) throw tableChanged(table.name);
      await alsoWrite?.(trx);
    });
    this.table = { ...this.table, ...changes };
  }

  #report(changeSets: ChangeSet[]): void {
    const { metrics, logger } = this.context;
    const table = this.table.name;
    for (const { counts, engine, repeatedKeys, schemaChange } of changeSets) {
      for (const [op, count] of Object.entries(counts)) metrics.changes.inc({ table, op }, count);
      metrics.changeSets.inc({ table, engine });
      if (repeatedKeys > 0) metrics.repeatedKeys.inc({ table }, repeatedKeys);
      if (schemaChange) metrics.schemaChanges.inc({ table });
    }
    logger.info({ table, watermark: this.table.watermark, changeSets: changeSets.length }, "Captured");
  }
}

export function tableChanged(name: string): DeltaCdcError {
  return new DeltaCdcError({
    code: "TABLE_CHANGED",
    message: `The table "${name}" was changed by something else at the same time.`,
    remedy: "Try again.",
  });
}
