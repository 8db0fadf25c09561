/** Finds the changes of schema that would leave consumers' copies wrong, because no message can tell them. */
import { alteredFields } from "../../model/altered-fields.ts";
import { isAmong, type PendingChangeSet, retypingCause } from "../stream.ts";
import type { KafkaOptions } from "./options.ts";

export function resetCauseOf(pending: PendingChangeSet, options: KafkaOptions): string | undefined {
  const { keys, schemaChange } = pending.changeSet;
  const { added, dropped, renamed } = alteredFields(schemaChange);
  const isDebezium = options.format === "debezium";
  const altered = [...dropped, ...renamed.map(({ to }) => to)];
  const inKey = [...altered, ...added].find((path) => isAmong(path, keys));
  if (inKey !== undefined) return `the key "${inKey.join(".")}" changed, so rows have other message keys`;

  const shown = altered.find((path) => !pending.columns || isAmong(path, pending.columns));
  if (isDebezium && shown !== undefined)
    return `"${shown.join(".")}" was renamed or dropped, which the debezium format can't announce`;
  return retypingCause(pending, (isDebezium && options.schemas) || options.longsAsStrings);
}
