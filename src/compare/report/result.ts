/** The deep report, as the library gives it and as its JSON is laid out. */
import type { JsonValue } from "../../foundation/exact-json.ts";
import { stringifyExactJson } from "../../foundation/exact-json.ts";
import type { SchemaDifference } from "../schema-differences.ts";

export const OUTCOMES = ["different", "leftOnly", "rightOnly"] as const;

export type Outcome = (typeof OUTCOMES)[number];

/** By path. Inside an array it also has the item's keys, or its position from 0 as `path[]`. Empty without keys. */
export type ExampleKey = Record<string, JsonValue>;

export interface Example {
  key: ExampleKey;
  left?: JsonValue;
  right?: JsonValue;
  /** For a record that differs: the paths of the fields that do. */
  fields?: string[];
}

/** Examples are those with the smallest keys. */
export interface Tally extends Record<Outcome | "identical", number> {
  examples: Record<Outcome, Example[]>;
}

export interface RepeatedKeyExample {
  key: ExampleKey;
  leftRows: number;
  rightRows: number;
  /** The first few rows of each side. */
  left: JsonValue[];
  right: JsonValue[];
}

export interface RecordTally extends Tally {
  /** Their rows can't be paired, so they are in no other count. */
  repeatedKeys: {
    count: number;
    /** Those whose rows are not exactly the same on both sides. */
    differing: number;
    examples: RepeatedKeyExample[];
  };
}

/** Counts the items of the arrays of paired records. */
export interface ArrayTally extends RecordTally {
  path: string;
  /** Empty where items match by position. */
  keys: string[];
}

/** Counts paired records, or paired items inside an array. A value is on one side only when it is null on the other. */
export interface FieldTally extends Tally {
  path: string;
  type: string;
}

export interface ReportedDataset {
  name: string;
  version?: number;
  rows: number;
}

export interface Report {
  /** Whether no record differs or is unpaired, and no field is added, dropped or retyped. */
  equal: boolean;
  left: ReportedDataset;
  right: ReportedDataset;
  keys: string[];
  ignored: string[];
  /** Each list of examples is cut at this length. The count beside it says how many there are. */
  maxExamples: number;
  schemaDifferences: SchemaDifference[];
  records: RecordTally;
  arrays: ArrayTally[];
  fields: FieldTally[];
}

export function differencesIn(tally: Tally): number {
  return tally.different + tally.leftOnly + tally.rightOnly;
}

/** Unlike `JSON.stringify`, this writes the bigints that a report's examples can hold. */
export function reportJson(report: Report): string {
  return `${stringifyExactJson(report, 2)}\n`;
}
