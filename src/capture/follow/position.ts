/** Where capture stands in a table's log, and whether that log is still the one that was captured. */

import { hasCode } from "../../foundation/errors.ts";
import type { TableVersion } from "../../model/table-version.ts";
import type { TableSource } from "../../sources/table-source.ts";
import type { TableRecord } from "../../state/table-record.ts";

/** The first version that is not captured. */
export function nextVersion(table: TableRecord): number {
  return table.watermark === null ? table.source.mark.version : table.watermark + 1;
}

/** The TABLE_REPLACED error, when another history has taken the place of the one that was captured. */
export function replacementOf(source: TableSource, table: TableRecord): Promise<unknown> {
  return source.poll(table.source.mark).then(
    () => undefined,
    (error: unknown) => (hasCode(error, "TABLE_REPLACED") ? error : Promise.reject(error)),
  );
}

/** A version of the history that was captured. Throws TABLE_REPLACED. */
export function capturedVersion(source: TableSource, table: TableRecord, version: number): Promise<TableVersion> {
  const { mark } = table.source;
  return version === mark.version ? source.resolve(mark) : source.resolve(version).finally(() => source.poll(mark));
}
