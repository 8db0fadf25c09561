/** Options that several streams have. */
import Type from "typebox";

export const LONGS_AS_STRINGS = Type.Boolean({
  title: "Write longs as strings",
  description: "Writes `long` values as strings, for consumers whose JSON parser rounds integers past 2^53.",
  default: false,
  "x-rare": true,
});

export function batchOption(defaultMaxBytes: number) {
  const maxRows = Type.Integer({
    title: "Most events in a batch",
    description: "A batch has at most this many events.",
    minimum: 1,
    maximum: 100_000,
    default: 5000,
  });
  const maxBytes = Type.Integer({
    title: "Most bytes in a batch",
    description: "A batch has at most this many bytes. An event that is larger goes alone.",
    minimum: 1024,
    maximum: 16_000_000,
    default: defaultMaxBytes,
  });
  return Type.Object({ maxRows, maxBytes }, { "x-rare": true });
}
