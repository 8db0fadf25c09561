/** Runs one subscription for as long as this replica holds its lease. Between passes it holds no events in memory. */
import { setTimeout as sleep } from "node:timers/promises";
import type { Subscription } from "../../destinations/context.ts";
import type { Schedules } from "../../foundation/cron.ts";
import type { Lease } from "../../state/leases.ts";
import { findSubscription } from "../../state/subscriptions/records.ts";
import type { TableRecord } from "../../state/table-record.ts";
import { findTable } from "../../state/tables.ts";
import type { DeliveryContext } from "../context.ts";
import { CopyPass } from "./copy-pass.ts";
import { quickDelayMs } from "./failure-policy.ts";
import { Pass } from "./pass.ts";
import { StreamPass } from "./stream-pass.ts";

/** Timers don't count the time that a machine was suspended, so a long wait is cut into shorter ones. */
const MAX_SLEEP_MS = 600_000;
/** A pass may never catch up. After this long it no longer counts as busy, so a new replica can take it over. */
const MAX_BUSY_MS = 60_000;
/** An idle copy is read this often, since a restore or a change by hand shows in no other way. */
const COPY_CHECK_MS = 10_000;
const STREAM_WAITS_MS = { again: 0, idle: MAX_SLEEP_MS, watching: COPY_CHECK_MS };

export class Worker {
  readonly lease: Lease;
  readonly #context: DeliveryContext;
  readonly #schedules: Schedules;
  readonly #id: string;
  readonly #cancel = new AbortController();
  readonly #ended: Promise<void>;
  /** Ends the current pass. */
  #interrupt = new AbortController();
  /** Ends the wait that follows the current turn. */
  #wake = new AbortController();
  #tableId: string | undefined;
  /** The revision that was read last, and the newest that is known. */
  #revision = -1;
  #wantedRevision = -1;
  #isStopping = false;
  #busyUntil = 0;
  /** The table's newest change set at the last pass of a copy. A failing copy tries each newer one at once. */
  #triedSequence = -1;
  #disturbedSinceMs: number | undefined;
  #schedule: { cron: string; remove(): void } | undefined;

  constructor(context: DeliveryContext, schedules: Schedules, id: string, lease: Lease) {
    this.#context = context;
    this.#schedules = schedules;
    this.#id = id;
    this.lease = lease;
    lease.signal.addEventListener("abort", () => void this.stop(0));
    const stopListening = context.state.signal.listen(({ tableId }) => {
      if (tableId === (this.#tableId ?? tableId)) this.#wake.abort();
    });
    this.#ended = this.#loop().finally(() => {
      stopListening();
      this.#keepSchedule(null);
    });
  }

  /** Whether handing it to another replica should wait, since that repeats the batch in flight. */
  get isBusy(): boolean {
    return performance.now() < this.#busyUntil;
  }

  /** Reloads the subscription when its revision has changed. */
  reloadIfChanged(revision: number): void {
    if (revision <= this.#revision) return;
    this.#wantedRevision = revision;
    this.#interrupt.abort();
    this.#wake.abort();
  }

  /** An attempt in flight gets `graceMs` to finish, which spares the destination a repeat. */
  async stop(graceMs: number): Promise<void> {
    this.#isStopping = true;
    this.reloadIfChanged(Number.POSITIVE_INFINITY);
    const timer = setTimeout(() => this.#cancel.abort(), graceMs);
    await this.#ended;
    clearTimeout(timer);
  }

  async #loop(): Promise<void> {
    for (let faults = 0; !this.#isStopping && !this.lease.signal.aborted; ) {
      this.#wake = new AbortController();
      let waitMs: number;
      try {
        waitMs = await this.#turn();
        faults = 0;
      } catch (err) {
        if (this.#isStopping) return;
        this.#context.logger.warn({ err, subscription: this.#id }, "Delivery waits until its state can be used");
        waitMs = quickDelayMs(++faults, this.#context.policy);
      }
      const { signal } = this.#wake;
      if (waitMs > 0) await sleep(Math.min(waitMs, MAX_SLEEP_MS), undefined, { signal }).catch(() => {});
    }
  }

  /** Runs a pass if one is due. Gives how long to wait, unless there is news of the subscription or its table. */
  async #turn(): Promise<number> {
    const { state, destinations } = this.#context;
    const record = await findSubscription(state.db, this.#id);
    const table = record && (await findTable(state.db, "id", record.tableId));
    if (!table) return MAX_SLEEP_MS;
    // A user changed the subscription while it was being read.
    const isStale = record.revision < this.#wantedRevision;
    this.#wantedRevision = -1;
    if (isStale || this.#isStopping) return 0;
    [this.#tableId, this.#revision] = [table.id, record.revision];
    const subscription = destinations.unseal(record);
    const { role, destination } = destinations.for(record.url);
    if (role === "copy") this.#keepSchedule(destination.verifySchedule?.(subscription.options as never) ?? null);
    if (record.status !== "active") return MAX_SLEEP_MS;
    const delayMs = (record.failure?.nextAttemptMs ?? 0) - Date.now();
    if (delayMs > 0 && (role === "stream" || table.lastSequence === this.#triedSequence)) return delayMs;

    this.#busyUntil = performance.now() + MAX_BUSY_MS;
    return this.#runPass(subscription, table).finally(() => {
      this.#busyUntil = 0;
    });
  }

  async #runPass(subscription: Subscription, table: TableRecord): Promise<number> {
    const { destinations } = this.#context;
    this.#interrupt.abort();
    this.#interrupt = new AbortController();
    const control = { lease: this.lease, interrupt: this.#interrupt.signal, cancel: this.#cancel.signal };
    const pass = new Pass(this.#context, subscription, table, control);
    const { role, destination } = destinations.for(subscription.url);
    if (role === "stream") return STREAM_WAITS_MS[await new StreamPass(pass, destination).run()];

    this.#triedSequence = table.lastSequence;
    const isPatient = Date.now() - (this.#disturbedSinceMs ?? Date.now()) < COPY_CHECK_MS / 2;
    const copy = destinations.openCopy(subscription, table, this.#context.isDryRun);
    const outcome = await new CopyPass(pass, copy).run(isPatient);
    this.#disturbedSinceMs = outcome === "disturbed" ? (this.#disturbedSinceMs ?? Date.now()) : undefined;
    return outcome === "again" ? 0 : COPY_CHECK_MS;
  }

  /** The replica that delivers to a copy also starts its scheduled verifications, whatever the status. */
  #keepSchedule(cron: string | null): void {
    if (cron === (this.#schedule?.cron ?? null)) return;
    const { verifyOnSchedule, logger } = this.#context;
    const tick = () =>
      verifyOnSchedule?.(this.#id, this.lease).catch((err: unknown) =>
        logger.warn({ err, subscription: this.#id }, "A scheduled verification could not be started"),
      );
    this.#schedule?.remove();
    this.#schedule = cron === null ? undefined : { cron, remove: this.#schedules.add(cron, tick) };
  }
}
