/** Follows the columns of `--where` through a range of versions, so that a row is found under every name they had. */
import { DeltaCdcError, invalidOptions } from "../../foundation/errors.ts";
import { unknownColumn } from "../../foundation/names.ts";
import type { PlannedChanges } from "../../model/change-plan.ts";
import { fieldNamed } from "../../model/common-type.ts";
import { type DataType, describeType, type Field } from "../../model/data-types.ts";
import type { TableVersion } from "../../model/table-version.ts";
import type { TableSource } from "../../sources/table-source.ts";
import type { RowCondition } from "./row-finder.ts";
import { ColumnTrace, traceColumn } from "./trace-column.ts";
import { asGivenFor, equalsSql, parseWanted, type Wanted } from "./wanted-value.ts";

/** A column, and its value as events write it but with no quotes around it. */
export type WhereText = [column: string, text: string];

/** Text is taken as it stands where the type has such a value, and otherwise as JSON, such as `null` or a struct. */
function valueIn(text: string, type: DataType): Wanted | undefined {
  if (type.kind !== "variant" && text !== "null" && equalsSql("value", type, text)) return asGivenFor(text, type);
  if (type.kind === "string") return text;
  try {
    const value = parseWanted(text);
    return equalsSql("value", type, value) ? value : undefined;
  } catch {
    return type.kind === "variant" ? text : undefined;
  }
}

/** Every schema from one version to another. Those after a commit that can't be read are left out. */
async function schemasBetween(source: TableSource, first: TableVersion, lastVersion: number): Promise<Field[][]> {
  const schemas = [first.fields];
  for (let { mark } = first; mark.version < lastVersion; ) {
    const { planned, caughtUp, failure } = await source.commits(mark, { keys: [], columns: [] }, { lastVersion });
    for (const version of planned) {
      if (version.fields !== schemas.at(-1)) schemas.push(version.fields);
      mark = version.mark;
    }
    if (caughtUp || failure) break;
  }
  return schemas;
}

function traced(schemas: Field[][], [name, text]: WhereText) {
  const at = schemas.findLastIndex((schema) => fieldNamed(schema, name));
  const columns = traceColumn(schemas, at, name);
  const first = columns.findIndex(Boolean);
  const [named, earliest] = [columns[at], columns[first]];
  if (!named || !earliest) return undefined;
  const value = [named, ...columns]
    .map((column) => column && valueIn(text, column.type))
    .find((one) => one !== undefined);
  return { named, value, isInFirst: first === 0, trace: new ColumnTrace(earliest, schemas[first] ?? []) };
}

export class Where {
  readonly #members: { value: Wanted; trace: ColumnTrace }[];

  private constructor(members: { value: Wanted; trace: ColumnTrace }[]) {
    this.#members = members;
  }

  /** A name means the newest column that has it. Throws UNKNOWN_COLUMN and INVALID_FILTER. */
  static async open(source: TableSource, where: WhereText[], first: TableVersion, lastVersion: number): Promise<Where> {
    const { version } = first.commit;
    const last = lastVersion > version ? await source.resolve(lastVersion).catch(() => first) : first;
    const ends = [first.fields, last.fields];
    // The two ends nearly always settle it. Otherwise the whole range is read for its schemas.
    const isSettled = where.map((one) => traced(ends, one)).every((one) => one?.isInFirst && one.value !== undefined);
    const schemas = isSettled ? ends : await schemasBetween(source, first, lastVersion);
    if (!isSettled && last !== first) schemas.push(last.fields);
    const members = where.map(([name, text]) => {
      const found = traced(schemas, [name, text]);
      if (!found)
        throw unknownColumn(
          "--where",
          name,
          last.fields.map((field) => field.name),
        );
      if (found.value !== undefined) return { value: found.value, trace: found.trace };
      throw new DeltaCdcError({
        code: "INVALID_FILTER",
        message: `"${text.slice(0, 100)}" is no value of the column "${name}", which has the type ${describeType(found.named.type)}.`,
        remedy: "Write it as events do, with no quotes around text.",
        details: { column: name },
      });
    });
    return new Where(members);
  }

  /** The conditions for the next change set, in order of versions. Empty where the table lacks one of the columns. */
  next({ fields, plan }: PlannedChanges): RowCondition[] {
    const conditions = this.#members.flatMap(({ value, trace }) => {
      const column = trace.next(fields)?.name;
      return column === undefined ? [] : [{ column, value }];
    });
    const omitted = conditions.find(({ column }) => !fieldNamed(plan.after.fields, column));
    if (!omitted) return conditions.length === this.#members.length ? conditions : [];
    throw invalidOptions(
      `--where tests the column "${omitted.column}", which --column or --exclude leaves out.`,
      "Capture that column, or test another.",
    );
  }
}
