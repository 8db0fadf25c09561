/** Decides whether an error blocks a table or is retried, and adds the remedy that applies to a watched table. */

import { asCodedError, DeltaCdcError, hasCode } from "../../foundation/errors.ts";
import type { TableSource } from "../../sources/table-source.ts";
import type { TableError, TableRecord } from "../../state/table-record.ts";
import { nextVersion, replacementOf } from "./position.ts";

/** Errors that the table's writer may end at any moment: a commit is being written, or the table recreated or mounted. */
export function isWriterAtWork(code: string | undefined): boolean {
  return code === "COMMIT_INCOMPLETE" || code === "TABLE_MISSING" || code === "NOT_A_DELTA_TABLE";
}

/** An error with no known cause is retried too: that loses nothing, and it may be a temporary lack of memory. */
export function isRetryable(error: DeltaCdcError): boolean {
  return error.kind === "transient" || error.kind === "internal" || isWriterAtWork(error.code);
}

/** Turns the error of a missing data file into FILE_VACUUMED. Any other error is returned as it is. */
export function asVacuumed(error: unknown, table: TableRecord, version: number): unknown {
  if (!(error instanceof DeltaCdcError && error.code === "FILE_NOT_FOUND")) return error;
  const file = error.details.location ?? error.details.file ?? "a file";
  return new DeltaCdcError({
    code: "FILE_VACUUMED",
    message: `Version ${version} of "${table.name}" needs ${file}, which is gone. VACUUM is the usual cause.`,
    remedy: "Put the file back, or use later versions.",
    details: { version, file },
    cause: error,
  });
}

function remedyFor(error: DeltaCdcError, table: TableRecord): string {
  const resync = `POST /v1/tables/${table.name}/resync`;
  switch (error.code) {
    case "FILE_VACUUMED":
      return `Put the file back and POST /v1/tables/${table.name}/sync, or ${resync} to continue from the table's current rows.`;
    case "LOG_EXPIRED":
      return `${resync} continues from the table's current rows.`;
    case "TABLE_REPLACED":
      return `${resync} follows the new table, starting with a reset.`;
    case "KEY_DROPPED":
      return `PATCH /v1/tables/${table.name} with other keys to lose no commit, or ${resync} with new keys.`;
    default:
      return error.remedy;
  }
}

export async function diagnose(thrown: unknown, source: TableSource, table: TableRecord) {
  const version = nextVersion(table);
  // A recreated table may first show as a missing file, which would send its owner the wrong way.
  const suspect = hasCode(thrown, "FILE_NOT_FOUND") && !table.resync;
  const replacement = suspect ? await replacementOf(source, table).catch((error: unknown) => error) : undefined;
  const error = asCodedError(replacement ?? asVacuumed(thrown, table, version));
  const recorded: TableError = {
    code: error.code,
    message: error.message,
    remedy: remedyFor(error, table),
    details: { ...error.details, version },
    sinceMs: table.error?.code === error.code ? table.error.sinceMs : Date.now(),
  };
  return { error: recorded, blocks: !isRetryable(error) };
}
