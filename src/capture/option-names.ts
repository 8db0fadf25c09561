import type { Snapshot, TableMetadata } from "../delta/model.ts";
import type { CaptureOptions } from "../diff/change-plan.ts";
import { evolve } from "../diff/schema-evolution.ts";
import type { TableSource } from "../state/table-record.ts";
import { followRenames, resolveOptions } from "./plan-options.ts";

/** Respells options for another version of the table, or for the table that replaced it. Throws KEY_DROPPED. */
export function carryOptions(options: CaptureOptions, from: TableSource, to: Snapshot): CaptureOptions {
  const matching = from.mark.tableId === to.mark.tableId ? "identity-then-name" : "name";
  return followRenames(options, evolve(from.fields, to.metadata.schema, matching).newPaths, to.commit.version);
}

/**
 * Checks the options that are new against the columns of `source`, which needs no access to the table. The others may
 * name columns that have since been dropped, and stay as they are.
 */
export function checkNewOptions(source: TableSource, options: CaptureOptions, newNames: string[]): CaptureOptions {
  const { mark, fields: schema } = source;
  const metadata: TableMetadata = {
    id: mark.tableId,
    schema,
    partitionColumns: [],
    columnMapping: "none",
    configuration: {},
  };
  const fresh = Object.entries(options).filter(([name]) => newNames.includes(name));
  const checked = resolveOptions(metadata, { keys: options.keys, ...Object.fromEntries(fresh) });
  // New keys must not be among the columns that were ignored already.
  resolveOptions(metadata, {
    keys: checked.keys,
    ignore: options.ignore?.filter((name) => checked.keys.includes(name)),
  });
  return { ...options, ...checked };
}
