/** Refuses a request before it is stored, for every mistake that shows without reading any data. */

import { settlePairs } from "../compare/reconcile/pairs.ts";
import { kindsWanted } from "../compare/row-diff/layout.ts";
import { isDatabaseLocation, splitPin, withReadOptions } from "../datasets/dataset.ts";
import { DeltaCdcError, hasCode, invalidOptions } from "../foundation/errors.ts";
import { isLocal, parseLocation } from "../storage/location.ts";
import type { JobContext } from "./context.ts";
import { datasetsOf, type JobRequest } from "./requests.ts";

/** Such text would be taken for a path, and shown whole in replies. */
function refuseConnectionString(written: string): void {
  if (!isLocal(written) || !/:\/\/|(password|pwd)\s*=/i.test(written)) return;
  throw new DeltaCdcError({
    code: "INVALID_LOCATION",
    message: "A location looks like a connection string of a kind that is not supported.",
    remedy: "Write a PostgreSQL table as postgresql://user@host:5432/database?table=schema.name.",
  });
}

async function checkLocation({ sources, settings }: JobContext, written: string): Promise<void> {
  refuseConnectionString(written);
  const table = parseLocation(splitPin(written).table);
  if (settings.allowedRoots.length === 0) return;
  // Any other error may be transient. If it is still there when the job runs, the job reports it.
  await sources.files.stat(table).catch((error: unknown) => {
    if (hasCode(error, "LOCATION_NOT_ALLOWED")) throw error;
  });
}

export async function checkRequest(context: JobContext, request: JobRequest): Promise<void> {
  context.engines.check(request.engine ?? context.settings.engine);
  for (const location of new Set(datasetsOf(request).map((dataset) => withReadOptions(dataset).location))) {
    if (isDatabaseLocation(location)) context.databases.admit(location);
    else await checkLocation(context, location);
    context.engines.check(request.engine ?? context.settings.engine, location);
  }
  if ("pairs" in request) settlePairs(request);
  else if (request.kind !== "report") kindsWanted(request.options ?? {});
  else if (request.format)
    throw invalidOptions("A report has no format: it is given as JSON and as HTML.", 'Leave "format" out.');
}
