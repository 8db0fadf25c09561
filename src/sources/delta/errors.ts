/** The errors that reading a log can give. */
import { DeltaCdcError } from "../../foundation/errors.ts";

export function invalidLog(message: string, cause?: unknown): DeltaCdcError {
  return new DeltaCdcError({
    code: "INVALID_LOG",
    message,
    remedy: "Check that the table's own writer can read this version, and restore the log from a backup if it can't.",
    cause,
  });
}

export function checkpointContradicted(version: number, file: string, checkpointVersion: number): DeltaCdcError {
  return new DeltaCdcError({
    code: "INVALID_LOG",
    message:
      `Version ${version} removes ${file}, which the checkpoint of version ${checkpointVersion} lacks. ` +
      "That checkpoint may lack other files too, and the commits before it are gone.",
    remedy:
      "Restore the earlier commits from a backup. Or check the table's rows, and have its writer make a new checkpoint. " +
      'Then use POST /v1/tables/{name}/resync {"reset": true}.',
    details: { version, file },
  });
}

export function limitExceeded(message: string): DeltaCdcError {
  return new DeltaCdcError({
    code: "LOG_LIMIT_EXCEEDED",
    message,
    remedy: "Rewrite the table within the limits that docs/delta-support.md lists.",
  });
}

export function unsupportedFeature(feature: string, message: string, remedy?: string): DeltaCdcError {
  return new DeltaCdcError({
    code: "UNSUPPORTED_FEATURE",
    message,
    remedy:
      remedy ?? "Upgrade delta-cdc, or drop the feature from the table. docs/delta-support.md lists what is read.",
    details: { feature },
  });
}

export function notADeltaTable(table: string): DeltaCdcError {
  return new DeltaCdcError({
    code: "NOT_A_DELTA_TABLE",
    message: `${table} is not a Delta table: it has no commit or checkpoint in a _delta_log folder.`,
    remedy: "Give the folder that holds _delta_log. To sync a folder of tables, end its path with /*.",
    details: { location: table },
  });
}

export function versionNotFound(table: string, version: number, latest: number): DeltaCdcError {
  return new DeltaCdcError({
    code: "VERSION_NOT_FOUND",
    message: `${table} has no version ${version}. Its latest version is ${latest}.`,
    remedy: `Ask for a version up to ${latest}.`,
    details: { version, latestVersion: latest },
  });
}

/** `file` is the commit whose absence keeps `version` from being read. */
export function logExpired(version: number, file: string): DeltaCdcError {
  return new DeltaCdcError({
    code: "LOG_EXPIRED",
    message: `Version ${version} can't be read, because ${file} is missing: the log has expired, or has a gap.`,
    remedy: "Start from a later version. A longer delta.logRetentionDuration keeps more history.",
    details: { version, file },
  });
}

export function commitIncomplete(version: number, file: string, evidence: string): DeltaCdcError {
  return new DeltaCdcError({
    code: "COMMIT_INCOMPLETE",
    message: `Version ${version} can't be read yet: ${file} ${evidence}.`,
    remedy: "Try again. If this lasts, its writer failed in the middle of a commit, and the file needs repair.",
    details: { version, file },
  });
}

export function tableReplaced(table: string, version: number, evidence: string): DeltaCdcError {
  return new DeltaCdcError({
    code: "TABLE_REPLACED",
    message: `The table at ${table} is not the one that was read up to version ${version}: ${evidence}.`,
    remedy: "Start again from the present table's rows, or put the earlier table back.",
    details: { version },
  });
}

/** Transient, because a disk may be unmounted, or a table halfway through being recreated. */
export function tableMissing(table: string): DeltaCdcError {
  return new DeltaCdcError({
    code: "TABLE_MISSING",
    message: `The log of the table at ${table} is no longer there.`,
    remedy: "Check that the storage is mounted and the table was not dropped. Reading goes on when the log is back.",
    details: { location: table },
  });
}
