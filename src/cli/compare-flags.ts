/** The arguments and flags that `diff` and `report` share, and where their output goes. */
import { statSync } from "node:fs";
import { pipeline } from "node:stream/promises";
import { type Command, InvalidArgumentError } from "commander";
import { type CompareOptions, inEntry, parseCompareOptions } from "../compare/compare-options.ts";
import { DeltaCdcError, hasCode, invalidOptions, messageOf } from "../foundation/errors.ts";
import { readConfigFile } from "../foundation/read-yaml-file.ts";
import { writeWholeFile } from "../foundation/write-whole-file.ts";
import type { NumericComparator } from "../model/comparators/definitions.ts";
import { type ReadFlags, readOptionsOf } from "./read-flags.ts";

export interface CompareFlags extends ReadFlags {
  key?: string[];
  ignore?: string[];
  ignoreLeftOnly?: boolean;
  ignoreRightOnly?: boolean;
  ignoreTypes?: boolean;
  tolerance?: number;
  relativeTolerance?: number;
  longsAsStrings?: boolean;
  options?: string;
  output?: string;
}

export const repeatable = (value: string, earlier: string[] = []): string[] => [...earlier, value];

function nonNegative(text: string): number {
  if (text.trim() === "" || !(Number(text) >= 0)) throw new InvalidArgumentError("Give a number of 0 or more.");
  return Number(text);
}

export function wholeNumber(text: string): number {
  if (!/^\d{1,9}$/.test(text)) throw new InvalidArgumentError("Give a whole number of up to 9 digits.");
  return Number(text);
}

export function addCompareFlags(command: Command): Command {
  return command
    .argument("<left>", "a Delta table (path, path@v3, path@TIME), Parquet, CSV, JSON, Excel, or a PostgreSQL table")
    .argument("<right>", "the dataset to compare it with")
    .option("-k, --key <column>", "identifies a row; may be repeated, or a list such as a,b", repeatable)
    .option("--ignore <column>", "is not compared; may be repeated", repeatable)
    .option("--ignore-left-only", "ignore the fields that only the left side has")
    .option("--ignore-right-only", "ignore the fields that only the right side has")
    .option("--ignore-types", "a change of type, such as from int to long, is no difference")
    .option("--tolerance <number>", "numbers at most this far apart are unchanged", nonNegative)
    .option("--relative-tolerance <fraction>", "the same, as a fraction of the smaller number", nonNegative)
    .option("--longs-as-strings", "write long values as strings in JSON")
    .option("--options <file>", "any options, in JSON or YAML; flags win over it")
    .option("-o, --output <file>", "write to a file instead of standard output");
}

/** The options of the file, overridden by the shared flags and the command's `own`. */
export async function optionsOf(flags: CompareFlags, own: CompareOptions): Promise<CompareOptions> {
  const file = parseCompareOptions(
    flags.options === undefined ? {} : await readConfigFile(flags.options),
    flags.options,
  );
  const { key: keys, ignore, ignoreLeftOnly, ignoreRightOnly, ignoreTypes, longsAsStrings } = flags;
  const { tolerance: absolute, relativeTolerance: relative } = flags;
  const number: NumericComparator = { kind: "numeric", ...given({ absolute, relative }), satisfies: "any" };
  const comparators =
    (absolute ?? relative) === undefined
      ? undefined
      : { ...file.comparators, byType: { ...file.comparators?.byType, number } };
  return {
    ...file,
    ...given({ keys, ignore, ignoreLeftOnly, ignoreRightOnly, ignoreTypes, longsAsStrings, comparators, ...own }),
    ...readOptionsOf(flags, file),
  };
}

/** Gives a handler that names the options file in an error about a column or a comparator that no flag gave. */
export function blamingOptionsFile({ options, key = [], ignore = [], type = [] }: CompareFlags) {
  return (error: unknown): never => {
    if (options === undefined || !(error instanceof DeltaCdcError)) throw error;
    const column = String(error.details.column).toLowerCase();
    const isFromFlag = [...key, ...ignore, ...type].some((flag) => flag.toLowerCase().includes(column));
    throw hasCode(error, "UNKNOWN_COLUMN", "INVALID_COMPARATOR") && !isFromFlag ? inEntry(options, error) : error;
  };
}

function given<T extends object>(values: T): Partial<T> {
  return Object.fromEntries(Object.entries(values).filter(([, value]) => value !== undefined)) as Partial<T>;
}

function identityOf(path: string): string | undefined {
  try {
    const file = statSync(path);
    return file.isFile() ? `${file.dev} ${file.ino}` : undefined;
  } catch {
    return undefined;
  }
}

export function refuseOverwritingInput({ output, options }: CompareFlags, datasets: string[]): void {
  const target = output && identityOf(output);
  if (target && [...datasets, options ?? ""].some((input) => identityOf(input) === target)) {
    throw invalidOptions(`The output file ${output} is one of the inputs.`, "Give --output another name.");
  }
}

/** A file appears whole or not at all. A reader that leaves early, as `head` does, is not an error. */
export async function writeOutput(
  content: Iterable<string> | AsyncIterable<Buffer>,
  path: string | undefined,
  signal?: AbortSignal,
): Promise<void> {
  try {
    await (path === undefined
      ? pipeline(content, process.stdout, { end: false, signal })
      : writeWholeFile(path, content, signal));
  } catch (error) {
    if (hasCode(error, "EPIPE")) return;
    if (!(error instanceof Error && "syscall" in error)) throw error;
    throw new DeltaCdcError({
      code: "OUTPUT_NOT_WRITTEN",
      message: `${path ?? "The output"} can't be written: ${messageOf(error)}.`,
      remedy: "Check that its folder exists, may be written to and has room.",
      cause: error,
    });
  }
}
