/** The families of values that text can be read as. Numbers and times have files of their own. */
import type { DataType, IntervalKind } from "../../model/data-types.ts";
import { parseInterval } from "../../model/intervals.ts";
import type { Rewrite } from "../typed-dataset.ts";
import { NUMBERS } from "./numbers.ts";
import { anyCase, asText, type Family, firstFitting, matches, SPACES, type Spelled, trimmed } from "./text-column.ts";
import { textFunction } from "./text-table.ts";
import { TIMES } from "./times.ts";

const BOOLEANS: Family = {
  name: "booleans",
  has: ({ kind }) => kind === "boolean",
  anyPattern: `${SPACES}(?:${anyCase("true|false|yes|no|[01]|t|f|y|n")})${SPACES}`,
  spellingOf(column, isSure) {
    const words = anyCase("true|false");
    const loose = { pattern: isSure ? this.anyPattern : `${SPACES}(?:${words})${SPACES}`, normal: trimmed };
    return firstFitting(column, [{ form: "words", pattern: words }, loose]);
  },
  candidates: () => [
    { type: { kind: "boolean" }, convert: (text) => `TRY_CAST(${text} AS BOOLEAN)`, print: asText, forms: ["words"] },
  ],
};

/** Base64, as events write it, or PostgreSQL's hexadecimal form. */
export const asBytes: Rewrite = (text) => `CASE
  WHEN ${matches(text, "\\\\x([0-9a-fA-F]{2})*")} THEN unhex(${text}[3:])
  WHEN ${matches(text, "([A-Za-z0-9+/]{4})*([A-Za-z0-9+/]{2}==|[A-Za-z0-9+/]{3}=)?")} THEN from_base64(${text})
END`;

function intervalCount(kind: IntervalKind, { column }: Spelled): Rewrite {
  const count = textFunction(kind.replaceAll(" ", "_"), (text) => parseInterval(text.trim(), kind)?.toString() ?? null);
  return count(column.session);
}

/** Bytes and intervals are read only where the user or the other side gives that type. */
const RARE_TYPES: Family = {
  name: "values",
  has: ({ kind }) => kind === "binary" || kind.startsWith("interval"),
  anyPattern: ".*",
  spellingOf: async () => ({ form: "any" }),
  candidates: ([first], type = { kind: "binary" }) => [
    { type, convert: type.kind === "binary" ? asBytes : intervalCount(type.kind as IntervalKind, first as Spelled) },
  ],
};

/** The families that a column with no type is tried as, in order. */
export const GUESSED = [NUMBERS, BOOLEANS, TIMES];

export const familyOf = (type: DataType) => [...GUESSED, RARE_TYPES].find((family) => family.has(type));
