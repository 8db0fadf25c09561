/** The flags that say how datasets are read, for every command that compares them. */
import type { Command } from "commander";
import { type ReadOptions, ReadOptionsSchema } from "../datasets/dataset.ts";
import { validate } from "../foundation/validate.ts";

export interface ReadFlags {
  inputFormat?: string;
  encoding?: string;
  leftEncoding?: string;
  rightEncoding?: string;
  delimiter?: string;
  headerLine?: string;
  header?: boolean;
  sheet?: string;
  allowRowSecurity?: boolean;
  decimalSeparator?: string;
  dateOrder?: string;
  timeZone?: string;
  nullValue?: string[];
  type?: string[];
  trim?: boolean;
}

const repeated = (value: string, earlier: string[] = []) => [...earlier, value];

export function addReadFlags(command: Command): Command {
  return command
    .optionsGroup("Reading datasets:")
    .option("--input-format <format>", "delta, parquet, csv, jsonl or xlsx, where the name doesn't tell")
    .option("--encoding <name>", "of text that is not UTF-8, such as windows-1252 or utf-16")
    .option("--left-encoding <name>", "the same for the left side, or the source, alone")
    .option("--right-encoding <name>", "the same for the right side, or the sink, alone")
    .option("--delimiter <character>", 'between CSV cells; "tab" for a tab')
    .option("--header-line <number>", "the CSV line that names the columns")
    .option("--no-header", "the first line of a CSV or a sheet is a row")
    .option("--sheet <name>", "of an Excel workbook (default: the first)")
    .option("--decimal-separator <character>", '"." or ",": settles numbers such as 1,234')
    .option("--date-order <order>", "DMY or MDY: settles dates such as 03/04/2026")
    .option("--time-zone <zone>", "of times that name none (default: UTC)")
    .option("--null-value <text>", "a CSV cell that means null; may be repeated", repeated)
    .option("--type <column=type>", "a text column's type, such as zip=string; may be repeated", repeated)
    .option("--trim", "drop the spaces around unquoted CSV cells")
    .option("--allow-row-security", "compare only the PostgreSQL rows that row-level security shows")
    .optionsGroup("Options:");
}

/** Holds only the options whose flags were given, so it can be spread over those of a file. */
function readFlagsOf(flags: ReadFlags): ReadOptions {
  const options = {
    format: flags.inputFormat?.toLowerCase().replace(/^(nd)?json$/, "jsonl"),
    encoding: flags.encoding,
    delimiter: flags.delimiter?.replace(/^(tab|\\t)$/, "\t"),
    headerLine: flags.headerLine && Number(flags.headerLine),
    header: flags.header === false ? false : undefined,
    sheet: flags.sheet,
    allowRowSecurity: flags.allowRowSecurity,
    decimalSeparator: flags.decimalSeparator,
    dateOrder: flags.dateOrder?.toUpperCase(),
    timeZone: flags.timeZone,
    nullValues: flags.nullValue,
    types: flags.type && Object.fromEntries(flags.type.map((pair) => pair.split(/=(?=[^=]*$)/))),
    trim: flags.trim,
  };
  const given = Object.entries(options).filter(([, value]) => value !== undefined);
  return validate(ReadOptionsSchema, Object.fromEntries(given), "the flags");
}

type SidesRead = Partial<Record<"read" | "leftRead" | "rightRead", ReadOptions>>;

/** The read options of a file, overridden by the flags. */
export function readOptionsOf(flags: ReadFlags, { read, leftRead, rightRead }: SidesRead): SidesRead {
  return {
    read: { ...read, ...readFlagsOf(flags) },
    leftRead: { ...leftRead, ...readFlagsOf({ encoding: flags.leftEncoding }) },
    rightRead: { ...rightRead, ...readFlagsOf({ encoding: flags.rightEncoding }) },
  };
}
