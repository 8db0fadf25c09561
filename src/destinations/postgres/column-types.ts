/** The PostgreSQL type that holds each Delta type exactly. */
import type { DataType } from "../../model/data-types.ts";
import { widens } from "../../model/schema-evolution.ts";

/** Spelled as PostgreSQL's `format_type` gives them, so that they can be compared with its catalog. */
const TYPES: Record<Exclude<DataType["kind"], "decimal">, string> = {
  boolean: "boolean",
  byte: "smallint",
  short: "smallint",
  integer: "integer",
  long: "bigint",
  float: "real",
  double: "double precision",
  string: "text",
  binary: "bytea",
  date: "date",
  timestamp: "timestamp with time zone",
  timestamp_ntz: "timestamp without time zone",
  // PostgreSQL's timestamps end at microseconds.
  timestamp_nanos: "text",
  timestamp_nanos_ntz: "text",
  "interval year to month": "interval",
  "interval day to second": "interval",
  void: "text",
  geometry: "bytea",
  geography: "bytea",
  variant: "jsonb",
  struct: "jsonb",
  array: "jsonb",
  map: "jsonb",
};

export function postgresType(type: DataType): string {
  return type.kind === "decimal" ? `numeric(${type.precision},${type.scale})` : TYPES[type.kind];
}

export const isJson = (type: DataType): boolean => postgresType(type) === "jsonb";

/** Whether a user's type holds all that our text means, though it spells it in its own way. */
export const holdsMeaning = (ours: string, theirs: string): boolean =>
  ours === "text" && ["uuid", "jsonb"].includes(theirs);

/** Whether PostgreSQL's own cast turns each old value into the same value of the new type. */
export function isWidenedInPlace(from: DataType, to: DataType): boolean {
  return from.kind === "void" || (widens(from, to) && !["jsonb", "text"].includes(postgresType(to)));
}
