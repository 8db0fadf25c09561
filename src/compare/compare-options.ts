/** The one set of options for the row diff, the deep report and reconciliation. Each reads those that concern it. */
import Type, { type Static, type TSchema } from "typebox";
import { ReadOptionsSchema } from "../datasets/dataset.ts";
import { DeltaCdcError } from "../foundation/errors.ts";
import { validate } from "../foundation/validate.ts";
import { BuiltInComparatorOptionsSchema, ComparatorOptionsSchema } from "../model/comparators/definitions.ts";

const CLOSED = { additionalProperties: false };

export const LAYOUTS = ["column-by-column", "side-by-side", "left-only", "right-only"] as const;

export const DEFAULT_MAX_EXAMPLES = 50;

const name = (description: string) => Type.Optional(Type.String({ minLength: 1, description }));
const flag = (description: string) => Type.Optional(Type.Boolean({ description }));
const names = (description: string) => Type.Optional(Type.Array(Type.String(), { description }));
const aliases = Type.Optional(
  Type.Record(Type.String(), Type.String({ minLength: 1 }), {
    description: "From a field's path in the dataset to its new name, which all other options then use.",
  }),
);
const collapseIdentical = flag("Report: rows of one side that share a key and are all exactly equal count as one.");

const LabelsSchema = Type.Object(
  {
    unchanged: name("Default: N."),
    insert: name("Default: I."),
    delete: name("Default: D."),
    change: name("Default: C."),
  },
  CLOSED,
);

const ArrayMatchSchema = Type.Object({ keys: Type.Array(Type.String(), { minItems: 1 }), collapseIdentical }, CLOSED);

function optionsWith<T extends TSchema>(comparators: T) {
  return Type.Object(
    {
      keys: names("The fields that identify a row, by dotted path."),
      ignore: names("Fields that are not compared, by dotted path."),
      ignoreLeftOnly: flag("Ignores every field that only the left side has."),
      ignoreRightOnly: flag("Ignores every field that only the right side has."),
      ignoreTypes: flag(
        "A field's change of type is no difference where its values can be compared, as for int and long.",
      ),
      leftAliases: aliases,
      rightAliases: aliases,
      comparators: Type.Optional(comparators),
      read: Type.Optional(ReadOptionsSchema),
      leftRead: Type.Optional(ReadOptionsSchema),
      rightRead: Type.Optional(ReadOptionsSchema),
      longsAsStrings: flag("Writes long values as strings in JSON."),

      diffColumn: name("Row diff: the column that holds the label. Default: diff."),
      labels: Type.Optional(LabelsSchema),
      leftPrefix: name("Row diff: default left, as in left_price."),
      rightPrefix: name("Row diff: default right, as in right_price."),
      changeColumn: name("Row diff: adds a column of this name that lists the changed columns."),
      layout: Type.Optional(Type.Enum(LAYOUTS, { description: "Row diff: default column-by-column." })),
      sparse: flag("Row diff: cells that did not change are null."),
      only: names("Row diff: the labels of the rows to give."),
      countsOnly: flag("Row diff: gives the counts and no rows."),

      maxExamples: Type.Optional(
        Type.Integer({ minimum: 0, maximum: 1000, description: "Report: examples for each count. Default: 50." }),
      ),
      collapseIdentical,
      arrays: Type.Optional(
        Type.Record(Type.String(), ArrayMatchSchema, {
          description: "Report: arrays of structs whose items match by keys of their own, not by position.",
        }),
      ),
    },
    CLOSED,
  );
}

const CompareOptionsSchema = optionsWith(ComparatorOptionsSchema);

/** The options without users' own comparators, for REST. */
export const BuiltInCompareOptionsSchema = optionsWith(BuiltInComparatorOptionsSchema);

export type CompareOptions = Static<typeof CompareOptionsSchema>;
export type Layout = (typeof LAYOUTS)[number];

/** The same error, with the file or the entry that holds the mistake in front. */
export function inEntry(place: string, { code, kind, message, remedy, details }: DeltaCdcError): DeltaCdcError {
  return new DeltaCdcError({ code, kind, remedy, details, message: `In ${place}: ${message}` });
}

/** Checks the options' form. Whether they suit the datasets is checked once those are open. */
export function parseCompareOptions(value: unknown, source = "options"): CompareOptions {
  return validate(CompareOptionsSchema, value, source);
}
