import type { Destinations } from "../destinations/destinations.ts";
import type { Engines } from "../engine/engines.ts";
import type { Connections } from "../foundation/connections.ts";
import type { Logger } from "../foundation/logger.ts";
import type { Metrics } from "../foundation/metrics.ts";
import type { Settings } from "../settings/all.ts";
import type { Sources } from "../sources/sources.ts";
import type { State } from "../state/state.ts";
import type { AllowedDatabases } from "./databases.ts";
import type { JobFiles } from "./files.ts";

/** What jobs need of the service. */
export interface JobContext {
  state: State;
  settings: Settings;
  logger: Logger;
  metrics: Metrics;
  engines: Engines;
  sources: Sources;
  connections: Connections;
  destinations: Destinations;
  files: JobFiles;
  databases: AllowedDatabases;
}
