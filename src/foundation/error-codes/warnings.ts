/** The codes in the `warnings` of tables and subscriptions. They are no errors, and so have no kind. */
export const WARNING_CODES = {
  KEYS_REPEAT: "A key was seen on several rows of a table that has allowRepeatedKeys",
  TOLERANCE_DRIFTS: "Small changes within a table's tolerance can add up with no event",
  COMPARATOR_IGNORED: "A comparator needs keys, and the table has none",
  CATALOG_MAY_LAG: "A table is read by path with allowCatalogManaged, so only published commits are seen",
  PURGE_INCOMPLETE: "A table was purged before it had caught up, so a deleted row may be stored again",
  NO_HISTORY: "A table is shared without history, so each new version is a reset",
  FILTER_UNRELIABLE: "A subscription filters on a column that can change with no event",
  CHANGES_SKIPPED: "A subscription's cursor was moved past changes that were not delivered",
  MIRROR_INEXACT: "A copy's options, or its table's, let it differ from the Delta table",
};
