import type { CodeTable } from "./kinds.ts";

export const STORAGE_CODES = {
  INVALID_LOCATION: ["invalid", "The location or address is malformed"],
  UNSUPPORTED_LOCATION: ["invalid", "The location is of a kind that we don't read"],
  LOCATION_NOT_ALLOWED: ["forbidden", "The location is outside the allowed roots"],
  CREDENTIAL_IN_LOCATION: ["invalid", "The location holds a password or key"],
  CONNECTION_SECRET_MISSING: ["transient", "A variable or file that a connection names holds no secret"],
  FILE_NOT_FOUND: ["not-found", "There is no such file"],
  FILE_TOO_LARGE: ["too-large", "A file is too large to be read into memory"],
  BUCKET_NOT_FOUND: ["transient", "The bucket or container does not exist"],
  STORAGE_NOT_CONFIGURED: ["transient", "The store's credentials or account are missing"],
  STORAGE_ACCESS_DENIED: ["transient", "The store or disk refused access"],
  STORAGE_UNAVAILABLE: ["transient", "The store or disk failed"],
  DISK_FULL: ["transient", "There is no room on the disk"],
  FOLDER_NOT_WRITABLE: ["transient", "One of our own folders can't be written"],
} satisfies CodeTable;
