/**
 * Finds the one change set that leads a copy from the version that it holds to the table's watermark. Several stored
 * change sets are netted, so a delete that was undone never reaches the copy.
 */
import { type CopyPosition, type Holding, hasAllRows } from "../../destinations/copy.ts";
import { shortDigest } from "../../destinations/destinations.ts";
import { asCodedError, hasCode } from "../../foundation/errors.ts";
import { type ChangeSet, changeSetsAfter, newestChangeSets, optionsChangesAfter } from "../../state/change-sets.ts";
import { cursorBefore } from "../../state/ranges.ts";
import { captureDigestOf } from "../cursor.ts";
import type { Pass } from "./pass.ts";

/** A longer backlog is netted from the table's own files. */
const MAX_NETTED_CHANGE_SETS = 1000;

export type Route =
  /** The copy holds the watermark, or a later version that capture has yet to reach. */
  | { kind: "arrived" }
  | { kind: "change"; changeSet: ChangeSet; repairs?: ChangeSet[] }
  | { kind: "reload"; cause: string };

export const commitDigestOf = ({ tableId, version, fingerprint }: CopyPosition): string =>
  shortDigest([tableId, version, fingerprint]);

const unlessExpired = (error: unknown) => (hasCode(error, "CURSOR_EXPIRED") ? undefined : Promise.reject(error));

/** All the rows at the watermark. A starting snapshot or a reset that was just stored has them already. */
export async function allRowsOf({ context, table, subscription, control }: Pass): Promise<ChangeSet> {
  const [newest] = await newestChangeSets(context.state.db, table, 1, table.lastSequence + 1);
  const isUsable = newest && hasAllRows(newest) && !table.earlierOptions && !wasDamaged(subscription.failure?.error);
  return isUsable ? newest : context.tables.deriveForCopy(table, undefined, control.interrupt);
}

const wasDamaged = (error?: { code: string }): boolean => error?.code === "CHANGE_SET_DAMAGED";

/** The change sets that lead from a version to the watermark, if they are all kept and not too many. */
async function storedAfter({ context, table }: Pass, version: number, sequence: number | undefined) {
  const count = table.lastSequence - (sequence ?? Number.NEGATIVE_INFINITY);
  if (sequence === undefined || count > MAX_NETTED_CHANGE_SETS) return undefined;
  const stored = await changeSetsAfter(context.state.db, table, sequence, count).catch(unlessExpired);
  const [first] = stored ?? [];
  return !first || hasAllRows(first) || (first.fromVersion ?? first.version) === version + 1 ? stored : undefined;
}

async function routeFrom(pass: Pass, held: CopyPosition): Promise<Route> {
  const { context, subscription, table, control } = pass;
  const { db } = context.state;
  const { cursor, failure } = subscription;
  const watermark = table.watermark ?? -1;

  // The cursor says where a commit stands among the change sets, unless another writer or a restore has moved the copy.
  const isAtCursor = cursor.holds === commitDigestOf(held);
  if (
    isAtCursor
      ? cursor.sequence < table.resetSequence
      : !(await context.tables.hasCommit(table, held, control.interrupt))
  ) {
    return { kind: "reload", cause: `the version ${held.version} that it holds is no longer part of the table` };
  }
  if (held.version > watermark) return { kind: "arrived" };
  const sequence =
    isAtCursor && cursor.sequence <= table.lastSequence
      ? cursor.sequence
      : await cursorBefore(db, table, { from: held.version + 1 }).catch(unlessExpired);
  const stored = await storedAfter(pass, held.version, sequence);

  // Options that only followed a renamed column have another digest, and yet mean the same.
  if (held.capture !== captureDigestOf(table)) {
    const isDoubtful = !isAtCursor && held.tableId !== null;
    const isAnnounced = !stored || (await optionsChangesAfter(db, table, sequence ?? 0)).length > 0;
    if (isDoubtful || isAnnounced || table.earlierOptions)
      return { kind: "reload", cause: "the table's options changed" };
  }
  const last = stored?.at(-1);
  if (stored?.some(hasAllRows)) {
    const isAtHand = last && hasAllRows(last) && !table.earlierOptions && !wasDamaged(failure?.error);
    return isAtHand ? { kind: "change", changeSet: last } : { kind: "reload", cause: "the table was reset" };
  }
  if (held.version === watermark) return { kind: "arrived" };

  const isCurrent = !table.earlierOptions && !stored?.some(({ optionsChange }) => optionsChange);
  const usable = isCurrent && !wasDamaged(failure?.error) ? stored : undefined;
  if (last && usable?.length === 1) return { kind: "change", changeSet: last };
  try {
    const since = { version: held.version, stored: usable };
    return { kind: "change", changeSet: await context.tables.deriveForCopy(table, since, control.interrupt) };
  } catch (thrown) {
    const { kind, code } = asCodedError(thrown);
    if (control.interrupt.aborted || kind === "transient") throw thrown;
    return { kind: "reload", cause: `the changes since version ${held.version} can't be derived (${code})` };
  }
}

/** The route from the copy's position, with one from each version that an unfinished write may have left some rows at. */
export async function routeOf(pass: Pass, { position, unfinished = [] }: Holding): Promise<Route> {
  const route = await routeFrom(pass, position);
  if (route.kind === "reload" || (route.kind === "change" && hasAllRows(route.changeSet))) return route;
  const repairs: ChangeSet[] = [];
  for (const target of unfinished) {
    const repair = await routeFrom(pass, target);
    if (repair.kind === "change" && !hasAllRows(repair.changeSet)) repairs.push(repair.changeSet);
    // A copy with rows of a version that capture has yet to reach waits for it, since they must not be taken back.
    else if (repair.kind !== "arrived" || target.version !== pass.table.watermark) return repair;
  }
  return route.kind === "change" ? { ...route, repairs } : route;
}
