/**
 * One pass over a stream's backlog. A batch is sent only once the cursor before it is durable, and the cursor passes a
 * batch only once the destination accepted it. So a crash repeats at most one batch, and loses none.
 */

import type { Stream, StreamDestination } from "../../destinations/stream.ts";
import { asCodedError, hasCode } from "../../foundation/errors.ts";
import { forgetOnDemand } from "../../state/change-sets.ts";
import type { Attempt, Cursor, Failure } from "../../state/subscriptions/model.ts";
import type { SubscriptionChanges } from "../../state/subscriptions/records.ts";
import { captureDigestOf, cursorAfter } from "../cursor.ts";
import { afterCopyFault, afterFailedAttempt, afterOwnFault } from "./failure-policy.ts";
import type { Pass } from "./pass.ts";
import { type Step, stepsOf } from "./steps.ts";

/** Passing change sets with nothing to send is safe to repeat, so it is written down only this often. */
const MAX_UNSAVED_STEPS = 100;

/** What follows a pass: another at once, a wait for news, or a wait for news or the stream's next inspection. */
export type StreamOutcome = "again" | "idle" | "watching";

export class StreamPass {
  readonly #pass: Pass;
  readonly #destination: StreamDestination;
  readonly #reading = new AbortController();
  #stream: Stream | undefined;
  #feedsCopy: boolean;
  #cursor: Cursor;
  #failure: Failure | null;
  #unsavedSteps = 0;

  constructor(pass: Pass, destination: StreamDestination) {
    this.#pass = pass;
    this.#destination = destination;
    this.#feedsCopy = pass.subscription.feedsCopy;
    this.#cursor = pass.subscription.cursor;
    this.#failure = pass.subscription.failure;
  }

