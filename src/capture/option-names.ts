import type { TableMetadata } from "../delta/model.ts";
import { type Field, physicalNameOf } from "../delta/types.ts";
import type { CaptureOptions } from "../diff/change-plan.ts";
import { renameComparatorColumns } from "../diff/comparator-options.ts";
import { fieldsWithin } from "../diff/paths.ts";
import { sameName } from "../names.ts";
import type { TableSource } from "../state/table-record.ts";
import { resolveOptions } from "./plan.ts";

/** The name in `to` of a dotted path of `from`: by the columns' identity if asked, and failing that by their names. */
function carryPath(path: string, from: Field[], to: Field[], byIdentity: boolean): string | undefined {
  const old =
    from.find(({ name }) => sameName(name, path)) ??
    from.find(({ name }) => sameName(`${name}.`, path.slice(0, name.length + 1)));
  if (!old) return undefined;
  const now =
    to.find((field) => byIdentity && physicalNameOf(field) === physicalNameOf(old)) ??
    to.find((field) => sameName(field.name, old.name));
  const rest = path.slice(old.name.length);
  if (!now) return undefined;
  if (rest === "") return now.name;
  const inner = carryPath(rest.slice(1), fieldsWithin(old.type), fieldsWithin(now.type), byIdentity);
  return inner && `${now.name}.${inner}`;
}

/**
 * Respells options for another version of the table, or for the table that replaced it. A column that is missing there
 * is left out, unless it is a key: that throws UNKNOWN_COLUMN. `keys` replaces the keys, and is spelled as in `to`.
 */
export function carryOptions(
  options: CaptureOptions,
  from: TableSource,
  to: TableMetadata,
  keys?: string[],
): CaptureOptions {
  const carry = (path: string) => carryPath(path, from.fields, to.schema, from.mark.tableId === to.id);
  const carryAll = (names: string[] | undefined) => names?.flatMap((name) => carry(name) ?? []);
  return resolveOptions(to, {
    ...options,
    keys: keys ?? options.keys.map((key) => carry(key) ?? key),
    columns: carryAll(options.columns),
    ignore: carryAll(options.ignore),
    comparators: options.comparators && renameComparatorColumns(options.comparators, carry),
  });
}

/** Checks options against the columns that a table had at its watermark, which needs no access to the table. */
export function resolveAtWatermark(source: TableSource, options: CaptureOptions): CaptureOptions {
  const { mark, fields } = source;
  return resolveOptions(
    { id: mark.tableId, schema: fields, partitionColumns: [], columnMapping: "none", configuration: {} },
    options,
  );
}
