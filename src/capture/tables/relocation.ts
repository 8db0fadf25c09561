/** Points a registered table at its name in a catalog. Its watermark, change sets and cursors stay as they are. */
import { DeltaCdcError, hasCode, messageOf } from "../../foundation/errors.ts";
import type { TableRecord } from "../../state/table-record.ts";
import { isCatalogLocation } from "../../storage/catalog-name.ts";
import type { CaptureContext } from "../context.ts";

/** Throws LOCATION_CHANGED unless `location` is a name in a catalog, and has the history that was captured so far. */
export async function checkRelocation(context: CaptureContext, table: TableRecord, location: string): Promise<void> {
  const refuse = (cause: string) =>
    new DeltaCdcError({
      code: "LOCATION_CHANGED",
      message: `The table "${table.name}" can't move from ${table.location} to ${location}. ${cause}`,
      remedy: "Register the new location under another name, or delete the table first.",
    });
  if (!isCatalogLocation(location)) throw refuse("A location can change only to the same table's uc:// name.");
  // Without the catalog's id, the log itself has to prove that it is the same table.
  const { catalogTableId, ...mark } = table.source.mark;
  const source = context.sources.open(location, table.choices);
  try {
    await source.latestVersion();
    await source.poll(mark);
    if (catalogTableId !== undefined) await source.poll(table.source.mark);
  } catch (error) {
    throw hasCode(error, "TABLE_REPLACED") ? refuse(messageOf(error)) : error;
  }
}
