/** Change sets derived on demand, outside a table's sequence: net ranges and backfills. Any replica can derive them. */

import { isDeepStrictEqual } from "node:util";
import { DeltaCdcError, hasCode } from "../../foundation/errors.ts";
import { carryOptions } from "../../model/capture-options.ts";
import { mergeOptionsChanges, optionsChangeOf } from "../../model/options-change.ts";
import type { TableSource } from "../../sources/table-source.ts";
import {
  type ChangeSet,
  changeSetsAfter,
  type FOR_COPY,
  insertChangeSets,
  optionsChangesAfter,
  reuseOnDemand,
} from "../../state/change-sets.ts";
import { leaseLost } from "../../state/leases.ts";
import { type Bounds, cursorBefore, lastSequenceWithin } from "../../state/ranges.ts";
import type { TableRecord } from "../../state/table-record.ts";
import { findTable, tableNotFound, updateTable } from "../../state/tables.ts";
import type { CaptureContext } from "../context.ts";
import { tableChanged } from "../follow/change-set-writer.ts";
import { asVacuumed } from "../follow/diagnose.ts";
import { checksKeys, KeysRepeat } from "../follow/key-check.ts";
import { capturedVersion } from "../follow/position.ts";
import { repeatedKeysIn } from "./announce.ts";
import { deriveChangeSets, engineFor, hasAllRows, type Planned } from "./derive-change-sets.ts";

/** A net change set when it has a `fromVersion`. `user` is set for one that no reader or stream can ask for again. */
type Wanted = Pick<Planned, "kind" | "fromVersion" | "optionsChange"> & { version: number; user?: typeof FOR_COPY };

async function planFor(source: TableSource, table: TableRecord, wanted: Wanted): Promise<Planned> {
  const { fromVersion, version } = wanted;
  const after = await capturedVersion(source, table, version);
  const before = fromVersion === undefined ? undefined : await capturedVersion(source, table, fromVersion - 1);
  const options = carryOptions(table.options, table.source, before ?? after);
  const plan = await source.between(before?.mark ?? null, after.mark, options);
  const isKnownDistinct = table.source.hasDistinctKeys && version === table.watermark && !before;
  return { ...wanted, ...after, plan: { ...plan, countsRepeatedKeys: !isKnownDistinct } };
}

/** Capture may not have checked the watermark's keys yet. No copy may be loaded with its rows if they repeat. */
function refuseRepeats(table: TableRecord, changeSet: ChangeSet): void {
  const isRefused = checksKeys(table, table.options) && hasAllRows(changeSet) && changeSet.version === table.watermark;
  if (isRefused && changeSet.repeatedKeys > 0) throw new KeysRepeat(table.name, changeSet.version, changeSet);
}

/** Reuses the change set if the same one was derived a short while ago. */
export async function storeOnce(
  context: CaptureContext,
  table: TableRecord,
  wanted: Wanted,
  derive: (batch: string, signal: AbortSignal) => Promise<ChangeSet>,
  signal?: AbortSignal,
): Promise<ChangeSet> {
  const { db, leases } = context.state;
  const { user = "", kind, fromVersion, version } = wanted;
  const purpose = user + [kind, fromVersion, version, table.revision, table.resetSequence].join(":");
  const kept = await reuseOnDemand(db, table, purpose);
  if (kept) return kept;
  return context.store.withOnDemandBatch(table, async (batch, purged) => {
    // Another replica may be cleaning up this table's files. The lease tells it that these are not orphans.
    const lease = await leases.acquire("batch", batch);
    if (!lease) throw leaseLost("batch", batch);
    try {
      const changeSet = await derive(batch, AbortSignal.any([lease.signal, purged, ...(signal ? [signal] : [])]));
      refuseRepeats(table, changeSet);
      await lease.transaction(async (trx) => {
        // This write locks the table's row, so a purge comes either wholly before or wholly after.
        await updateTable(trx, { id: table.id }, { name: table.name });
        const now = await findTable(trx, "id", table.id);
        if (!now) throw tableNotFound(table.name);
        if (now.purgedRevision > table.revision) throw tableChanged(table.name);
        await insertChangeSets(trx, [changeSet], { tableId: table.id, batch, purpose });
        const repeatedKeys = repeatedKeysIn(changeSet);
        const hasSameKeys = now.revision === table.revision || isDeepStrictEqual(now.options.keys, table.options.keys);
        if (repeatedKeys && now.choices.allowRepeatedKeys && hasSameKeys && wanted.version === table.watermark) {
          await updateTable(trx, { id: table.id }, { repeatedKeys });
        }
      });
      return changeSet;
    } catch (error) {
      if (!purged.aborted && !hasCode(error, "TABLE_CHANGED")) throw asVacuumed(error, table, wanted.version);
      await context.store.discard(table.id, batch);
      throw tableChanged(table.name);
    } finally {
      await lease.release();
    }
  });
}

