import type { DataType } from "../delta/types.ts";

/**
 * The pieces of SQL that differ between engines. Arguments and results are SQL text, unless named otherwise.
 *
 * Every engine holds values in one form, in which its own null-safe equality is the product's equality:
 * a map is a list of `{key, value}` structs sorted by key; a variant is its JSON text with sorted keys; both kinds
 * of timestamp are zoneless, in microseconds and UTC; geospatial values are binary; void is a null boolean.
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
}
