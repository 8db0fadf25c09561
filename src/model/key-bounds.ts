/**
 * Compares keys with the least and greatest value that a writer recorded for a file. Writers cut strings and times short
 * and round numbers, so a file's range is widened until none of that matters. A range only ever rules a file out.
 */
import type { DataType } from "./data-types.ts";

/** A number, a time in milliseconds, or text as `textPoint` gives it. Points have the order of their values. */
export type Point = number | string;

export type Range = readonly [low: Point, high: Point];

/** For each key column, ranges in ascending order that hold all the keys in question. Undefined stands for any value. */
export type KeyRanges = (Range[] | undefined)[];

type Scale = "number" | "time" | "text";

/** Floats have no scale, since writers differ on whether their bounds count NaN. */
const SCALES: Partial<Record<DataType["kind"], Scale>> = {
  byte: "number",
  short: "number",
  integer: "number",
  long: "number",
  decimal: "number",
  date: "time",
  timestamp: "time",
  timestamp_ntz: "time",
  string: "text",
};

export const scaleOf = (type: DataType): Scale | undefined => SCALES[type.kind];

export const POINT_CHARACTERS = 64;
/** Many times the error of turning a long or a decimal into a double. */
const RELATIVE_SLACK = 1e-14;
/** Some releases of delta-rs write a whole decimal's bound as a long, which stops here. */
const LONG_LIMIT = 2 ** 63;
const TIME_SLACK_MS = 1000;
/** Earlier times may be written in another calendar, or with a zone offset that has lost its seconds. */
const FIRST_PLAIN_TIME_MS = Date.UTC(1980, 0);
const TIME = /^(\d{4}-\d\d-\d\d)(?:[T ](\d\d:\d\d:\d\d)(?:\.\d+)?)?(?:(Z)|([+-]\d\d)(:\d\d)?)?$/;

/** UTF-8 and UTF-16 order only ASCII alike, so the first other character stands for all that follows. */
export function textPoint(text: string): string {
  return text.slice(0, POINT_CHARACTERS).replace(/[\u0080-\uffff].*/s, "\u0080");
}

/** NaN unless the text says which value of the type it means. */
function timeOf(type: DataType, text: unknown): number {
  const [, date, time = "00:00:00", utc, hours, minutes = ":00"] = TIME.exec(String(text)) ?? [];
  const zone = hours === undefined ? "Z" : hours + minutes;
  const isClear = type.kind === "timestamp" ? (utc ?? hours) !== undefined : /^(Z|.00:00)$/.test(zone);
  return date !== undefined && isClear ? Date.parse(`${date}T${time}${zone}`) : Number.NaN;
}

function widened(type: DataType, min: unknown, max: unknown): Range | undefined {
  switch (scaleOf(type)) {
    case "number": {
      if (typeof min !== "number" || typeof max !== "number") return undefined;
      const size = Math.max(Math.abs(min), Math.abs(max));
      if (type.kind === "decimal" && size >= LONG_LIMIT) return undefined;
      return [min - size * RELATIVE_SLACK, max + size * RELATIVE_SLACK];
    }
    case "time": {
      const [low, high] = [timeOf(type, min) - TIME_SLACK_MS, timeOf(type, max) + TIME_SLACK_MS];
      return [low < FIRST_PLAIN_TIME_MS ? -Infinity : low, Math.max(high, FIRST_PLAIN_TIME_MS)];
    }
    case "text":
      if (typeof min !== "string" || typeof max !== "string") return undefined;
      // Any value that starts like the greatest one may be in the file.
      return [textPoint(min), `${max.slice(0, POINT_CHARACTERS).replace(/[\u007f-\uffff].*/s, "")}\u0081`];
    default:
      return undefined;
  }
}

/** The range of a file's values, from its statistics as JSON gives them. Undefined when they are absent or odd. */
export function rangeOfStatistics(type: DataType, min: unknown, max: unknown): Range | undefined {
  const range = widened(type, min, max);
  return range && range[0] <= range[1] ? range : undefined;
}

/** The range of a partition value, which is spelled as in a `FileScan`. */
export function rangeOfPartition(type: DataType, text: string | null): Range | undefined {
  if (text === null) return undefined;
  const value = scaleOf(type) === "number" ? Number(text) : type.kind === "timestamp" ? `${text}Z` : text;
  return rangeOfStatistics(type, value, value);
}

export function overlaps(ranges: Range[], [low, high]: Range): boolean {
  let [first, end] = [0, ranges.length];
  while (first < end) {
    const middle = (first + end) >> 1;
    if ((ranges[middle] as Range)[1] < low) first = middle + 1;
    else end = middle;
  }
  const range = ranges[first];
  return range !== undefined && range[0] <= high;
}
