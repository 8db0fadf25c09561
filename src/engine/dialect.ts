import type { DataType } from "../model/data-types.ts";

/** SQL has no empty names, and none with a NUL character. Values and files inside the engines go by this name. */
export function sqlName(name: string): string {
  return name === "" ? "(empty)" : name.replaceAll("\0", "(nul)");
}

/**
 * The pieces of SQL that differ between engines. Arguments and results are SQL text, unless named otherwise.
 *
 * Every engine holds values in one form, in which its own null-safe equality is the product's equality:
 * a map is a list of `{key, value}` structs sorted by key; a variant is its JSON text with sorted keys; all kinds
 * of timestamp are zoneless and in UTC; an interval is its count of months or microseconds; geospatial values are binary; void is a null boolean.
 */
export interface Dialect {
  identifier(name: string): string;
  /** A string literal for any text. */
  text(value: string): string;
  /** The engine's type for values of a Delta type, in the form above. */
  typeName(type: DataType): string;
  /** Null-safe equality, at any depth. */
  same(left: string, right: string): string;
  field(struct: string, name: string): string;
  struct(fields: [name: string, value: string][]): string;
  list(items: string[]): string;
  /** `body` gets the SQL for one item. Calls may nest. */
  mapList(list: string, body: (item: string) => string): string;
  filterList(list: string, keep: (item: string) => string): string;
  /** In a SELECT list, repeats each row `count` times, numbering the copies from 1. */
  copies(count: string): string;
  /** Replaces the grouping in `sql/cancel.ts`. It gives a relation with `net`, `pos` and the `compared` columns. */
  surplus?(both: string, compared: string[], floating: string[]): string;
  /** A query with one row for each distinct value of the columns. It may, rarely, give fewer rows, but never more. */
  distinct(relation: string, columns: string[]): string;
  /** Follows SELECT, to ask that a join holds the relation of this alias in a hash table. */
  hashJoinHint?(alias: string): string;
  /** The number of items of a list that is not null. */
  listSize(list: string): string;
  /** The items in an order that depends only on their values, whatever their type. Null for null. */
  sortList(list: string): string;
  /** Whether two lists are equally long, and `test`, which is never null, holds for the items at each position. */
  allPairs(left: string, right: string, test: (left: string, right: string) => string): string;
  /** A list of `{position, item}` structs, with positions counted from 0. */
  numberItems(list: string): string;
  /** In a SELECT list, gives a row for each item of a list, and none for null. */
  explode(list: string): string;
  /** An aggregate: the list of the `count` smallest values, which are structs and never null. */
  smallest(value: string, count: number): string;
  /** Replaces every match. `pattern`, which RE2 and Java read alike, and `replacement` are plain text, not SQL. */
  replaceAll(text: string, pattern: string, replacement: string): string;
  /** Microseconds since 1970 of a zoneless timestamp, read as a clock in the zone named by `zone`, or else in UTC. */
  epochMicros(timestamp: string, zone?: string): string;
}

/** SQL for the list of those names whose test for being the same is false. */
export function changedNames(dialect: Dialect, tests: [name: string, same: string][]): string {
  const names = tests.map(([name, same]) => `CASE WHEN NOT (${same}) THEN ${dialect.text(name)} END`);
  const none = `CAST(NULL AS ${dialect.typeName({ kind: "string" })})`;
  return dialect.filterList(dialect.list([none, ...names]), (name) => `${name} IS NOT NULL`);
}
