/** Which versions a shared table has, when they were committed, and whether a position is still one of them. */
import { hasCode } from "../../foundation/errors.ts";
import type { Position } from "../../model/table-version.ts";
import { tableReplaced } from "../delta/errors.ts";
import { historyNotShared, noLongerShared, unlessRefused } from "./errors.ts";
import type { Head } from "./reply.ts";
import type { SharedTable } from "./table.ts";

/** How far `timeOf` looks for a commit that has files. */
const LOOK_AHEAD_VERSIONS = 100;

/** For a table that has been read before, where a name that is not found means that it is gone for now. */
export function headSince({ queries }: SharedTable): Promise<Head> {
  return queries
    .head()
    .catch((error: unknown) =>
      Promise.reject(hasCode(error, "NOT_A_DELTA_TABLE") ? noLongerShared(queries.location) : error),
    );
}

/** Throws TABLE_REPLACED when the table has another id than at the position, or no longer reaches it. */
export async function checkSameTable(
  { queries }: SharedTable,
  { version, tableId }: Position,
  head: Head,
): Promise<void> {
  if (head.tableId === tableId && head.version >= version) return;
  // A commit can change a table's id, and one of the provider's servers can lag behind another.
  const then = await queries.files({ version, limitHint: 1 }).catch(unlessRefused);
  if (then?.head.version === version && then.head.tableId === tableId) return;
  const evidence = head.tableId === tableId ? `its newest version is ${head.version}` : "it has another id";
  throw tableReplaced(queries.location, version, evidence);
}

/** Throws TABLE_REPLACED when the position's commit is another one now, as after a restore from a backup. */
export async function checkSameCommit(table: SharedTable, { version, fingerprint }: Position): Promise<void> {
  const [commit] = (fingerprint !== null && (await table.commits(version, version))) || [];
  if (!commit || commit.fingerprint === fingerprint) return;
  throw tableReplaced(table.queries.location, version, "that commit now has other files");
}

/** Without history, it lists the version that it gives, which the caller could otherwise miss by the next commit. */
export async function latestVersion(table: SharedTable): Promise<number> {
  const head = await table.queries.head();
  return (await table.sharesHistory(head)) ? head.version : (await table.newest(head)).version;
}

export async function oldestVersion(table: SharedTable, latest: number): Promise<number> {
  const { queries } = table;
  if (!(await table.sharesHistory(await queries.head()))) return latest;
  if (await queries.hasVersion(0)) return 0;
  let [refused, given] = [0, latest];
  while (given - refused > 1) {
    const middle = Math.floor((refused + given) / 2);
    if (await queries.hasVersion(middle)) given = middle;
    else refused = middle;
  }
  return given;
}

/** The time of the first commit after `version` that has files. */
export async function nextTime(table: SharedTable, version: number, head: Head): Promise<number | undefined> {
  const last = Math.min(head.version, version + LOOK_AHEAD_VERSIONS);
  const later = last > version ? await table.commits(version + 1, last) : undefined;
  return later?.find(({ timestampMs }) => timestampMs !== undefined)?.timestampMs;
}

/** Only files carry times. Undefined for a version that is not given, or in which the table is empty. */
export async function timeOf(table: SharedTable, version: number): Promise<number | undefined> {
  const [commit] = (version >= 0 && (await table.commits(version, version))) || [];
  if (!commit || commit.timestampMs !== undefined) return commit?.timestampMs;
  return (await table.queries.files({ version, limitHint: 1 }).catch(unlessRefused))?.files[0]?.timestampMs;
}

/** The server gives the first version at or after a time. It refuses a time that is too late and one too early alike. */
export async function versionAt(table: SharedTable, timeMs: number, bound: "at-or-before" | "at-or-after") {
  const head = await table.queries.head();
  if (!(await table.sharesHistory(head))) throw historyNotShared(table.queries.location);
  const fromMs = bound === "at-or-after" ? Math.ceil(timeMs) : Math.floor(timeMs) + 1;
  const first = await table.queries.firstVersionFrom(fromMs).catch(async (error: unknown) => {
    unlessRefused(error);
    const [latestMs, oldest] = [await timeOf(table, head.version), await oldestVersion(table, head.version)];
    if (latestMs !== undefined && fromMs > latestMs) return head.version + 1;
    const oldestMs = (await timeOf(table, oldest)) ?? (await nextTime(table, oldest, head));
    if (oldestMs !== undefined && fromMs <= oldestMs) return oldest;
    if (latestMs === undefined) return head.version + 1;
    throw error;
  });
  if (bound === "at-or-after") return first > head.version ? undefined : first;
  return first > 0 ? first - 1 : undefined;
}