/** Derives a change set from the table's own files. */
export function deriveOnce(context: CaptureContext, table: TableRecord, wanted: Wanted, signal?: AbortSignal) {
  const derive = async (batch: string, stop: AbortSignal) => {
    const planned = await planFor(context.sources.open(table.location, table.choices, stop), table, wanted);
    const [changeSet] = await deriveChangeSets(
      context,
      table,
      [planned],
      engineFor(context, table, planned.plan),
      batch,
      stop,
    );
    const isAtWatermark = wanted.kind === "snapshot" && wanted.version === table.watermark;
    return { ...(changeSet as ChangeSet), ...(isAtWatermark && { follows: table.lastSequence }) };
  };
  return storeOnce(context, table, wanted, derive, signal);
}

export async function deriveBackfill(
  context: CaptureContext,
  table: TableRecord,
  signal?: AbortSignal,
  user?: Wanted["user"],
) {
  const { id, watermark: version, lastSequence, options, earlierOptions } = table;
  if (version === null) return undefined;
  const { code, details } = table.error ?? {};
  if (code === "KEYS_REPEAT" && details?.version === version) {
    throw new KeysRepeat(table.name, version, { repeatedKeys: 1, repeatedKeyExample: String(details.key) });
  }
  // A consumer is about to hold rows under options that no change set has had. It must be told if they are undone.
  if (earlierOptions?.every((earlier) => optionsChangeOf([earlier], options))) {
    await updateTable(context.state.db, { id, lastSequence }, { earlierOptions: [...earlierOptions, options] });
  }
  return deriveOnce(context, table, { kind: "snapshot", version, user }, signal);
}

/** One change set with the same effect as all those within the bounds. */
export async function deriveNet(
  context: CaptureContext,
  table: TableRecord,
  bounds: Bounds & { after?: number },
  signal?: AbortSignal,
): Promise<ChangeSet | undefined> {
  const { db } = context.state;
  const cursor = bounds.after ?? (await cursorBefore(db, table, bounds));
  const end = Math.min((await lastSequenceWithin(db, table, bounds)) ?? table.lastSequence, table.lastSequence);
  if (cursor === undefined || end <= cursor) return undefined;
  const [first] = await changeSetsAfter(db, table, cursor, 1);
  const [last] = await changeSetsAfter(db, table, end - 1, 1);
  if (!first || !last || first.id === last.id) return first;
  if (last.sequence < table.resetSequence) {
    throw new DeltaCdcError({
      code: "RANGE_REPLACED",
      message: `That range of "${table.name}" ends before the table was reset, so its net changes can't be derived.`,
      remedy: "Read the range's change sets one by one, or use a later range.",
    });
  }
  const { version } = last;
  const kind = first.sequence < table.resetSequence ? "reset" : first.kind;
  if (kind === "snapshot" || kind === "reset") return deriveOnce(context, table, { kind, version }, signal);
  // It is derived under today's options, so it announces every change of them since the cursor.
  const optionsChange = mergeOptionsChanges([
    ...(await optionsChangesAfter(db, table, cursor)),
    optionsChangeOf(table.earlierOptions ?? [], table.options),
  ]);
  const fromVersion = first.fromVersion ?? first.version;
  return deriveOnce(context, table, { kind: "net", fromVersion, version, optionsChange }, signal);
}
