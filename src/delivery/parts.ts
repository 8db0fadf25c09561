import type { Logger } from "../logger.ts";
import type { Metrics } from "../metrics.ts";
import type { DeliverySettings } from "../settings/delivery.ts";
import type { ChangeSet } from "../state/change-sets.ts";
import type { State } from "../state/state.ts";
import type { TableRecord } from "../state/table-record.ts";
import type { RetryPolicy } from "./backoff.ts";
import type { SecretBox } from "./credentials.ts";
import type { FeedSources } from "./feed.ts";
import type { Sender } from "./sender.ts";

/** What the service gives to delivery. */
export interface DeliveryParts {
  state: State;
  events: FeedSources["events"];
  tables: { backfill(table: TableRecord, signal?: AbortSignal): Promise<ChangeSet | undefined> };
  metrics: Metrics;
  logger: Logger;
  settings: DeliverySettings;
  /** Whether other machines may reach the service. It turns the address guard on. */
  exposed: boolean;
}

/** What the workers of one service share. */
export interface WorkerParts extends DeliveryParts, FeedSources {
  sender: Sender;
  secrets: SecretBox;
  policy: RetryPolicy;
}
