import Type, { type Static } from "typebox";
import { Closed, Named, Nullable, Timestamp, Version } from "../../foundation/schemas.ts";
import { CAPTURE_OPTION_NAMES, type CaptureOptions } from "../../model/table-options.ts";
import { Counts, Limit, Page } from "../schemas.ts";

const MAX_WAIT_SECONDS = 300;

const Op = Type.Enum(["insert", "update", "delete"]);
const Typed = Type.Object({ name: Type.String(), type: Type.String() });
const Row = Nullable(Type.Record(Type.String(), Type.Unknown()));

export const Column = Named("Column", Type.Object({ ...Typed.properties, nullable: Type.Boolean() }));

const path = Type.Optional(
  Type.Array(Type.String(), { description: "The names from the column down to the field, where a name holds a dot." }),
);

export const SchemaChange = Named(
  "SchemaChange",
  Type.Object({
    added: Type.Array(Type.Object({ ...Typed.properties, path })),
    dropped: Type.Array(Type.Object({ ...Typed.properties, path })),
    renamed: Type.Array(Type.Object({ from: Type.String(), to: Type.String(), fromPath: path, path })),
    retyped: Type.Array(Type.Object({ name: Type.String(), from: Type.String(), to: Type.String(), path })),
    schema: Type.Array(Column),
  }),
);

const OptionChange = Type.Optional(Type.Object({ from: Type.Unknown(), to: Type.Unknown() }));

export const OptionsChange = Named(
  "OptionsChange",
  Type.Object(
    Object.fromEntries(CAPTURE_OPTION_NAMES.map((name) => [name, OptionChange])) as Record<
      keyof CaptureOptions,
      typeof OptionChange
    >,
    { description: "The table's options that differ from the change set before. Null is an option's default." },
  ),
);

const Text = Nullable(Type.String());

const Author = Named(
  "Author",
  Type.Object({
    user: Text,
    job: Nullable(Type.Object({ id: Text, name: Text, runId: Text })),
    userMetadata: Text,
  }),
);

export const ChangeSetSummary = Named(
  "ChangeSet",
  Type.Object({
    id: Type.String(),
    version: Type.Integer(),
    timestamp: Timestamp,
    operation: Text,
    author: Nullable(Author, { description: "Who made the commit, as its writer says. Null where it does not say." }),
    kind: Type.Enum(["commit", "snapshot", "net", "reset"]),
    fromVersion: Type.Optional(Type.Integer({ description: "The first version that a net change set covers." })),
    reset: Type.Boolean({ description: "Its rows replace all that a consumer holds of the table." }),
    counts: Counts,
    repeatedKeys: Type.Integer({ description: "Keys that are on several of its deletes, or of its inserts." }),
    schemaChange: Nullable(SchemaChange),
    optionsChange: Nullable(OptionsChange),
    engine: Type.String(),
  }),
);

export const ChangeSetDetail = Named(
  "ChangeSetDetail",
  Type.Object({
    ...ChangeSetSummary.properties,
    table: Type.String(),
    keys: Type.Array(Type.String()),
    columns: Type.Array(Typed),
    older: Nullable(Type.String(), { description: "The id of the change set before it, if that is kept." }),
    newer: Nullable(Type.String(), { description: "The id of the next change set. A recreated table's follows too." }),
  }),
);

export const Event = Named(
  "ChangeEvent",
  Type.Object(
    {
      id: Type.String({ description: "Never changes, and is never used again." }),
      table: Type.String(),
      version: Type.Integer(),
      timestamp: Timestamp,
      op: Op,
      key: Row,
      before: Row,
      after: Row,
      changed: Type.Array(Type.String(), { description: "The columns that an update changed." }),
      reset: Type.Optional(Type.Boolean()),
      leftFilter: Type.Optional(
        Type.Boolean({ description: "In a webhook: this update took its row out of the filter." }),
      ),
    },
    { description: "The default format. `format` chooses another." },
  ),
);

