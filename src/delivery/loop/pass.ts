/** What the passes of streams and of copies share: the subscription as it was read, and the fenced writes to it. */
import type { Subscription } from "../../destinations/context.ts";
import type { Holder } from "../../destinations/stream.ts";
import { loggable } from "../../foundation/logger.ts";
import type { ChangeSet } from "../../state/change-sets.ts";
import type { Lease } from "../../state/leases.ts";
import { logAttempt } from "../../state/subscriptions/attempts.ts";
import type { Attempt } from "../../state/subscriptions/model.ts";
import { type SubscriptionChanges, updateSubscription } from "../../state/subscriptions/records.ts";
import type { TableRecord } from "../../state/table-record.ts";
import type { DeliveryContext } from "../context.ts";
import { reloading } from "../cursor.ts";
import { labelsOf } from "./gauges.ts";

export interface PassControl {
  lease: Lease;
  /** Ends the pass after the attempt in flight. It is also aborted when the next pass begins. */
  interrupt: AbortSignal;
  /** Also ends that attempt. */
  cancel: AbortSignal;
}

export class Pass implements Holder {
  readonly context: DeliveryContext;
  readonly subscription: Subscription;
  readonly table: TableRecord;
  readonly control: PassControl;
  #memo: unknown;

  constructor(context: DeliveryContext, subscription: Subscription, table: TableRecord, control: PassControl) {
    this.context = context;
    this.subscription = subscription;
    this.table = table;
    this.control = control;
    this.#memo = subscription.memo;
  }

  memo(): unknown {
    return this.#memo;
  }

  async remember(memo: unknown): Promise<void> {
    await this.#write({ id: this.subscription.id }, { memo });
    this.#memo = memo;
  }

  /** A replica that was frozen may have lost its lease and not yet been told. */
  async checkLease(): Promise<void> {
    const { lease } = this.control;
    if (!lease.isHeld()) await lease.release();
    lease.signal.throwIfAborted();
  }

  /**
   * Progress counts even if the options changed meanwhile, but not if the cursor was moved. Gives false when the
   * subscription must be read again.
   */
  async recordProgress(changes: SubscriptionChanges, attempt?: Attempt): Promise<boolean> {
    const { id, run, revision } = this.subscription;
    const stored = await this.#write({ id, run }, { lastDeliveredMs: attempt?.timeMs, ...changes }, attempt);
    return stored === revision;
  }

  /** It is dropped if an operator has changed the subscription since, and so may have fixed the cause. */
  async recordFailure(changes: SubscriptionChanges, attempt?: Attempt): Promise<void> {
    const { id, revision } = this.subscription;
    await this.#write({ id, revision }, changes, attempt);
    if (!changes.failure) return;
    const { error, attempts } = changes.failure;
    const facts = { table: this.table.name, subscription: id, code: error.code, attempts, status: changes.status };
    this.context.logger[changes.status ? "error" : "warn"](facts, loggable(error));
  }

  /** Has the next pass deliver all the table's rows. `cause` completes "because …". */
  async startOver(cause: string): Promise<void> {
    const { id, revision } = this.subscription;
    const stored = await this.#write({ id, revision }, reloading(this.subscription, this.table, cause));
    if (stored !== undefined) this.reportReload(cause);
  }

  reportReload(cause: string): void {
    const { context, subscription, table } = this;
    context.metrics.reloads.inc(labelsOf(table, subscription));
    const facts = { table: table.name, subscription: subscription.id };
    context.logger.info(facts, `All rows are delivered again, because ${cause}`);
  }

  /** `completed` is the change set that the attempt finished, if it did. */
  measure(attempt: Attempt, completed?: ChangeSet): void {
    const { metrics } = this.context;
    const labels = labelsOf(this.table, this.subscription);
    metrics.deliveries.inc({ ...labels, outcome: attempt.error ? "failure" : "success" });
    metrics.deliverySeconds.observe(labels, attempt.durationMs / 1000);
    if (attempt.error) return;
    metrics.deliveredEvents.inc(labels, attempt.events);
    if (completed) metrics.deliveryLatencySeconds.observe(labels, Math.max(0, Date.now() - completed.createdMs) / 1000);
  }

  #write(expected: Parameters<typeof updateSubscription>[1], changes: SubscriptionChanges, attempt?: Attempt) {
    return this.control.lease.transaction(async (trx) => {
      if (attempt) await logAttempt(trx, expected.id, attempt);
      return updateSubscription(trx, expected, changes);
    });
  }
}
