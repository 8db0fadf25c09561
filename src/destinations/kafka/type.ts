import type { StreamType } from "../destination.ts";
import { KAFKA_CONNECTION, parseKafkaUrl } from "./address.ts";
import { KAFKA_CODES } from "./errors.ts";
import { KAFKA_OPTIONS } from "./options.ts";

export const KAFKA: StreamType<typeof KAFKA_OPTIONS> = {
  kind: "kafka",
  role: "stream",
  label: "Kafka topic",
  description: "Each event is one message in this topic.",
  schemes: ["kafka"],
  exampleUrl: "kafka://broker:9092/orders",
  options: KAFKA_OPTIONS,
  shapingOptions: ["format", "schemas", "longsAsStrings"],
  placeOf: (url) => parseKafkaUrl(url).topic,
  errors: KAFKA_CODES,
  connection: KAFKA_CONNECTION,
  load: async (context) => new (await import("./destination.ts")).KafkaDestination(context),
};
