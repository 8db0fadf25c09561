/** Recovers a blocked table: jumps to its latest version, with one change set that covers all the versions skipped. */

import { asCodedError, hasCode } from "../../foundation/errors.ts";
import { capturedFields, carryOptions, checkNewOptions } from "../../model/capture-options.ts";
import { evolve, schemaChangeOf } from "../../model/schema-evolution.ts";
import type { TableSource } from "../../sources/table-source.ts";
import type { ResyncRequest, TableRecord } from "../../state/table-record.ts";
import { onNewOptions } from "../change-sets/announce.ts";
import type { ChangeSetWriter } from "./change-set-writer.ts";
import { isRetryable } from "./diagnose.ts";
import { replacementOf } from "./position.ts";

/** Throws KEY_DROPPED or UNKNOWN_COLUMN when the latest version lacks a key. */
export async function resyncTarget(source: TableSource, table: TableRecord, { keys }: ResyncRequest) {
  const latest = await source.resolve(await source.latestVersion());
  const options = carryOptions({ ...table.options, ...(keys && { keys: [] }) }, table.source, latest);
  return { latest, options: keys ? checkNewOptions(latest.fields, { ...options, keys }, ["keys"]) : options };
}

/** Stores a net change set where both ends are still readable, and otherwise a reset. */
export async function resync(
  writer: ChangeSetWriter,
  source: TableSource,
  request: ResyncRequest,
  signal: AbortSignal,
): Promise<void> {
  const { table } = writer;
  const { latest, options } = await resyncTarget(source, table, request);
  const { version } = latest.mark;
  const caughtUp = { latestVersion: version, behindSinceMs: null };
  const sameTable = !(await replacementOf(source, table));

  if (sameTable && table.watermark !== null && !request.reset) {
    try {
      const before = await source.resolve(table.source.mark);
      if (version === before.mark.version) {
        return await writer.update({ ...caughtUp, ...onNewOptions(table, options), resync: null });
      }
      const plan = await source.between(before.mark, latest.mark, carryOptions(options, latest, before));
      const fromVersion = before.mark.version + 1;
      return await writer.append([{ ...latest, kind: "net", fromVersion, plan }], caughtUp, signal);
    } catch (err) {
      if (isRetryable(asCodedError(err)) || hasCode(err, "TABLE_CHANGED")) throw err;
      writer.context.logger.info({ table: table.name, err }, "No net change set can be derived; storing a reset");
    }
  }
  const fields = capturedFields(latest.fields, options);
  const evolution = evolve(capturedFields(table.source.fields, table.options), fields, "name");
  const rows = await source.between(null, latest.mark, options);
  const plan = { ...rows, schemaChange: schemaChangeOf(evolution, fields) };
  const startsOver = !sameTable || version <= (table.watermark ?? -1);
  const resetSequence = startsOver ? table.lastSequence + 1 : table.resetSequence;
  await writer.append([{ ...latest, kind: "reset", plan }], { ...caughtUp, resetSequence }, signal);
}
