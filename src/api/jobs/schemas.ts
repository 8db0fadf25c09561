import Type from "typebox";
import { KEY_STATUSES } from "../../compare/reconcile/result.ts";
import { SAMPLE_ROWS } from "../../compare/row-diff/sample.ts";
import { Closed, Named, Nullable, StoredError, Timestamp } from "../../foundation/schemas.ts";
import { ScheduleName } from "../../jobs/requests.ts";
import { JOB_KINDS, JOB_STATUSES } from "../../state/jobs/jobs.ts";

export const DEFAULT_JOBS_IN_PAGE = 100;

const Counts = (description: string) => Type.Record(Type.String(), Type.Integer(), { description });
const KeyCounts = Counts(`Keys by status: ${KEY_STATUSES.join(", ")}.`);

const PairSummary = Type.Object({
  name: Type.String(),
  source: Type.String(),
  sink: Type.String(),
  status: Type.Enum(["matched", "drifted", "failed"]),
  counts: Type.Optional(KeyCounts),
  engine: Type.Optional(Type.String()),
  sourceVersion: Type.Optional(Nullable(Type.Integer())),
  sinkVersion: Type.Optional(Nullable(Type.Integer())),
  from: Type.Optional(Nullable(Timestamp)),
  to: Type.Optional(Nullable(Timestamp)),
  cutOff: Type.Optional(Type.Unknown({ description: "The source's newest updated time, up to the window's end." })),
  likelyCause: Type.Optional(Type.String({ description: "Why no key matched, or nearly all are ahead." })),
  repairFile: Type.Optional(Nullable(Type.String(), { description: "The `file` to download its repair rows by." })),
  error: Type.Optional(StoredError),
});

const Summary = Type.Object({
  equal: Type.Boolean({ description: "For a reconciliation: no pair has drifted or failed." }),
  counts: Counts("Of a row diff's rows, a report's records or a reconciliation's keys."),
  pairs: Type.Optional(Type.Array(PairSummary)),
});

const Request = Type.Record(Type.String(), Type.Unknown(), { description: "As it was sent, with passwords hidden." });

export const Job = Named(
  "Job",
  Type.Object({
    id: Type.String(),
    kind: Type.Enum(JOB_KINDS),
    status: Type.Enum(JOB_STATUSES, {
      description: "A job that finds differences has succeeded: see `summary.equal`.",
    }),
    schedule: Nullable(Type.String(), { description: "The name of the schedule that started it." }),
    request: Request,
    step: Nullable(Type.String(), { description: "What a running job is doing, for people to read." }),
    engine: Nullable(Type.String(), { description: "The engine that ran it." }),
    createdAt: Timestamp,
    startedAt: Nullable(Timestamp),
    finishedAt: Nullable(Timestamp),
    expiresAt: Nullable(Timestamp),
    notices: Type.Array(Type.String(), { description: "Choices that were made in reading the datasets." }),
    summary: Nullable(Summary),
    files: Type.Array(Type.Object({ name: Type.String(), sizeBytes: Type.Integer() })),
    error: Nullable(StoredError),
  }),
);

const Row = Nullable(Type.Record(Type.String(), Type.Unknown()));

export const DiffRows = Type.Object({
  keys: Type.Array(Type.String()),
  columns: Type.Array(Type.Object({ name: Type.String(), type: Type.String() })),
  items: Type.Array(
    Type.Object({
      op: Type.Enum(["insert", "update", "delete"]),
      before: Row,
      after: Row,
      changed: Type.Array(Type.String()),
    }),
    { description: `Up to ${SAMPLE_ROWS} rows, once the job has succeeded. \`before\` is the left side.` },
  ),
});

export const JobParams = Type.Object({ id: Type.String() });

const listFields = {
  status: Type.Optional(Type.Enum(JOB_STATUSES)),
  limit: Type.Optional(Type.Integer({ minimum: 1, maximum: 1000, description: `Default: ${DEFAULT_JOBS_IN_PAGE}.` })),
  cursor: Type.Optional(Type.String({ description: "The `next` of the page before." })),
};

export const DiffsQuery = Closed(listFields);
export const ReconciliationsQuery = Closed({ ...listFields, schedule: Type.Optional(ScheduleName) });

export const DownloadQuery = Closed({
  file: Type.Optional(Type.String({ description: "A name from the job's `files`. Default: its main file." })),
});

export const ScheduleParams = Type.Object({ name: ScheduleName });

export const Schedule = Named(
  "Schedule",
  Type.Object({
    name: Type.String(),
    schedule: Type.String(),
    request: Request,
    createdAt: Timestamp,
    lastRun: Nullable(
      Type.Object({
        jobId: Type.String(),
        finishedAt: Timestamp,
        pairs: Type.Array(
          Type.Object({ name: Type.String(), counts: Nullable(KeyCounts, { description: "Null if it failed." }) }),
        ),
      }),
    ),
  }),
);
