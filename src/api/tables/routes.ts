import type { Static } from "typebox";
import { lagOf } from "../../capture/follow/lag.ts";
import { TableRegistrationSchema, TableUpdateSchema } from "../../capture/tables/requests.ts";
import type { Tables } from "../../capture/tables/tables.ts";
import { warningsOf } from "../../capture/tables/warnings.ts";
import { formatTimestamp } from "../../model/change-set.ts";
import { describeType } from "../../model/data-types.ts";
import { excludedPaths } from "../../model/exclusion.ts";
import { TABLE_OPTIONS } from "../../model/table-options.ts";
import type { TableError, TableRecord } from "../../state/table-record.ts";
import { TableParams } from "../changes/schemas.ts";
import type { Api } from "../route.ts";
import { NoContent, Page } from "../schemas.ts";
import { Inspection, InspectionRequest, Purged, Resync, Table } from "./schemas.ts";

const ALL = "/v1/tables";
const ONE = `${ALL}/:name`;

function errorOf({ sinceMs, ...error }: TableError) {
  return { ...error, since: formatTimestamp(sinceMs) };
}

function resourceOf(table: TableRecord): Static<typeof Table> {
  const { name, location, status, watermark, latestVersion } = table;
  return {
    name,
    location,
    ...table.options,
    status,
    watermark,
    latestVersion,
    error: table.error && errorOf(table.error),
    warnings: warningsOf(table),
    lag: lagOf(table),
    ...table.choices,
    schema: table.source.fields.map(({ name, type, nullable }) => ({ name, type: describeType(type), nullable })),
    excluded: excludedPaths(table.source.fields, table.options.exclude),
    createdAt: formatTimestamp(table.createdMs),
  };
}

const about = (operationId: string, summary: string) => ({ operationId, summary, tags: ["tables"] });

const aboutOne = (operationId: string, summary: string) => ({
  ...about(operationId, summary),
  params: TableParams,
  response: { 200: Table },
});

export interface TablePurger {
  purge(name: string, signal: AbortSignal): Promise<Purged>;
}

export function tableRoutes(api: Api, { tables, purger }: { tables: Tables; purger: TablePurger }): void {
  // The console makes its form from this, since the schemas of requests leave the defaults out.
  api.addSchema({ $id: "TableOptions", "x-name": "TableOptions", ...TABLE_OPTIONS, required: [] });

  const register = {
    ...about("registerTable", "Start capturing a Delta table"),
    body: TableRegistrationSchema,
    response: { 201: Table },
  };
  api.post(ALL, { schema: register }, async ({ body }, reply) => {
    const table = await tables.register(body);
    return reply.code(201).header("location", `${ALL}/${table.name}`).send(resourceOf(table));
  });

  const list = { ...about("listTables", "List all tables, by name"), response: { 200: Page(Table) } };
  api.get(ALL, { schema: list }, async () => ({ items: (await tables.list()).map(resourceOf), next: null }));

  const get = aboutOne("getTable", "Get a table, with its status and lag");
  api.get(ONE, { schema: get }, async ({ params }) => resourceOf(await tables.get(params.name)));

  const update = { ...aboutOne("updateTable", "Change, pause or resume a table"), body: TableUpdateSchema };
  api.patch(ONE, { schema: update }, async ({ params, body }) => resourceOf(await tables.update(params.name, body)));

  const remove = {
    ...aboutOne("deleteTable", "Forget a table, with its change sets and subscriptions"),
    response: { 204: NoContent },
  };
  api.delete(ONE, { schema: remove }, async ({ params }, reply) => {
    await tables.remove(params.name);
    return reply.code(204).send(null);
  });

  const sync = aboutOne("syncTable", "Catch up now, and answer when done");
  api.post(`${ONE}/sync`, { schema: sync }, async ({ params }, reply) =>
    resourceOf(await api.streams.hold(reply, (signal) => tables.sync(params.name, signal))),
  );

  const resync = { ...aboutOne("resyncTable", "Jump to the latest version, by net changes or a reset"), body: Resync };
  api.post(`${ONE}/resync`, { schema: resync }, async ({ params, body }, reply) =>
    resourceOf(await api.streams.hold(reply, (signal) => tables.resync(params.name, body, signal))),
  );

  const purge = {
    ...aboutOne("purgeTable", "Remove all that is kept of a table's past rows"),
    response: { 200: Purged },
  };
  api.post(`${ONE}/purge`, { schema: purge }, ({ params }, reply) =>
    api.streams.hold(reply, (signal) => purger.purge(params.name, signal)),
  );

  const inspect = {
    ...about("inspectLocation", "Get the columns of any Delta table, and check keys for it"),
    body: InspectionRequest,
    response: { 200: Inspection },
  };
  api.post("/v1/inspect", { schema: inspect }, ({ body }, reply) =>
    api.streams.cancellable(reply, (signal) => tables.inspect(body.location, body.keys, signal)),
  );
}
