import Type, { type Static } from "typebox";
import { TableRegistrationSchema } from "../../capture/tables/requests.ts";
import { Closed, Named, Nullable, StoredError, Timestamp, Warnings } from "../../foundation/schemas.ts";
import { Column } from "../changes/schemas.ts";

export const Table = Named(
  "Table",
  Type.Object({
    ...TableRegistrationSchema.properties,
    keys: Type.Array(Type.String()),
    comparators: Type.Optional(Type.Unknown()),
    status: Type.Enum(["active", "paused", "blocked"]),
    watermark: Nullable(Type.Integer(), { description: "The last version captured." }),
    latestVersion: Type.Integer({ description: "The newest version seen in the Delta log." }),
    error: Nullable(
      Type.Object({
        ...StoredError.properties,
        details: Type.Record(Type.String(), Type.Union([Type.String(), Type.Number()])),
        since: Timestamp,
      }),
      {
        description:
          "Why the table is blocked. On an active table, a transient error that is being retried. On a paused one, that it was recreated.",
      },
    ),
    warnings: Warnings,
    lag: Type.Object({
      versions: Type.Integer(),
      seconds: Type.Number({ description: "The age of the oldest commit not yet captured." }),
      retentionSeconds: Type.Number({ description: "How long the Delta table keeps what a commit needs." }),
      retentionHeadroomSeconds: Type.Number({ description: "The retention, less the lag." }),
    }),
    schema: Type.Array(Column, { description: "The columns at the watermark." }),
    excluded: Type.Array(Type.String(), { description: "The columns and nested fields that `exclude` matches there." }),
    createdAt: Timestamp,
  }),
);

export const Resync = Closed({
  keys: Type.Optional(Type.Array(Type.String(), { description: "New keys, as named in the latest schema." })),
  reset: Type.Optional(Type.Boolean({ description: "Gives a reset even where a net change set could be derived." })),
});

export const Purged = Type.Object({
  version: Nullable(Type.Integer(), { description: "Nothing is kept of this version or an earlier one." }),
  changeSets: Type.Integer({ description: "How many were removed, with backfills and net changes." }),
  jobs: Type.Integer({ description: "How many jobs were removed." }),
  stoppedSubscriptions: Type.Array(Type.String(), {
    description: "The streams that lost changes and feed no copy. Each waits for a replay.",
  }),
  warnings: Warnings,
});

export type Purged = Static<typeof Purged>;

export const InspectionRequest = Closed({
  location: Type.String(),
  keys: Type.Optional(
    Type.Array(Type.String(), { maxItems: 10_000, description: "Columns to check for being unique." }),
  ),
});

export const Inspection = Type.Object({
  location: Type.String(),
  latestVersion: Type.Integer(),
  columns: Type.Array(Type.Object({ ...Column.properties, partition: Type.Boolean() })),
  keys: Type.Optional(
    Type.Array(Type.String(), { description: "The keys that were checked, as the table spells them." }),
  ),
  repeatedKeys: Type.Optional(Type.Integer({ description: "How many keys are on several rows of the whole table." })),
  warnings: Type.Optional(Warnings),
});
