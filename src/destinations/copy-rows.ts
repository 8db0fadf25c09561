/** What a subscription's filter and columns make of a change set's events, in any copy. */
import { canChangeUnreported } from "../changes/inexact-columns.ts";
import { filterSql } from "../changes/read/filter-sql.ts";
import type { Images } from "../changes/read/row-images.ts";
import { sameName } from "../foundation/names.ts";
import type { ChangeColumn } from "../model/change-set.ts";
import type { EventFilter } from "../model/event-query.ts";
import { quotedNames, type Warning } from "../model/warning.ts";
import type { TableRecord } from "../state/table-record.ts";
import type { CopyChange } from "./copy.ts";

/** A copy has the keys, whatever the subscription's `columns`. */
export function copiedColumns({ changeSet, columns: selected }: CopyChange): ChangeColumn[] {
  const chosen = selected && [...changeSet.keys, ...selected];
  return changeSet.columns.filter(({ name }) => chosen?.some((other) => sameName(other, name)) ?? true);
}

/** A filter that hides some changes leaves rows behind, so an insert may then find its key with no fault in the table. */
export function hidesChanges({ ops, changedColumns, allDeletes }: EventFilter): boolean {
  return Boolean(changedColumns || allDeletes || (ops && new Set(ops).size < 3));
}

/** SQL for whether an updated row met `where` before, and does now. Both are undefined when there is no condition. */
export function crossingSql({ where }: EventFilter, images: Images) {
  return {
    wasIn: filterSql({ where }, { ...images, after: undefined }),
    isIn: filterSql({ where }, { ...images, before: undefined }),
  };
}

/** Leaves out the updates of columns that the copy neither has nor filters on, which would rewrite a row that is the same. */
export function narrowedFilter(filter: EventFilter, copied: { name: string }[], all: ChangeColumn[]): EventFilter {
  if (copied.length === all.length || hidesChanges(filter)) return filter;
  const tested = filter.where?.map(({ column }) => column) ?? [];
  return { ...filter, changedColumns: [...copied.map(({ name }) => name), ...tested] };
}

/** `own` are the causes that the destination's own options add. */
export function inexactWarnings(
  filter: EventFilter | null,
  table: TableRecord,
  own: (string | false)[] = [],
): Warning[] {
  const stale = table.source.fields.filter((field) => canChangeUnreported(field, table.options));
  const causes = [
    stale.length > 0 && `the table ignores ${quotedNames(stale.map(({ name }) => name))} or has a comparator for it`,
    hidesChanges(filter ?? {}) && `the filter's "ops" or "changedColumns" hide some changes`,
    ...own,
  ].filter(Boolean);
  if (causes.length === 0) return [];
  const message = `The copy may differ from the Delta table: ${causes.join("; ")}.`;
  return [{ code: "MIRROR_INEXACT", message, remedy: "For an exact copy, undo that. It then reloads by itself." }];
}
