import Type, { type Static } from "typebox";
import { choice } from "../../foundation/options.ts";
import { batchOption, LONGS_AS_STRINGS } from "../stream-options.ts";

export const KAFKA_OPTIONS = Type.Object({
  format: choice(
    { event: "Events", debezium: "Debezium" },
    { title: "Format", description: "Each message is one of our events, or a change in Debezium's format." },
  ),
  schemas: Type.Boolean({
    title: "Debezium messages carry their schemas",
    description: "In the `debezium` format, Kafka Connect needs the schemas, and Flink needs them left out.",
    default: true,
    "x-rare": true,
  }),
  onReset: choice(
    { delete: "With a delete for each", truncate: "With one truncate message", keep: "Not at all" },
    {
      title: "A reset removes old rows",
      description: "In the `debezium` format, this is how a reset removes the rows that consumers hold.",
      "x-rare": true,
    },
  ),
  compression: choice(
    { none: "None", gzip: "gzip", snappy: "Snappy", lz4: "LZ4", zstd: "zstd" },
    {
      title: "Compression",
      description: "It is worth setting with `schemas`, which repeat in each message.",
      "x-rare": true,
    },
  ),
  // Each batch costs a durable write of the cursor, and messages with schemas are large.
  batch: batchOption(8_000_000),
  longsAsStrings: LONGS_AS_STRINGS,
});

export type KafkaOptions = Static<typeof KAFKA_OPTIONS>;
