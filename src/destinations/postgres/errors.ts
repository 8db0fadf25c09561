import { errorsOf } from "../../foundation/errors.ts";

export const { codes: MIRROR_CODES, error: mirrorError } = errorsOf({
  MIRROR_UNAVAILABLE: ["transient", "PostgreSQL can't be reached or written, or the mirror's table is locked"],
  MIRROR_ACCESS_DENIED: ["forbidden", "PostgreSQL refuses the login, the user lacks a right, or row security applies"],
  MIRROR_TABLE_EXISTS: ["conflict", "The table exists, and is not this subscription's to write"],
  MIRROR_TABLE_IN_USE: ["conflict", "Another subscription mirrors to that table"],
  MIRROR_TABLE_ALTERED: ["conflict", "Something that was changed or added in PostgreSQL is in the mirror's way"],
  MIRROR_KEY_NULL: ["unreadable", "A row has a null in a key column"],
  MIRROR_KEY_REPEATS: ["unreadable", "Two rows have the same key"],
  MIRROR_NUL_IN_TEXT: ["unreadable", "A text holds a NUL character, which PostgreSQL can't store"],
  MIRROR_NAME_UNFIT: ["unreadable", "A column's name is over 63 bytes, or reserved in PostgreSQL"],
  MIRROR_VALUE_UNFIT: ["unreadable", "A value doesn't fit its column's type, or is beyond one of PostgreSQL's limits"],
  MIRROR_CONSTRAINT_BROKEN: ["conflict", "A constraint or trigger on the mirror refuses a row"],
});

/** Thrown inside a write that only all the table's rows can complete. Its message completes "because …". */
export class ReloadNeeded extends Error {}
