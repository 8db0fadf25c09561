/** Comparators say when two values that are not equal still count as unchanged. This is how users write them. */

import Type, { type Static, type TSchema } from "typebox";
import { DeltaCdcError } from "../../foundation/errors.ts";
import { nearestName } from "../../foundation/names.ts";
import { Named } from "../../foundation/schemas.ts";
import { containsType, type DataType, describeType, PRIMITIVE_KINDS } from "../data-types.ts";
import { allPaths, findPath, type NamedType, PathWriter } from "../field-paths.ts";

const CLOSED = { additionalProperties: false };

/** A century, which keeps microseconds within exact integers. */
const MAX_SECONDS = 3_155_760_000;

const seconds = (description: string) => Type.Optional(Type.Number({ minimum: 0, maximum: MAX_SECONDS, description }));
const zone = Type.Optional(Type.String({ description: "The zone of this side's clock, such as CET or +05:30." }));
const inclusive = Type.Optional(Type.Boolean({ description: "Whether the limit itself is allowed. Default: true." }));

const NumericSchema = Type.Object(
  {
    kind: Type.Literal("numeric"),
    absolute: Type.Optional(Type.Number({ minimum: 0 })),
    relative: Type.Optional(Type.Number({ minimum: 0, maximum: 100, description: "A fraction: 0.01 is 1%." })),
    relativeTo: Type.Optional(Type.Enum(["smaller", "larger"], { description: "Default: smaller." })),
    satisfies: Type.Optional(Type.Enum(["all", "any"], { description: "With both limits. Default: all." })),
    inclusive,
  },
  CLOSED,
);

const TimeSchema = Type.Object(
  {
    kind: Type.Literal("time"),
    secondsBefore: seconds("How much earlier than right left may be."),
    secondsAfter: seconds("How much later than right left may be."),
    leftZone: zone,
    rightZone: zone,
    inclusive,
  },
  CLOSED,
);

const StringSchema = Type.Object(
  {
    kind: Type.Literal("string"),
    ignoreCase: Type.Optional(Type.Boolean()),
    ignoreWhitespace: Type.Optional(
      Type.Union([Type.Boolean(), Type.Literal("all")], {
        description: "true trims the ends and takes any run of white space as one space; all removes every bit.",
      }),
    ),
  },
  CLOSED,
);

const BUILT_IN = [
  Type.Object({ kind: Type.Literal("equal") }, CLOSED),
  Type.Object({ kind: Type.Literal("order"), operator: Type.Enum([">", ">=", "<", "<="]) }, CLOSED),
  NumericSchema,
  TimeSchema,
  StringSchema,
  Type.Object({ kind: Type.Literal("unordered") }, CLOSED),
] as const;

const BuiltInSchema = Named("Comparator", Type.Union([...BUILT_IN]));

const SqlSchema = Type.Object({ kind: Type.Literal("sql"), expression: Type.String({ minLength: 1 }) }, CLOSED);

/** Called with two non-null values, in their JSON form. */
export type EqualsFunction = { equals(left: unknown, right: unknown): boolean }["equals"];

const FunctionSchema = Type.Object(
  { kind: Type.Literal("function"), equals: Type.Unsafe<EqualsFunction>(Type.Function([], Type.Boolean())) },
  CLOSED,
);

const ComparatorSchema = Type.Union([...BUILT_IN, SqlSchema, FunctionSchema]);

function optionsOf<T extends TSchema>(comparator: T) {
  return Type.Object(
    {
      default: Type.Optional(comparator),
      byType: Type.Optional(Type.Record(Type.String(), comparator)),
      byColumn: Type.Optional(Type.Record(Type.String(), comparator)),
    },
    CLOSED,
  );
}

/** For the library and the command line, where users may run their own SQL and functions. */
export const ComparatorOptionsSchema = optionsOf(ComparatorSchema);

/** For REST and watched tables, which never run users' code. */
export const BuiltInComparatorOptionsSchema = optionsOf(BuiltInSchema);

export type NumericComparator = Static<typeof NumericSchema>;
export type TimeComparator = Static<typeof TimeSchema>;
export type StringComparator = Static<typeof StringSchema>;
export type Comparator = Static<typeof ComparatorSchema>;
export type ComparatorOptions = Static<typeof ComparatorOptionsSchema>;

const NUMBER_KINDS = ["byte", "short", "integer", "long", "float", "double", "decimal"];
const TIME_KINDS = ["date", "timestamp", "timestamp_ntz", "timestamp_nanos", "timestamp_nanos_ntz"];

/** Whether a comparator can judge values of this very type, rather than values nested in it. */
export function fits(comparator: Comparator, type: { kind: string }): boolean {
  switch (comparator.kind) {
    case "numeric":
      return NUMBER_KINDS.includes(type.kind);
    case "time":
      return TIME_KINDS.includes(type.kind);
    case "string":
      return type.kind === "string";
    case "order":
      return [...NUMBER_KINDS, ...TIME_KINDS, "string", "boolean"].includes(type.kind);
    case "unordered":
      return type.kind === "array";
    default:
      return true;
  }
}

