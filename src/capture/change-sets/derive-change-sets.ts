/** Runs plans in an engine, which writes their events to files in the store. */

import { deriveChanges } from "../../changes/derive.ts";
import type { Engine } from "../../engine/engine.ts";
import { bytesTouched, type ChangePlan, type PlannedChanges } from "../../model/change-plan.ts";
import type { OptionsChange } from "../../model/change-set.ts";
import type { ChangeSet } from "../../state/change-sets.ts";
import { newId } from "../../state/ids.ts";
import type { TableRecord } from "../../state/table-record.ts";
import type { CaptureContext } from "../context.ts";

/** A change set that is still to be derived. */
export interface Planned extends PlannedChanges {
  kind: ChangeSet["kind"];
  fromVersion?: number;
  optionsChange?: OptionsChange;
}

export const hasAllRows = ({ kind }: Pick<Planned, "kind">): boolean => kind === "snapshot" || kind === "reset";

export function engineFor(context: CaptureContext, table: TableRecord, plan: ChangePlan): Engine {
  return context.engines.pick(table.choices.engine ?? context.settings.engine, bytesTouched(plan), table.location);
}

/** The change sets returned have no sequence number yet, and are not recorded. */
export async function deriveChangeSets(
  context: CaptureContext,
  table: TableRecord,
  planned: Planned[],
  engine: Engine,
  batch: string,
  signal?: AbortSignal,
): Promise<ChangeSet[]> {
  const plans = planned.map(({ plan }) => plan);
  const { metrics, store } = context;
  const stopTimer = metrics.deriveSeconds.startTimer({ table: table.name, engine: engine.name });
  const results = await deriveChanges(engine, plans, store.target(table.id, batch), signal);
  stopTimer();
  return planned.map(({ kind, commit, fromVersion, plan, optionsChange }, index) => {
    const result = results[index];
    if (!result) throw new Error(`The engine gave no result for version ${commit.version}.`);
    metrics.rowsRead.inc({ table: table.name }, result.rowsRead);
    metrics.bytesRead.inc({ table: table.name }, result.bytesRead);
    return {
      ...result.rows,
      id: newId("cs"),
      table: table.name,
      sequence: 0,
      kind,
      ...(kind === "reset" && { reset: true }),
      ...(kind === "net" && { fromVersion }),
      version: commit.version,
      timestampMs: commit.timestampMs,
      operation: kind === "net" ? null : commit.operation,
      ...(kind === "commit" && commit.author && { author: commit.author }),
      schemaChange: plan.schemaChange,
      ...(optionsChange && { optionsChange }),
      engine: engine.name,
      createdMs: Date.now(),
    };
  });
}
