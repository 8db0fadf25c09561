/** The columns whose values can change with no event, because a table's options ignore them or give them a comparator. */

import { comparatorsIn, hasCanonicalForm } from "../engine/sql/equivalence.ts";
import { sameName } from "../foundation/names.ts";
import type { Comparator } from "../model/comparators/definitions.ts";
import { ComparatorScope } from "../model/comparators/scope.ts";
import type { NamedType } from "../model/field-paths.ts";
import type { CaptureOptions } from "../model/table-options.ts";

const isIn = (names: string[] | undefined, name: string) => names?.some((given) => sameName(given, name)) ?? false;

/** The comparators given for a column or its parts. Keys and ignored columns have none. */
function comparatorsOf({ name, type }: NamedType, options: CaptureOptions): Comparator[] {
  if (!options.comparators || isIn(options.keys, name) || isIn(options.ignore, name)) return [];
  return comparatorsIn(new ComparatorScope(options.comparators).field(name, type), type);
}

/** Whether the column has a comparator that judges one old value against one new value, such as a tolerance. */
export function hasPairwiseComparator(column: NamedType, options: CaptureOptions): boolean {
  return comparatorsOf(column, options).some((comparator) => !hasCanonicalForm(comparator));
}

/** Without keys no rows are paired, so only the comparators that have a canonical form apply. */
export function canChangeUnreported(column: NamedType, options: CaptureOptions): boolean {
  const applies = (comparator: Comparator) => options.keys.length > 0 || hasCanonicalForm(comparator);
  return isIn(options.ignore, column.name) || comparatorsOf(column, options).some(applies);
}
