/**
 * One pass over a copy: it reads the copy's position, and brings it to the table's watermark in one step. After any
 * failure the copy is still at its version, and stays active. The next pass aims at whatever version is the newest then.
 */

import { timedAttempt } from "../../destinations/attempts.ts";
import {
  type Applied,
  basisOf,
  type Copy,
  type CopyChange,
  type CopyPosition,
  type Holding,
  hasAllRows,
} from "../../destinations/copy.ts";
import { selectionOf } from "../../destinations/destinations.ts";
import { refuseRepeatedKeys } from "../../destinations/one-row-per-key.ts";
import { totalOf } from "../../model/change-set.ts";
import { type ChangeSet, forgetOnDemand } from "../../state/change-sets.ts";
import { type Attempt, hasDrift } from "../../state/subscriptions/model.ts";
import { choicesIn } from "../column-bindings.ts";
import { captureDigestOf, cursorAfter } from "../cursor.ts";
import { allRowsOf, commitDigestOf, type Route, routeOf } from "./copy-route.ts";
import { checkRemoval } from "./delete-guard.ts";
import { afterCopyFault } from "./failure-policy.ts";
import type { Pass } from "./pass.ts";

/** `disturbed` is a copy whose rows someone else has changed, and which was left alone because the pass is patient. */
export type CopyOutcome = "caught-up" | "disturbed" | "again";

export class CopyPass {
  readonly #pass: Pass;
  readonly #copy: Copy;
  readonly #startedMs = Date.now();
  #changeSet: ChangeSet | undefined;
  #applied: Applied | undefined;

  constructor(pass: Pass, copy: Copy) {
    this.#pass = pass;
    this.#copy = copy;
  }

  /** A patient pass reloads a disturbed copy only if a change is due too, since a person may be in the middle of work. */
  async run(isPatient: boolean): Promise<CopyOutcome> {
    const pass = this.#pass;
    const { subscription, context, control } = pass;
    let finish = async (_attempt: Attempt): Promise<CopyOutcome> => "again";
    const attempt = await timedAttempt(
      async () => {
        finish = await this.#step(isPatient);
      },
      () => this.#facts(),
    );
    if (!attempt.error) return finish(attempt);
    if (control.interrupt.aborted) return "again";
    pass.measure(attempt);
    if (attempt.error.code === "CHANGE_SET_DAMAGED") {
      await forgetOnDemand(context.state.db, String(attempt.error.details?.changeSet ?? this.#changeSet?.id));
    }
    await pass.recordFailure(afterCopyFault(subscription.failure, attempt.error, context.policy), attempt);
    return "again";
  }

  /** Does the work on the copy, and gives the function that records it in the state. */
  async #step(isPatient: boolean): Promise<(attempt: Attempt) => Promise<CopyOutcome>> {
    const pass = this.#pass;
    const { table, subscription } = pass;
    refuseRepeatedKeys(table);
    const holding = await this.#copy.read(pass.control.interrupt);
    if (holding && hasDrift(subscription.verification)) holding.fault ??= "a verification found rows that differ";
    if (table.watermark === null) return () => this.#arrive(undefined);
    const { backfill } = subscription.cursor;
    if (holding?.fault && isPatient && !backfill && holding.position.version === table.watermark) {
      return async () => "disturbed";
    }
    const route = await this.#route(holding);
    if (route.kind === "arrived") return () => this.#arrive(holding?.position);
    // Capture tells of it when it has checked the watermark's keys. All the rows are checked as they are derived.
    const isInDoubt = table.options.keys.length > 0 && !table.source.hasDistinctKeys;
    if (isInDoubt && route.kind === "change" && !hasAllRows(route.changeSet)) return async () => "caught-up";
    const result = route.kind === "change" ? await this.#apply(holding, route) : route;
    if (result.kind === "reload") return () => pass.startOver(result.cause).then(() => "again");
    if (result.kind === "moved") return async () => "again";
    return (attempt) => this.#arrive(this.#positionAt(), attempt);
  }

  async #route(holding: Holding | undefined): Promise<Route> {
    const pass = this.#pass;
    const { context, table, subscription, control } = pass;
    const { backfill, holds } = subscription.cursor;
    const position = holding?.position;
    // Another writer may have seen the table recreated, or later commits, before our capture has. No reload may undo that.
    const isRecreated =
      position?.tableId && position.tableId !== table.source.mark.tableId && holds !== commitDigestOf(position);
    const isAhead = [position ?? [], holding?.unfinished ?? []]
      .flat()
      .some(({ version }) => version > Number(table.watermark));
    if (isRecreated || (isAhead && backfill?.reset)) {
      const current = await context.tables.sync(table.name, control.interrupt);
      const cause = isRecreated ? "the table was recreated" : "the table has moved on";
      if (current.lastSequence !== table.lastSequence) return { kind: "reload", cause };
    }
    if (backfill && (backfill.reset || !holding)) return { kind: "change", changeSet: await allRowsOf(pass) };
    if (!holding) return { kind: "reload", cause: "the copy is gone" };
    if (holding.fault) return { kind: "reload", cause: holding.fault };
    const isSameSelection = holding.position.selection === selectionOf(subscription);
    return isSameSelection ? routeOf(pass, holding) : { kind: "reload", cause: "its options changed" };
  }

