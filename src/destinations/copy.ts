/**
 * A copy holds one version of a table, and stores its own position beside the rows. That position is the truth. The
 * delivery loop reads it first, works out the one change set that leads from there to the newest version, and has the
 * copy apply it. Whatever a copy throws, it stays at its version, and the loop tries the newest version again.
 */

import type { CheckedPair } from "../compare/reconcile/result.ts";
import type { DuckDbSession } from "../engine/duckdb/session.ts";
import type { Counts } from "../model/change-set.ts";
import type { CaptureOptions } from "../model/table-options.ts";
import type { StoredVersion } from "../model/table-version.ts";
import type { TableSource } from "../sources/table-source.ts";
import type { ChangeSet } from "../state/change-sets.ts";
import type { ColumnChoices } from "../state/subscriptions/model.ts";
import type { TableRecord } from "../state/table-record.ts";
import type { Destination, Subscription } from "./context.ts";
import type { CopyOptions } from "./copy-options.ts";

export type { CopyOptions };

export interface CopyDestination<Options = CopyOptions> extends Destination<Options> {
  open(subscription: Pick<Subscription<Options>, "url" | "options">, claim: Claim): Copy;
  /**
   * The locations of the tables whose copies a sync keeps in the place that its URL names, with `{table}` not yet filled
   * in. It throws when the destination can't be used at all.
   */
  syncedBeside?(template: string, signal?: AbortSignal): Promise<string[]>;
  /** The cron schedule on which the subscription is verified, if it has one. */
  verifySchedule?(options: Options): string | null;
}

/** Which table a copy holds, at which version and by which rules. It means the same to any process that reads it. */
export interface CopyPosition {
  location: string | null;
  /** The table's own id, which is new when the table is recreated. Null in a position of data format 2. */
  tableId: string | null;
  version: number;
  /** These two tell that commit from another with the same version. */
  fingerprint: string | null;
  timestampMs: number;
  /** A digest of the subscription's options that choose and shape rows. */
  selection: string;
  /** A digest of the table's options, where they are known. */
  capture: string | null;
  /** A destination stores it as it comes. It is absent in a position of data format 2. */
  basis?: Basis;
}

/** What a process with no state must know of a table at a copy's version, to go on as one that never stopped would. */
export interface Basis extends Omit<StoredVersion, "mark"> {
  options: CaptureOptions;
  /** The options as a sync gave them, before they were fitted to the table and followed its renames. */
  given?: Partial<CaptureOptions>;
}

export function basisOf({ source: { mark: _mark, ...version }, options, declaration }: TableRecord): Basis {
  return { ...version, options, given: declaration?.given as Basis["given"] };
}

/** The owner of every copy that a sync writes, whether it runs as a command or in a service. */
export const SYNC_OWNER = "sync";

/** Who wants to write a copy, and from which table. */
export interface Claim extends Pick<CopyPosition, "location" | "tableId" | "selection"> {
  /** A subscription's id, or `SYNC_OWNER`. */
  owner: string;
  /** The subscription's id. */
  writer: string;
  /** True until the first write after a user started or replayed the subscription. Only then may it displace another. */
  isStarting: boolean;
  /** Not even the position may be written. */
  isDryRun?: boolean;
}

export function claimOf(subscription: Subscription, table: TableRecord, selection: string): Claim {
  const { id, sync, cursor, deliveredVersion } = subscription;
  return {
    owner: sync === null ? id : SYNC_OWNER,
    writer: id,
    location: table.location,
    tableId: table.source.mark.tableId,
    selection: selection,
    isStarting: deliveredVersion === null || (cursor.backfill !== null && !cursor.backfill.cause),
  };
}

export interface Holding {
  position: CopyPosition;
  /** Who wrote it last. */
  owner: string;
  /** Grows with each write, so that a writer notices another one. */
  writes: number;
  /** Why its rows may not be those of its position, as in "it was truncated". The loop then reloads it. */
  fault?: string;
  /** Where a write is not atomic: the targets of the writes that were begun and not finished. Any row may be at one of them. */
  unfinished?: CopyPosition[];
}

/** A sync and a subscription hand a copy of the same table to each other. Two writers with other options would fight. */
export function mayContinue({ owner, position }: Holding, claim: Claim): boolean {
  if (owner === claim.owner && owner !== SYNC_OWNER) return true;
  const isSameTable =
    position.location !== null && (position.tableId === claim.tableId || position.location === claim.location);
  const agrees = claim.isStarting || owner === claim.owner || position.selection === claim.selection;
  return [owner, claim.owner].includes(SYNC_OWNER) && isSameTable && agrees;
}

/** The rows that a change would take out of a copy. */
export interface Removal {
  rows: number;
  /** How many the copy holds. */
  of: number;
  /** The other table that a foreign key would carry the deletes into, if there is one. */
  carriedInto?: string;
  /** True when the rows lose their keys, so that any later change of one removes it, with what the user keeps on it. */
  losesKeys?: boolean;
  /** Gives the keys of some of those rows, each as JSON. */
  examples(): Promise<string[]>;
}

/** What a write did to a copy. */
export interface Applied {
  counts: Counts;
  bytes: number;
  /** Each as a phrase, such as `add "total" bigint`. */
  schemaChanges: string[];
}

/** One step of a copy. Columns are spelled as they are in the change set. */
export interface CopyChange extends ColumnChoices {
  /** What `read` gave. */
  from: Holding | undefined;
  to: CopyPosition;
  /** The net change between the two, with no key on two events. A snapshot or a reset has all the rows of `to`. */
  changeSet: ChangeSet;
  /** The net changes from the versions of `from.unfinished` to `to`. With `changeSet` they cover every key that may be wrong. */
  repairs: ChangeSet[];
  /** The names of all the table's columns, captured or not. */
  tableColumns: string[];
  /** Call it before removing rows. It throws TOO_MANY_DELETES. */
  checkRemoval(removal: Removal): Promise<void>;
  /** Call it just before the write becomes visible. It throws when this replica no longer holds the subscription. */
  confirm(): Promise<void>;
  /** Call it once the write is durable. */
  onApplied(applied: Applied): void;
  /** Ends the write. */
  cancel: AbortSignal;
  /** Aborted once the loop no longer wants this change, also after `apply` has thrown. */
  outdated: AbortSignal;
}

export const hasAllRows = ({ kind }: ChangeSet): boolean => kind === "snapshot" || kind === "reset";

export type ApplyResult =
  | { kind: "applied" }
  /** Another writer has moved the copy since `read`. Nothing was written. */
  | { kind: "moved" }
  /** Only all the table's rows can make the copy right. */
  | { kind: "reload"; cause: string };

export interface VerifyWork {
  session: DuckDbSession;
  table: TableRecord;
  source: TableSource;
  signal: AbortSignal;
  onProgress(step: string): void;
}

export type Verified = Omit<CheckedPair, "name" | "source" | "sink">;

export interface Copy {
  /** Undefined when the copy is still to be loaded. Throws when the place is not the claimant's to write. */
  read(signal?: AbortSignal): Promise<Holding | undefined>;
  apply(change: CopyChange): Promise<ApplyResult>;
  /** Does as much of `apply` as it can without writing, and tells `onApplied` what the write would do. */
  rehearse(change: CopyChange): Promise<ApplyResult>;
  /** Compares every row with the table's own files, at the version that the copy holds. */
  verify(work: VerifyWork): Promise<Verified>;
}
