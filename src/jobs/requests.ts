/** What jobs and schedules are asked to do. No schema here has room for users' own code. */
import Type, { type Static } from "typebox";
import { BuiltInCompareOptionsSchema } from "../compare/compare-options.ts";
import { builtInReconciliationFields } from "../compare/reconcile/options.ts";
import { ROW_DIFF_FORMATS } from "../compare/row-diff/output.ts";
import { type Dataset, DatasetSchema } from "../datasets/dataset.ts";
import { ENGINE_CHOICES } from "../engine/engines.ts";
import { Formatted } from "../foundation/schemas.ts";
import type { JobKind } from "../state/jobs/jobs.ts";

const CLOSED = { additionalProperties: false };

const engine = Type.Optional(Type.Enum(ENGINE_CHOICES, { description: "Default: the service's --engine." }));

export const DiffRequestSchema = Type.Object(
  {
    left: DatasetSchema,
    right: DatasetSchema,
    kind: Type.Optional(Type.Enum(["rows", "report"], { description: "A row diff (the default) or a deep report." })),
    format: Type.Optional(Type.Enum(ROW_DIFF_FORMATS, { description: "Of a row diff's file. Default: ndjson." })),
    options: Type.Optional(BuiltInCompareOptionsSchema),
    engine,
  },
  CLOSED,
);

const reconciliationFields = {
  ...builtInReconciliationFields,
  repairFormat: Type.Optional(
    Type.Enum([...ROW_DIFF_FORMATS, "none"], { description: "Of the repair rows. Default: ndjson." }),
  ),
  engine,
};

export const ReconciliationJobRequestSchema = Type.Object(reconciliationFields, CLOSED);

export const ScheduleName = Formatted(
  "^[A-Za-z0-9][\\w.-]{0,99}$",
  'up to 100 letters, digits, "_", "-" and ".", with a letter or digit first',
);

const scheduleFields = {
  schedule: Type.String({ description: "Cron, in UTC: five fields, or six with seconds first." }),
  ...reconciliationFields,
};

export const ScheduleRequestSchema = Type.Object(scheduleFields, CLOSED);

/** An entry of `reconciliations` in a config file. */
export const ScheduleDeclarationSchema = Type.Object({ name: ScheduleName, ...scheduleFields }, CLOSED);

export type DiffRequest = Static<typeof DiffRequestSchema>;
export type ReconciliationJobRequest = Static<typeof ReconciliationJobRequestSchema>;
export type ScheduleRequest = Static<typeof ScheduleRequestSchema>;
export type JobRequest = DiffRequest | ReconciliationJobRequest;

/** A reconciliation of a PostgreSQL mirror, by its subscription's id. */
export interface VerificationRequest {
  subscription: string;
}

export function kindOf(request: JobRequest): JobKind {
  return "pairs" in request ? "reconciliation" : (request.kind ?? "rows");
}

export function datasetsOf(request: JobRequest): Dataset[] {
  return "pairs" in request
    ? request.pairs.flatMap(({ source, sink }) => [source, sink])
    : [request.left, request.right];
}

export function withLocations(request: JobRequest, change: (location: string) => string): JobRequest {
  const moved = (dataset: Dataset): Dataset =>
    typeof dataset === "string" ? change(dataset) : { ...dataset, location: change(dataset.location) };
  if (!("pairs" in request)) return { ...request, left: moved(request.left), right: moved(request.right) };
  return {
    ...request,
    pairs: request.pairs.map((pair) => ({ ...pair, source: moved(pair.source), sink: moved(pair.sink) })),
  };
}
