import Type, { type Static } from "typebox";
import { choice } from "../../foundation/options.ts";
import { batchOption, LONGS_AS_STRINGS } from "../stream-options.ts";

export const MAX_HEADERS = 20;
export const MAX_HEADER_CHARACTERS = 4096;

export const WEBHOOK_OPTIONS = Type.Object({
  payload: choice(
    { full: "Whole rows", keys: "Keys only", notice: "One notice per commit" },
    {
      title: "Send",
      description:
        "`keys` gives null for `before` and `after`. `notice` is one webhook for each commit, with a `url` in place of the events.",
    },
  ),
  headers: Type.Record(Type.String(), Type.String(), {
    title: "Headers",
    description: "These are sent with every webhook. Their values are never shown again.",
    default: {},
    maxProperties: MAX_HEADERS,
    writeOnly: true,
    "x-flag": "header",
  }),
  secret: Type.String({
    title: "Secret",
    description: "It signs the webhooks, and is `whsec_` and 24 to 64 bytes in base64. One is made if you give none.",
    maxLength: 200,
    writeOnly: true,
    "x-rare": true,
  }),
  // This is just under the 1 MiB that nginx and many frameworks accept. Smaller batches would cost more durable writes.
  batch: batchOption(1_000_000),
  longsAsStrings: LONGS_AS_STRINGS,
  oversize: choice(
    { pause: "Pause", link: "Send a link to it" },
    {
      title: "When one event is too large",
      description: "With `link`, an event that is over `batch.maxBytes`, or that gets a 413, goes as a `url`.",
      "x-rare": true,
    },
  ),
});

export type WebhookOptions = Static<typeof WEBHOOK_OPTIONS>;
