/**
 * Writes one or several mirrors of a database in one transaction:
 *
 * 1. Lock each mirror, and check that it is still where its change starts.
 * 2. Alter the tables and stage the rows.
 * 3. Write all the staged rows in one statement, and store the new positions.
 * 4. Confirm that this replica still holds the subscriptions, and commit.
 */
import type { Client } from "pg";
import type { DestinationContext } from "../context.ts";
import { NO_WRITES, plus, REPORT_SOON, type Writes } from "./activity.ts";
import { refuseCascades, watchCascades } from "./cascades.ts";
import { ReloadNeeded } from "./errors.ts";
import { breaksForeignKey, isFromServer, sqlStateOf } from "./faults.ts";
import { mayReinsert, mergeParts, parkingSql, reinserts, type Strategy } from "./merge-sql.ts";
import { queryAll } from "./pool.ts";
import { lockMirror } from "./position.ts";
import { type Job, MirrorWrite } from "./write.ts";

export type Written =
  | { kind: "applied"; writes: MirrorWrite[] }
  | { kind: "moved"; job: Job }
  /** Nothing was changed, but the transaction is still to be committed. */
  | { kind: "failed"; writes: MirrorWrite[]; error: unknown };

const UNIQUE_STATES = ["23505", "23P01"];

/** What the statement's rows come to in the table's counters. A cascade within the table is left out, and so noticed. */
function counted({ pending }: MirrorWrite, { inserted, updated, deleted }: Writes, strategy: Strategy): Writes {
  if (!pending) return NO_WRITES;
  const deletes = pending.merge.layout.softDelete ? { updated: deleted } : { deleted };
  const updates = reinserts(pending.merge, strategy) ? { inserted: updated, deleted: updated } : { updated };
  return plus({ ...NO_WRITES, inserted, ...deletes }, { ...NO_WRITES, ...updates });
}

/** Gives each mirror's writes in this transaction. */
async function mergeBy(client: Client, writes: MirrorWrite[], strategy: Strategy): Promise<Writes[]> {
  const merges = writes.flatMap(({ pending }, index) =>
    pending
      ? [{ ...mergeParts(pending.merge, `m${index}`, pending.staged, strategy), merge: pending.merge, index }]
      : [],
  );
  const parking = merges.flatMap(({ merge }) =>
    strategy === "plain" || reinserts(merge, strategy) ? [] : parkingSql(merge),
  );
  if (merges.length > 0) await queryAll(client, ["SAVEPOINT merging", "SET CONSTRAINTS ALL DEFERRED", ...parking]);
  const before: Writes[] = [];
  for (const write of writes) before.push(await write.writesSoFar());
  if (merges.length === 0) return before;
  const watched = await watchCascades(client, writes);
  const statement = `
    WITH ${merges.flatMap(({ parts }) => parts).join(",\n")}
    SELECT ${merges.map(({ written, index }) => `${written} AS m${index}`).join(", ")}`;
  const [[row = {}] = []] = await queryAll<Record<string, Writes>>(client, [
    statement,
    "SET CONSTRAINTS ALL IMMEDIATE",
  ]);
  const made = writes.map((write, index) => {
    const written = row[`m${index}`] ?? NO_WRITES;
    write.check(written);
    return counted(write, written, strategy);
  });
  await refuseCascades(client, watched, made);
  return made.map((one, index) => plus(before[index] ?? NO_WRITES, one));
}

/** When a unique index refuses the plain statement, the other strategies are tried. If they fail too, its error stands. */
async function merge(client: Client, writes: MirrorWrite[]): Promise<Writes[]> {
  const updating = writes.flatMap(({ pending }) => (pending?.staged.updated ? pending.merge : []));
  const others: Strategy[] = [
    ...(updating.some((one) => parkingSql(one).length > 0) ? ["park" as const] : []),
    ...(updating.some(mayReinsert) ? ["reinsert" as const] : []),
  ];
  try {
    return await mergeBy(client, writes, "plain");
  } catch (first) {
    if (!UNIQUE_STATES.includes(sqlStateOf(first))) throw first;
    let foreignKeyError: unknown;
    for (const strategy of others) {
      await client.query("ROLLBACK TO merging");
      try {
        return await mergeBy(client, writes, strategy);
      } catch (error) {
        if (!/^(2[23]|P0)/.test(sqlStateOf(error)) && !breaksForeignKey(error)) throw error;
        if (breaksForeignKey(error) && strategy === "park") foreignKeyError = error;
      }
    }
    throw foreignKeyError ?? first;
  }
}

/** `jobs` starts with the caller's own. */
export async function writeTogether(
  context: DestinationContext,
  client: Client,
  jobs: Job[],
  signal: AbortSignal,
): Promise<Written> {
  const writes: MirrorWrite[] = [];
  for (const job of jobs.toSorted((a, b) => (a.address.relation < b.address.relation ? -1 : 1))) {
    await lockMirror(
      client,
      job.address,
      job === jobs[0] ? { writer: job.claim.writer, confirm: job.change.confirm } : undefined,
    );
    const write = await MirrorWrite.begin(context, client, job, writes.length, signal);
    if (!write) return { kind: "moved", job };
    writes.push(write);
  }
  await client.query(`${REPORT_SOON}; SAVEPOINT writing`);
  try {
    for (const write of writes) await write.prepare();
    const totals = await merge(client, writes);
    for (const [index, write] of writes.entries()) await write.record(totals[index] ?? NO_WRITES);
  } catch (thrown) {
    await client.query("ROLLBACK TO writing").catch(() => Promise.reject(thrown));
    for (const write of writes) await write.recordFailure();
    const hasRowTooMany =
      isFromServer(thrown) && thrown.code === "23505" && writes.some((one) => one.breaksKey(thrown.constraint));
    return {
      kind: "failed",
      writes,
      error: hasRowTooMany ? new ReloadNeeded("it has a row that a commit inserts") : thrown,
    };
  }
  for (const { change } of jobs) await change.confirm();
  return { kind: "applied", writes };
}

/** Takes only the second step, and undoes it. `job.claim.isDryRun` has kept that step to temporary tables. */
export async function rehearse(context: DestinationContext, client: Client, job: Job): Promise<Written> {
  const write = await MirrorWrite.begin(context, client, job, 0, job.change.outdated);
  if (!write) return { kind: "moved", job };
  await client.query("SAVEPOINT rehearsing");
  try {
    await write.prepare();
    return { kind: "applied", writes: [write] };
  } catch (error) {
    return { kind: "failed", writes: [write], error };
  } finally {
    await client.query("ROLLBACK TO rehearsing");
  }
}
