import { errorsOf } from "../../foundation/errors.ts";

export const { codes: INDEX_CODES, error: indexError } = errorsOf({
  INDEX_UNAVAILABLE: ["transient", "The search server can't be reached, is overloaded, or lacks some shards"],
  INDEX_ACCESS_DENIED: ["forbidden", "The search server refuses the login, or the user lacks a right"],
  INDEX_EXISTS: ["conflict", "The name is taken by an index that is not this subscription's to write"],
  INDEX_ALTERED: ["conflict", "A template, a setting or a change by someone else is in the index's way"],
  INDEX_NAME_UNFIT: ["invalid", "A column has the name of one of the server's own fields"],
  INDEX_REQUEST_TOO_LARGE: ["too-large", "The server refuses even a single document as too large"],
  INDEX_DOCUMENT_REFUSED: ["unreadable", "The index's mapping or pipeline refuses a document"],
});
