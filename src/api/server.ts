/** Puts all routes on the application, and listens. */

import type { AddressInfo } from "node:net";
import { consoleRoutes } from "../console/routes.ts";
import type { Subscriptions } from "../delivery/subscriptions/subscriptions.ts";
import { DeltaCdcError, hasCode, messageOf } from "../foundation/errors.ts";
import type { Logger } from "../foundation/logger.ts";
import type { Metrics } from "../foundation/metrics.ts";
import type { Jobs } from "../jobs/jobs.ts";
import type { ApiSettings } from "../settings/api.ts";
import type { Sources } from "../sources/sources.ts";
import type { SyncKeeper } from "../sync/keeper.ts";
import { checkSafeToListen } from "./access.ts";
import { buildApp } from "./app.ts";
import { catalogRoutes } from "./catalogs/routes.ts";
import { changeSetRoutes } from "./changes/change-set-routes.ts";
import { changeRoutes } from "./changes/routes.ts";
import type { TableContext } from "./context.ts";
import { jobRoutes } from "./jobs/routes.ts";
import type { Api } from "./route.ts";
import { countRequests, serviceRoutes } from "./service-routes.ts";
import { subscriptionRoutes } from "./subscriptions/routes.ts";
import { syncRoutes } from "./syncs/routes.ts";
import { type TablePurger, tableRoutes } from "./tables/routes.ts";

const IDLE_SWEEP_MS = 50;
const CLOSE_GRACE_MS = 5000;

interface ApiContext extends TableContext {
  settings: ApiSettings;
  logger: Logger;
  metrics: Metrics;
  subscriptions: Subscriptions;
  syncs: SyncKeeper;
  jobs: Jobs;
  sources: Sources;
  purger: TablePurger;
}

export interface ApiServer {
  url: string;
  /** Ends open streams, and gives other requests a few seconds to finish. */
  close(): Promise<void>;
}

const ROUTES: ((api: Api, context: ApiContext) => void)[] = [
  tableRoutes,
  changeRoutes,
  changeSetRoutes,
  subscriptionRoutes,
  (api, context) => syncRoutes(api, context.syncs),
  (api, context) => jobRoutes(api, context.jobs),
  catalogRoutes,
  serviceRoutes,
  consoleRoutes,
];

function cannotListen({ host, port }: ApiSettings, cause: unknown): DeltaCdcError {
  const isTaken = hasCode(cause, "EADDRINUSE");
  return new DeltaCdcError({
    code: isTaken ? "PORT_IN_USE" : "CANNOT_LISTEN",
    message: `Can't listen on ${host}, port ${port}: ${isTaken ? "another program has it" : messageOf(cause)}.`,
    remedy: isTaken ? "Stop that program, or choose another --port." : "Check --host and --port.",
    cause,
  });
}

function urlOf({ address, port, family }: AddressInfo): string {
  const reachable = address === "0.0.0.0" ? "127.0.0.1" : address.replace(/^::$/, "::1");
  return `http://${family === "IPv6" ? `[${reachable}]` : reachable}:${port}`;
}

async function close(api: Api): Promise<void> {
  // A kept-alive connection that falls idle only after closing began would hold the server open.
  const sweep = setInterval(() => api.server.closeIdleConnections(), IDLE_SWEEP_MS);
  const deadline = setTimeout(() => api.server.closeAllConnections(), CLOSE_GRACE_MS);
  try {
    await api.close();
  } finally {
    clearInterval(sweep);
    clearTimeout(deadline);
  }
}

/** `::` stands for every address, of IPv4 too, so it also works on a machine that has IPv6 turned off. */
async function listen(api: Api, { host, port }: ApiSettings): Promise<void> {
  await api.listen({ host, port }).catch((error: unknown) => {
    if (host !== "::" || !hasCode(error, "EAFNOSUPPORT", "EADDRNOTAVAIL")) throw error;
    return api.listen({ host: "0.0.0.0", port });
  });
}

export async function startApi(context: ApiContext): Promise<ApiServer> {
  const { settings } = context;
  checkSafeToListen(settings);
  const api = await buildApp(settings, context.logger);
  countRequests(api, context.metrics);
  for (const routes of ROUTES) routes(api, context);
  await api.ready();
  await listen(api, settings).catch(async (error: unknown) => {
    await api.close();
    throw cannotListen(settings, error);
  });
  return { url: urlOf(api.server.address() as AddressInfo), close: () => close(api) };
}
