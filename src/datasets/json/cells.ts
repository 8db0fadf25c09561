/** Gives cells of JSON the structure of their values, so that they can be compared with structs, arrays and maps. */
import { parse as parseArray } from "postgres-array";
import { duckDb } from "../../engine/duckdb/dialect.ts";
import type { DuckDbSession } from "../../engine/duckdb/session.ts";
import { fieldNamed, VOID } from "../../model/common-type.ts";
import type { DataType } from "../../model/data-types.ts";
import type { NamedType } from "../../model/field-paths.ts";
import { declaredType, type TextTable, textFunction } from "../text/text-table.ts";
import { normalJson, variantShape } from "./normal-json.ts";
import { planValue, surveyJson } from "./survey.ts";

export const isContainer = (type?: DataType) =>
  type?.kind === "struct" || type?.kind === "array" || type?.kind === "map";

/** From PostgreSQL's notation, such as {{1,2},{3,NULL}}, to a JSON array. Null for other text. */
function arrayAsJson(name: string, itemJson: (item: string) => string) {
  const json = (item: unknown): string =>
    Array.isArray(item) ? `[${item.map(json)}]` : item === null ? "null" : itemJson(String(item));
  return textFunction(name, (text) => {
    try {
      return /^\{.*\}$/s.test(text) ? json(parseArray(text)) : null;
    } catch {
      return null;
    }
  });
}

const arrayOfText = arrayAsJson("array_of_text", JSON.stringify);
const arrayOfJson = arrayAsJson("array_of_json", String);

const itemOf = (type: DataType): DataType => (type.kind === "array" ? itemOf(type.element) : type);

/**
 * Reads the columns for which the other side has nested values or variants, and those named in `nested`, as JSON. Arrays
 * may also be in PostgreSQL's notation. A column with any other cell stays text.
 */
export async function readJsonCells(
  session: DuckDbSession,
  table: TextTable,
  others: readonly NamedType[],
  nested?: string[],
): Promise<TextTable> {
  const columns = [...table.columns];
  const cells = columns.map((_, index) => `c${index}`);
  for (const [index, { name }] of table.columns.entries()) {
    const [declared, other] = [declaredType(table.options, name), fieldNamed(others, name)?.type];
    // The type that is given for an array is that of its items, on both sides.
    const type = (other?.kind === "array" && declared?.kind !== "variant" ? other : (declared ?? other)) ?? VOID;
    if (nested ? !nested.includes(name) : !isContainer(type) && type.kind !== "variant") continue;
    const cell = `c${index}`;
    const asArray = itemOf(type).kind === "variant" || isContainer(itemOf(type)) ? arrayOfJson : arrayOfText;
    for (const json of type.kind === "array" && !nested ? [asArray(session)(cell), cell] : [cell]) {
      const texts = `(SELECT ${json} AS json FROM ${table.relation} WHERE ${cell} IS NOT NULL)`;
      const [invalid] = await session.rows(`SELECT 1 FROM ${texts} WHERE json_valid(json) IS NOT TRUE LIMIT 1`);
      if (invalid) continue;
      if (type.kind === "variant" && !nested) {
        columns[index] = { name, shape: variantShape(normalJson(session)) };
        break;
      }
      const survey = await surveyJson(session, texts).catch((error: unknown) => {
        // DuckDB lets a comma too many pass.
        if (!(error instanceof SyntaxError)) throw error;
      });
      if (!survey) continue;
      const { shape, storedAs } = planValue(session, survey, other);
      columns[index] = { name, shape };
      cells[index] = `from_json(${survey.marked?.(json) ?? json}, ${duckDb.text(JSON.stringify(storedAs))}) AS ${cell}`;
      break;
    }
  }
  return { ...table, columns, relation: `(SELECT ${["pos", ...cells]} FROM ${table.relation})` };
}
