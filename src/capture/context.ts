import type { DeltaLog } from "../delta/model.ts";
import type { Engines } from "../engine/choice.ts";
import type { Logger } from "../logger.ts";
import type { Metrics } from "../metrics.ts";
import type { CoreSettings } from "../settings/core.ts";
import type { SparkSettings } from "../settings/spark.ts";
import type { State } from "../state/state.ts";
import type { ChangeSetStore } from "./store.ts";

/** What the service gives to capture. */
export interface CaptureContext {
  state: State;
  store: ChangeSetStore;
  engines: Engines;
  metrics: Metrics;
  logger: Logger;
  settings: CoreSettings & Pick<SparkSettings, "engine">;
  openLog(location: string, options: { allowCatalogManaged?: boolean }): DeltaLog;
}