  async #apply(from: Holding | undefined, { changeSet, repairs = [] }: Extract<Route, { kind: "change" }>) {
    const pass = this.#pass;
    const { context, subscription, table, control } = pass;
    this.#changeSet = changeSet;
    const inUse = [changeSet, ...repairs].flatMap(({ id, sequence }) => (sequence === 0 ? id : []));
    if (inUse.length > 0) await pass.recordProgress({ cursor: { ...subscription.cursor, inUse } });
    const change: CopyChange = {
      // Only the newest version counts, so a column that was dropped and has come back is no obstacle.
      ...choicesIn(subscription.options, table, { ...changeSet, sequence: 0, schemaChange: null }, table.lastSequence),
      from,
      to: this.#positionAt(),
      changeSet,
      repairs,
      tableColumns: table.source.fields.map(({ name }) => name),
      checkRemoval: (removal) => checkRemoval(removal, subscription, changeSet.version),
      confirm: () => control.lease.transaction(async () => {}),
      onApplied: (applied) => {
        this.#applied = applied;
        const durationMs = Date.now() - this.#startedMs;
        context.onApplied?.(table, { ...applied, durationMs, from: from?.position.version, to: change.to.version });
      },
      cancel: control.cancel,
      outdated: control.interrupt,
    };
    await pass.checkLease();
    return context.isDryRun ? this.#copy.rehearse(change) : this.#copy.apply(change);
  }

  #positionAt(): CopyPosition {
    const { table, subscription } = this.#pass;
    const { tableId, version, fingerprint } = table.source.mark;
    return {
      location: table.location,
      tableId,
      version,
      fingerprint,
      timestampMs: Math.floor(this.#changeSet?.timestampMs ?? 0),
      selection: selectionOf(subscription),
      capture: captureDigestOf(table),
      basis: basisOf(table),
    };
  }

  #facts(): Partial<Attempt> {
    const [changeSet, applied] = [this.#changeSet, this.#applied];
    return {
      ...(changeSet && { webhookId: changeSet.id, version: changeSet.version, part: 1 }),
      ...(applied && { events: totalOf(applied.counts), bytes: applied.bytes }),
    };
  }

  /** Records where the copy stands, unless the state says so already. */
  async #arrive(position: CopyPosition | undefined, attempt?: Attempt): Promise<CopyOutcome> {
    const pass = this.#pass;
    const { table, subscription } = pass;
    if (attempt) pass.measure(attempt, this.#changeSet);
    // A copy that is ahead of capture has no place among the change sets yet.
    const holds = position?.version === table.watermark ? commitDigestOf(position) : undefined;
    const cursor = position ? { ...cursorAfter(table.lastSequence), holds } : subscription.cursor;
    const { verification } = subscription;
    const isRepaired = verification && hasDrift(verification) && this.#changeSet && hasAllRows(this.#changeSet);
    const changes = {
      ...{ cursor, failure: null, deliveredVersion: position?.version ?? null, approvedDeletes: 0 },
      ...(isRepaired && { verification: { ...verification, repairedMs: Date.now() } }),
    };
    const isRecorded = JSON.stringify({ ...subscription, ...changes }) === JSON.stringify(subscription);
    return (isRecorded && !attempt) || (await pass.recordProgress(changes, attempt)) ? "caught-up" : "again";
  }
}
