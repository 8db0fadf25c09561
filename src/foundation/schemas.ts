/** Parts that the schemas of requests and resources are made of. */
import Type, {
  type TObjectOptions,
  type TProperties,
  type TSchema,
  type TSchemaOptions,
  type TStringOptions,
} from "typebox";

/** An object that refuses unknown fields. */
export function Closed<Properties extends TProperties>(properties: Properties, options: TObjectOptions = {}) {
  return Type.Object(properties, { ...options, additionalProperties: false });
}

export function Nullable<Schema extends TSchema>(schema: Schema, options: TSchemaOptions = {}) {
  return Type.Union([schema, Type.Null()], options);
}

/** Text that matches `pattern`. An error gives `words` in its place, which complete "It must be". */
export function Formatted(pattern: string, words: string, options: TStringOptions = {}) {
  return Type.String({ ...options, pattern, "x-format": words });
}

/** OpenAPI gives it this name, so that a generated client has one type for it. */
export function Named<Schema extends TSchema>(name: string, schema: Schema): Schema {
  return Object.assign(schema, { "x-name": name });
}

export function Version(description: string) {
  return Type.Integer({ minimum: 0, maximum: Number.MAX_SAFE_INTEGER, description });
}

export const Timestamp = Type.String({ description: "UTC, as `2026-03-01T09:00:00.000000Z`." });

const explained = { code: Type.String(), message: Type.String(), remedy: Type.String() };

/** An error that a resource holds, such as the one that blocks a table. */
export const StoredError = Named(
  "StoredError",
  Type.Object({
    ...explained,
    details: Type.Optional(Type.Record(Type.String(), Type.Union([Type.String(), Type.Number()]))),
  }),
);

const clearable = Type.Optional(
  Type.Boolean({ description: "It stays until it is cleared. Others end with their cause." }),
);

export const Warnings = Type.Array(Named("Warning", Type.Object({ ...explained, clearable })), {
  description: "The user's choices that may leave a consumer's copy different from the table.",
});
