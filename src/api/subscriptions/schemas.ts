import { type TSchema, Type } from "typebox";
import { LIMITS } from "../../delivery/limits.ts";

const closed = { additionalProperties: false };

/** One `type` list instead of a union, since a validator that coerces would turn null into "" or 0 to fit a branch. */
function nullable<Schema extends TSchema & { type: string }>(schema: Schema, description?: string) {
  return Type.Unsafe<Type.Static<Schema> | null>({ ...schema, type: [schema.type, "null"], description });
}

function oneOf<const Value extends string>(values: Value[], description?: string) {
  return Type.Unsafe<Value>({ type: "string", enum: values, description });
}

const Name = Type.String({ pattern: "^[A-Za-z0-9][A-Za-z0-9_.-]*$", maxLength: 128 });
const Version = Type.Integer({ minimum: 0, maximum: Number.MAX_SAFE_INTEGER });
const Column = Type.String({ minLength: 1, maxLength: 1024 });
const Columns = Type.Array(Column, { minItems: 1, maxItems: LIMITS.columns });
const Secret = Type.String({ maxLength: 200, description: "`whsec_` and 24 to 64 bytes in base64." });

type Scalar = string | number | boolean;
const SCALARS = ["string", "number", "boolean"];

const Condition = Type.Object(
  {
    column: Column,
    operator: oneOf(["=", "!=", "<", "<=", ">", ">=", "in", "is-null", "is-not-null"]),
    value: Type.Optional(
      Type.Unsafe<Scalar | Scalar[]>({
        type: [...SCALARS, "array"],
        items: { type: SCALARS },
        maxItems: LIMITS.conditionValues,
        description: "As events write it, so a decimal, date or timestamp is a string. A list for `in`.",
      }),
    ),
  },
  closed,
);

const Filter = Type.Object(
  {
    ops: Type.Optional(Type.Array(oneOf(["insert", "update", "delete"]), { minItems: 1, maxItems: 3 })),
    changedColumns: Type.Optional(Columns),
    where: Type.Optional(Type.Array(Condition, { maxItems: LIMITS.conditions })),
  },
  closed,
);

const Batch = Type.Object({
  maxRows: Type.Integer({ minimum: 1, maximum: LIMITS.maxBatchRows }),
  maxBytes: Type.Integer({ minimum: LIMITS.minBatchBytes, maximum: LIMITS.maxBatchBytes }),
});

const shown = {
  url: Type.String({ maxLength: LIMITS.urlCharacters }),
  payload: oneOf(["full", "keys", "notice"], "Whole rows, keys only, or one notice per commit with its URL."),
  filter: nullable(Filter, "An event is sent when it meets every part that is given."),
  columns: nullable(Columns, "The columns of `before` and `after`. Null is all of them."),
  longsAsStrings: Type.Boolean(),
  oversize: oneOf(["pause", "link"], "What becomes of one event that the receiver refuses with 413."),
};

const settable = Type.Partial(
  Type.Object({
    ...shown,
    batch: Type.Partial(Batch, closed),
    headers: Type.Record(Type.String(), Type.String(), {
      maxProperties: LIMITS.headers,
      description: "Sent with every webhook. Their values are never shown again.",
    }),
  }),
).properties;

const Start = Type.Union([oneOf(["latest", "earliest", "snapshot"]), Type.Object({ version: Version }, closed)], {
  description: "Later commits only, every change set kept, today's rows and then what follows, or a version.",
});

const creatable = { ...settable, table: Type.String(), url: shown.url, start: Type.Optional(Start) };

export const NewSubscription = Type.Object(
  { ...creatable, name: Type.Optional(Name), secret: Type.Optional(Secret) },
  closed,
);

/** An entry of `subscriptions` in a configuration file. */
export const DeclaredSubscription = Type.Object({ ...creatable, name: Name, secret: Secret }, closed);

export const SubscriptionUpdate = Type.Object(settable, closed);

const Fault = Type.Object({ code: Type.String(), message: Type.String(), remedy: Type.String() });

export const Subscription = Type.Object({
  id: Type.String(),
  name: nullable(Type.String()),
  table: Type.String(),
  status: oneOf(["active", "paused", "disabled"], "`disabled` follows a 410 from the receiver."),
  ...shown,
  batch: Batch,
  headerNames: Type.Array(Type.String()),
  learnedMaxBytes: nullable(Type.Integer(), "A lower cap on bodies, learned from 413 answers."),
  cursor: nullable(
    Type.Object({ version: Type.Integer(), changeSet: Type.String(), position: Type.Integer() }),
    "The next event to deliver. Null when there is none yet.",
  ),
  backfilling: Type.Boolean(),
  backlog: Type.Object({ changeSets: Type.Integer(), events: Type.Integer({ description: "Before the filter." }) }),
  error: nullable(Fault, "Why the last attempt failed, or why the subscription stopped."),
  retry: nullable(
    Type.Object({ attempts: Type.Integer(), since: Type.String(), nextAttemptAt: nullable(Type.String()) }),
  ),
  lastDeliveredAt: nullable(Type.String()),
  createdAt: Type.String(),
});

export const SubscriptionWithSecret = Type.Object({
  ...Subscription.properties,
  secret: Type.String({ description: "Shown only this once." }),
});

export const Attempt = Type.Object({
  time: Type.String(),
  ok: Type.Boolean(),
  webhookId: Type.String(),
  version: nullable(Type.Integer(), "Null for a test event."),
  part: nullable(Type.Integer()),
  events: Type.Integer(),
  bytes: Type.Integer(),
  status: nullable(Type.Integer(), "The HTTP status. Null when there was no answer."),
  durationMs: Type.Integer(),
  reply: Type.String({ description: "The start of the answer's body." }),
  error: nullable(Fault),
});

export const AttemptList = Type.Object({ items: Type.Array(Attempt, { description: "Newest first." }) });

export const SubscriptionPage = Type.Object({ items: Type.Array(Subscription), next: nullable(Type.String()) });

export const ListQuery = Type.Object(
  {
    table: Type.Optional(Type.String()),
    cursor: Type.Optional(Type.String({ pattern: "^sub_[0-9a-z]+$" })),
    limit: Type.Optional(Type.Integer({ minimum: 1, maximum: 1000, default: 100 })),
  },
  closed,
);

export const SubscriptionParams = Type.Object({ id: Type.String({ description: "The subscription's id or name." }) });

export const Replay = Type.Object(
  { from: Type.Union([Version, Start], { description: "A version, or any `start`." }) },
  closed,
);

export const Skip = Type.Object(
  {
    scope: Type.Optional(oneOf(["batch", "change-set"], "The batch that fails (default), or the rest of its commit.")),
  },
  closed,
);

export const Rotation = Type.Object(
  {
    secret: Type.Optional(Secret),
    overlapSeconds: Type.Optional(
      Type.Integer({ minimum: 0, maximum: 30 * 86_400, description: "How long the old secret signs too. One day." }),
    ),
  },
  closed,
);
