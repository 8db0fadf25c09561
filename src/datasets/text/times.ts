/** Reads text as dates and times. Each spelling is rewritten to ISO 8601, which DuckDB then casts. */
import { duckDb } from "../../engine/duckdb/dialect.ts";
import { DeltaCdcError } from "../../foundation/errors.ts";
import type { DataType } from "../../model/data-types.ts";
import {
  allMatch,
  anyCase,
  asText,
  type Candidate,
  exampleOf,
  type Family,
  firstFitting,
  hasCell,
  matches,
  SPACES,
  type Spelled,
  type Spelling,
  type TextColumn,
  trimmed,
  withValue,
} from "./text-column.ts";

const ISO_DATE = "\\d{4}-\\d\\d-\\d\\d";
const ISO_CLOCK = "[T ]\\d\\d:\\d\\d(?::\\d\\d(?:\\.\\d{1,6})?)?";
const OFFSET = "[-+][01]\\d(?::?[0-5]\\d)?";
const PLAIN: Spelling[] = [
  { form: "local", pattern: `${ISO_DATE}(?:${ISO_CLOCK})?` },
  { form: "utc", pattern: `${ISO_DATE}${ISO_CLOCK}(?:Z|\\+00(?::?00)?)` },
  { form: "zoned", pattern: `${ISO_DATE}(?:${ISO_CLOCK}\\d{0,3}(?:Z|${OFFSET})?)?` },
];

const MONTH = `${anyCase("(?:jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)")}[a-zA-Z]*`;
/** Its groups are the hour, the rest of the clock, AM or PM, and the zone. */
const CLOCK = `(?:T|,? +)(\\d\\d?)(:\\d\\d(?::\\d\\d(?:[.,]\\d{1,9})?)?) ?([aApP][mM])? ?(Z|UTC|${OFFSET})?`;

/** 1.2.26 and 10-11-12 are as often a version or a code, so two-digit years need a reason. */
function anyDate(allowsShortYears: boolean): string {
  const year = allowsShortYears ? "(?:\\d\\d){1,2}" : "\\d{4}";
  const beforeYear = `\\d\\d?[-/.]\\d\\d?[-/.]|\\d\\d?\\.?[- ]${MONTH}[- ]|${MONTH} \\d\\d?,? `;
  return `${SPACES}(\\d{4}[-/.]\\d\\d?[-/.]\\d\\d?|(?:${beforeYear})${year})(?:${CLOCK})?${SPACES}`;
}

/** `formats` are those of the dates that are all numbers and end in the year, without the year. */
function asIso(text: string, formats: string[]): string {
  const parts = `regexp_extract(${text}, '^${anyDate(true)}$', ['date', 'hour', 'rest', 'half', 'zone'])`;
  return withValue(parts, (found) => {
    const part = (name: string) => duckDb.field(found, name);
    const parsed = (date: string, starts: string[]) =>
      `try_strptime(${date}, ['${starts.flatMap((start) => [`${start}%y`, `${start}%Y`]).join("', '")}'])`;
    const spaced = duckDb.replaceAll(part("date"), "[-/., ]+", " ");
    const date = `CASE WHEN ${matches(part("date"), "\\d{4}.*")} THEN try_strptime(${spaced}, '%Y %m %d')
      ELSE coalesce(${parsed(part("date"), formats)}, ${parsed(spaced, ["%d %b ", "%d %B ", "%b %d ", "%B %d "])}) END`;
    const hour = `CASE WHEN ${part("half")} = '' THEN ${part("hour")}
      ELSE strftime(try_strptime(${part("hour")} || ${part("half")}, '%I%p'), '%H') END`;
    const clock = `' ' || ${hour} || replace(${part("rest")}, ',', '.') || replace(${part("zone")}, 'UTC', 'Z')`;
    return `strftime(${date}, '%Y-%m-%d') || CASE WHEN ${part("hour")} = '' THEN '' ELSE ${clock} END`;
  });
}

/** The order that the dates with this separator prove in any of the columns, unless they prove both. */
async function provenOrder(columns: TextColumn[], separator: string): Promise<"DMY" | "MDY" | undefined> {
  const proves = async (first: string, second: string) => {
    const test = matches("v", `${SPACES}${first}[${separator}]${second}[${separator}]\\d\\d.*`);
    for (const column of columns) if (await hasCell(column, test)) return true;
    return false;
  };
  const [any, day] = ["\\d\\d?", "(1[3-9]|[23]\\d)"];
  const [isDayFirst, isMonthFirst] = [await proves(day, any), await proves(any, day)];
  return isDayFirst === isMonthFirst ? undefined : isDayFirst ? "DMY" : "MDY";
}

