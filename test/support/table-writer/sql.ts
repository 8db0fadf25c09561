/** The SQL that turns test rows into Parquet, on a DuckDB of its own. */
import { type DuckDBConnection, DuckDBInstance } from "@duckdb/node-api";
import { fieldId, type JsonField, type JsonType, physicalName } from "./schema.ts";

/**
 * A DuckDB SELECT whose columns are in schema order, or rows as arrays (or objects by column name). Dates, times and
 * decimals are text, binary a Uint8Array, a struct an object or array, a map an object, a Map or [key, value] pairs.
 */
export type Rows = string | readonly (readonly unknown[] | Record<string, unknown>)[];

const SQL_TYPES: Record<string, string> = {
  byte: "TINYINT",
  short: "SMALLINT",
  long: "BIGINT",
  string: "VARCHAR",
  binary: "BLOB",
  timestamp: "TIMESTAMPTZ",
  timestamp_ntz: "TIMESTAMP",
  void: "INTEGER",
};

export const quoteName = (name: string) => `"${name.replaceAll('"', '""')}"`;
export const quoteText = (text: string) => `'${text.replaceAll("'", "''").replaceAll("\0", "' || chr(0) || '")}'`;

let instance: Promise<DuckDBInstance> | undefined;

export async function withDuckDb<T>(work: (connection: DuckDBConnection) => Promise<T>): Promise<T> {
  instance ??= DuckDBInstance.create(":memory:", { threads: "1", autoinstall_known_extensions: "false" });
  const connection = await (await instance).connect();
  try {
    await connection.run("SET TimeZone = 'UTC'");
    return await work(connection);
  } finally {
    connection.closeSync();
  }
}

function sqlType(type: JsonType): string {
  if (typeof type === "string") return SQL_TYPES[type] ?? type;
  if (type.type === "array") return `${sqlType(type.elementType)}[]`;
  if (type.type === "map") return `MAP(${sqlType(type.keyType)}, ${sqlType(type.valueType)})`;
  return `STRUCT(${type.fields.map((field) => `${quoteName(field.name)} ${sqlType(field.type)}`).join(", ")})`;
}

function member(row: unknown, field: JsonField, index: number): unknown {
  if (Array.isArray(row)) return row[index];
  return Object.hasOwn(row as object, field.name) ? (row as Record<string, unknown>)[field.name] : null;
}

function untyped(value: unknown, type: JsonType): string {
  if (value === null || value === undefined) return "NULL";
  if (type === "variant") return `(${quoteText(JSON.stringify(value))})::JSON`;
  if (value instanceof Uint8Array) return `from_hex('${Buffer.from(value).toString("hex")}')`;
  if (value instanceof Date) return quoteText(value.toISOString());
  if (typeof type === "string") return Object.is(value, -0) ? "'-0'" : quoteText(String(value));
  if (type.type === "array") return `[${(value as unknown[]).map((item) => literal(item, type.elementType))}]`;
  if (type.type === "struct") {
    return `{${type.fields.map((field, i) => `${quoteText(field.name)}: ${literal(member(value, field, i), field.type)}`)}}`;
  }
  const entries: unknown[][] = value instanceof Map || Array.isArray(value) ? [...value] : Object.entries(value);
  return `MAP([${entries.map(([key]) => literal(key, type.keyType))}], [${entries.map(([, item]) => literal(item, type.valueType))}])`;
}

function literal(value: unknown, type: JsonType): string {
  return `CAST(${untyped(value, type)} AS ${sqlType(type)})`;
}

/** A query with the columns c0, c1, … of the fields' types. */
export function typedRows(rows: Rows, fields: JsonField[]): string {
  const tuple = (row: unknown) => `(${fields.map((field, i) => literal(member(row, field, i), field.type))})`;
  const source =
    typeof rows === "string" ? rows : `VALUES ${rows.length > 0 ? rows.map(tuple) : `${tuple([])} LIMIT 0`}`;
  const columns = fields.map((field, i) => `CAST(c${i} AS ${sqlType(field.type)}) AS c${i}`);
  return `SELECT ${columns} FROM (${source}) AS source(${fields.map((_, i) => `c${i}`)})`;
}

