/** What about a table may leave a consumer's copy different from it. */

import { isDeepStrictEqual } from "node:util";
import { hasPairwiseComparator } from "../../changes/inexact-columns.ts";
import { capturedFields } from "../../model/capture-options.ts";
import { optionsChangeOf } from "../../model/options-change.ts";
import { quotedNames, type Warning } from "../../model/warning.ts";
import { catalogLagWarning } from "../../sources/sources.ts";
import type { RepeatedKeysSeen, TableRecord } from "../../state/table-record.ts";

export function keysRepeat({ version, count, example }: RepeatedKeysSeen): Warning {
  const keys = count === 1 ? "1 key is" : `${count} keys are`;
  return {
    code: "KEYS_REPEAT",
    message: `At version ${version}, ${keys} on several rows, such as ${example}. A copy that holds one row per key loses the others.`,
    remedy:
      "Choose keys that are unique, or remove the repeated rows. Without `allowRepeatedKeys`, a reset then repairs each copy by itself.",
  };
}

function comparatorWarning({ source, options }: TableRecord): Warning | undefined {
  const columns = capturedFields(source.fields, options).filter((field) => hasPairwiseComparator(field, options));
  if (columns.length === 0) return undefined;
  const names = quotedNames(columns.map(({ name }) => name));
  if (options.keys.length === 0) {
    return {
      code: "COMPARATOR_IGNORED",
      message: `The numeric, time or order comparator of ${names} does not apply: it judges pairs of rows, and only keys can pair them.`,
      remedy:
        "Give the table keys, or remove that comparator. Without keys, only string and unordered comparators apply.",
    };
  }
  return {
    code: "TOLERANCE_DRIFTS",
    message: `Each commit's values of ${names} are judged against the commit before, not against the last event. Steps that each pass the comparator add up with no event, so a copy can drift without bound.`,
    remedy: "Remove the numeric, time or order comparator where a copy must be exact, or reload the copy regularly.",
  };
}

/** While new keys wait to be announced, what was seen under the old ones is hidden, not dropped: they may come back. */
export function repeatedKeysSeen({ repeatedKeys, earlierOptions, options }: TableRecord): RepeatedKeysSeen | undefined {
  if (!repeatedKeys) return undefined;
  const hasNewKeys = optionsChangeOf(earlierOptions ?? [], options)?.keys !== undefined;
  return hasNewKeys && !isDeepStrictEqual(repeatedKeys.keys, options.keys) ? undefined : repeatedKeys;
}

const NO_HISTORY: Warning = {
  code: "NO_HISTORY",
  message: "The table is shared without history, so each new version is read and stored whole, as a reset.",
  remedy: "Ask the provider to share it with history. Until then, a slower `schedule` gives fewer resets.",
};

export function warningsOf(table: TableRecord): Warning[] {
  const seen = table.choices.allowRepeatedKeys ? repeatedKeysSeen(table) : undefined;
  return [
    seen && keysRepeat(seen),
    comparatorWarning(table),
    table.source.lacksHistory ? NO_HISTORY : undefined,
    catalogLagWarning(table.location, table.choices.allowCatalogManaged),
  ].flatMap((warning) => warning ?? []);
}
