/** A dataset whose values are loaded as text, and the step that gives them types. */

import { duckDb } from "../../engine/duckdb/dialect.ts";
import { DeltaCdcError } from "../../foundation/errors.ts";
import { fieldNamed } from "../../model/common-type.ts";
import { type DataType, type Field, PRIMITIVE_KINDS } from "../../model/data-types.ts";
import { PathWriter, type Steps, spells } from "../../model/field-paths.ts";
import type { ReadOptions } from "../dataset.ts";
import type { DatabaseFacts } from "../typed-dataset.ts";
import type { FormatKind, Reading } from "./text-column.ts";

/** How a value is held before it has a type. A map is a list of `{key, value}` structs. */
export type TextShape =
  | { kind: "text"; holds: FormatKind; suggested?: DataType }
  | { kind: "typed"; type: DataType; convert(text: string): string }
  | { kind: "struct"; fields: TextField[] }
  | { kind: "array"; element: TextShape }
  | { kind: "map"; value: TextShape };

export interface TextField {
  name: string;
  shape: TextShape;
}

export interface TextTable {
  name: string;
  options: ReadOptions;
  /** Has `pos`, counting from 0, and `c0`, `c1`, … for the columns. The fields of structs are `c0`, `c1`, … too. */
  relation: string;
  rows: number;
  columns: TextField[];
  /** Set for a CSV. */
  delimiter?: string;
  /** Set in place of the option when both sides were given a decimal comma, and this one has commas between its cells. */
  isBesideDecimalCommas?: boolean;
  databaseFacts?: DatabaseFacts;
}

export interface TextLeaf {
  shape: Extract<TextShape, { kind: "text" }>;
  /** Dotted, as options name it. */
  path: string;
  steps: Steps;
  /** A relation with `pos` and the text `v`. */
  values: string;
}

function leavesIn(shape: TextShape, steps: Steps, values: string): Omit<TextLeaf, "path">[] {
  const inner = (value: string) => `(SELECT pos, ${value} AS v FROM ${values})`;
  switch (shape.kind) {
    case "text":
      return [{ shape, steps, values }];
    case "struct":
      return shape.fields.flatMap((field, index) =>
        leavesIn(field.shape, [...steps, field.name], inner(`v['c${index}']`)),
      );
    case "array":
      return leavesIn(shape.element, steps, inner("unnest(v)"));
    case "map":
      return leavesIn(shape.value, steps, inner("unnest(v)['value']"));
    default:
      return [];
  }
}

/** Every column and nested field that is still text, and so needs a type. */
export function textLeaves({ columns, relation }: TextTable): TextLeaf[] {
  const leaves = columns.flatMap(({ name, shape }, index) =>
    leavesIn(shape, [name], `(SELECT pos, c${index} AS v FROM ${relation})`),
  );
  const paths = new PathWriter([...columns.map(({ name }) => [name]), ...leaves.map(({ steps }) => steps)]);
  return leaves.map((leaf) => ({ ...leaf, path: paths.shortest(leaf.steps) }));
}

const TYPE_SYNONYMS: Record<string, string> = {
  int: "integer",
  bigint: "long",
  text: "string",
  bool: "boolean",
  json: "variant",
  jsonb: "variant",
};
const DECLARABLE = PRIMITIVE_KINDS.filter((kind) => !["void", "geometry", "geography"].includes(kind));

function parseTypeName(written: string): DataType {
  const name = written.toLowerCase().replaceAll(" ", "");
  const kind = DECLARABLE.find((candidate) => candidate === (TYPE_SYNONYMS[name] ?? name));
  if (kind) return { kind };
  const [precision = 0, scale = 0] = /^decimal\((\d+),(\d+)\)$/.exec(name)?.slice(1).map(Number) ?? [];
  if (precision >= 1 && precision <= 38 && scale <= precision) return { kind: "decimal", precision, scale };
  throw new DeltaCdcError({
    code: "INVALID_OPTIONS",
    message: `"${written}" is not a type that a text column can have.`,
    remedy: `Use one of: ${DECLARABLE.join(", ")}; or a decimal of up to 38 digits, such as decimal(10,2).`,
  });
}

/** The type that the user gave a path. Both sides may share the option, so other names in it are no error here. */
export function declaredType({ types = {} }: ReadOptions, path: string, steps: Steps = [path]): DataType | undefined {
  const written = Object.entries(types).findLast(([name]) => spells(name, steps, path))?.[1];
  return written === undefined ? undefined : parseTypeName(written);
}

type ReadingOf = (shape: TextShape) => Reading;

function partOf(type: DataType | undefined): DataType | undefined {
  return type?.kind === "array" ? type.element : type?.kind === "map" ? type.value : undefined;
}

function typedFields(
  fields: TextField[],
  others: readonly Field[],
  readingOf: ReadingOf,
  textOf: (index: number) => string,
) {
  return fields.map(({ name, shape }, index) => {
    const other = fields.some((field) => field.name !== name && field.name === fieldNamed(others, name)?.name)
      ? undefined
      : fieldNamed(others, name);
    const { type, sql } = typedValue(shape, other?.type, readingOf, textOf(index));
    return { field: { name: other?.name ?? name, type, nullable: true }, sql };
  });
}

function typedValue(
  shape: TextShape,
  other: DataType | undefined,
  readingOf: ReadingOf,
  text: string,
): { type: DataType; sql: string } {
  if (shape.kind === "typed") return { type: shape.type, sql: shape.convert(text) };
  if (shape.kind === "text") {
    const { type, parse } = readingOf(shape);
    return { type, sql: `CAST(${parse(text)} AS ${duckDb.typeName(type)})` };
  }
  if (shape.kind === "struct") {
    const others = other?.kind === "struct" ? other.fields : [];
    const parts = typedFields(shape.fields, others, readingOf, (index) => duckDb.field(text, `c${index}`));
    const struct = duckDb.struct(parts.map(({ field, sql }) => [field.name, sql]));
    return {
      type: { kind: "struct", fields: parts.map(({ field }) => field) },
      sql: `CASE WHEN ${text} IS NOT NULL THEN ${struct} END`,
    };
  }
  let inner: DataType = { kind: "void" };
  const sql = duckDb.mapList(text, (item) => {
    const part = shape.kind === "array" ? shape.element : shape.value;
    const typed = typedValue(
      part,
      partOf(other),
      readingOf,
      shape.kind === "array" ? item : duckDb.field(item, "value"),
    );
    inner = typed.type;
    return shape.kind === "array"
      ? typed.sql
      : duckDb.struct([
          ["key", duckDb.field(item, "key")],
          ["value", typed.sql],
        ]);
  });
  return shape.kind === "array"
    ? { type: { kind: "array", element: inner }, sql }
    : { type: { kind: "map", key: { kind: "string" }, value: inner }, sql: duckDb.sortList(sql) };
}

/** The table's fields, spelled as in `others` where the names match, and the query for its typed rows and `extra` columns. */
export function typedQuery(table: TextTable, others: readonly Field[], readingOf: ReadingOf, extra: string[]) {
  const columns = typedFields(table.columns, others, readingOf, (index) => `t.c${index}`);
  const values = columns.map(({ sql }, index) => `${sql} AS c${index}`);
  return {
    fields: columns.map(({ field }): Field => field),
    query: `SELECT ${[...values, ...extra, "pos"].join(",\n")} FROM ${table.relation} t`,
  };
}
