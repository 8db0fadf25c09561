import type { DataType } from "../data-types.ts";
import { type Steps, spells } from "../field-paths.ts";
import { type Comparator, type ComparatorOptions, fits, typeNamesOf } from "./definitions.ts";

function isUsersOwn(comparator: Comparator): boolean {
  return comparator.kind === "sql" || comparator.kind === "function";
}

export function hasUsersOwn({ default: fallback, byType = {}, byColumn = {} }: ComparatorOptions = {}): boolean {
  return [fallback ?? [], Object.values(byType), Object.values(byColumn)].flat().some(isUsersOwn);
}

/**
 * Finds the comparator for each place in a row. The first that fits the value's type wins, in this order: the
 * field's own, those of the fields around it, its type's, those of the types around it, the default.
 */
export class ComparatorScope {
  private readonly options: ComparatorOptions;
  private readonly steps: Steps;
  /** Both lists start with the innermost entry. */
  private readonly byColumn: Comparator[];
  private readonly byType: Comparator[];

  constructor(
    options: ComparatorOptions = {},
    steps: Steps = [],
    byColumn: Comparator[] = [],
    byType: Comparator[] = [],
  ) {
    this.options = options;
    this.steps = steps;
    this.byColumn = byColumn;
    this.byType = byType;
  }

  /** The scope of a field of the row or struct that this scope is for. */
  field(name: string, type: DataType): ComparatorScope {
    const steps = [...this.steps, name];
    const own = Object.entries(this.options.byColumn ?? {}).find(([path]) => spells(path, steps));
    return new ComparatorScope(this.options, steps, own ? [own[1], ...this.byColumn] : this.byColumn, this.byType).item(
      type,
    );
  }

  /** The scope of the items of the array, or the values of the map, that this scope is for. */
  item(type: DataType): ComparatorScope {
    const own = typeNamesOf(type).flatMap((name) => this.options.byType?.[name] ?? []);
    return new ComparatorScope(this.options, this.steps, this.byColumn, [...own, ...this.byType]);
  }

  /** Undefined where plain equality decides, or for a container, the comparators of its parts. */
  comparatorFor(type: DataType): Comparator | undefined {
    const fallback = this.options.default;
    const isContainer = type.kind === "struct" || type.kind === "array" || type.kind === "map";
    // A user's own default is meant for single values; only one that names a container gets it whole.
    const defaults = fallback && !(isContainer && isUsersOwn(fallback)) ? [fallback] : [];
    const found = [...this.byColumn, ...this.byType, ...defaults].find((comparator) => fits(comparator, type));
    return found?.kind === "equal" ? undefined : found;
  }
}
