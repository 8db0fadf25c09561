/** Which field of a document holds which column. A real index keeps one layout for life, and another one is a reload. */
import { DeltaCdcError } from "../../foundation/errors.ts";
import { sameName } from "../../foundation/names.ts";
import { alteredFields } from "../../model/altered-fields.ts";
import { type DataType, describeType } from "../../model/data-types.ts";
import type { Condition } from "../../model/event-query.ts";
import type { ChangeSet } from "../../state/change-sets.ts";
import type { CopyChange } from "../copy.ts";
import { checkNamesDiffer, type Naming, nameInCopy } from "../copy-options.ts";
import { copiedColumns } from "../copy-rows.ts";
import { indexError } from "./errors.ts";

export interface IndexColumn {
  name: string;
  type: DataType;
  /** Its name in the documents. */
  target: string;
}

export interface Layout {
  columns: IndexColumn[];
  /** The key columns, in order. */
  keys: IndexColumn[];
  where: Condition[];
}

/** The fields that both products keep for themselves. One that only some versions have is refused by the server. */
const RESERVED = /^_(id|index|source|routing|version|seq_no|primary_term|field_names|ignored|doc_count|nested_path)$/;

export function checkNameFits(name: string, target: string): void {
  if (!RESERVED.test(target)) return;
  throw indexError({
    code: "INDEX_NAME_UNFIT",
    message: `The column "${name}" can't be a field called "${target}", since the search server has a field of that name.`,
    remedy: "Give it another name with `rename`, or leave it out.",
  });
}

export function checkHasKeys(keys: string[]): void {
  if (keys.length > 0) return;
  throw new DeltaCdcError({
    code: "TABLE_HAS_NO_KEYS",
    message: "A search index needs keys for the ids of its documents, and the table has none.",
    remedy: "Give the table keys.",
  });
}

export function layoutFor(change: CopyChange, naming: Naming): Layout {
  const { changeSet, filter } = change;
  checkHasKeys(changeSet.keys);
  const columns = copiedColumns(change).map(({ name, type }) => ({ name, type, target: nameInCopy(name, naming) }));
  checkNamesDiffer(columns);
  for (const { name, target } of columns) checkNameFits(name, target);
  const keys = changeSet.keys.flatMap((key) => columns.filter(({ name }) => sameName(name, key)));
  return { columns, keys, where: filter?.where ?? [] };
}

const described = (columns: IndexColumn[]) =>
  columns.map(({ name, target, type }) => [name, target, describeType(type)]);

export const hasSameKeys = (a: Layout, b: Layout): boolean =>
  JSON.stringify(described(a.keys)) === JSON.stringify(described(b.keys));

/** Whether the documents that these change sets leave alone are still right after them. */
export function keepsDocuments(old: Layout, wanted: Layout, changeSets: ChangeSet[]): boolean {
  const [before, after] = [old, wanted].map(({ columns, where }) => JSON.stringify([described(columns).sort(), where]));
  // A column or field that is dropped and added again, or swaps names with another, leaves the layout as it was.
  const altered = changeSets.flatMap(({ schemaChange }) => {
    const { added, retyped, renamed } = alteredFields(schemaChange);
    return [...added, ...retyped.map(({ steps }) => steps), ...renamed.map(({ to }) => to)];
  });
  const used = [...wanted.columns.map(({ name }) => name), ...wanted.where.map(({ column }) => column)];
  const isAltered = (name: string) => altered.some(([column = ""]) => sameName(column, name));
  return before === after && hasSameKeys(old, wanted) && !used.some(isAltered);
}

/** Each column and each field of its structs, by its path in a document. The keys of maps are data, and are left out. */
export function fieldsOf({ columns }: Layout): { path: string; type: DataType }[] {
  const within = (path: string, type: DataType): { path: string; type: DataType }[] => {
    if (type.kind === "array") return within(path, type.element);
    return type.kind === "struct" ? type.fields.flatMap((field) => at(`${path}.${field.name}`, field.type)) : [];
  };
  const at = (path: string, type: DataType) => [{ path, type }, ...within(path, type)];
  return columns.flatMap(({ target, type }) => at(target, type));
}
