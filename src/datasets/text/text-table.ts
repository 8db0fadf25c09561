/** A dataset whose values are still text, and the query that gives them their types. */
import { VARCHAR } from "@duckdb/node-api";
import { duckDb } from "../../engine/duckdb/dialect.ts";
import type { DuckDbSession } from "../../engine/duckdb/session.ts";
import { invalidOptions } from "../../foundation/errors.ts";
import { STRING, VOID } from "../../model/common-type.ts";
import { type DataType, type Field, PRIMITIVE_KINDS } from "../../model/data-types.ts";
import { PathWriter, type Steps, spells } from "../../model/field-paths.ts";
import type { ReadOptions } from "../dataset.ts";
import type { DatabaseFacts, Rewrite } from "../typed-dataset.ts";

/** What the format itself tells of the values. A CSV tells nothing. */
export type FormatKind = "unknown" | "number" | "boolean" | "string";

/** `convert` gives null for text that the type does not hold exactly. */
export interface Conversion {
  type: DataType;
  convert: Rewrite;
}

export interface TextLeaf {
  kind: "text";
  holds: FormatKind;
  /** The type to try first. */
  suggested?: DataType;
  /** Gives the text to read from the text that is stored. */
  prepare?: Rewrite;
}

export type TextShape =
  | TextLeaf
  | ({ kind: "typed" } & Conversion)
  | { kind: "struct"; fields: TextField[] }
  | { kind: "array" | "map"; item: TextShape };

export interface TextField {
  name: string;
  shape: TextShape;
}

export interface TextTable {
  name: string;
  options: ReadOptions;
  /** Has `c0`, `c1`, … for the columns, and `pos`, which counts from 0 where the rows are stored. */
  relation: string;
  columns: TextField[];
  /** Set for a CSV. */
  delimiter?: string;
  databaseFacts?: DatabaseFacts;
}

/** A text dataset whose files have been looked at. Its rows are read once the other side's columns are known. */
export interface TextSource {
  /** The names and nesting of its columns. Their innermost types are void. */
  outline: Field[];
  /** Set where lines above the header were taken for a title. */
  guessedHeaderLine?: number;
  /** With `isStreamed`, the relation reads the files at each use, and any fault in them is DuckDB's own error. */
  read(others: Field[], isStreamed: boolean): Promise<TextTable>;
}

export const NO_VALUES: TextShape = { kind: "typed", type: VOID, convert: () => "CAST(NULL AS BOOLEAN)" };

/** Makes a relation of a query's rows, with `pos`. */
export async function numbered(session: DuckDbSession, query: string, isStreamed = false): Promise<string> {
  if (isStreamed) return `(SELECT NULL AS pos, * FROM (${query}))`;
  return `(SELECT rowid AS pos, * FROM ${await session.materialize(query)})`;
}

/** Lets SQL call a function from text to text. */
export function textFunction(name: string, rewrite: (text: string) => string | null) {
  return (session: DuckDbSession): Rewrite => {
    session.registerFunction(name, VARCHAR, VARCHAR, (text) => (text === null ? null : rewrite(String(text))));
    return (text) => `${name}(${text})`;
  };
}

/** Every column and nested field that needs a type. Its `values` are a relation with `pos` and the text `v`. */
export function textLeaves({ columns, relation }: TextTable) {
  type Found = { shape: TextLeaf; steps: Steps; values: string };
  function within(shape: TextShape, steps: Steps, value: string, from: string): Found[] {
    const values = `(SELECT pos, ${value} AS v FROM ${from})`;
    if (shape.kind === "typed") return [];
    if (shape.kind === "text") return [{ shape, steps, values }];
    if (shape.kind !== "struct")
      return within(shape.item, steps, shape.kind === "map" ? "unnest(map_values(v))" : "unnest(v)", values);
    return shape.fields.flatMap(({ name, shape }) => within(shape, [...steps, name], duckDb.field("v", name), values));
  }
  const leaves = columns.flatMap(({ name, shape }, index) => within(shape, [name], `c${index}`, relation));
  const paths = new PathWriter([...columns.map(({ name }) => [name]), ...leaves.map(({ steps }) => steps)]);
  return leaves.map((leaf) => ({ ...leaf, path: paths.shortest(leaf.steps) }));
}

/** The type of a value of any shape, and SQL that gives it from `text`. */
export function typedValue(shape: TextShape, text: string, conversionOf: (leaf: TextLeaf) => Conversion) {
  let type = VOID;
  let sql: string;
  if (shape.kind === "text" || shape.kind === "typed") {
    const conversion = shape.kind === "text" ? conversionOf(shape) : shape;
    [type, sql] = [conversion.type, conversion.convert(text)];
  } else if (shape.kind === "struct") {
    const parts = shape.fields.map(({ name, shape }): { name: string; type: DataType; sql: string } => ({
      name,
      ...typedValue(shape, duckDb.field(text, name), conversionOf),
    }));
    type = { kind: "struct", fields: parts.map(({ name, type }) => ({ name, type, nullable: true })) };
    sql = `CASE WHEN ${text} IS NOT NULL THEN ${duckDb.struct(parts.map(({ name, sql }) => [name, sql]))} END`;
  } else {
    const isMap = shape.kind === "map";
    const items = duckDb.mapList(isMap ? `map_entries(${text})` : text, (item): string => {
      const part = typedValue(shape.item, isMap ? duckDb.field(item, "value") : item, conversionOf);
      type = isMap ? { kind: "map", key: STRING, value: part.type } : { kind: "array", element: part.type };
      return isMap ? `struct_pack("key" := ${duckDb.field(item, "key")}, "value" := ${part.sql})` : part.sql;
    });
    sql = isMap ? duckDb.sortList(items) : items;
  }
  return { type, sql };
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

/** The type that the user gave a path. Both sides may share the option, so other names in it are no error here. */
export function declaredType({ types = {} }: ReadOptions, path: string, steps: Steps = [path]): DataType | undefined {
  const written = Object.entries(types).findLast(([name]) => spells(name, steps, path))?.[1];
  if (written === undefined) return undefined;
  const name = written.toLowerCase().replaceAll(" ", "");
  const kind = DECLARABLE.find((candidate) => candidate.replaceAll(" ", "") === (TYPE_SYNONYMS[name] ?? name));
  if (kind) return { kind };
  const [precision = 0, scale = 0] = /^decimal\((\d+),(\d+)\)$/.exec(name)?.slice(1).map(Number) ?? [];
  if (precision >= 1 && precision <= 38 && scale <= precision) return { kind: "decimal", precision, scale };
  throw invalidOptions(
    `"${written}" is not a type that a text column can have.`,
    `Use one of: ${DECLARABLE.join(", ")}; or a decimal of up to 38 digits, such as decimal(10,2).`,
  );
}
