import type { Static } from "typebox";
import { formatTimestamp } from "../../model/change-set.ts";
import { describeType } from "../../model/data-types.ts";
import type { ChangeSet } from "../../state/change-sets.ts";
import type { ChangeSetDetail, ChangeSetSummary } from "./schemas.ts";

export function summaryOf(changeSet: ChangeSet): Static<typeof ChangeSetSummary> {
  const { id, version, operation, kind, fromVersion, counts, repeatedKeys, schemaChange, engine } = changeSet;
  const timestamp = formatTimestamp(changeSet.timestampMs);
  const reset = changeSet.reset ?? false;
  const changes = { schemaChange, optionsChange: changeSet.optionsChange ?? null };
  const commit = { timestamp, operation, author: changeSet.author ?? null };
  return { id, version, ...commit, kind, fromVersion, reset, counts, repeatedKeys, ...changes, engine };
}

export function detailOf(changeSet: ChangeSet, neighbours: ChangeSet[]): Static<typeof ChangeSetDetail> {
  const columns = changeSet.columns.map(({ name, type }) => ({ name, type: describeType(type) }));
  const [older, newer] = [-1, 1].map(
    (step) => neighbours.find((one) => one.sequence === changeSet.sequence + step)?.id,
  );
  return {
    ...summaryOf(changeSet),
    table: changeSet.table,
    keys: changeSet.keys,
    columns,
    older: older ?? null,
    newer: newer ?? null,
  };
}
