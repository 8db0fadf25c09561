/**
 * The one declaration of a table's options. Their types, REST, the config file, the flags, the console's form,
 * `optionsChange` and the table in docs/tables.md are all made from it. A table's record holds only the options that
 * were given, so read one that has a default through `mergeOptions`.
 */
import Type, { type Static } from "typebox";
import { choice, givenOptions, type OptionMarks } from "../foundation/options.ts";
import { BuiltInComparatorOptionsSchema, type ComparatorOptions } from "./comparators/definitions.ts";

const columnNames = (marks: OptionMarks) =>
  Type.Array(Type.String({ minLength: 1 }), { maxItems: 10_000, "x-columns": true, ...marks });

/** These decide what a change set holds, so consumers are told when one changes. */
export const CAPTURE_OPTIONS = Type.Object({
  keys: columnNames({
    title: "Keys",
    description: "The columns that identify a row. Without keys, an update is a delete and an insert.",
    default: [],
    "x-flag": "key",
    "x-short-flag": "k",
  }),
  columns: Type.Optional(
    columnNames({
      title: "Captured columns",
      description: "The columns to capture, besides the keys. When none are chosen, all are captured.",
      "x-flag": "column",
    }),
  ),
  exclude: Type.Optional(
    Type.Array(Type.String({ minLength: 1, maxLength: 4096 }), {
      title: "Excluded columns",
      description:
        "Columns whose values are never captured: names, patterns such as `*_email`, and paths such as `address.street`.",
      maxItems: 1000,
    }),
  ),
  ignore: columnNames({
    title: "Ignored columns",
    description: "Events carry these columns, but a change in them alone is no change. A load time is an example.",
    default: [],
  }),
  comparators: Type.Unsafe<ComparatorOptions>({
    ...BuiltInComparatorOptionsSchema,
    title: "Comparators",
    description: "These say when two values that differ still count as unchanged, as in `delta-cdc diff`.",
    default: {},
    "x-json": { byColumn: { price: { kind: "numeric", absolute: 0.01 } } },
  }),
  partitionTimeZone: Type.String({
    title: "Partition time zone",
    description: "The writer's zone, for timestamp partition values that name none.",
    default: "UTC",
  }),
});

/** These decide how a table is followed, and change nothing in a change set. */
export const TABLE_CHOICES = Type.Object({
  schedule: Type.Optional(
    Type.String({
      title: "Schedule",
      description: "When to poll for commits, as cron in UTC with optional seconds. The service sets the default.",
    }),
  ),
  watch: Type.Boolean({
    title: "Watch for commits",
    description: "Captures a table on a local disk as soon as a commit lands, without waiting for the next poll.",
    default: true,
  }),
  retention: Type.Optional(
    Type.String({
      title: "Retention",
      description: "How long its change sets are kept, such as `12h` or `30d`. The service sets the default.",
    }),
  ),
  engine: Type.Optional(
    Type.Enum(["duckdb", "spark", "auto"], {
      title: "Engine",
      description: "The engine that derives change sets. The service sets the default.",
      "x-labels": { duckdb: "DuckDB", spark: "Spark", auto: "By the size of each commit" },
    }),
  ),
  allowRepeatedKeys: Type.Boolean({
    title: "Allow repeated keys",
    description: "Publishes versions that have a key on several rows. A copy with one row per key then loses rows.",
    default: false,
  }),
  onGap: choice(
    { reset: "Send all rows again, as a reset", block: "Block the table until a resync" },
    {
      title: "After a gap",
      description: "What happens when the table was recreated, or its next commit can no longer be read.",
    },
  ),
  allowCatalogManaged: Type.Boolean({
    title: "Read a catalog-managed table by its path",
    description: "Follows the published commits of a catalog-managed table by path. They can lag behind its catalog.",
    default: false,
  }),
});

export const TABLE_OPTIONS = Type.Object({ ...CAPTURE_OPTIONS.properties, ...TABLE_CHOICES.properties });

/** What to capture from a table. `keys`, `columns` and `ignore` name top-level columns. */
export type CaptureOptions = Partial<Static<typeof CAPTURE_OPTIONS>> & { keys: string[] };

export const CAPTURE_OPTION_NAMES = Object.keys(CAPTURE_OPTIONS.properties) as (keyof CaptureOptions)[];

/** Picks the capture options out of a request. */
export const captureOptionsIn = (given: object): CaptureOptions => ({
  keys: [],
  ...givenOptions(CAPTURE_OPTIONS, given),
});

/** Where a table's feed begins. A version or a time is that of the first commit to capture. */
export type TableStart = "latest" | "snapshot" | "earliest" | { version: number } | { timestamp: string };

export type TableChoices = Partial<Static<typeof TABLE_CHOICES>> & { start: TableStart };
