/** The stored form of a subscription. Parts of it are kept as JSON, so a change here needs a migration. */

import type { EventFilter } from "../../model/event-query.ts";
import type { Warning } from "../../model/warning.ts";

/** The options that name columns. */
export interface ColumnChoices {
  filter: EventFilter | null;
  columns: string[] | null;
}

/** An option names columns as they were at the change set `sequence`. */
export interface Binding {
  sequence: number;
  /** Only in data formats 1 and 2. It is part of the digest that their mirrors store. */
  columns?: unknown;
}

/** Columns are spelled as they were given. The destination's own options are stored beside these, as they come. */
export interface StoredOptions extends ColumnChoices {
  bindings: Record<keyof ColumnChoices, Binding>;
}

/** A place in a table's stream of change sets. All that lies before it was accepted by the receiver, or skipped. */
export interface Cursor {
  /** The table's change sets up to this sequence number are done. */
  sequence: number;
  /**
   * A snapshot to deliver before the change sets that follow. Its id is null until a stream's has been taken. It has a
   * `cause` when the service decided on it, and not a user.
   */
  backfill: { id: string | null; reset: boolean; cause?: string } | null;
  /** Change sets below this version are skipped. Null once one was reached. */
  fromVersion: number | null;
  /** The position of the next event in the change set under way. */
  position: number;
  /** How many webhooks of that change set were accepted. */
  partsSent: number;
  /** On a stream's cursor during a backfill and just after it: a digest of the table's options that it was taken under. */
  capture?: string;
  /** On a copy's cursor: a digest of the commit that the copy held at `sequence`. */
  holds?: string;
  /** On a copy's cursor: the change sets that were derived for it, which retention must keep. */
  inUse?: string[];
}

export interface Fault {
  code: string;
  message: string;
  remedy: string;
  details?: Record<string, string | number>;
}

/** The consecutive failed attempts at the cursor's position. */
export interface Failure {
  error: Fault;
  attempts: number;
  sinceMs: number;
  /** Null when this failure stopped the subscription. */
  nextAttemptMs: number | null;
  /** The position just past the batch that failed. Null when no batch could be made. */
  batchEnd: number | null;
}

export type SubscriptionStatus = "active" | "paused" | "disabled";

/** The last comparison of a copy with its Delta table. It is kept here, so that it outlasts its job. */
export interface Verification {
  jobId: string;
  finishedMs: number;
  status: "matched" | "drifted" | "failed";
  /** The version that the copy held. A failed verification keeps it and `counts` from the one before, if any. */
  version: number | null;
  /** Keys by their status in a reconciliation. */
  counts: Record<string, number> | null;
  error: Fault | null;
  /** When a reload put right the keys that `counts` has as drifted. */
  repairedMs?: number;
}

export function hasDrift(verification: Verification | null): boolean {
  const { missing = 0, extra = 0, different = 0 } = verification?.counts ?? {};
  return missing + extra + different > 0 && verification?.repairedMs === undefined;
}

export interface SubscriptionRecord {
  id: string;
  name: string | null;
  tableId: string;
  url: string;
  options: StoredOptions;
  /** The secret options, as `SecretBox` seals them. */
  sealed: string;
  status: SubscriptionStatus;
  /** Random, and new whenever an operator moves the cursor. It fences off a batch in flight, and salts webhook ids. */
  run: string;
  /** Grows with each change that an operator makes, so that the replica that delivers notices it. */
  revision: number;
  cursor: Cursor;
  /** A cap below `batch.maxBytes`, learned from 413 answers. */
  learnedMaxBytes: number | null;
  failure: Failure | null;
  /** The sync that made the subscription, by name. */
  sync: string | null;
  /** True for a stream that began with a snapshot. It sends a reset whenever events can't keep its consumer's copy right. */
  feedsCopy: boolean;
  /** What a stream keeps for itself, as JSON. Only the holder of the lease changes it. */
  memo: unknown;
  /** How many rows an operator has allowed a copy's next change to remove. */
  approvedDeletes: number;
  /** Left by a skip, until a reset repairs the consumer's copy. */
  warnings: Warning[];
  /** The last version that the destination accepted whole. */
  deliveredVersion: number | null;
  verification: Verification | null;
  lastDeliveredMs: number | null;
  createdMs: number;
}

export interface Attempt {
  timeMs: number;
  webhookId: string;
  /** Null for a test event, like `part`. */
  version: number | null;
  /** The id of what a stream was sent, since versions start over in a recreated table. */
  changeSet?: string;
  part: number | null;
  events: number;
  bytes: number;
  /** Null when there was no answer. */
  status: number | null;
  durationMs: number;
  /** The start of the answer's body. */
  reply: string;
  /** Null when the receiver accepted it. */
  error: Fault | null;
  /** Of a failed attempt at a message: what it takes to make that message again. */
  origin?: Pick<SubscriptionRecord, "run" | "cursor" | "learnedMaxBytes">;
}
