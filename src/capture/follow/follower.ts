/**
 * Decides when one table is captured, for as long as this replica holds its lease. `TableCapture` does the capturing.
 *
 *   idle ──trigger──▶ capturing ──caught up──▶ idle
 *                         │ ▲
 *                  failed ▼ │ the delay ends, or a trigger cuts it short
 *                     backing-off
 *
 * Any state can become `stopped`, which is final. Passes never overlap: a trigger during one starts another after it.
 */

import { type Backoff, backoffMs } from "../../foundation/backoff.ts";
import type { Schedules } from "../../foundation/cron.ts";
import { mergeOptions } from "../../foundation/options.ts";
import { TABLE_CHOICES } from "../../model/table-options.ts";
import type { TableSource } from "../../sources/table-source.ts";
import type { Lease } from "../../state/leases.ts";
import type { TableRecord } from "../../state/table-record.ts";
import type { CaptureContext } from "../context.ts";
import { isWriterAtWork } from "./diagnose.ts";
import { type PassOutcome, TableCapture } from "./table-capture.ts";

const BACKOFF: Backoff = { firstDelayMs: 250, maxDelayMs: 60_000 };
/** A batch that has run for less than this is cheap to do again on another replica. */
const CHEAP_BATCH_MS = 1000;
/** How much later than its time a tick of a schedule usually comes. */
const TICK_JITTER_MS = 50;

export interface FollowerContext extends CaptureContext {
  schedules: Schedules;
}

/** What asks for a pass. A `request` is a user's sync or change to the table, or the end of a back-off. */
type Trigger = "schedule" | "file-watcher" | "request";

type State =
  | { name: "idle" }
  /** `triggers` are those that came during the pass. */
  | { name: "capturing"; pass: AbortController; triggers: Set<Trigger> }
  | { name: "backing-off"; timer: NodeJS.Timeout }
  | { name: "stopped" };

interface SyncCaller {
  resolve(answered: boolean): void;
  reject(error: unknown): void;
}

export class Follower {
  readonly lease: Lease;
  readonly #context: FollowerContext;
  readonly #capture: TableCapture;
  /** Callers of `sync` whom the next pass answers. */
  readonly #syncCallers: SyncCaller[] = [];
  readonly #cancel = { schedule: () => {}, watcher: () => {} };
  #state: State = { name: "idle" };
  /** By `performance.now()`. */
  #polledAt = Number.NEGATIVE_INFINITY;
  #lastPass: Promise<void> = Promise.resolve();

