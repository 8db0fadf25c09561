/** Learns the structure of JSON texts from all of them, and plans how DuckDB is to read each innermost value as text. */
import { duckDb } from "../../engine/duckdb/dialect.ts";
import type { DuckDbSession } from "../../engine/duckdb/session.ts";
import { parseJsonWithNumbers } from "../../foundation/exact-json.ts";
import { fieldNamed } from "../../model/common-type.ts";
import type { DataType } from "../../model/data-types.ts";
import { matches } from "../text/text-column.ts";
import { NO_VALUES, type TextShape, textFunction } from "../text/text-table.ts";
import { normalJson, survivesAsDouble, variantShape } from "./normal-json.ts";
import { Structure } from "./structure.ts";

const SAMPLE_RECORDS = 500;
/** A longer pattern would be slower than parsing every record. */
const MAX_PATTERN_LENGTH = 30_000;

/** DuckDB reads a fraction as a double. So one with more digits is first made a string that starts with this mark. */
const MARK = "(exact number)";

function markLongNumbers(json: string): string {
  return json.replace(/"[^"\\]*(?:\\.[^"\\]*)*"|-?\d+(?=[.eE])[-+.\deE]+/g, (token) =>
    token.startsWith('"') || survivesAsDouble(token) ? token : `"${MARK}${token.toLowerCase()}"`,
  );
}

/** Whether JSON text has a long number that is not simply a double's print. It may also be inside a string. */
function mayRound(json: string): string {
  const numbers = `regexp_extract_all(${json}, '[:,[]\\s*-?(?:\\d[\\d.]{15,}(?:[eE][-+]?\\d+)?|[\\d.]+[eE][-+]?\\d{3,})')`;
  const isOdd = (
    number: string,
  ) => `CASE WHEN ${number} = CAST(to_json(TRY_CAST(${number} AS DOUBLE)) AS VARCHAR) THEN false
    ELSE regexp_matches(${number}, '[.eE]') END`;
  const odd = duckDb.filterList(numbers, (found) => isOdd(`ltrim(${found}, ':,[ \t\r\n')`));
  // Text that DuckDB writes back as it was has lost nothing.
  return `CASE WHEN replace(${json}, ' ', '') = replace(json(${json}), ' ', '') THEN false ELSE len(${odd}) > 0 END`;
}

export interface JsonSurvey {
  seen: Structure;
  /** Set when some number has more digits than a double. DuckDB must then read what this makes of each text. */
  marked?: (json: string) => string;
}

async function* textsOf(session: DuckDbSession, rows: string): AsyncIterable<string[]> {
  // In JSON, a line end can only be white space.
  for await (const lines of session.lines(`SELECT replace(json, chr(10), ' ') FROM ${rows}`))
    yield lines.toString().split("\n").filter(Boolean);
}

const parse = (json: string) => (/NaN|Infinity/.test(json) ? parseJsonWithNumbers(json, Number) : JSON.parse(json));

/** The structure of the first texts, and SQL that tells whether another text may add to it. */
export async function sampleJson(session: DuckDbSession, texts: string) {
  const seen = new Structure();
  for await (const some of textsOf(session, `${texts} LIMIT ${SAMPLE_RECORDS}`))
    for (const json of some) seen.add(parse(json));
  const pattern = `\\s*${seen.pattern()}\\s*`;
  return {
    seen,
    isNew: (json: string) => (pattern.length > MAX_PATTERN_LENGTH ? "true" : `NOT ${matches(json, pattern)}`),
  };
}

/** `texts` is a relation with valid JSON in its column `json`. Only the texts that may bring news leave the engine. */
export async function surveyJson(session: DuckDbSession, texts: string): Promise<JsonSurvey> {
  const { seen, isNew } = await sampleJson(session, texts);
  let hasLongNumbers = false;
  for await (const some of textsOf(session, `${texts} WHERE ${isNew("json")} OR ${mayRound("json")}`)) {
    for (const json of some) seen.add(parse(json));
    hasLongNumbers ||= some.some((json) => markLongNumbers(json) !== json);
  }
  return { seen, marked: hasLongNumbers ? textFunction("mark_long_numbers", markLongNumbers)(session) : undefined };
}

export interface JsonPlan {
  shape: TextShape;
  /** The type that DuckDB reads the value as. */
  storedAs: string;
}

/** `other` is the type at the same place on the other side, which says whether an object is a struct, map or variant. */
export function planValue(session: DuckDbSession, { seen, marked }: JsonSurvey, other?: DataType): JsonPlan {
  const inner = (part: Structure, type?: DataType) => planValue(session, { seen: part, marked }, type);
  const [kind, secondKind] = seen.kinds;
  const isScalar = !seen.kinds.has("array") && !seen.kinds.has("object");
  // Numbers among strings are how events write NaN and decimals.
  const isMixedScalar = isScalar && secondKind && other && !["variant", "void"].includes(other.kind);
  if (kind === "object" && !secondKind && !seen.isTooLarge && other?.kind === "map") {
    const values = [...seen.fields.values()].reduce((all, one) => all.merge(one), new Structure());
    const { shape, storedAs } = inner(values, other.value);
    return { shape: { kind: "map", item: shape }, storedAs: `MAP(VARCHAR, ${storedAs})` };
  }
  if (other?.kind === "variant" || (seen.isIrregular() && !isMixedScalar)) {
    const unmarked = (json: string) => (marked ? duckDb.replaceAll(json, `"\\Q${MARK}\\E([^"]*)"`, "\\1") : json);
    return { shape: variantShape((json) => normalJson(session)(unmarked(json))), storedAs: "JSON" };
  }
  if (kind === "object") {
    const others = other?.kind === "struct" ? other.fields : [];
    const fields = [...seen.fields].map(([name, part]) => ({ name, ...inner(part, fieldNamed(others, name)?.type) }));
    const types = fields.map(({ name, storedAs }) => `${duckDb.identifier(name)} ${storedAs}`);
    return { shape: { kind: "struct", fields }, storedAs: `STRUCT(${types})` };
  }
  if (kind === "array") {
    const item = inner(seen.item ?? new Structure(), other?.kind === "array" ? other.element : undefined);
    return { shape: { kind: "array", item: item.shape }, storedAs: `${item.storedAs}[]` };
  }
  const prepare = marked && ((text: string) => `replace(${text}, '${MARK}', '')`);
  return {
    shape: kind ? { kind: "text", holds: secondKind ? "string" : kind, prepare } : NO_VALUES,
    storedAs: "VARCHAR",
  };
}
