/** Streams a PostgreSQL table or view to a scratch file with COPY, in one snapshot, and loads it from there. */

import type { Client } from "pg";
import { duckDb } from "../../engine/duckdb/dialect.ts";
import type { DuckDbSession } from "../../engine/duckdb/session.ts";
import { DeltaCdcError } from "../../foundation/errors.ts";
import { liftTransactionTimeout } from "../../foundation/postgres-session.ts";
import { fieldNamed } from "../../model/common-type.ts";
import type { NamedType } from "../../model/field-paths.ts";
import { readCsvSql } from "../csv/load.ts";
import type { ReadOptions } from "../dataset.ts";
import { readJsonCells } from "../json/cells.ts";
import { writeScratch } from "../text/text-file.ts";
import { declaredType, NO_VALUES, numbered, type TextTable } from "../text/text-table.ts";
import type { DatabaseAddress } from "./address.ts";
import { COLUMNS, type Column, fromExport, inArrays, isNested, selected, shapeOf } from "./columns.ts";
import { accessDenied, databaseError } from "./errors.ts";

/** The output must not depend on how the server or the role is configured. */
const BEGIN = `
  BEGIN ISOLATION LEVEL REPEATABLE READ READ ONLY;
  SET LOCAL TimeZone = 'UTC';
  SET LOCAL DateStyle = 'ISO';
  SET LOCAL IntervalStyle = 'iso_8601';
  SET LOCAL bytea_output = 'hex';
  SET LOCAL extra_float_digits = 3;
  SET LOCAL client_encoding = 'UTF8';
  SELECT ${liftTransactionTimeout()}`;

export interface PostgresSource {
  name: string;
  address: DatabaseAddress;
  options: ReadOptions;
}

interface LoadContext {
  signal?: AbortSignal;
  onNotice?: (message: string) => void;
  /** Whether the comparison can do without the column, should the role not be allowed to read it. */
  isIgnored(column: string): boolean;
}

async function describeColumns(client: Client, { name, address }: PostgresSource, { isIgnored }: LoadContext) {
  const { rows: columns } = await client.query<Column>(COLUMNS, [address.table]);
  const needed = columns.find((column) => !column.is_readable && !isIgnored(column.name));
  if (needed) throw accessDenied(name, needed.name);
  const arrays = columns.filter((column) => column.is_array && column.is_readable);
  if (arrays.length === 0) return columns;
  const ranges = arrays.map(({ name }) => {
    const dimensions = `array_ndims(${duckDb.identifier(name)})`;
    return `ARRAY[min(${dimensions}), max(${dimensions})]`;
  });
  const { rows } = await client.query({ text: `SELECT ${ranges} FROM ${arrays[0]?.relation}`, rowMode: "array" });
  for (const [index, column] of arrays.entries()) {
    const [fewest, most] = rows[0]?.[index] ?? [];
    column.dimensions = most ?? Math.max(column.dimensions, 1);
    column.isRagged = fewest !== most;
  }
  return columns;
}

async function copyOut(
  session: DuckDbSession,
  source: PostgresSource,
  others: readonly NamedType[],
  context: LoadContext,
) {
  const { name, address, options } = source;
  const [{ connectPostgres }, { to: copyTo }] = await Promise.all([
    import("../../foundation/postgres-connection.ts"),
    import("pg-copy-streams"),
  ]);
  let client: Client | undefined;
  try {
    client = await connectPostgres(address.url.href, {}, context.signal);
    // With row_security off, PostgreSQL refuses a query that a policy would filter.
    await client.query(`${BEGIN}; SET LOCAL row_security = ${options.allowRowSecurity ? "on" : "off"}`);
    const columns = await describeColumns(client, source, context);
    // The last 0 keeps a row of one null from being an empty line.
    const values = [...columns.map((column) => selected(column, others, declaredType(options, column.name))), 0];
    const select = `SELECT ${values} FROM ${columns[0]?.relation ?? "(SELECT WHERE false) nothing"}`;
    const rows = client.query(copyTo(`COPY (${select}) TO STDOUT (FORMAT csv, FORCE_QUOTE *)`));
    return { columns, path: await writeScratch(session, ".csv", rows) };
  } catch (error) {
    context.signal?.throwIfAborted();
    throw error instanceof DeltaCdcError ? error : databaseError(name, address, error);
  } finally {
    await client?.end().catch(() => {});
  }
}

/** `others` are the other side's columns. */
export async function loadPostgres(
  session: DuckDbSession,
  source: PostgresSource,
  others: readonly NamedType[],
  context: LoadContext,
): Promise<TextTable> {
  const { name, options } = source;
  const { columns, path } = await session.waitForNetwork(() => copyOut(session, source, others, context));
  for (const column of columns.filter(({ is_readable }) => !is_readable)) {
    context.onNotice?.(`The role may not read the ignored column "${column.name}" of ${name}, so it shows as null.`);
  }
  const nested = columns.flatMap((column) => (column.is_readable && isNested(column, others) ? column.name : []));
  const values = columns.map(({ name, is_array, dimensions }, index) => {
    const grid = `from_json(c${index}, '${"[".repeat(dimensions)}"VARCHAR"${"]".repeat(dimensions)}')`;
    return `${is_array && !nested.includes(name) ? grid : `c${index}`} AS c${index}`;
  });
  const declared = columns.map((column, index) => {
    const facts = {
      type: column.declared,
      fromExport: fromExport(session, column, declaredType(options, column.name)),
    };
    return [`c${index}`, facts] as const;
  });
  const table: TextTable = {
    name,
    options,
    relation: await numbered(session, `SELECT ${[...values, 0]} FROM ${readCsvSql(session, path, columns.length + 1)}`),
    columns: columns.map((column) => {
      if (!column.is_readable) return { name: column.name, shape: NO_VALUES };
      const shape = shapeOf(session, column, declaredType(options, column.name), fieldNamed(others, column.name)?.type);
      return { name: column.name, shape: column.is_array ? inArrays(shape, column.dimensions) : shape };
    }),
    databaseFacts: {
      declared: new Map(declared),
      unreadColumns: columns.flatMap((column, index) => (column.is_readable ? [] : `c${index}`)),
    },
  };
  return readJsonCells(session, table, others, nested);
}
