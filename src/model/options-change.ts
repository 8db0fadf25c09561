/** What a consumer is told when a table's options changed, because the rows that it holds followed the old ones. */
import { isDeepStrictEqual } from "node:util";
import { mergeOptions } from "../foundation/options.ts";
import type { OptionsChange } from "./change-set.ts";
import type { CaptureOptions } from "./table-options.ts";
import { CAPTURE_OPTION_NAMES, CAPTURE_OPTIONS } from "./table-options.ts";

/** Evens out the spellings of one meaning. The order of keys counts, since events write a key in that order. */
function meaningOf(options: CaptureOptions, name: keyof CaptureOptions): unknown {
  const value: unknown = options[name] ?? mergeOptions(CAPTURE_OPTIONS)[name];
  if (Array.isArray(value)) return name === "keys" ? value : new Set(value);
  if (typeof value !== "object" || value === null) return value;
  return new Map(Object.entries(value).filter(([, member]) => member !== undefined && !isDeepStrictEqual(member, {})));
}

/**
 * The options in which `current` differs from any of `earlier`, or undefined when there are none. All must spell columns
 * alike, so that an option which only followed a rename is no change.
 */
export function optionsChangeOf(earlier: CaptureOptions[], current: CaptureOptions): OptionsChange | undefined {
  const entries = CAPTURE_OPTION_NAMES.flatMap((option) => {
    const old = earlier.find((options) => !isDeepStrictEqual(meaningOf(options, option), meaningOf(current, option)));
    return old ? [[option, { from: old[option] ?? null, to: current[option] ?? null }]] : [];
  });
  return entries.length > 0 ? Object.fromEntries(entries) : undefined;
}

/** Consecutive changes as one. An option that changed and changed back is kept: a consumer may hold rows from in between. */
export function mergeOptionsChanges(changes: (OptionsChange | undefined)[]): OptionsChange | undefined {
  const entries = CAPTURE_OPTION_NAMES.flatMap((option) => {
    const steps = changes.flatMap((change) => change?.[option] ?? []);
    return steps.length > 0 ? [[option, { from: steps[0]?.from, to: steps.at(-1)?.to }]] : [];
  });
  return entries.length > 0 ? Object.fromEntries(entries) : undefined;
}
