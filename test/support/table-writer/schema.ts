/** Delta's schema JSON, and a short text for it. */
import { randomUUID } from "node:crypto";

export type JsonType =
  | string
  | JsonStruct
  | { type: "array"; elementType: JsonType; containsNull: boolean }
  | { type: "map"; keyType: JsonType; valueType: JsonType; valueContainsNull: boolean };

export interface JsonStruct {
  type: "struct";
  fields: JsonField[];
}

export interface JsonField {
  name: string;
  type: JsonType;
  nullable: boolean;
  metadata: Record<string, unknown>;
}

const PHYSICAL_NAME = "delta.columnMapping.physicalName";
const FIELD_ID = "delta.columnMapping.id";
const ALIASES: Record<string, string> = { int: "integer", bigint: "long", smallint: "short", tinyint: "byte" };

export const physicalName = (field: JsonField) => String(field.metadata[PHYSICAL_NAME] ?? field.name);
export const fieldId = (field: JsonField) => field.metadata[FIELD_ID] as number | undefined;

/** Reads Delta's JSON, or text such as "id long, `a.b` decimal(8,3), s struct<x:int, m:map<string,array<date>>>". */
export function readSchema(schema: string | JsonStruct): JsonStruct {
  if (typeof schema !== "string") return structuredClone(schema);
  if (schema.trimStart().startsWith("{")) return JSON.parse(schema);
  const tokens = [...(schema.match(/`(?:[^`]|``)*`|decimal\([^)]*\)|[<>,:]|[^\s<>,:]+/g) ?? [])];
  const accept = (token: string) => tokens[0] === token && tokens.shift() !== undefined;
  const next = (wanted?: string) => {
    const token = tokens.shift();
    if (token === undefined || (wanted && token !== wanted)) throw new Error(`Bad schema text: ${schema}`);
    return token;
  };
  const struct = (): JsonStruct => {
    const fields: JsonField[] = [];
    do {
      const name = next().replace(/^`(.*)`$/s, (_, inner: string) => inner.replaceAll("``", "`"));
      accept(":");
      fields.push({ name, type: type(), nullable: true, metadata: {} });
    } while (accept(","));
    return { type: "struct", fields };
  };
  const nested = (name: string): JsonType => {
    if (name === "struct") return struct();
    if (name === "array") return { type: "array", elementType: type(), containsNull: true };
    const keyType = type();
    next(",");
    return { type: "map", keyType, valueType: type(), valueContainsNull: true };
  };
  const type = (): JsonType => {
    const name = next().replaceAll(" ", "");
    if (!accept("<")) return ALIASES[name] ?? name;
    const result = nested(name);
    next(">");
    return result;
  };
  const result = struct();
  if (tokens.length > 0) throw new Error(`Bad schema text: ${schema}`);
  return result;
}

function childFields(type: JsonType | undefined): JsonField[] {
  if (type === undefined || typeof type === "string") return [];
  if (type.type === "struct") return type.fields;
  return type.type === "array"
    ? childFields(type.elementType)
    : [...childFields(type.keyType), ...childFields(type.valueType)];
}

/** The field at a path of names. Arrays and maps on the way are looked through. */
export function fieldAt(schema: JsonStruct, path: string[]): JsonField {
  let found: JsonField | undefined;
  for (const name of path) {
    found = childFields(found?.type ?? schema).find((field) => field.name === name);
    if (!found) break;
  }
  if (!found) throw new Error(`No column ${path.join(".")}`);
  return found;
}

/** Gives each field an id and a physical name: its own, else those of the earlier field of its name, else new ones. */
export function mapColumns(type: JsonType, earlier: JsonType | undefined, nextId: () => number): void {
  for (const field of childFields(type)) {
    const old = childFields(earlier).find((candidate) => candidate.name === field.name);
    field.metadata[FIELD_ID] ??= (old && fieldId(old)) ?? nextId();
    field.metadata[PHYSICAL_NAME] ??= old ? physicalName(old) : `col-${randomUUID()}`;
    mapColumns(field.type, old?.type, nextId);
  }
}
