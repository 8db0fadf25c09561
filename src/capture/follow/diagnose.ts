/** Decides whether an error blocks a table or is retried, and adds the remedy that applies to a watched table. */

import { asCodedError, DeltaCdcError, hasCode } from "../../foundation/errors.ts";
import type { TableSource } from "../../sources/table-source.ts";
import type { TableError, TableRecord } from "../../state/table-record.ts";
import type { ChangeSetWriter } from "./change-set-writer.ts";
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

/** The commits after the watermark can no longer be read, or are no longer this table's. */
export const isGap = (fault: DeltaCdcError): boolean =>
  hasCode(fault, "TABLE_REPLACED", "LOG_EXPIRED", "FILE_VACUUMED", "HISTORY_NOT_SHARED");

/**
 * Gives the fault that keeps `version` from being captured, or throws an error that is to be retried. A recreated table
 * may first show as a missing file, which a `source` is asked about.
 */
export async function faultOf(
  thrown: unknown,
  { context, table }: ChangeSetWriter,
  version: number,
  source?: TableSource,
) {
  const replacement = source && hasCode(thrown, "FILE_NOT_FOUND") ? await replacementOf(source, table) : undefined;
  const fault = asCodedError(replacement ?? asVacuumed(thrown, table, version));
  if (isRetryable(fault) || fault.code === "TABLE_CHANGED") throw thrown;
  const { code, kind, message, remedy, details } = fault;
  if (code === "FILE_VACUUMED" && (await context.sources.files.stat(String(details.file)))) {
    throw new DeltaCdcError({
      code: "STORAGE_UNAVAILABLE",
      message: `${details.file} was missing, and is there again.`,
      remedy: "If this lasts, check the store or mount that holds it.",
    });
  }
  if (code === "KEYS_REPEAT") return fault;
  return new DeltaCdcError({ code, kind, message, remedy, details: { ...details, version }, cause: fault.cause });
}

function remedyFor(error: DeltaCdcError, { name, choices }: TableRecord): string {
  const resync = `POST /v1/tables/${name}/resync`;
  if (error.code === "KEY_DROPPED") {
    return `${error.remedy} Changing them with PATCH /v1/tables/${name} loses no commit, and ${resync} takes keys of the newest version. Capture also goes on by itself if the key comes back.`;
  }
  if (!isGap(error)) return error.remedy;
  return choices.onGap === "block"
    ? `Put back what is gone, or set \`onGap\` to "reset". To go on from the table's current rows this once, use ${resync}.`
    : "Put back what is gone, or commit a version that can be read. Capture then goes on by itself.";
}

/** An error as a table's record shows it. */
export function tableErrorOf(error: DeltaCdcError, table: TableRecord): TableError {
  return {
    code: error.code,
    message: error.message,
    remedy: remedyFor(error, table),
    details: { version: nextVersion(table), ...error.details },
    sinceMs: table.error?.code === error.code ? table.error.sinceMs : Date.now(),
  };
}
