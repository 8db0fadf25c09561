/** Checks a request against its route's schemas, and says in one sentence what is wrong with it. */
import type { FastifySchemaCompiler } from "fastify";
import Type, { type TSchema } from "typebox";
import { Compile } from "typebox/compile";
import { Value } from "typebox/value";
import type { DeltaCdcError } from "../errors.ts";
import { nearestName } from "../names.ts";
import { invalidRequest } from "./problem.ts";

/** The keywords of JSON Schema that an explanation looks at. */
interface Shape {
  type?: string;
  const?: unknown;
  enum?: unknown[];
  anyOf?: Shape[];
  items?: Shape;
  properties?: Record<string, Shape>;
  required?: string[];
  additionalProperties?: unknown;
}

const NOUNS: Record<string, string> = { body: "field", querystring: "query parameter", params: "path parameter" };
const SEE_REFERENCE = "Correct it and send the request again. /openapi.json describes every route.";
const MAX_QUOTED_CHARACTERS = 100;

const isRecord = (value: unknown): value is Record<string, unknown> =>
  typeof value === "object" && value !== null && !Array.isArray(value);

function describeShape(shape: Shape): string {
  if (shape.const !== undefined) return JSON.stringify(shape.const);
  if (shape.enum) return shape.enum.map((choice) => JSON.stringify(choice)).join(" or ");
  if (shape.anyOf) return shape.anyOf.map(describeShape).join(" or ");
  if (shape.required?.length) return `an object with ${shape.required.map((name) => `"${name}"`).join(", ")}`;
  return shape.type === "null" ? "null" : `${/^[aeiou]/.test(shape.type ?? "") ? "an" : "a"} ${shape.type ?? "value"}`;
}

function describeValue(value: unknown): string {
  if (typeof value === "object" && value !== null) return Array.isArray(value) ? "an array" : "an object";
  return JSON.stringify(typeof value === "string" ? value.slice(0, MAX_QUOTED_CHARACTERS) : value);
}

/** Whether the value is of the shape's kind, so that its fault lies deeper. */
function resembles(shape: Shape, value: unknown): boolean {
  if (shape.const !== undefined || shape.enum) return false;
  if (shape.anyOf) return shape.anyOf.some((choice) => resembles(choice, value));
  if (shape.type === "object") return isRecord(value);
  if (shape.type === "array") return Array.isArray(value);
  return shape.type === "integer" ? Number.isInteger(value) : shape.type === undefined || shape.type === typeof value;
}

function likeliestChoice(choices: Shape[], value: unknown): Shape | undefined {
  const alike = choices.filter((choice) => resembles(choice, value));
  if (alike.length === 1 || !isRecord(value)) return alike[0];
  const fitting = alike.filter((choice) => choice.required?.every((name) => name in value));
  return fitting.length === 1 ? fitting[0] : undefined;
}

function explainObject(noun: string, shape: Shape, value: Record<string, unknown>, path: string) {
  const known = Object.keys(shape.properties ?? {});
  const pathTo = (name: string) => (path ? `${path}.${name}` : name);
  const stranger = shape.additionalProperties === false && Object.keys(value).find((name) => !known.includes(name));
  if (typeof stranger === "string") {
    const name = stranger.slice(0, MAX_QUOTED_CHARACTERS);
    const nearest = nearestName(name, known);
    return invalidRequest(
      `The ${noun} "${pathTo(name)}" is unknown.${nearest ? ` The nearest name is "${nearest}".` : ""}`,
      nearest ? `Use only: ${known.join(", ")}.` : "Leave it out.",
      nearest ? { field: pathTo(name), nearest } : { field: pathTo(name) },
    );
  }
  const missing = shape.required?.find((name) => value[name] === undefined);
  if (missing)
    return invalidRequest(`The ${noun} "${pathTo(missing)}" is missing.`, "Add it.", { field: pathTo(missing) });
  const wrong = Object.entries(shape.properties ?? {}).find(
    ([name, inner]) => value[name] !== undefined && !Value.Check(inner, value[name]),
  );
  return wrong && explain(noun, wrong[1], value[wrong[0]], pathTo(wrong[0]));
}

function explainParts(noun: string, shape: Shape, value: unknown, path: string): DeltaCdcError | undefined {
  if (isRecord(value)) return explainObject(noun, shape, value, path);
  const { items } = shape;
  if (!items || !Array.isArray(value)) return undefined;
  const index = value.findIndex((item) => !Value.Check(items, item));
  return index < 0 ? undefined : explain(noun, items, value[index], `${path}[${index}]`);
}

function explain(noun: string, shape: Shape, value: unknown, path: string): DeltaCdcError {
  const subject = path ? `The ${noun} "${path}"` : "The body";
  const choice = shape.anyOf ? likeliestChoice(shape.anyOf, value) : shape;
  if (!choice || !resembles(choice, value)) {
    const message = `${subject} must be ${describeShape(shape)}, but is ${describeValue(value)}.`;
    return invalidRequest(message, SEE_REFERENCE, { field: path });
  }
  if (choice !== shape) return explain(noun, choice, value, path);
  const inner = explainParts(noun, shape, value, path);
  if (inner) return inner;
  const [fault] = Value.Errors(shape, value);
  const place = fault?.instancePath ? ` at ${fault.instancePath}` : "";
  return invalidRequest(`${subject}${place} ${fault?.message ?? "is not valid"}.`, SEE_REFERENCE, { field: path });
}

/** Only exact spellings convert, so `from=1.5` or `limit=` is refused instead of being read as some other number. */
function fromText(shape: Shape | undefined, value: unknown): unknown {
  if (shape?.type === "array") return [value].flat().map((item) => fromText(shape.items, item));
  if (typeof value !== "string") return value;
  if ((shape?.type === "integer" || shape?.type === "number") && /^-?\d+(\.\d+)?$/.test(value)) return Number(value);
  if (shape?.type === "boolean" && (value === "true" || value === "false")) return value === "true";
  return value;
}

export const compileValidator: FastifySchemaCompiler<TSchema> = ({ schema, httpPart = "body" }) => {
  const validator = Compile(schema);
  const properties: Record<string, Shape> = Type.IsObject(schema) ? schema.properties : {};
  const read = (given: unknown): unknown =>
    httpPart === "body" || !isRecord(given)
      ? (given ?? {})
      : Object.fromEntries(Object.entries(given).map(([name, text]) => [name, fromText(properties[name], text)]));
  return (given: unknown) => {
    const value = read(given);
    return validator.Check(value) ? { value } : { error: explain(NOUNS[httpPart] ?? "header", schema, value, "") };
  };
};
