/** Dates and timestamps in partition values, on the proleptic Gregorian calendar. */
import { DeltaCdcError, excerpt } from "../foundation/errors.ts";

const DAY_MS = 86_400_000;
const DATE_TIME =
  /^([+-]?\d{4,6})-(\d\d?)-(\d\d?)(?:[ T](\d\d?):(\d\d?)(?::(\d\d?)(?:\.(\d{1,9}))?)? ?(Z|UTC|[+-]\d\d(?::?\d\d){0,2})?)?$/;

const zoneFormats = new Map<string, Intl.DateTimeFormat>();

function zoneFormat(timeZone: string): Intl.DateTimeFormat {
  try {
    const format =
      zoneFormats.get(timeZone) ?? new Intl.DateTimeFormat("en-US", { timeZone, timeZoneName: "longOffset" });
    zoneFormats.set(timeZone, format);
    return format;
  } catch (cause) {
    throw new DeltaCdcError({
      code: "UNKNOWN_TIME_ZONE",
      message: `The time zone ${excerpt(timeZone)} is not known.`,
      remedy: "Use an IANA name, such as America/Los_Angeles.",
      cause,
    });
  }
}

/** The offset at the end of `text`, such as `+05:30`. It is 0 when there is none. */
function offsetMs(text: string): number {
  const [, sign, hours = 0, minutes = 0, seconds = 0] = /([+\-−])(\d\d):?(\d\d)?:?(\d\d)?$/.exec(text) ?? [];
  return (sign === "+" ? 1000 : -1000) * (Number(hours) * 3600 + Number(minutes) * 60 + Number(seconds));
}

/** As Java resolves it: a repeated hour is its first, and a skipped one is read by the offset before the change. */
function instantInZone(wallMs: number, timeZone: string): number {
  const format = zoneFormat(timeZone);
  const offsetAt = (timeMs: number) => offsetMs(format.format(timeMs));
  const [earlier, later] = [offsetAt(wallMs - DAY_MS), offsetAt(wallMs + DAY_MS)];
  return wallMs - ([earlier, later].find((offset) => offsetAt(wallMs - offset) === offset) ?? earlier);
}

/**
 * Gives `2026-03-01 09:00:00.000000`, or undefined for text that is no time. With a `timeZone`, the result is in UTC
 * and the zone applies to text that names none. Without one, it is the clock time as written.
 */
export function normalizeTime(text: string, timeZone?: string, fractionDigits = 6): string | undefined {
  const match = DATE_TIME.exec(text);
  if (!match) return undefined;
  const [year = 0, month = 0, day = 0, hour = 0, minute = 0, second = 0] = match.slice(1, 7).map((n) => Number(n ?? 0));
  const [fraction = "", zone] = match.slice(7);
  const wall = new Date(0);
  wall.setUTCFullYear(year, month - 1, day);
  const exists = wall.getUTCMonth() === month - 1 && hour < 24 && minute < 60 && second < 60;
  if (!exists || Math.abs(year) > 270_000) return undefined;

  let timeMs = wall.setUTCHours(hour, minute, second);
  if (timeZone !== undefined && zone !== undefined) timeMs -= offsetMs(zone);
  else if (timeZone !== undefined && timeZone !== "UTC") timeMs = instantInZone(timeMs, timeZone);
  const iso = new Date(timeMs).toISOString().replace(/^(?:\+|(-))0{0,2}/, "$1");
  return `${iso.slice(0, -4).replace("T", " ")}${fraction.padEnd(fractionDigits, "0").slice(0, fractionDigits)}`;
}
