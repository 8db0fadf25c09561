import type { CodeTable } from "./kinds.ts";

export const DELTA_CODES = {
  NOT_A_DELTA_TABLE: ["invalid", "The location has no Delta log"],
  TABLE_MISSING: ["transient", "The table's log is no longer there"],
  TABLE_REPLACED: ["conflict", "Another table now stands at the location"],
  TABLE_REDIRECTED: ["conflict", "The table has moved, and its later commits are at another location"],
  LOG_EXPIRED: ["gone", "The log no longer reaches back to the version needed"],
  COMMIT_INCOMPLETE: ["transient", "A commit is half written, or vanished after it was listed"],
  INVALID_LOG: ["unreadable", "The log breaks the Delta protocol"],
  LOG_LIMIT_EXCEEDED: ["unreadable", "The log is past a stated limit"],
  SIZE_LIMIT_EXCEEDED: ["unreadable", "The columns, one row or a column's pages are past a stated limit"],
  UNSUPPORTED_FEATURE: ["unreadable", "The table uses a feature or type that we don't read"],
  INVALID_PARTITION_VALUE: ["unreadable", "A partition value does not fit its column's type"],
  UNKNOWN_TIME_ZONE: ["invalid", "The time zone is not known"],
  INVALID_DELETION_VECTOR: ["unreadable", "A deletion vector is damaged, or does not fit its file"],
  DATA_FILE_UNREADABLE: ["unreadable", "A data file can't be decoded"],
  DATA_FILE_MISMATCH: ["unreadable", "A data file's columns don't fit the schema"],
  LEGACY_CALENDAR: ["unreadable", "A file holds early dates in Spark's legacy calendar"],
} satisfies CodeTable;