export const ChangePage = Named(
  "ChangePage",
  Type.Object({
    ...Page(Event).properties,
    cursor: Type.String({ description: "Where to resume or long-poll from. Never null." }),
    markers: Type.Array(Type.Object({ index: Type.Integer(), changeSet: ChangeSetSummary }), {
      description: "Resets, and changes of schema or options. Each takes effect before the item at `index`.",
    }),
  }),
);

export const ChangesReply = {
  description: "A page of events; or, by the Accept header, the whole range as NDJSON or as Server-Sent Events.",
  content: {
    "application/json": { schema: ChangePage },
    "application/x-ndjson": { schema: Type.String() },
    "text/event-stream": { schema: Type.String() },
  },
};

const cursor = Type.Optional(
  Type.String({
    maxLength: 500,
    description: "`next` or `cursor` of an earlier page, or the id of the last event received.",
  }),
);

const range = {
  from: Type.Optional(
    Type.Union([Version("A version."), Type.Literal("latest")], {
      description:
        "The first version, or `latest` for later commits only; by default the oldest kept. A time goes in `fromTime`.",
    }),
  ),
  to: Type.Optional(Version("The last version, inclusive.")),
  fromTime: Type.Optional(Type.String({ description: "The earliest commit time, as `2026-03-01T09:00:00Z`." })),
  toTime: Type.Optional(Type.String({ description: "The latest commit time, inclusive." })),
  cursor,
};

const form = {
  limit: Type.Optional(Limit),
  op: Type.Optional(Type.Array(Op, { maxItems: 3, description: "Only these kinds of event. It may be repeated." })),
  columns: Type.Optional(
    Type.Array(Type.String(), { description: "Only these columns in `before` and `after`. It may be repeated." }),
  ),
  format: Type.Optional(
    Type.Enum(["event", "cdf", "debezium"], {
      description:
        "Our events, Delta's change feed rows or Debezium's envelope. For a stream, send `Accept: application/x-ndjson`.",
    }),
  ),
  schemas: Type.Optional(
    Type.Boolean({
      description:
        "With `format=debezium`: `{schema, payload}` as Kafka Connect reads it, with logical types, and a truncate before a reset.",
    }),
  ),
  longsAsStrings: Type.Optional(Type.Boolean({ description: "Gives `long` values as strings, for JavaScript." })),
  markers: Type.Optional(Type.Boolean({ description: "Marks the start of every change set." })),
};

const Range = Type.Object(range);
const Form = Type.Object(form);
export type RangeQuery = Static<typeof Range>;
export type FormQuery = Static<typeof Form> & { key?: string };

export const ChangesQuery = Closed({
  ...range,
  ...form,
  from: Type.Optional(
    Type.Union([Version("A version."), Type.Enum(["latest", "snapshot"])], {
      description:
        "The first version, `latest` for later commits only, or `snapshot` for today's rows as a reset and then later commits. By default the oldest kept. A time goes in `fromTime`.",
    }),
  ),
  key: Type.Optional(
    Type.String({
      maxLength: 8000,
      description:
        'Only the events of one row. Its key as JSON, as events write it: `{"id":5}`. A page may be empty and have a `next`.',
    }),
  ),
  net: Type.Optional(Type.Boolean({ description: "One change for each row over the whole range." })),
  wait: Type.Optional(
    Type.Number({
      minimum: 0,
      maximum: MAX_WAIT_SECONDS,
      description: "Seconds to wait for an event when there is none yet.",
    }),
  ),
});

export const ChangeSetsQuery = Closed({
  ...range,
  limit: form.limit,
  order: Type.Optional(Type.Enum(["asc", "desc"], { description: "`desc` gives the newest first." })),
});

export const ChangeSetChangesQuery = Closed({
  offset: Type.Optional(Version("The position of the first event. Deletes come first, then updates, then inserts.")),
  cursor,
  ...form,
});

export const TableParams = Type.Object({ name: Type.String({ description: "The table's name." }) });

export const ChangeSetParams = Type.Object({
  ...TableParams.properties,
  id: Type.String({ description: "A change set's id, or a version." }),
});
