import type { CodeTable } from "./kinds.ts";

export const TABLE_CODES = {
  TABLE_NOT_FOUND: ["not-found", "No table is registered under that name"],
  INVALID_NAME: ["invalid", "The name can't be a table's"],
  NAME_IN_USE: ["conflict", "Another table has that name"],
  INVALID_START: ["invalid", "Capture can't start at that point"],
  INVALID_RANGE: ["invalid", "A range of versions, or of a file's bytes, is impossible"],
  VERSION_NOT_FOUND: ["invalid", "The table has no such version"],
  STORE_INSIDE_TABLE: ["invalid", "Our own files would lie inside the table"],
  LOCATION_CHANGED: ["conflict", "A registered table is given a location that it can't move to"],
  TABLE_CHANGED: ["conflict", "Something else changed the table's record at the same time"],
  KEYS_REPEAT: ["unreadable", "A version has one key on several rows"],
  KEY_DROPPED: ["unreadable", "A key column is no longer in the table"],
  FILE_VACUUMED: ["gone", "A commit needs a data file that has been removed"],
  CHANGE_SET_NOT_FOUND: ["not-found", "The change set was never captured, or has expired"],
  CHANGE_SET_DAMAGED: ["unreadable", "A stored change set is missing or fails its checksum"],
  RANGE_REPLACED: ["gone", "The range ends before the table was reset"],
} satisfies CodeTable;
