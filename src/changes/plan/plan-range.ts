/** Turns a range of versions or times into the plans of its change sets. */

import { DeltaCdcError } from "../../foundation/errors.ts";
import { parseTime } from "../../foundation/parse-time.ts";
import { optionsAtStart } from "../../model/capture-options.ts";
import type { PlannedChanges } from "../../model/change-plan.ts";
import type { CaptureOptions, TableStart } from "../../model/table-options.ts";
import type { TableVersion } from "../../model/table-version.ts";
import type { TableSource } from "../../sources/table-source.ts";
import { type FollowControl, followCommits } from "./follow.ts";
import { findStart, firstVersionOf, optionsAt } from "./start.ts";

/** A version, `"latest"`, or a time: a Date, ISO 8601 text, or text such as `now-1h`. */
export type Bound = number | Date | string;

export interface ChangeRange {
  /**
   * The first version, or the first at or after a time. `"latest"` is later commits only. Without it, a snapshot of the
   * oldest version whose files are still there comes first.
   */
  from?: Bound;
  /** The last version, or the last at or before a time. Without it, the newest. */
  to?: Bound;
  /** Gives the first version as inserts of all its rows. */
  snapshot?: boolean;
  /** Gives one change set for the whole range. */
  net?: boolean;
  /** Goes on with each new commit as it lands. It takes no `to` and no `net`. */
  follow?: boolean;
}

export interface RangeControl extends FollowControl {
  /** Called before anything is planned, with the table at the version it is opened at. */
  onOpen?: (first: TableVersion, lastVersion: number) => Promise<void>;
  /** Called when a range with no `from` starts after version 0, because the log or the files before are gone. */
  onLateStart?: (version: number) => void;
}

function invalidRange(message: string, remedy: string): DeltaCdcError {
  return new DeltaCdcError({ code: "INVALID_RANGE", message, remedy });
}

const timeText = (bound: Date | string): string => (bound instanceof Date ? String(bound.toJSON()) : bound);

function checkVersion(bound: number, latest: number): number {
  if (!Number.isSafeInteger(bound) || bound < 0) {
    throw invalidRange(`${bound} is not a version.`, "Give a whole number of 0 or more, or a time.");
  }
  if (bound <= latest) return bound;
  throw new DeltaCdcError({
    code: "VERSION_NOT_FOUND",
    message: `The table has no version ${bound}: its newest is ${latest}.`,
    remedy: `Ask for version ${latest} or an earlier one.`,
    details: { version: bound, latestVersion: latest },
  });
}

function checkFollow({ from, to, net }: ChangeRange): void {
  if (to !== undefined || net) {
    throw invalidRange(
      "A range that is followed has no end, and so no net change.",
      "Leave out either follow, or to and net.",
    );
  }
  if (from === undefined || typeof from === "number" || from === "latest" || parseTime(timeText(from)) <= Date.now())
    return;
  throw invalidRange(
    `The start time ${timeText(from)} is in the future.`,
    'Use "latest" to follow later commits only.',
  );
}

function requestedStart({ from, snapshot, follow }: ChangeRange, latest: number): TableStart {
  if (from === undefined) return "earliest";
  if (from === "latest" || (follow && from === latest + 1)) return snapshot ? "snapshot" : "latest";
  return typeof from === "number" ? { version: checkVersion(from, latest) } : { timestamp: timeText(from) };
}

/** Gives the start and the last version, or undefined when no commit lies between the times. */
async function resolveRange(source: TableSource, range: ChangeRange, { onLateStart }: RangeControl) {
  if (range.follow) checkFollow(range);
  const latest = await source.latestVersion();
  const found = await findStart(source, requestedStart(range, latest), latest);
  const from = firstVersionOf(found);
  const start = range.snapshot ? { version: from, withRows: true } : found;
  if (range.follow && from > latest) return { start: { version: latest, withRows: start.withRows }, to: latest };
  const end = range.to === undefined || range.to === "latest" ? latest : range.to;
  const to =
    typeof end === "number"
      ? checkVersion(end, latest)
      : await source.versionAt(parseTime(timeText(end)), "at-or-before");
  if (to === undefined) return undefined;
  if (from > to && range.from !== undefined) {
    if (typeof range.from !== "number" || typeof range.to !== "number") return undefined;
    throw invalidRange(`The range starts at version ${from}, after its end at ${to}.`, "Swap the two bounds.");
  }
  const needed = Math.min(start.version, to);
  const oldest = range.from === undefined ? found.version : await source.oldestVersion();
  if (needed < oldest) {
    throw new DeltaCdcError({
      code: "LOG_EXPIRED",
      message: `The range needs version ${needed}, but the oldest that the log can rebuild is ${oldest}.`,
      remedy: `Start at version ${oldest + 1} or later, or with a snapshot of version ${oldest} or later.`,
      details: { version: needed, oldestVersion: oldest },
    });
  }
  if (range.from !== undefined || range.net) return { start, to };
  const version = (await source.oldestWithFiles?.(oldest, to)) ?? oldest;
  if (version > 0) onLateStart?.(version);
  return { start: { version, withRows: true }, to };
}

/** Yields the plans in batches. The commits before an unreadable one are yielded, and then its error is thrown. */
export async function* planRange(
  source: TableSource,
  range: ChangeRange,
  given: CaptureOptions,
  control: RangeControl = {},
): AsyncGenerator<PlannedChanges[]> {
  const resolved = await resolveRange(source, range, control);
  if (!resolved) return;
  const { start, to } = resolved;
  const first = await source.resolve(range.net && start.withRows ? to : start.version);
  await control.onOpen?.(first, to);
  if (range.net && !start.withRows) {
    const last = await source.resolve(to);
    const plan = await source.between(first.mark, last.mark, optionsAtStart(first.fields, last.fields, given));
    yield [{ ...last, plan }];
    return;
  }
  let [at, options] = [first, await optionsAt(source, first, to, given)];
  if (start.withRows) yield [{ ...first, plan: await source.between(null, at.mark, options) }];
  while (at.mark.version < to) {
    const { planned, caughtUp, failure } = await source.commits(at.mark, options, { lastVersion: to });
    yield planned;
    if (failure) throw failure.error;
    const last = planned.at(-1);
    if (last) [at, options] = [last, last.plan.options];
    if (caughtUp) {
      throw new DeltaCdcError({
        code: "COMMIT_INCOMPLETE",
        message: `Version ${at.mark.version + 1} was listed, but is no longer in the log.`,
        remedy: "Try again.",
      });
    }
  }
  if (range.follow) yield* followCommits(source, at, options, control);
}
