/** Turns the `protocol` and `metaData` actions that are in force into a table's metadata. */

import { excerpt } from "../../foundation/errors.ts";
import { sameName } from "../../foundation/names.ts";
import { containsType, physicalNameOf } from "../../model/data-types.ts";
import { invalidLog, unsupportedFeature } from "./errors.ts";
import { checkProtocol, type MappingSupport } from "./features.ts";
import { type JsonObject, objectOf, textOf, textsOf } from "./json-shape.ts";
import type { TableMetadata } from "./model.ts";
import { parseSchema } from "./schema.ts";

/** The raw actions. They are parsed late, because superseded ones need not be readable. */
export interface TableDefinition {
  protocol: JsonObject;
  metaData: JsonObject;
}

/** Spark and delta-rs read Parquet whatever the provider is, so a writer's mistake here goes unnoticed. */
const PARQUET_PROVIDERS = ["parquet", "delta", ""];

/** Spark and delta-rs also take a number. */
export const tableIdOf = ({ id }: JsonObject): string =>
  typeof id === "number" ? String(id) : textOf(id, "metaData.id");

function parseConfiguration(json: unknown): Record<string, string> {
  const entries = Object.entries(objectOf(json ?? {}, "metaData.configuration"));
  return Object.fromEntries(
    entries.flatMap(([name, value]) => (typeof value === "object" ? [] : [[name, String(value)]])),
  );
}

function hasOtherPhysicalNames(schemaString: string): boolean {
  if (!schemaString.includes("delta.columnMapping.physicalName")) return false;
  return containsType(
    { kind: "struct", fields: parseSchema(schemaString, "name") },
    (type) => type.kind === "struct" && type.fields.some((field) => physicalNameOf(field) !== field.name),
  );
}

function columnMappingOf(
  setting: string,
  support: MappingSupport,
  schemaString: string,
): TableMetadata["columnMapping"] {
  const mode = setting.toLowerCase();
  if (mode === "none") return mode;
  // The protocol says to ignore the setting here. Where the names differ, that would read every column as null.
  if (support !== "readers" && !hasOtherPhysicalNames(schemaString)) return "none";
  // Spark and delta-rs both follow a mapping that only writers must support. With no support at all, they disagree.
  if (support === "nobody") {
    throw invalidLog("The schema uses column mapping, but the table's protocol does not have that feature.");
  }
  if (mode === "name" || mode === "id") return mode;
  throw unsupportedFeature("columnMapping", `The column mapping mode ${excerpt(setting)} is not supported.`);
}

export function parseMetadata({ protocol, metaData }: TableDefinition, allowCatalogManaged: boolean): TableMetadata {
  // First, so that a type which comes with an unknown feature is refused under the feature's name.
  const mappingSupport = checkProtocol(protocol, allowCatalogManaged);
  const provider = textOf(objectOf(metaData.format ?? {}, "metaData.format").provider ?? "parquet", "format.provider");
  if (!PARQUET_PROVIDERS.includes(provider.toLowerCase())) {
    throw unsupportedFeature("format", `The table's files have the format ${excerpt(provider)}, not Parquet.`);
  }

  const configuration = parseConfiguration(metaData.configuration);
  // Spark can create a table before it has any columns, and then writes no schema.
  const schemaString = textOf(metaData.schemaString ?? '{"fields":[]}', "metaData.schemaString");
  const setting = configuration["delta.columnMapping.mode"] ?? "none";
  const columnMapping = columnMappingOf(setting, mappingSupport, schemaString);
  const schema = parseSchema(schemaString, columnMapping);
  const partitionColumns = textsOf(metaData.partitionColumns, "metaData.partitionColumns").map((name) => {
    const field = schema.find((candidate) => sameName(candidate.name, name));
    if (!field) throw invalidLog(`The partition column ${excerpt(name)} is not in the table's schema.`);
    return field.name;
  });
  return { id: tableIdOf(metaData), schema, partitionColumns, columnMapping, configuration };
}