/** The names under which `byType` can list a type, the most specific first. */
export function typeNamesOf(type: DataType): string[] {
  const exact = type.kind === "decimal" ? [describeType(type)] : [];
  const coarser = type.kind.includes("_nanos") ? [type.kind.replace("_nanos", "")] : [];
  return [...exact, type.kind, ...coarser, ...(NUMBER_KINDS.includes(type.kind) ? ["number"] : [])];
}

/** The offset of a zone written as `+05:30`. Undefined for a zone's name. */
export function fixedOffsetMinutes(zone: string): number | undefined {
  const [, sign, hours, minutes] = /^([+-])(0\d|1[0-8]):([0-5]\d)$/.exec(zone) ?? [];
  return sign === undefined ? undefined : Number(`${sign}1`) * (Number(hours) * 60 + Number(minutes));
}

/** A zone's name in the spelling of the time zone database. */
export function zoneName(zone: string): string {
  try {
    return new Intl.DateTimeFormat("en", { timeZone: zone }).resolvedOptions().timeZone;
  } catch {
    throw invalid(`"${zone}" is not a time zone.`, "Use a name such as Europe/Paris or UTC, or an offset like +05:30.");
  }
}

function invalid(message: string, remedy: string): DeltaCdcError {
  return new DeltaCdcError({ code: "INVALID_COMPARATOR", message, remedy });
}

function checkSettings(comparator: Comparator, place: string): void {
  if (comparator.kind === "numeric" && comparator.absolute === undefined && comparator.relative === undefined) {
    throw invalid(`The numeric comparator ${place} sets no tolerance.`, "Give it absolute, relative or both.");
  }
  if (comparator.kind === "string" && !comparator.ignoreCase && !comparator.ignoreWhitespace) {
    throw invalid(`The string comparator ${place} ignores nothing.`, "Set ignoreCase, ignoreWhitespace or both.");
  }
  if (comparator.kind === "sql" && !["{left}", "{right}"].every((side) => comparator.expression.includes(side))) {
    throw invalid(`The SQL comparator ${place} does not use both values.`, "Write {left} and {right} for them.");
  }
  if (comparator.kind !== "time") return;
  for (const name of [comparator.leftZone, comparator.rightZone]) {
    if (name !== undefined && fixedOffsetMinutes(name) === undefined) zoneName(name);
  }
}

function checkTypeName(name: string, comparator: Comparator): void {
  const containers = ["struct", "array", "map"];
  const known = [...PRIMITIVE_KINDS, "decimal", "number", ...containers];
  const kind = /^decimal\(\d+,\d+\)$/.test(name) ? "decimal" : name;
  if (!known.includes(kind)) {
    const remedy = `Use one of: ${known.join(", ")}; or a decimal type such as decimal(8,3).`;
    throw invalid(`"${name}" is not a type. The nearest name is "${nearestName(name, known)}".`, remedy);
  }
  if (!containers.includes(kind) && !fits(comparator, { kind: kind === "number" ? "double" : kind })) {
    throw invalid(`A ${comparator.kind} comparator can't compare values of type ${name}.`, "Choose another kind.");
  }
}

/** Refuses comparators that could never apply. Gives the options with their paths spelled as in `fields`. */
export function checkComparators<T extends ComparatorOptions>(options: T, fields: readonly NamedType[]): T {
  if (options.default) checkSettings(options.default, "given as the default");
  for (const [name, comparator] of Object.entries(options.byType ?? {})) {
    checkTypeName(name, comparator);
    checkSettings(comparator, `for the type ${name}`);
  }
  const spellings = new Map<string, string>();
  for (const [path, comparator] of Object.entries(options.byColumn ?? {})) {
    const { steps, type } = findPath("comparator", path, fields);
    const name = new PathWriter(allPaths(fields).map((field) => field.steps)).exact(steps);
    checkSettings(comparator, `for "${name}"`);
    if (!containsType(type, (inner) => fits(comparator, inner))) {
      const message = `A ${comparator.kind} comparator can't compare "${name}", which is of type ${describeType(type)}.`;
      throw invalid(message, "Choose another kind, or read the column as another type.");
    }
    if ([...spellings.values()].includes(name)) throw invalid(`"${name}" has two comparators.`, "Remove one.");
    spellings.set(path, name);
  }
  return renameComparatorColumns(options, (path) => spellings.get(path));
}

/** Moves each column's comparator to the path that `rename` gives, and drops it where that is undefined. */
export function renameComparatorColumns<T extends ComparatorOptions>(
  options: T,
  rename: (dottedPath: string) => string | undefined,
): T {
  if (!options.byColumn) return options;
  const entries = Object.entries(options.byColumn).flatMap(([path, comparator]) => {
    const renamed = rename(path);
    return renamed === undefined ? [] : [[renamed, comparator]];
  });
  return { ...options, byColumn: Object.fromEntries(entries) };
}
