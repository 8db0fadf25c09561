/** Takes a table from its watermark to a later version with one change set, whatever lies in between. */

import { planReset } from "../../changes/plan/reset.ts";
import { DeltaCdcError } from "../../foundation/errors.ts";
import { carryOptions, checkNewOptions } from "../../model/capture-options.ts";
import type { ChangePlan } from "../../model/change-plan.ts";
import type { CaptureOptions } from "../../model/table-options.ts";
import type { TableVersion } from "../../model/table-version.ts";
import type { TableSource } from "../../sources/table-source.ts";
import type { ResyncRequest, TableRecord } from "../../state/table-record.ts";
import { onNewOptions } from "../change-sets/announce.ts";
import { deriveChangeSets, engineFor, type Planned } from "../change-sets/derive-change-sets.ts";
import type { ChangeSetWriter } from "./change-set-writer.ts";
import { logHeadAfter } from "./lag.ts";
import { replacementOf } from "./position.ts";

/** The table's options as `version` spells them, with a resync's new keys. Throws KEY_DROPPED or UNKNOWN_COLUMN. */
export function optionsFor(table: TableRecord, version: TableVersion, { keys }: ResyncRequest = table.resync ?? {}) {
  const options = carryOptions({ ...table.options, ...(keys && { keys: [] }) }, table.source, version);
  return keys ? checkNewOptions(version.fields, { ...options, keys }, ["keys"]) : options;
}

/** One try to reach a version. */
export class Leap {
  readonly options: CaptureOptions;
  readonly #writer: ChangeSetWriter;
  readonly #source: TableSource;
  readonly #target: TableVersion;
  readonly #signal: AbortSignal;
  #netPlan: ChangePlan | undefined;

  constructor(writer: ChangeSetWriter, source: TableSource, target: TableVersion, signal: AbortSignal) {
    this.options = optionsFor(writer.table, target);
    this.#writer = writer;
    this.#source = source;
    this.#target = target;
    this.#signal = signal;
  }

  async net(): Promise<void> {
    const [{ table }, target] = [this.#writer, this.#target];
    const before = await this.#source.resolve(table.source.mark);
    const { version } = before.mark;
    if (target.mark.version === version) {
      return this.#writer.update({ ...onNewOptions(table, this.options), resync: null });
    }
    const { keys } = carryOptions(this.options, target, before);
    const plan = await this.#source.between(before.mark, target.mark, { ...table.options, keys });
    this.#netPlan = plan;
    await this.#store({ ...target, kind: "net", fromVersion: version + 1, plan });
  }

  /** After a net change set could not be read, false shows that a reset would fail too, at much less cost. */
  async canReadNewRows(): Promise<boolean> {
    const plan = this.#netPlan;
    if (!plan) return true;
    if (plan.before.files.length === 0) return false;
    const { context, table } = this.#writer;
    const newRows: Planned = { ...this.#target, kind: "net", plan: { ...plan, before: { ...plan.after, files: [] } } };
    return context.store.withBatch((batch) =>
      deriveChangeSets(context, table, [newRows], engineFor(context, table, plan), batch, this.#signal)
        .then(
          () => true,
          (error: unknown) =>
            error instanceof DeltaCdcError && error.kind === "unreadable" ? false : Promise.reject(error),
        )
        .finally(() => context.store.discard(table.id, batch)),
    );
  }

  async snapshot(): Promise<void> {
    const plan = await this.#source.between(null, this.#target.mark, this.options);
    await this.#store({ ...this.#target, kind: "snapshot", plan });
  }

  /** `cause` is thrown again if it names a file that the version still has, which spares reading all the others. */
  async reset(cause?: DeltaCdcError): Promise<void> {
    const [{ table, context }, target] = [this.#writer, this.#target];
    const plan = await planReset(this.#source, [table.source, table.options], [target, this.options]);
    if (plan.after.files.some(({ location }) => location === cause?.details.file)) throw cause;
    const startsOver = target.mark.version <= (table.watermark ?? -1) || (await replacementOf(this.#source, table));
    await this.#store({ ...target, kind: "reset", plan }, startsOver ? { resetSequence: table.lastSequence + 1 } : {});
    // Without history a reset is routine, and the table's warning says so.
    if (table.resync || (table.source.lacksHistory && cause?.code === "HISTORY_NOT_SHARED")) return;
    context.metrics.resets.inc({ table: table.name });
    context.logger.warn({ table: table.name, version: target.mark.version, code: cause?.code }, "Reset");
  }

  async #store(entry: Planned, changes: Partial<TableRecord> = {}): Promise<void> {
    const { version } = entry.mark;
    const head = await logHeadAfter(this.#source, version, await this.#source.latestVersion(version));
    await this.#writer.append(this.#source, [entry], { ...head, ...changes }, this.#signal);
  }
}