/** The value with its struct fields under their physical names. */
export function physicalValue(sql: string, type: JsonType, depth = 0): string {
  if (typeof type === "string" || !JSON.stringify(type).includes("delta.columnMapping")) return sql;
  const item = `item${depth}`;
  const inner = (part: string, partType: JsonType) => physicalValue(part, partType, depth + 1);
  if (type.type === "array") return `list_transform(${sql}, lambda ${item}: ${inner(item, type.elementType)})`;
  if (type.type === "map") {
    const entry = `{key: ${inner(`${item}.key`, type.keyType)}, value: ${inner(`${item}.value`, type.valueType)}}`;
    return `map_from_entries(list_transform(map_entries(${sql}), lambda ${item}: ${entry}))`;
  }
  const members = type.fields.map(
    (field) =>
      `${quoteText(physicalName(field))}: ${inner(`struct_extract(${sql}, ${quoteText(field.name)})`, field.type)}`,
  );
  return `CASE WHEN ${sql} IS NOT NULL THEN {${members}} END`;
}

function nestedIds(type: JsonType): string[] {
  if (typeof type === "string") return [];
  if (type.type === "struct") return fieldIds(type.fields);
  const parts = type.type === "array" ? { element: type.elementType } : { key: type.keyType, value: type.valueType };
  return Object.entries(parts).flatMap(([name, part]) => {
    const ids = nestedIds(part);
    return ids.length > 0 ? [`${name}: {${ids}}`] : [];
  });
}

/** The members of COPY's FIELD_IDS option; none without column mapping. */
export function fieldIds(fields: JsonField[]): string[] {
  return fields
    .filter((field) => fieldId(field) !== undefined)
    .map(
      (field) =>
        `${quoteText(physicalName(field))}: {${[`__duckdb_field_id: ${fieldId(field)}`, ...nestedIds(field.type)]}}`,
    );
}

/** A value as the log's `partitionValues` spells it. */
export function partitionText(sql: string, type: JsonType): string {
  if (type === "timestamp") return `strftime(${sql}, '%Y-%m-%dT%H:%M:%S.%fZ')`;
  if (type === "binary") return `decode(${sql})`;
  if (type === "float" || type === "double")
    return `replace(replace(${sql}::VARCHAR, 'inf', 'Infinity'), 'nan', 'NaN')`;
  return `${sql}::VARCHAR`;
}

const TEXT_MAP = "MAP(VARCHAR, VARCHAR)";
const VECTOR = `STRUCT(storageType VARCHAR, pathOrInlineDv VARCHAR, "offset" INTEGER, sizeInBytes INTEGER, cardinality BIGINT)`;
const CHECKPOINT_COLUMNS = {
  add: `STRUCT(path VARCHAR, partitionValues ${TEXT_MAP}, size BIGINT, modificationTime BIGINT, dataChange BOOLEAN,
    stats VARCHAR, deletionVector ${VECTOR})`,
  remove: `STRUCT(path VARCHAR, deletionTimestamp BIGINT, dataChange BOOLEAN, deletionVector ${VECTOR})`,
  metaData: `STRUCT(id VARCHAR, format STRUCT(provider VARCHAR, options ${TEXT_MAP}), schemaString VARCHAR,
    partitionColumns VARCHAR[], configuration ${TEXT_MAP})`,
  protocol:
    "STRUCT(minReaderVersion INTEGER, minWriterVersion INTEGER, readerFeatures VARCHAR[], writerFeatures VARCHAR[])",
  sidecar: "STRUCT(path VARCHAR, sizeInBytes BIGINT, modificationTime BIGINT)",
  checkpointMetadata: "STRUCT(version BIGINT)",
};

/** Writes actions as a Parquet checkpoint, checkpoint part or sidecar. */
export async function writeActionsAsParquet(actions: readonly object[], path: string): Promise<void> {
  const shape = `STRUCT(${Object.entries(CHECKPOINT_COLUMNS).map(([name, type]) => `"${name}" ${type}`)})[]`;
  const list = `json_transform(${quoteText(JSON.stringify(actions))}, ${quoteText(JSON.stringify(shape))})`;
  await withDuckDb((db) =>
    db.run(`COPY (SELECT action.* FROM (SELECT unnest(${list}) AS action)) TO ${quoteText(path)} (FORMAT parquet)`),
  );
}
