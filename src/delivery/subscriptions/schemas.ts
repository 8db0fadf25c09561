/** Subscriptions as REST, the config file and the library take and give them. Destinations add their own options. */
import Type, { type Static, type TProperties, type TSchema } from "typebox";
import { MAX_URL_CHARACTERS } from "../../destinations/context.ts";
import { DESTINATION_TYPES } from "../../destinations/registry.ts";
import { type OptionShape, type OptionValues, requestProperties } from "../../foundation/options.ts";
import {
  Closed,
  Formatted,
  Named,
  Nullable,
  StoredError,
  Timestamp,
  Version,
  Warnings,
} from "../../foundation/schemas.ts";

const Name = Formatted(
  "^(?!sub_)[A-Za-z0-9][A-Za-z0-9_.-]*$",
  'letters, digits, "_", "-" and ".", with a letter or digit first, and not start with "sub_"',
  { maxLength: 128, description: "It can stand for the id." },
);
const Column = Type.String({ minLength: 1, maxLength: 1024 });
const Columns = Type.Array(Column, { minItems: 1, maxItems: 2000 });
const Scalar = Type.Union([Type.String(), Type.Number(), Type.Boolean()]);

const Condition = Named(
  "Condition",
  Closed({
    column: Column,
    operator: Type.Enum(["=", "!=", "<", "<=", ">", ">=", "in", "is-null", "is-not-null"]),
    value: Type.Optional(
      Type.Union([Scalar, Type.Array(Scalar, { maxItems: 1000 })], {
        description: "Write it as events do, so a decimal, date or timestamp is a string. `in` takes a list.",
      }),
    ),
  }),
);

const Filter = Named(
  "Filter",
  Closed({
    ops: Type.Optional(Type.Array(Type.Enum(["insert", "update", "delete"]), { minItems: 1, maxItems: 3 })),
    changedColumns: Type.Optional(Columns),
    where: Type.Optional(Type.Array(Condition, { maxItems: 50 })),
  }),
);

export const Start = Type.Union(
  [Type.Enum(["latest", "earliest", "snapshot"]), Closed({ version: Version("The first version to deliver.") })],
  { description: "Later commits only, every change set kept, today's rows and then what follows, or a version." },
);

const url = Type.String({ maxLength: MAX_URL_CHARACTERS, description: "Its scheme chooses the destination." });
const filter = Nullable(Filter, { description: "An event is sent when it meets every part that is given." });
const columns = Nullable(Columns, { description: "The columns of `before` and `after`. Null is all of them." });

const changeable = Type.Partial(Type.Object({ url, filter, columns })).properties;
const creatable = { ...changeable, table: Type.String(), url, start: Type.Optional(Start), name: Type.Optional(Name) };

/** Every destination's options, by name. Where two differ under one name, either form passes here. */
function ownOptions(
  isWanted: (name: string, shape: OptionShape) => boolean = () => true,
  types = DESTINATION_TYPES,
): TProperties {
  const forms = new Map<string, Map<string, TSchema>>();
  for (const [name, schema] of types.flatMap(({ options }) => Object.entries(requestProperties(options)))) {
    if (isWanted(name, schema)) forms.set(name, (forms.get(name) ?? new Map()).set(JSON.stringify(schema), schema));
  }
  const either = ([first, ...others]: TSchema[]) =>
    first && others.length === 0 ? first : Type.Optional(Type.Union([first ?? Type.Never(), ...others]));
  return Object.fromEntries([...forms].map(([name, schemas]) => [name, either([...schemas.values()])]));
}

/** The types name only the fields that every subscription has. */
function withOwn<Common extends TProperties>(common: Common, own: TProperties): Common {
  return { ...common, ...own };
}

export const newSubscriptionSchema = () => Closed(withOwn(creatable, ownOptions()));

/** What a sync can say about the subscriptions that it makes. */
export const copyFields = (): TProperties => ({
  filter: Type.Optional(Filter),
  ...ownOptions(
    undefined,
    DESTINATION_TYPES.filter(({ role }) => role === "copy"),
  ),
});

/** Null puts an option back to its default. A secret is changed by rotating it. */
export function subscriptionUpdateSchema() {
  const own = Object.entries(ownOptions((name) => name !== "secret"));
  return Closed(
    withOwn(changeable, Object.fromEntries(own.map(([name, one]) => [name, Type.Optional(Nullable(one))]))),
  );
}

/** An entry of `subscriptions` in a config file. Each secret option has a twin, which names variables in its place. */
export function declarationSchema() {
  const twins = Object.entries(ownOptions((_, { writeOnly }) => writeOnly === true));
  const own = { ...ownOptions(), ...Object.fromEntries(twins.map(([name, schema]) => [`${name}Env`, schema])) };
  return Closed(withOwn({ ...creatable, name: Name }, own));
}

