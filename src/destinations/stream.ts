/**
 * A stream gets every change set, in order and at least once, and the service keeps its cursor.
 *
 * The delivery loop owns the cursor, the retries and the attempt log. A stream owns its protocol: it cuts change sets
 * into batches, sends them, and says what each answer means. The loop sends one batch at a time, and moves the cursor
 * past a batch only when the stream reports it accepted. So a stream may report that only once the batch is durable.
 */
import { sameName } from "../foundation/names.ts";
import { alteredFields } from "../model/altered-fields.ts";
import type { Steps } from "../model/field-paths.ts";
import type { ChangeSet } from "../state/change-sets.ts";
import type { Attempt, ColumnChoices, Fault } from "../state/subscriptions/model.ts";
import type { TableRecord } from "../state/table-record.ts";
import type { Destination, Subscription } from "./context.ts";

export interface StreamDestination<Options = object, Memo = unknown> extends Destination<Options> {
  /** Starts one pass over the subscription's backlog. The signal ends the reading of change sets. */
  open(subscription: Subscription<Options>, table: TableRecord, signal: AbortSignal, holder: Holder<Memo>): Stream;
  /** Tries to reach the other side, and delivers no change. */
  test(subscription: Subscription<Options>, table: TableRecord): Promise<Attempt>;
}

/** What a stream may ask of the replica that holds its subscription's lease. Both calls throw LEASE_LOST. */
export interface Holder<Memo = unknown> {
  /** A small JSON value of the stream's own, which outlasts restarts, replays and changes of options. */
  memo(): Memo | null;
  /** Stores the memo durably, unless another replica has taken over. */
  remember(memo: Memo): Promise<void>;
  /** Runs no query, so it suits the moment before each write. */
  checkLease(): Promise<void>;
}

/** What a subscription has yet to deliver of one change set. Columns are spelled as they are in that change set. */
export interface PendingChangeSet extends ColumnChoices {
  changeSet: ChangeSet;
  /** The position of the first event that is still to be delivered. */
  position: number;
  /** How many batches of this change set were accepted already. */
  partsSent: number;
}

export interface Stream {
  /**
   * Cuts the rest of a change set into batches, or gives none when there is nothing to send. The loop asks for the next
   * batch while one is in flight, so making a batch must change nothing on the other side. It throws when a change set
   * can't be read.
   */
  batches(pending: PendingChangeSet): AsyncIterable<Batch>;
  /** Why this stream's messages for the change set would leave a consumer's copy wrong, if they would. */
  resetCause?(pending: PendingChangeSet): string | undefined;
  /**
   * Why the other side no longer holds what it accepted, as far as the stream has seen. A stream that feeds a copy then
   * sends a reset. It sends its backlog first, since a reset may be unable to tell consumers of those deletes.
   */
  damage?(): string | undefined;
  /** Looks for such damage. It is called after each pass of a stream that feeds a copy, and every few seconds. */
  inspect?(): Promise<void>;
}

const isInteger = (type: string): boolean => ["byte", "short", "integer", "long"].includes(type);

/** Whether a column, or the one that a nested field is in, is among these. */
export const isAmong = ([column = ""]: Steps, columns: string[]): boolean =>
  columns.some((name) => sameName(column, name));

/**
 * A wider type gives no events, yet it respells the values that a consumer holds, and can move a row across a condition.
 * An integer is the exception, unless `showsWidths` says that the stream writes it by its width.
 */
export function retypingCause(
  { changeSet, columns, filter }: PendingChangeSet,
  showsWidths: boolean,
): string | undefined {
  const seen = columns && [...changeSet.keys, ...columns, ...(filter?.where ?? []).map(({ column }) => column)];
  const retyped = alteredFields(changeSet.schemaChange).retyped.find(
    ({ steps, from, to }) => (showsWidths || !isInteger(from) || !isInteger(to)) && (!seen || isAmong(steps, seen)),
  );
  return retyped && `the column "${retyped.steps.join(".")}" has another type`;
}

export interface Batch {
  changeSet: ChangeSet;
  /** Counts the change set's batches from 1. */
  part: number;
  /** The position of the event that follows the batch. Null when the batch completes the change set. */
  next: number | null;
  /** What is sent, where that is one document. */
  message?: { id: string; body: Buffer };
  /** A failure of the other side is an outcome. It throws only for a fault of our own, such as a full disk. */
  send(cancel: AbortSignal): Promise<Outcome>;
}

export interface Outcome {
  /** The entry for the subscription's attempt log. */
  attempt: Attempt;
  verdict: Verdict;
}

/** What the loop does after an attempt. Only `accepted` moves the cursor. */
export type Verdict =
  | { kind: "accepted" }
  /** Tries again after the back-off, and no sooner than `minDelayMs`, until the retry window has passed. */
  | { kind: "retry"; error: Fault; minDelayMs?: number }
  /** Cuts the events again at once. The stream finds the new cap in the subscription's `learnedMaxBytes`. */
  | { kind: "shrink"; maxBytes: number }
  /** Sends another batch at once, which stands for the same events. */
  | { kind: "replace"; batch: Batch }
  /** Stops until an operator acts. `forgetMaxBytes` clears the cap that `shrink` set. */
  | { kind: "stop"; status: "paused" | "disabled"; error: Fault; forgetMaxBytes?: boolean };
