/** Turns the client's nested errors into ours. */

import { DeltaCdcError, messageOf } from "../../foundation/errors.ts";
import { brokerNames, type KafkaAddress } from "./address.ts";
import { kafkaError } from "./errors.ts";

/** The error with all its causes, outermost first. */
function chainOf(error: unknown): unknown[] {
  if (!(error instanceof Error)) return [];
  const inner: unknown[] = error instanceof AggregateError ? error.errors : [];
  return [error, ...[...inner, error.cause].flatMap(chainOf)];
}

/** The names that Kafka's protocol gives to the errors with which a broker answered. */
export function answersIn(error: unknown): string[] {
  return chainOf(error).flatMap((one) => (one instanceof Error && "apiId" in one ? [String(one.apiId)] : []));
}

export const isAnswer = (error: unknown, pattern: RegExp): boolean =>
  answersIn(error).some((name) => pattern.test(name));

/** Whether the client library holds that the same request may succeed in a moment. */
export function isPassing(error: unknown): boolean {
  const verdicts = chainOf(error).map((one) => Reflect.get(Object(one), "canRetry"));
  return verdicts.includes(true) && !verdicts.includes(false);
}

export function brokerFault(error: unknown, { brokers, topic }: KafkaAddress): DeltaCdcError {
  if (error instanceof DeltaCdcError) return error;
  const chain = chainOf(error);
  const names = answersIn(error);
  const has = (pattern: RegExp) => isAnswer(error, pattern);
  const reason = messageOf(chain.at(-1) ?? error).replace(/\.?\s*$/, ".");
  const kafka = `Kafka at ${brokerNames(brokers)}`;

  if (has(/^(MESSAGE|RECORD_LIST)_TOO_LARGE$/)) {
    return new DeltaCdcError({
      code: "PAYLOAD_TOO_LARGE",
      message: `The topic "${topic}" refuses a message as too large.`,
      remedy:
        "Raise the topic's max.message.bytes, set `compression` or send fewer columns, and then use POST /v1/subscriptions/{id}/resume. " +
        "Or give the event up with POST /v1/subscriptions/{id}/skip.",
    });
  }
  if (has(/^UNKNOWN_TOPIC_OR_PARTITION$/)) {
    return kafkaError({
      code: "KAFKA_TOPIC_NOT_FOUND",
      message: `${kafka} has no topic "${topic}".`,
      remedy: "Create the topic, or correct the subscription's URL. delta-cdc creates no topics.",
    });
  }
  if (has(/_AUTHORIZATION_FAILED$|SASL/)) {
    return kafkaError({
      code: "KAFKA_ACCESS_DENIED",
      message: `${kafka} denied access to "${topic}": ${names.at(-1)}.`,
      remedy:
        "Check the connection's SASL mechanism, user and password. The user needs Write on the topic, and Read to remove old rows in a reset.",
    });
  }
  if (names.length > 0) {
    return kafkaError({
      code: "KAFKA_REFUSED",
      message: `${kafka} answered ${names[0]} for the topic "${topic}". ${has(/^INVALID_RECORD$/) ? "A compacted topic takes no message without a key." : reason}`,
      remedy: "Check the topic's settings and replicas, and the broker's log.",
      cause: error,
    });
  }
  return kafkaError({
    code: "KAFKA_UNREACHABLE",
    message: `${kafka} can't be reached: ${reason}`,
    remedy:
      "Check the address, the broker's advertised.listeners, and that the connection's tls and sasl settings are those of its listener.",
  });
}
