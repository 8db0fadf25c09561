import { DeltaCdcError } from "../foundation/errors.ts";
import type { TableRecord } from "../state/table-record.ts";

/** For a destination that keeps one row per key, and so would lose the others with no error. */
export function refuseRepeatedKeys({ name, choices, options }: TableRecord): void {
  if (!choices.allowRepeatedKeys || options.keys.length === 0) return;
  throw new DeltaCdcError({
    code: "REPEATED_KEYS_ALLOWED",
    message: `The table "${name}" has allowRepeatedKeys, and this destination keeps only one row per key.`,
    remedy: "Turn `allowRepeatedKeys` off, or take the table's keys away. A mirror without keys keeps every row.",
  });
}
