/** The requests that the service sends to a webhook, for OpenAPI. */
import Type from "typebox";
import { Named, Timestamp } from "../foundation/schemas.ts";
import { Event, OptionsChange, SchemaChange } from "./changes/schemas.ts";
import { Counts } from "./schemas.ts";

const TableChanged = Type.Object({
  type: Type.Enum(["table.changed"]),
  timestamp: Timestamp,
  data: Type.Object({
    table: Type.String(),
    version: Type.Integer(),
    changeSet: Type.String(),
    part: Type.Integer({ description: "Counts a change set's webhooks from 1." }),
    last: Type.Boolean({ description: "True on the last webhook of a change set." }),
    counts: Counts,
    schemaChange: Type.Optional(SchemaChange),
    optionsChange: Type.Optional(OptionsChange),
    reset: Type.Optional(Type.Boolean({ description: "The change set's rows replace all that the receiver holds." })),
    url: Type.Optional(Type.String({ description: "With the payload `notice`: where the events can be fetched." })),
    changes: Type.Array(Event),
  }),
});

const SubscriptionTest = Type.Object({
  type: Type.Enum(["subscription.test"]),
  timestamp: Timestamp,
  data: Type.Object({ table: Type.String(), subscription: Type.String(), changes: Type.Array(Event) }),
});

const HEADERS = {
  "webhook-id": "The same on every retry.",
  "webhook-timestamp": "The time of this attempt, in seconds since 1970.",
  "webhook-signature": "The signatures of Standard Webhooks, with a space between them.",
};

function webhook(operationId: string, summary: string, schema: object) {
  const parameters = Object.entries(HEADERS).map(([name, description]) => ({
    name,
    in: "header",
    required: true,
    description,
    schema: Type.String(),
  }));
  const requestBody = { required: true, content: { "application/json": { schema } } };
  return {
    post: { operationId, summary, parameters, requestBody, responses: { "2XX": { description: "Accepted." } } },
  };
}

export const WEBHOOKS = {
  "table.changed": webhook(
    "tableChanged",
    "A batch of a change set's events",
    Named("TableChangedWebhook", TableChanged),
  ),
  "subscription.test": webhook("subscriptionTest", "A test of the receiver", Named("TestWebhook", SubscriptionTest)),
};