  constructor(context: FollowerContext, lease: Lease, table: TableRecord) {
    this.lease = lease;
    this.#context = context;
    this.#capture = new TableCapture(context, lease, table, {
      onRevised: () => this.#schedule(),
      onOpening: (source) => this.#watch(source),
    });
    this.#schedule();
    lease.signal.addEventListener("abort", () => void this.stop());
    this.#trigger("request");
  }

  get table(): TableRecord {
    return this.#capture.table;
  }

  /** The table's record, with any error and lag that could not be written to the state. */
  get reported(): TableRecord {
    return { ...this.table, ...this.#capture.unsaved };
  }

  /** Lays what could not be written over a record that was read from the state. */
  withUnsaved(stored: TableRecord): TableRecord {
    const isCurrent = stored.revision === this.table.revision && stored.lastSequence === this.table.lastSequence;
    return isCurrent ? { ...stored, ...this.#capture.unsaved } : stored;
  }

  /** Whether handing the table to another replica now would waste much work. Between two batches it doesn't. */
  get isInLongBatch(): boolean {
    return this.#state.name === "capturing" && performance.now() - this.#capture.batchStartedAt > CHEAP_BATCH_MS;
  }

  /** Starts over with the table's stored record, which a user has changed. The running pass could not be stored. */
  reload(): void {
    this.#capture.invalidate();
    if (this.#state.name === "capturing") this.#state.pass.abort();
    this.#capture.cancelReads();
    this.#trigger("request");
  }

  /** Catches up now, even when backing off. False when the follower stopped first. */
  sync(): Promise<boolean> {
    if (this.#state.name === "stopped") return Promise.resolve(false);
    return new Promise((resolve, reject) => {
      this.#syncCallers.push({ resolve, reject });
      this.#capture.invalidate();
      this.#trigger("request");
    });
  }

  async stop(): Promise<void> {
    const previous = this.#enter({ name: "stopped" });
    if (previous.name === "capturing") previous.pass.abort();
    this.#cancel.schedule();
    this.#cancel.watcher();
    this.#capture.cancelReads();
    await Promise.all([this.#lastPass, this.#capture.stopMeasuring()]);
    await this.#context.keyIndexes.remove(this.table.id);
  }

  /** Returns the state that was left. */
  #enter(state: State): State {
    const previous = this.#state;
    if (previous.name === "backing-off") clearTimeout(previous.timer);
    this.#state = state;
    return previous;
  }

  #trigger(trigger: Trigger): void {
    const state = this.#state;
    if (state.name === "capturing") state.triggers.add(trigger);
    else if (state.name === "idle" || (state.name === "backing-off" && this.#endsBackoff(trigger))) this.#startPass();
  }

  #endsBackoff(trigger: Trigger): boolean {
    return trigger === "request" || (trigger === "file-watcher" && isWriterAtWork(this.table.error?.code));
  }

  #startPass(): void {
    const [pass, triggers] = [new AbortController(), new Set<Trigger>()];
    this.#polledAt = performance.now();
    this.#enter({ name: "capturing", pass, triggers });
    this.#lastPass = this.#runPass(pass.signal).then((outcome) => this.#afterPass(outcome, [...triggers]));
  }

  async #runPass(signal: AbortSignal): Promise<PassOutcome> {
    const callers = this.#syncCallers.splice(0);
    try {
      const outcome = await this.#capture.runPass(callers.length > 0, signal);
      const isAnswer = outcome !== "interrupted" && outcome !== "table-removed" && this.#state.name !== "stopped";
      if (isAnswer) for (const { resolve } of callers) resolve(true);
      else this.#syncCallers.push(...callers);
      return outcome;
    } catch (err) {
      this.#context.logger.error({ table: this.table.name, err }, "The table's error could not be recorded");
      for (const { reject } of callers) reject(err);
      return "failed";
    }
  }

  #afterPass(outcome: PassOutcome, triggers: Trigger[]): void {
    if (this.#state.name === "stopped" || outcome === "table-removed") {
      for (const { resolve } of this.#syncCallers.splice(0)) resolve(false);
      void this.stop();
    } else if (outcome === "failed") {
      const { failures } = this.#capture;
      // After a first failure any trigger is worth a pass: a writer may have been in the middle of its commit.
      if (triggers.some((trigger) => failures === 1 || this.#endsBackoff(trigger))) this.#startPass();
      else this.#backOff(failures);
    } else if (outcome !== "done" || triggers.length > 0) {
      this.#startPass();
    } else {
      this.#enter({ name: "idle" });
    }
  }

  #backOff(failures: number): void {
    const timer = setTimeout(() => this.#trigger("request"), backoffMs(failures, BACKOFF));
    this.#enter({ name: "backing-off", timer });
  }

  #schedule(): void {
    this.#cancel.schedule();
    if (this.#state.name === "stopped") return;
    const { schedules, settings } = this.#context;
    this.#cancel.schedule = schedules.add(this.table.choices.schedule ?? settings.schedule, () => {
      if (this.#capture.isKnownCaughtUp() || this.#isTooSoon()) return;
      this.#polledAt = performance.now();
      // No pass will report the lag soon if the table is paused, blocked, backing off or in a long diff.
      if (this.#state.name !== "idle" || this.table.status !== "active") void this.#capture.measureLag();
      this.#trigger("schedule");
    });
  }

  /** The service's schedule is for all tables, so it gives way to what a table's server expects. */
  #isTooSoon(): boolean {
    const waitMs = this.#capture.pollIntervalMs - TICK_JITTER_MS;
    return this.table.choices.schedule === undefined && performance.now() - this.#polledAt < waitMs;
  }

  #watch(source: TableSource): void {
    this.#cancel.watcher();
    if (this.#state.name === "stopped" || !mergeOptions(TABLE_CHOICES, this.table.choices).watch) return;
    this.#cancel.watcher = source.watch?.(() => this.#trigger("file-watcher")) ?? (() => {});
  }
}
