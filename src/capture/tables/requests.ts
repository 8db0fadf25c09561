/** The requests that register and change a table, for REST and the config file alike. */
import Type, { type Static, type TNull, type TOptional, type TProperties, type TUnion } from "typebox";
import { requestProperties } from "../../foundation/options.ts";
import { TABLE_OPTIONS } from "../../model/table-options.ts";

type Declared = typeof TABLE_OPTIONS.properties;

const CLOSED = { additionalProperties: false };

const options = requestProperties(TABLE_OPTIONS) as { [Name in keyof Declared]: TOptional<Declared[Name]> };

const nullable: TProperties = Object.fromEntries(
  Object.entries(options).map(([name, option]) => [name, Type.Optional(Type.Union([option, Type.Null()]))]),
);
const nullableOptions = nullable as { [Name in keyof Declared]: TOptional<TUnion<[Declared[Name], TNull]>> };

const StartSchema = Type.Union(
  [
    Type.Enum(["latest", "snapshot", "earliest"]),
    Type.Object({ version: Type.Integer({ minimum: 0, maximum: Number.MAX_SAFE_INTEGER }) }, CLOSED),
    Type.Object({ timestamp: Type.String() }, CLOSED),
  ],
  { description: "Where capture begins. Default: latest, which is later commits only." },
);

export const TableRegistrationSchema = Type.Object(
  {
    name: Type.String({ description: "Up to 128 letters, digits, `_`, `-` and `.`." }),
    location: Type.String({
      description:
        "The path or URL of the folder that holds `_delta_log`, `uc://catalog.schema.table`, or `delta-sharing://share.schema.table`.",
    }),
    start: Type.Optional(StartSchema),
    ...options,
  },
  CLOSED,
);

export const TableUpdateSchema = Type.Object(
  {
    status: Type.Optional(Type.Enum(["active", "paused"], { description: "Pauses or resumes capture." })),
    location: Type.Optional(Type.String({ description: "The same table's `uc://` name. Capture carries on." })),
    ...nullableOptions,
  },
  { ...CLOSED, description: "Null puts an option back to its default. New options apply from the next change set on." },
);

export type TableRegistration = Static<typeof TableRegistrationSchema>;
export type TableUpdate = Static<typeof TableUpdateSchema>;
