/** A whole destination in one file. It keeps the events in memory, each behind a prefix that is its own option. */
import Type from "typebox";
import { timedAttempt } from "../../src/destinations/attempts.ts";
import type { StreamType } from "../../src/destinations/destination.ts";
import { DESTINATION_TYPES } from "../../src/destinations/registry.ts";
import { errorsOf } from "../../src/foundation/errors.ts";

export const toyLines: string[] = [];

const options = Type.Object({
  linePrefix: Type.String({ title: "Line prefix", description: "Each line starts with it.", default: ">" }),
});
const { codes, error } = errorsOf({ TOY_PREFIX_BLANK: ["conflict", "The prefix is blank"] });

const TOY: StreamType<typeof options> = {
  kind: "toy",
  role: "stream",
  label: "Toy box",
  description: "Lines are kept in memory.",
  schemes: ["toy"],
  exampleUrl: "toy://box",
  options,
  shapingOptions: [],
  errors: codes,
  load: async ({ events }) => ({
    async check({ options }) {
      if (!options.linePrefix.trim())
        throw error({ code: "TOY_PREFIX_BLANK", message: "It is blank.", remedy: "Give one." });
    },
    open: ({ options }) => ({
      async *batches({ changeSet }) {
        const write = async () => {
          for await (const { bytes } of events.events(changeSet)) {
            for (const line of String(bytes).trim().split("\n"))
              toyLines.push(`${options.linePrefix} ${JSON.parse(line).after.word}`);
          }
        };
        const send = async () => ({ attempt: await timedAttempt(write, () => ({})), verdict: { kind: "accepted" } });
        yield { changeSet, part: 1, next: null, send };
      },
    }),
    test: () =>
      timedAttempt(
        async () => {},
        () => ({}),
      ),
    close: async () => {},
  }),
};

DESTINATION_TYPES.push(TOY);
