/** Which of a user's choices may leave a subscription's destination different from the table. */
import type { Subscription } from "../destinations/context.ts";
import type { Destinations } from "../destinations/destinations.ts";
import { quotedNames, type Warning } from "../model/warning.ts";
import type { TableRecord } from "../state/table-record.ts";
import { unreliableColumns } from "./column-bindings.ts";

export const CHANGES_SKIPPED: Warning = {
  code: "CHANGES_SKIPPED",
  message: "A skip or a replay moved the cursor past changes that were not delivered.",
  remedy:
    'If the consumer keeps a copy, send it all rows again with POST /v1/subscriptions/{id}/replay {"from": "snapshot"}. ' +
    "If not, dismiss this warning with DELETE /v1/subscriptions/{id}/warnings.",
};

export function warningsOf(destinations: Destinations, subscription: Subscription, table: TableRecord): Warning[] {
  const { destination } = destinations.for(subscription.url);
  const stored = subscription.warnings.map((warning) => ({ ...warning, clearable: true }));
  const warnings = [...stored, ...(destination.warnings?.(subscription as never, table) ?? [])];
  const columns = unreliableColumns(subscription.options, table);
  if (columns.length === 0) return warnings;
  const unreliable = {
    code: "FILTER_UNRELIABLE",
    message: `The filter tests ${quotedNames(columns)}, which the table ignores or has a comparator for. A row can enter or leave the filter with no event, so every delete is sent.`,
    remedy: "Filter on another column, or take this one out of the table's `ignore` and `comparators`.",
  };
  return [...warnings, unreliable];
}