async function spellingOf(column: TextColumn, isSure: boolean): Promise<Spelling | undefined> {
  const plain = await firstFitting(column, PLAIN);
  const { dateOrder } = column.table.options;
  const pattern = anyDate(isSure || dateOrder !== undefined);
  if (plain || !(await allMatch(column, pattern))) return plain;
  const dated: TextColumn[] = [];
  for (const other of column.siblings) if (await allMatch(other, anyDate(false))) dated.push(other);
  const formats: string[] = [];
  let open: string | undefined;
  for (const separator of "/-.") {
    const start = `${SPACES}\\d\\d?[${separator}]\\d\\d?[${separator}].*`;
    if (!(await hasCell(column, matches("v", start)))) continue;
    // Hardly anybody who writes dots puts the month first, so that takes proof.
    const usual = separator === "." ? "DMY" : dateOrder;
    const order = (await provenOrder([column], separator)) ?? usual ?? (await provenOrder(dated, separator));
    const part = (at: number) => `ltrim(split_part(${trimmed("v")}, '${separator}', ${at}), '0')`;
    if (!order) open ??= await exampleOf(column, `${matches("v", start)} AND ${part(1)} <> ${part(2)}`);
    formats.push((order === "MDY" ? ["%m", "%d", ""] : ["%d", "%m", ""]).join(separator));
  }
  const spelling = { pattern, normal: (text: string) => asIso(text, formats.length > 0 ? formats : ["%d %b "]) };
  if (!open) return spelling;
  const ambiguity = new DeltaCdcError({
    code: "AMBIGUOUS_DATE",
    message: `${column.title} is ambiguous: ${open} may have the day or the month first.`,
    remedy: 'Set "dateOrder" (--date-order) to DMY or MDY, or read it as a string with "types" (--type).',
  });
  return { ...spelling, ambiguity };
}

/** `timeZone` is that of the times which name none. */
function converted(iso: string, kind: DataType["kind"], { form }: Spelling, timeZone?: string): string {
  const isInstant = kind === "timestamp" || kind === "timestamp_nanos";
  const clock = `TRY_CAST(${iso} AS TIMESTAMP)`;
  const local = isInstant && timeZone ? `make_timestamp(${duckDb.epochMicros(clock, timeZone)})` : clock;
  const zoned = isInstant ? `make_timestamp(epoch_us(TRY_CAST(${iso} AS TIMESTAMPTZ)))` : "NULL";
  const hasZone = `regexp_matches(${iso}, ':.*[-+Z]')`;
  const quick = form === "local" ? local : form === "utc" && isInstant ? clock : undefined;
  const time = quick ?? `CASE WHEN ${hasZone} THEN ${zoned} ELSE ${local} END`;
  const nanos = `CAST(rpad(regexp_extract(${iso}, '\\.\\d{6}(\\d+)', 1), 3, '0') AS INTEGER)`;
  if (kind.includes("nanos"))
    return `make_timestamp_ns(TRY_CAST(CAST(epoch_us(${time}) AS HUGEINT) * 1000 + ${nanos} AS BIGINT))`;
  return quick ?? `CASE WHEN ${nanos} = 0 THEN ${time} END`;
}

function candidates(group: Spelled[], preferred?: DataType): Candidate[] {
  const zoneOf = (spelling: Spelling) => group.find((one) => one.spelling === spelling)?.column.table.options.timeZone;
  const hasOwnZone = group.some(({ spelling }) => zoneOf(spelling));
  const guesses = ["date", "timestamp_ntz", "timestamp", "timestamp_nanos_ntz", "timestamp_nanos"] as const;
  const kinds = guesses.filter((kind) => !(hasOwnZone && kind.endsWith("ntz")));
  return [...(preferred ? [preferred] : []), ...kinds.map((kind) => ({ kind }))].map((type) => ({
    type,
    print: asText,
    forms: type.kind === "date" ? ["local"] : [],
    convert(iso, spelling) {
      if (type.kind !== "date") return converted(iso, type.kind, spelling, zoneOf(spelling));
      const time = converted(iso, "timestamp", spelling);
      const atMidnight = preferred ? `WHEN epoch_us(${time}) % 86400000000 = 0 THEN CAST(${time} AS DATE)` : "";
      return `CASE WHEN strlen(${iso}) = 10 THEN TRY_CAST(${iso} AS DATE) ${atMidnight} END`;
    },
  }));
}

export const TIMES: Family = {
  name: "dates or times",
  has: ({ kind }) => kind === "date" || kind.startsWith("timestamp"),
  anyPattern: anyDate(true),
  spellingOf,
  candidates,
};