const Verification = Named(
  "Verification",
  Type.Object({
    jobId: Type.String({ description: "Its reconciliation, whose file names some of the keys that differ." }),
    finishedAt: Timestamp,
    status: Type.Enum(["matched", "drifted", "failed"]),
    version: Nullable(Type.Integer()),
    counts: Nullable(Type.Record(Type.String(), Type.Integer()), {
      description:
        "Keys by status. After a failure, these and `version` are those of the last verification that ended.",
    }),
    error: Nullable(StoredError),
    repairedAt: Nullable(Timestamp, { description: "When a reload put the drift right." }),
  }),
);

const shown = {
  id: Type.String(),
  name: Nullable(Type.String()),
  table: Type.String(),
  destination: Type.String({ description: "Its kind, as GET /v1/destinations lists it." }),
  role: Type.Enum(["stream", "copy"], { description: "A stream gets every change set. A copy gets the net change." }),
  status: Type.Enum(["active", "paused", "disabled"], { description: "`disabled` follows a 410 from the receiver." }),
  url,
  filter,
  columns,
  headerNames: Type.Optional(Type.Array(Type.String())),
  learnedMaxBytes: Type.Optional(
    Nullable(Type.Integer(), { description: "A stream's lower cap on batches, learned from refusals." }),
  ),
  cursor: Nullable(Type.Object({ version: Type.Integer(), changeSet: Type.String(), position: Type.Integer() }), {
    description: "The next event to deliver. Null when there is none yet.",
  }),
  backfilling: Type.Boolean(),
  backlog: Type.Object({ changeSets: Type.Integer(), events: Type.Integer({ description: "Before the filter." }) }),
  error: Nullable(StoredError, { description: "Why the last attempt failed, or why nothing is being delivered." }),
  warnings: Warnings,
  retry: Nullable(Type.Object({ attempts: Type.Integer(), since: Timestamp, nextAttemptAt: Nullable(Timestamp) })),
  deliveredVersion: Nullable(Type.Integer(), {
    description: "The last version that the destination accepted whole. For a copy, the version that it holds.",
  }),
  verification: Type.Optional(Nullable(Verification, { description: "The last verification of a copy." })),
  lastDeliveredAt: Nullable(Timestamp),
  createdAt: Timestamp,
  secret: Type.Optional(Type.String({ description: "It is shown only when it is made or rotated." })),
};

/** A subscription shows the options of its own destination, but for the secret ones. */
export const subscriptionSchema = () =>
  Named(
    "Subscription",
    Type.Object(
      withOwn(
        shown,
        ownOptions((_, { writeOnly }) => !writeOnly),
      ),
    ),
  );

export const AttemptSchema = Named(
  "Attempt",
  Type.Object({
    time: Timestamp,
    ok: Type.Boolean(),
    webhookId: Type.String({ description: "The id of the webhook, or of what else was sent." }),
    version: Nullable(Type.Integer(), { description: "Null when no change was sent, as in a test." }),
    changeSet: Type.Optional(Type.String({ description: "The id of the change set that a stream was sent." })),
    part: Nullable(Type.Integer()),
    events: Type.Integer(),
    bytes: Type.Integer(),
    status: Nullable(Type.Integer(), { description: "The HTTP status, where there was one." }),
    durationMs: Type.Integer(),
    reply: Type.String({
      description: "The start of the answer, without the rows that it quotes. The read token gets none.",
    }),
    error: Nullable(StoredError),
  }),
);

export const DestinationSchema = Named(
  "Destination",
  Type.Object({
    kind: Type.String(),
    role: shown.role,
    label: Type.String(),
    description: Type.String(),
    schemes: Type.Array(Type.String()),
    exampleUrl: Type.String(),
    options: Type.Record(Type.String(), Type.Unsafe<OptionShape>({}), {
      description: "The JSON Schema of each option.",
    }),
  }),
);

export type DestinationView = Static<typeof DestinationSchema>;
export type SubscriptionStart = Static<typeof Start>;
export type NewSubscription = Static<ReturnType<typeof newSubscriptionSchema>> & OptionValues;
export type SubscriptionUpdate = Static<ReturnType<typeof subscriptionUpdateSchema>> & OptionValues;
export type DeclaredSubscription = NewSubscription & { name: string };
export type SubscriptionView = Static<ReturnType<typeof subscriptionSchema>> & OptionValues;
export type AttemptView = Static<typeof AttemptSchema>;