  async run(): Promise<StreamOutcome> {
    const { interrupt } = this.#pass.control;
    const stopReading = () => this.#reading.abort();
    interrupt.addEventListener("abort", stopReading);
    try {
      const { backfill } = this.#cursor;
      if (backfill?.id === null) await this.#takeBackfill(backfill);
      else if (await this.#deliverAll()) return this.#feedsCopy && this.#stream?.inspect ? "watching" : "idle";
    } catch (error) {
      if (!interrupt.aborted) await this.#recover(error);
    } finally {
      interrupt.removeEventListener("abort", stopReading);
    }
    return "again";
  }

  /** Change sets that are lost don't matter to a consumer that keeps a copy, since a reset replaces them. */
  async #recover(error: unknown): Promise<void> {
    const { subscription, context } = this.#pass;
    if (subscription.feedsCopy && hasCode(error, "CHANGE_SET_DAMAGED", "CURSOR_EXPIRED", "CHANGE_SET_NOT_FOUND")) {
      await forgetOnDemand(context.state.db, this.#cursor.backfill?.id ?? "");
      return this.#pass.startOver("a change set that it needed is gone or damaged");
    }
    // A snapshot that can't be taken now, as after VACUUM, can be taken once the table has moved on.
    const after = this.#cursor.backfill?.id === null ? afterCopyFault : afterOwnFault;
    return this.#recordFailure(after(this.#failure, asCodedError(error), context.policy));
  }

  /** The table's record gives the watermark and its sequence as of one moment, so the hand-over has no gap. */
  async #takeBackfill(wanted: NonNullable<Cursor["backfill"]>): Promise<void> {
    const { context, table } = this.#pass;
    const snapshot = await context.tables.backfill(table, this.#reading.signal);
    const taken = snapshot && { backfill: { ...wanted, id: snapshot.id }, capture: captureDigestOf(table) };
    await this.#advance({ ...cursorAfter(table.lastSequence), ...taken });
  }

  /** True when it has caught up, and false when the subscription is to be read again. */
  async #deliverAll(): Promise<boolean> {
    const { context, subscription, table, control } = this.#pass;
    const stream = this.#destination.open(subscription, table, this.#reading.signal, this.#pass);
    this.#stream = stream;
    const steps = stepsOf(context.state.db, subscription, table, stream);
    try {
      for (let next = await steps.next(); !next.done; ) {
        if (control.interrupt.aborted) return false;
        const taken = this.#deliver(next.value);
        // The next batch is made while this one is in flight. An error in making it counts only after this one ends.
        const following = steps.next();
        following.catch(() => {});
        if (!(await taken)) return false;
        next = await following;
      }
      if (this.#feedsCopy) await stream.inspect?.();
      const isSaved = this.#unsavedSteps === 0 && !this.#failure && !this.#damageAt(this.#cursor);
      return isSaved || (await this.#advance(this.#cursor));
    } finally {
      this.#reading.abort();
      await steps.return();
    }
  }

  /** Sends the step's batch, and gives whether the pass may go on. */
  async #deliver(step: Step): Promise<boolean> {
    const pass = this.#pass;
    if ("resetCause" in step) return pass.startOver(step.resetCause).then(() => false);
    const { batch, cursor, changes } = step;
    if (!batch) {
      this.#cursor = cursor;
      this.#failure = null;
      return (!changes && ++this.#unsavedSteps < MAX_UNSAVED_STEPS) || this.#advance(cursor, changes);
    }
    await pass.checkLease();
    const { attempt, verdict } = await batch.send(pass.control.cancel);
    if (pass.control.cancel.aborted && verdict.kind !== "accepted") return false;
    const { run, learnedMaxBytes } = pass.subscription;
    attempt.changeSet = batch.changeSet.id;
    if (attempt.error && batch.message) attempt.origin = { run, cursor: this.#cursor, learnedMaxBytes };
    pass.measure(attempt, batch.next === null ? batch.changeSet : undefined);
    switch (verdict.kind) {
      case "accepted": {
        const deliveredVersion = batch.next === null ? batch.changeSet.version : undefined;
        // A batch that only opens a change set is sent again before each retry, and doesn't show that the fault is over.
        const isOpening = attempt.events === 0 && batch.next === this.#cursor.position;
        const failure = isOpening ? this.#failure : null;
        return this.#advance(cursor, { ...changes, deliveredVersion, failure }, attempt);
      }
      case "replace":
        await this.#recordFailure({}, attempt);
        return this.#deliver({ ...step, batch: verdict.batch });
      default:
        await this.#recordFailure(afterFailedAttempt(this.#failure, batch, verdict, pass.context.policy), attempt);
        return false;
    }
  }

  /** The cause of the reset that is due, if the cursor is at the end of the backlog. */
  #damageAt({ backfill, sequence }: Cursor): string | undefined {
    const { lastSequence, watermark } = this.#pass.table;
    const isAtEnd = !backfill && sequence === lastSequence && watermark !== null;
    return this.#feedsCopy && isAtEnd ? this.#stream?.damage?.() : undefined;
  }

  /** Gives whether the pass may go on. A reset that is due is stored with the cursor, which so never looks caught up. */
  async #advance(reached: Cursor, changes: SubscriptionChanges = {}, attempt?: Attempt): Promise<boolean> {
    const { failure = null } = changes;
    this.#feedsCopy ||= changes.feedsCopy === true;
    const cause = this.#damageAt(reached);
    const backfill = cause === undefined ? undefined : { id: null, reset: true, cause };
    const cursor = backfill ? { ...cursorAfter(reached.sequence), backfill } : reached;
    const repaired = backfill && { warnings: [] };
    const isCurrent = await this.#pass.recordProgress({ ...changes, ...repaired, cursor, failure }, attempt);
    this.#cursor = cursor;
    this.#failure = failure;
    this.#unsavedSteps = 0;
    if (!backfill) return isCurrent;
    this.#pass.reportReload(backfill.cause);
    // The next pass would take the snapshot at a later version, and pass over the deletes in between.
    if (isCurrent) await this.#takeBackfill(backfill);
    return false;
  }

  #recordFailure(changes: SubscriptionChanges, attempt?: Attempt): Promise<void> {
    const cleared = this.#failure ? undefined : null;
    return this.#pass.recordFailure({ failure: cleared, ...changes, cursor: this.#cursor }, attempt);
  }
}
