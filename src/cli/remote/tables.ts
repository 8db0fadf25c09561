/** `delta-cdc tables …`: the tables of a running service. */

import { existsSync } from "node:fs";
import { resolve } from "node:path";
import type { Command } from "commander";
import type { Purged } from "../../api/tables/schemas.ts";
import { TABLE_OPTIONS } from "../../model/table-options.ts";
import { isLoopback } from "../../settings/api.ts";
import { splitAtProfile } from "../../storage/catalog-name.ts";
import { printable } from "../text-table.ts";
import { addServiceFlags, type Method, ServiceClient } from "./client.ts";
import { describePurge, describeTable, listTables, type Table } from "./describe.ts";
import {
  addUnsetFlag,
  type BodyFlags,
  confirm,
  defined,
  givenFields,
  OPTIONS_FLAG,
  requestBody,
  resourceName,
  versionOrWord,
} from "./request-body.ts";
import { addSchemaFlags } from "./schema-flags.ts";

interface TableFlags extends BodyFlags {
  location?: string;
  start?: string;
  reset?: boolean;
  yes?: boolean;
}

const ALL = "/v1/tables";

const pathOf = (name: string, action = "") => `${ALL}/${encodeURIComponent(name)}${action}`;

/** A table, unlike a subscription, can also start at a time. */
function tableStartOf(text: string | undefined) {
  const start = versionOrWord(text);
  return typeof start === "string" && !/^(?!now$)[a-z]+$/.test(start) ? { timestamp: start } : start;
}

async function send(service: ServiceClient, method: Method, path: string, body?: object): Promise<Table> {
  const table = await service.call<Table>(method, path, body);
  await service.print(table, describeTable);
  return table;
}

/** The service would take a relative path from its own working folder. */
function locationFor(service: ServiceClient, given: string): string {
  const isHere =
    isLoopback(service.url.hostname.replace(/^\[|\]$/g, "")) && existsSync(splitAtProfile(given)?.profileFile ?? given);
  return isHere ? resolve(given) : given;
}

export function define(command: Command): void {
  const tables = addServiceFlags(command);
  const onTable = (
    name: string,
    description: string,
    act: (service: ServiceClient, table: string, flags: TableFlags) => Promise<unknown>,
  ) =>
    tables
      .command(name)
      .description(description)
      .argument("<name>", "the table's name", resourceName)
      .action(
        async (table: string, flags: TableFlags, command: Command) =>
          void (await act(new ServiceClient(command), table, flags)),
      );

  tables
    .command("list")
    .description("List the tables, with their errors and warnings")
    .action(async (_flags: unknown, command: Command) => {
      const service = new ServiceClient(command);
      await service.print({ items: await service.list<Table>(ALL), next: null }, ({ items }) => listTables(items));
    });
  onTable("show", "Show a table", (service, name) => send(service, "GET", pathOf(name)));
  const add = tables
    .command("add")
    .description("Start capturing a Delta table")
    .argument("<name>", "what the service is to call it")
    .argument("<location>", "the table's folder or URL")
    .option("--start <where>", "latest (default), snapshot, earliest, a version or a time")
    .action(async (name: string, given: string, flags: TableFlags) => {
      const service = new ServiceClient(add);
      const fields = { name, location: locationFor(service, given), ...readAdded(), start: tableStartOf(flags.start) };
      await send(service, "POST", ALL, requestBody(await givenFields(flags), fields));
    });
  const readAdded = addSchemaFlags(add.option(...OPTIONS_FLAG), TABLE_OPTIONS.properties);
  const change = onTable(
    "change",
    "Change a table's options; a list replaces the one before",
    async (service, name, flags) => {
      const fields = { location: flags.location, ...readChanged() };
      await send(service, "PATCH", pathOf(name), requestBody(await givenFields(flags), fields));
    },
  ).option("--location <name>", "the same table's uc://catalog.schema.table, where capture carries on");
  const readChanged = addSchemaFlags(change.option(...OPTIONS_FLAG), TABLE_OPTIONS.properties);
  addUnsetFlag(change, "any option, such as ignore");
  onTable("pause", "Stop capturing, and keep the watermark", (service, name) =>
    send(service, "PATCH", pathOf(name), { status: "paused" }),
  );
  onTable("resume", "Go on from the watermark", (service, name) =>
    send(service, "PATCH", pathOf(name), { status: "active" }),
  );
  onTable("sync", "Catch up now, and wait until that is done", async (service, name) => {
    if ((await send(service, "POST", pathOf(name, "/sync"))).error) process.exitCode = 1;
  });
  const resync = onTable(
    "resync",
    "Jump to the latest version, by net changes or a reset",
    async (service, name, flags) => {
      const body = defined({ ...readKeys(), reset: flags.reset });
      if ((await send(service, "POST", pathOf(name, "/resync"), body)).error) process.exitCode = 1;
    },
  ).option("--reset", "give a reset even where net changes could be derived");
  const readKeys = addSchemaFlags(resync, { keys: TABLE_OPTIONS.properties.keys });
  onTable("purge", "Remove all that the service holds of a table's past rows", async (service, name, flags) => {
    await confirm(`Remove the change sets of ${printable(name)}, and the jobs that read it?`, flags);
    const purged = await service.call<Purged>("POST", pathOf(name, "/purge"));
    await service.print(purged, () => describePurge(name, purged));
    if (purged.warnings.length > 0) process.exitCode = 1;
  }).option("-y, --yes", "do not ask first");
  onTable("remove", "Forget a table, with its change sets and subscriptions", async (service, name, flags) => {
    await confirm(`Remove ${printable(name)}, with its change sets and subscriptions?`, flags);
    await service.call("DELETE", pathOf(name));
    await service.print({ removed: name }, () => `Removed ${printable(name)}. The Delta table itself is untouched.\n`);
  }).option("-y, --yes", "do not ask first");
}
