/** A sync as the config file, the flags and the library give it. */
import Type, { type Static } from "typebox";
import { checkOwnOptions } from "../delivery/subscriptions/options.ts";
import { copyFields } from "../delivery/subscriptions/schemas.ts";
import { destinationTypeOf } from "../destinations/registry.ts";
import { DeltaCdcError, invalidOptions } from "../foundation/errors.ts";
import { givenOptions, type OptionValues, requestProperties } from "../foundation/options.ts";
import { Closed, Formatted } from "../foundation/schemas.ts";
import { validate } from "../foundation/validate.ts";
import { TABLE_OPTIONS } from "../model/table-options.ts";
import { parseScope, type Scope } from "./scope.ts";

/** The options of a table, and those of its copy. */
export type SyncedOptions = Partial<Static<typeof TABLE_OPTIONS>> & OptionValues;

export interface SyncSpec extends SyncedOptions {
  /** In a service, its tables and subscriptions are called `name.table`. */
  name?: string;
  /** One table, or a pattern with `*` in its last part. */
  from: string;
  /** The URL of the copies, in which `{table}` stands for each table's name. */
  to: string;
  /** Options for single tables, by name or pattern. False leaves a table out. */
  tables?: Record<string, boolean | (SyncedOptions & { to?: string })>;
}

/** A sync that was checked. */
export interface Sync extends SyncSpec {
  name: string;
  scope: Scope;
}

function syncSchema() {
  const options = { ...requestProperties(TABLE_OPTIONS), ...copyFields() };
  const override = Closed({ ...options, to: Type.Optional(Type.String()) });
  return Closed({
    ...options,
    name: Formatted(
      "^(?!sub_)[A-Za-z0-9][A-Za-z0-9_-]*$",
      'letters, digits, "_" and "-", with a letter or digit first, and not start with "sub_"',
      { maxLength: 40 },
    ),
    from: Type.String(),
    to: Type.String(),
    tables: Type.Optional(Type.Record(Type.String(), Type.Union([override, Type.Boolean()]))),
  });
}

export function copyTypeOf(url: string) {
  const type = destinationTypeOf(url);
  if (type.role === "copy") return type;
  throw new DeltaCdcError({
    code: "INVALID_URL",
    message: `A sync writes copies, and a ${type.label} is a stream.`,
    remedy: "Give a postgresql:// URL, or run the service and make a subscription.",
  });
}

/** The options that belong to the copy's subscription. */
export const deliveryOptionsIn = (options: SyncedOptions): OptionValues =>
  givenOptions(Type.Object(copyFields()), options);

function checkDestination(to: string, options: SyncedOptions, isForMany: boolean): void {
  const type = copyTypeOf(to);
  const { filter: _filter, ...own } = deliveryOptionsIn(options);
  checkOwnOptions(type, own);
  if (type.urlFor(to, "a") !== type.urlFor(to, "b") || !isForMany) return;
  throw invalidOptions(
    "A pattern stands for many tables, but the URL names a single copy.",
    "Put {table} in the URL where each table's name belongs, as in ?table=gold.{table}.",
  );
}

/** Checks all that can be checked without reaching a table or the destination. */
export function readSync(entry: unknown): Sync {
  const spec = validate(syncSchema(), entry, "the sync") as SyncSpec & { name: string };
  const scope = parseScope(spec.from);
  checkDestination(spec.to, spec, scope.isPattern);
  for (const [name, own] of Object.entries(spec.tables ?? {})) {
    if (typeof own === "object") checkDestination(own.to ?? spec.to, own, name.includes("*"));
  }
  return { ...spec, scope };
}
