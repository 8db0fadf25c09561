import type { OpenDataset } from "../datasets/typed-dataset.ts";
import { type DataType, describeType } from "../model/data-types.ts";
import { type AlignedField, incompatibleTypes, SIDES, type Side } from "./alignment.ts";
import type { CompareOptions } from "./compare-options.ts";

export interface SchemaDifference {
  path: string;
  /** Null where the side lacks the field. */
  leftType: string | null;
  rightType: string | null;
  ignored: boolean;
}

/** A type without the fields of its struct, whose differences are listed under their own paths. */
export function shallowTypeName(type: DataType): string {
  if (type.kind === "array") return `array<${shallowTypeName(type.element)}>`;
  if (type.kind === "map") return `map<${describeType(type.key)},${shallowTypeName(type.value)}>`;
  return type.kind === "struct" ? "struct" : describeType(type);
}

/** A type that is not known, as of a column of nulls, differs from no other. */
const isKnown = (type: DataType) => !shallowTypeName(type).includes("void");

/**
 * Fields that one side lacks, or holds in another type. Order, letter case and nullability are no difference. Types of
 * values that can be compared differ only if both sides state them in one type system: no file of text states any.
 */
export function schemaDifferences(
  aligned: AlignedField[],
  datasets: Record<Side, OpenDataset>,
  { ignoreTypes = false }: CompareOptions,
): SchemaDifference[] {
  const formats = SIDES.map((side) => datasets[side].format);
  const areStated = formats.every((format) => format === "delta" || format === "parquet");
  const hasCells = formats.some((format) => format === "csv" || format === "xlsx");
  const within = (fields: AlignedField[], areColumns = false): SchemaDifference[] =>
    fields.flatMap((field) => {
      const { path, left, right, ignored, common, children } = field;
      // A cell that does not fit the other side's type needs an option: it says nothing of a change of type.
      if (hasCells && !common && !ignored) throw incompatibleTypes(field);
      const [leftType = null, rightType = null] = [left, right].map((own) => own && describeType(own.type));
      if (!left || !right) return [{ path, leftType, rightType, ignored }];
      if (!isKnown(left.type) || !isKnown(right.type)) return [];
      const [before, after] = SIDES.map((side) => datasets[side].declared?.get(field[side]?.physicalName ?? "")?.type);
      if (areColumns && before && after && before !== after)
        return [
          { path, leftType: before, rightType: after, ignored: ignored || (ignoreTypes && common !== undefined) },
        ];
      const isComparable = common !== undefined || children.some((child) => !child.common);
      if (shallowTypeName(left.type) === shallowTypeName(right.type) || (isComparable && !areStated))
        return within(children);
      return [{ path, leftType, rightType, ignored: ignored || (ignoreTypes && common !== undefined) }];
    });
  // An empty JSON file has no columns to compare.
  return SIDES.some((side) => datasets[side].fields.length === 0) ? [] : within(aligned, true);
}

export const changesSchema = (differences: SchemaDifference[]) => differences.some(({ ignored }) => !ignored);

export function describeSchemaDifference({ path, leftType, rightType }: SchemaDifference): string {
  if (leftType === null) return `${path} (${rightType}) is only on the right`;
  if (rightType === null) return `${path} (${leftType}) is only on the left`;
  return `${path} is ${leftType} on the left and ${rightType} on the right`;
}
