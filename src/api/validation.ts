/** Checks a request against its route's schemas. Bodies are taken as they are; only addresses are read from text. */
import type { FastifySchemaCompiler } from "fastify";
import Type, { type TSchema } from "typebox";
import { Compile } from "typebox/compile";
import type { DeltaCdcError } from "../errors.ts";
import { findFault } from "../settings/validate.ts";
import { invalidRequest } from "./problem.ts";

const NOUNS: Record<string, string> = { body: "field", querystring: "query parameter", params: "path parameter" };

function explain(httpPart: string, schema: TSchema, value: unknown): DeltaCdcError {
  const { path, problem, nearest, known } = findFault(schema, value);
  const subject = path ? `The ${NOUNS[httpPart] ?? "header"} "${path}"` : "The body";
  return invalidRequest(
    `${subject} ${problem}.${nearest ? ` The nearest name is "${nearest}".` : ""}`,
    known?.length ? `Use only: ${known.join(", ")}.` : "Correct the request. /openapi.json describes every route.",
    nearest ? { field: path, nearest } : { field: path },
  );
}

/** Only exact spellings convert, so `from=1x` or `limit=` is refused instead of being read as some number. */
function fromText(schema: unknown, value: unknown): unknown {
  if (Type.IsArray(schema)) return [value].flat().map((item) => fromText(schema.items, item));
  if (typeof value !== "string") return value;
  if (Type.IsUnion(schema))
    return schema.anyOf.map((one) => fromText(one, value)).find((read) => read !== value) ?? value;
  if ((Type.IsInteger(schema) || Type.IsNumber(schema)) && /^-?\d+(\.\d+)?$/.test(value)) return Number(value);
  return Type.IsBoolean(schema) && (value === "true" || value === "false") ? value === "true" : value;
}

export const compileValidator: FastifySchemaCompiler<TSchema> = ({ schema, httpPart = "body" }) => {
  const validator = Compile(schema);
  const properties = Type.IsObject(schema) ? schema.properties : {};
  const readAddress = (given: object) =>
    Object.fromEntries(Object.entries(given).map(([name, text]) => [name, fromText(properties[name], text)]));
  return (given: object | null) => {
    const value = httpPart === "body" ? (given ?? {}) : readAddress(given ?? {});
    return validator.Check(value) ? { value } : { error: explain(httpPart, schema, value) };
  };
};
