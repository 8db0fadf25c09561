/** The flags of `subscriptions add` and `subscriptions change`, and the request that they make. */
import type { Command } from "commander";
import { DESTINATION_TYPES } from "../../destinations/registry.ts";
import { repeatable } from "../compare-flags.ts";
import type { ServiceClient } from "./client.ts";
import { conditionOf } from "./condition.ts";
import type { Table } from "./describe.ts";
import { type Body, type BodyFlags, defined, OPTIONS_FLAG } from "./request-body.ts";
import { addSchemaFlags } from "./schema-flags.ts";

interface SelectionFlags extends BodyFlags {
  op?: string[];
  changedColumn?: string[];
  where?: string[];
  column?: string[];
}

/** Gives the fields for the flags. The parts of a filter, a group or a secret map that no flag gives stay as in `base`. */
export type ReadFields = (service: ServiceClient, table: string, base: Body) => Promise<Body>;

/** Each destination's options stand under its own heading in the help. One that several have stands under the first. */
export function addSubscriptionFlags(command: Command, without: string[] = []): ReadFields {
  command
    .option("--op <op>", "send only this kind of event: insert, update or delete; may be repeated", repeatable)
    .option("--changed-column <column>", "send only the updates that change it; may be repeated", repeatable)
    .option(
      "--where <condition>",
      "send only such rows, as in region=eu, 'n>=5' or 'n is null'; may be repeated",
      repeatable,
    )
    .option("--column <column>", "send only this column; may be repeated", repeatable)
    .option(...OPTIONS_FLAG);
  const taken = new Set(without);
  const readers = DESTINATION_TYPES.map(({ label, options }) => {
    const own = Object.entries(options.properties).filter(([name]) => !taken.has(name) && taken.add(name));
    return addSchemaFlags(command.optionsGroup(`${label}:`), Object.fromEntries(own));
  });
  return async (service, table, base) => {
    const flags = command.opts<SelectionFlags>();
    const source = flags.where && (await service.call<Table>("GET", `/v1/tables/${encodeURIComponent(table)}`));
    const where = source && flags.where?.map((text) => conditionOf(text, source));
    const parts = defined({ ops: flags.op, changedColumns: flags.changedColumn, where });
    const filter = Object.keys(parts).length > 0 ? { ...Object(base.filter), ...parts } : undefined;
    return Object.assign({ filter, columns: flags.column }, ...readers.map((read) => read(base)));
  };
}
