import { errorsOf } from "../../foundation/errors.ts";

export const { codes: KAFKA_CODES, error: kafkaError } = errorsOf({
  KAFKA_UNREACHABLE: ["transient", "No broker can be reached, TLS failed, or no answer came in time"],
  KAFKA_TOPIC_NOT_FOUND: ["transient", "The topic does not exist"],
  KAFKA_ACCESS_DENIED: ["transient", "The broker refuses the credentials, or the user lacks a right on the topic"],
  KAFKA_REFUSED: ["transient", "The broker answered with another error, such as too few in-sync replicas"],
  KAFKA_VERSION_UNSUPPORTED: ["transient", "The broker lacks a version of a request that is needed"],
  KAFKA_TOPIC_SHARED: [
    "conflict",
    "Two subscriptions have one topic, and a reset of one would remove the other's rows",
  ],
  KAFKA_RESET_UNSAFE: ["gone", "A reset can't remove the old rows from consumers in the chosen way"],
});
