import { DeltaCdcError } from "./errors.ts";

const TIME = /^(\d{4}-\d\d-\d\d)(?:[T ](\d\d:\d\d)(:\d\d)?(\.\d{1,9})? ?(Z|[+-]\d\d(?::?\d\d)?)?)?$/i;

const RELATIVE = /^now(?: ?- ?(\d{1,9}) ?([smhdw]))?$/;
const UNIT_MS: Record<string, number> = { s: 1000, m: 60_000, h: 3_600_000, d: 86_400_000, w: 604_800_000 };

/** `now`, a time before it such as `now-1h`, or an ISO 8601 date or time, in milliseconds. With no zone it is UTC. */
export function parseTime(text: string, nowMs = Date.now()): number {
  const [relative, count = 0, unit = "s"] = RELATIVE.exec(text.trim()) ?? [];
  if (relative) return Math.max(0, nowMs - Number(count) * (UNIT_MS[unit] ?? 0));
  const [, date, clock = "00:00", seconds = ":00", fraction = "0", zone = "Z"] = TIME.exec(text.trim()) ?? [];
  const offset = /^z$/i.test(zone) ? "Z" : `${zone.slice(0, 3)}:${zone.length > 3 ? zone.slice(-2) : "00"}`;
  const timeMs = Date.parse(`${date}T${clock}${seconds}${offset}`);
  // Date.parse takes 30 February for a day in March.
  if (!Number.isNaN(timeMs) && new Date(`${date}T00:00Z`).toISOString().startsWith(`${date}T`)) {
    return timeMs + Math.round(Number(fraction) * 1e6) / 1000;
  }
  throw new DeltaCdcError({
    code: "INVALID_TIME",
    message: `"${text.slice(0, 80)}" is not a time.`,
    remedy:
      "Write it as 2026-03-01, 2026-03-01T09:00:00Z, 2026-03-01T10:00:00+01:00 or now-1h (s, m, h, d or w). With no zone it is UTC.",
  });
}
