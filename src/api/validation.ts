/** Checks a request against its route's schemas. Values in the URL are converted from text; those in a body are not. */
import type { FastifySchemaCompiler } from "fastify";
import Type, { type TProperties, type TSchema } from "typebox";
import { Compile } from "typebox/compile";
import type { DeltaCdcError } from "../foundation/errors.ts";
import { findMismatch } from "../foundation/validate.ts";
import { invalidRequest } from "./problem.ts";

const NOUNS: Record<string, string> = { body: "field", querystring: "query parameter", params: "path parameter" };

function explain(httpPart: string, schema: TSchema, value: unknown): DeltaCdcError {
  const { path, problem, nearest, known } = findMismatch(schema, value);
  const subject = path ? `The ${NOUNS[httpPart] ?? "header"} "${path}"` : "The body";
  const meaning: unknown = Type.IsObject(schema) && Reflect.get(schema.properties[path] ?? {}, "description");
  const advice = path
    ? `Correct \`${path}\`. ${meaning || ""}`.trim()
    : "Correct the request. /openapi.json describes every route.";
  return invalidRequest(
    `${subject} ${problem}.${nearest ? ` The nearest name is "${nearest}".` : ""}`,
    known?.length ? `Use only: ${known.join(", ")}.` : advice,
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

/**
 * Drops empty parameters, as in `from=&to=`. An empty boolean stays, and is refused: `?net` surely does not mean false.
 */
function readUrlValues(properties: TProperties, given: object): object {
  const entries = Object.entries(given).filter(([name, text]) => {
    // PostgreSQL can't even compare such text.
    if (String(text).includes("\0")) throw invalidRequest("The address has a NUL character.", "Leave out the %00.");
    return text !== "" || !Type.IsOptional(properties[name]) || Type.IsBoolean(properties[name]);
  });
  return Object.fromEntries(entries.map(([name, text]) => [name, fromText(properties[name], text)]));
}

/** Many clients write a field that was not set as null. */
function withoutNulls(properties: TProperties, body: unknown): unknown {
  if (typeof body !== "object" || body === null || Array.isArray(body)) return body;
  return Object.fromEntries(
    Object.entries(body).filter(([name, value]) => value !== null || !Type.IsOptional(properties[name])),
  );
}

export const compileValidator: FastifySchemaCompiler<TSchema> = ({ schema, method, httpPart = "body" }) => {
  const validator = Compile(schema);
  const properties = Type.IsObject(schema) ? schema.properties : {};
  const read = (given: object) => {
    if (httpPart !== "body") return readUrlValues(properties, given);
    // In a PATCH, null asks for a change.
    return method === "PATCH" ? given : withoutNulls(properties, given);
  };
  return (given: object | null) => {
    const value = read(given ?? {});
    return validator.Check(value) ? { value } : { error: explain(httpPart, schema, value) };
  };
};
