import type { Applied, CopyPosition } from "../destinations/copy.ts";
import type { Destinations } from "../destinations/destinations.ts";
import type { RetryPolicy } from "../foundation/backoff.ts";
import type { Logger } from "../foundation/logger.ts";
import type { Metrics } from "../foundation/metrics.ts";
import type { ChangeSet } from "../state/change-sets.ts";
import type { Lease } from "../state/leases.ts";
import type { State } from "../state/state.ts";
import type { TableRecord } from "../state/table-record.ts";

/** What delivery asks of capture. */
export interface CapturedTables {
  backfill(table: TableRecord, signal?: AbortSignal): Promise<ChangeSet | undefined>;
  /** All rows at the watermark, or with `since` the net change from that version. `stored` are the change sets after it. */
  deriveForCopy(
    table: TableRecord,
    since?: { version: number; stored?: ChangeSet[] },
    signal?: AbortSignal,
  ): Promise<ChangeSet>;
  hasCommit(table: TableRecord, commit: CopyPosition, signal?: AbortSignal): Promise<boolean>;
  newestUncaptured(table: TableRecord): Promise<number | undefined>;
  sync(name: string, signal?: AbortSignal): Promise<TableRecord>;
}

/** What the service gives to delivery. */
export interface DeliveryContext {
  state: State;
  tables: CapturedTables;
  destinations: Destinations;
  policy: RetryPolicy;
  /** Starts a verification of a copy, unless the last one is still going or the lease is lost. */
  verifyOnSchedule?(subscriptionId: string, lease: Lease): Promise<void>;
  /** Copies work out each change, and write nothing. */
  isDryRun?: boolean;
  /** Called for each write to a copy, before its subscription shows it. `from` is undefined for a first load. */
  onApplied?(table: TableRecord, write: Applied & { from: number | undefined; to: number; durationMs: number }): void;
  metrics: Metrics;
  logger: Logger;
}
