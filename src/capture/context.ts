import type { KeyIndexes } from "../changes/keys/key-index.ts";
import type { Engines } from "../engine/engines.ts";
import type { Logger } from "../foundation/logger.ts";
import type { Metrics } from "../foundation/metrics.ts";
import type { CoreSettings } from "../settings/core.ts";
import type { SparkSettings } from "../settings/spark.ts";
import type { Sources } from "../sources/sources.ts";
import type { State } from "../state/state.ts";
import type { ChangeSetStore } from "./change-sets/store.ts";

/** The parts of the service that capture uses. */
export interface CaptureContext {
  state: State;
  store: ChangeSetStore;
  sources: Sources;
  engines: Engines;
  keyIndexes: KeyIndexes;
  metrics: Metrics;
  logger: Logger;
  settings: CoreSettings & Pick<SparkSettings, "engine">;
  /** Starts to free what can be freed on a full disk: cached downloads, key indexes, orphan files and expired change sets. */
  reclaimDisk(): void;
}
