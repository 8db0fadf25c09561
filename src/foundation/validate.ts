/** Checks a value against a schema, and says in one sentence what is wrong with it. */
import type { Static, TSchema } from "typebox";
import { Value } from "typebox/value";
import { DeltaCdcError } from "./errors.ts";
import { nearestName } from "./names.ts";

/** The keywords of JSON Schema that an explanation looks at. */
interface Shape {
  type?: string;
  const?: unknown;
  enum?: unknown[];
  anyOf?: Shape[];
  items?: Shape;
  properties?: Record<string, Shape>;
  patternProperties?: Record<string, Shape>;
  required?: string[];
  additionalProperties?: unknown;
  pattern?: string;
  "x-format"?: string;
}

/** The first place where a value does not match its schema. */
export interface Mismatch {
  /** Such as `pairs[0].keys`. Empty for the whole value. */
  path: string;
  /** Completes a sentence whose subject is the path, without the full stop. */
  problem: string;
  nearest?: string;
  /** For an unknown name: the valid names. */
  known?: string[];
}

const MAX_QUOTED_CHARACTERS = 100;

const isRecord = (value: unknown): value is Record<string, unknown> =>
  typeof value === "object" && value !== null && !Array.isArray(value);

function describeShape(shape: Shape): string {
  if (shape.const !== undefined) return JSON.stringify(shape.const);
  if (shape.enum) return shape.enum.map((choice) => JSON.stringify(choice)).join(" or ");
  if (shape.anyOf) return [...new Set(shape.anyOf.map(describeShape))].join(" or ");
  if (shape.required?.length) return `an object with ${shape.required.map((name) => `"${name}"`).join(", ")}`;
  return shape.type === "null" ? "null" : `${/^[aeiou]/.test(shape.type ?? "") ? "an" : "a"} ${shape.type ?? "value"}`;
}

function describeValue(value: unknown): string {
  if (typeof value === "object" && value !== null) return Array.isArray(value) ? "an array" : "an object";
  if (typeof value !== "string") return typeof value === "function" ? "a function" : String(value);
  // Long text in the wrong place may be a secret, or an address that holds one.
  return value.length > 24 || value.includes("@") ? "a string" : JSON.stringify(value);
}

/** Whether the value has the JSON type that the shape asks for. If so, the mismatch is in one of its members. */
function resembles(shape: Shape, value: unknown): boolean {
  if (shape.const !== undefined || shape.enum) return false;
  if (shape.anyOf) return shape.anyOf.some((choice) => resembles(choice, value));
  if (shape.type === "object") return isRecord(value);
  if (shape.type === "array") return Array.isArray(value);
  return shape.type === "integer" ? Number.isInteger(value) : shape.type === undefined || shape.type === typeof value;
}

/** The branch of a union that was meant. Branches with a constant `kind` are told apart by it. */
function likeliestChoice(choices: Shape[], value: unknown): Shape | undefined {
  const alike = choices.filter((choice) => resembles(choice, value));
  if (alike.length === 1 || !isRecord(value)) return alike[0];
  const kinds = alike.map((choice) => choice.properties?.kind?.const);
  if (alike.length > 0 && !kinds.includes(undefined)) {
    return (
      alike[kinds.indexOf(value.kind)] ?? { type: "object", required: ["kind"], properties: { kind: { enum: kinds } } }
    );
  }
  const fitting = alike.filter((choice) => choice.required?.every((name) => name in value));
  return fitting.length === 1 ? fitting[0] : undefined;
}

function mismatchInObject(shape: Shape, value: Record<string, unknown>, path: string): Mismatch | undefined {
  const known = Object.keys(shape.properties ?? {});
  const pathTo = (name: string) => `${path}${path && "."}${name.slice(0, MAX_QUOTED_CHARACTERS)}`;
  const unknownName = shape.additionalProperties === false && Object.keys(value).find((name) => !known.includes(name));
  if (typeof unknownName === "string") {
    const nearest = nearestName(unknownName.slice(0, MAX_QUOTED_CHARACTERS), known);
    return { path: pathTo(unknownName), problem: "is unknown", nearest, known };
  }
  const missing = shape.required?.find((name) => value[name] === undefined);
  if (missing) return { path: pathTo(missing), problem: "is missing" };
  for (const [name, item] of Object.entries(value)) {
    const inner = known.includes(name) ? shape.properties?.[name] : Object.values(shape.patternProperties ?? {})[0];
    if (inner && item !== undefined && !Value.Check(inner, item)) return findMismatch(inner, item, pathTo(name));
  }
  return undefined;
}

function mismatchInParts(shape: Shape, value: unknown, path: string): Mismatch | undefined {
  if (isRecord(value)) return mismatchInObject(shape, value, path);
  const { items } = shape;
  if (!items || !Array.isArray(value)) return undefined;
  const index = value.findIndex((item) => !Value.Check(items, item));
  return index < 0 ? undefined : findMismatch(items, value[index], `${path}[${index}]`);
}

/** Locates and describes the mismatch. Call it only for a value that failed validation. */
export function findMismatch(shape: Shape, value: unknown, path = ""): Mismatch {
  const choice = shape.anyOf ? likeliestChoice(shape.anyOf, value) : shape;
  if (!choice || !resembles(choice, value)) {
    const words = shape.enum?.filter((word) => typeof word === "string") ?? [];
    const nearest = typeof value === "string" ? nearestName(value.slice(0, MAX_QUOTED_CHARACTERS), words) : undefined;
    return { path, problem: `must be ${describeShape(shape)}, but is ${describeValue(value)}`, nearest };
  }
  if (choice !== shape) return findMismatch(choice, value, path);
  if (shape.pattern && !Value.Check({ pattern: shape.pattern }, value)) {
    return { path, problem: `must be ${shape["x-format"] ?? "in another form"}` };
  }
  return (
    mismatchInParts(shape, value, path) ?? { path, problem: Value.Errors(shape, value)[0]?.message ?? "is not valid" }
  );
}

/** Returns `value`, typed by the schema, or throws INVALID_OPTIONS. `what` names it there, such as "the options". */
export function validate<Schema extends TSchema>(schema: Schema, value: unknown, what: string): Static<Schema> {
  if (Value.Check(schema, value)) return value;
  const { path, problem, nearest, known } = findMismatch(schema, value);
  const subject = path ? `"${path}"` : "the top level";
  throw new DeltaCdcError({
    code: "INVALID_OPTIONS",
    message: `In ${what}, ${subject} ${problem}.${nearest ? ` The nearest name is "${nearest}".` : ""}`,
    remedy: known?.length ? `Use only: ${known.join(", ")}.` : "Correct it and try again.",
    details: nearest ? { field: path, nearest } : { field: path },
  });
}
