/**
 * Applies a change to the index that readers search. That is not atomic, so the order of the steps keeps it exact:
 *
 * 1. Take a turn, and record the change's target as unfinished. The next change then covers every key that this one touches.
 * 2. If an earlier writer's requests may still be on their way, replace the alias that they go through.
 * 3. Write the documents.
 * 4. Check that nobody else wrote, and that the index has as many documents as the new version has rows.
 * 5. Record the new position.
 */
import { type Counts, totalOf } from "../../model/change-set.ts";
import type { ApplyResult } from "../copy.ts";
import { hidesChanges } from "../copy-rows.ts";
import { audit, DISTURBED, settledCount } from "./audit.ts";
import { BulkWriter, Refusal } from "./bulk.ts";
import { templatesOf } from "./create.ts";
import { effectLines, type IndexRows, removedKeys } from "./document-sql.ts";
import { changeAliases, isFence, newFence, type OwnIndex } from "./indexes.ts";
import { applied, EXAMPLE_KEYS, firstLines, type Job, read, writeAll } from "./job.ts";
import { type Held, Turn } from "./record.ts";
import { refusalError } from "./refusal.ts";
import { refresh } from "./search.ts";

const EFFECTS: Record<string, keyof Counts> = { i: "insert", u: "update", d: "delete" };

async function countEffects(job: Job, rows: IndexRows): Promise<Counts> {
  const { changeSet, filter, layout } = rows;
  const isWhole = !filter.where?.length && !hidesChanges(filter) && layout.columns.length === changeSet.columns.length;
  if (isWhole) return changeSet.counts;
  const counts = { insert: 0, update: 0, delete: 0 };
  for await (const block of read(job, rows, effectLines(rows))) {
    for (const letter of block.toString()) if (EFFECTS[letter]) counts[EFFECTS[letter]]++;
  }
  return counts;
}

/** Gives the new alias. Recording it shows that any later turn begins after it was added, and so will remove it. */
async function replaceFence(job: Job, own: OwnIndex, turn: Turn, held: Held): Promise<string> {
  const { index } = own;
  const fence = newFence(job);
  const old = Object.keys(own.aliases).filter((alias) => isFence(job, alias));
  const actions = [{ add: { index, alias: fence } }, ...old.map((alias) => ({ remove: { index, alias } }))];
  await changeAliases(job, actions, turn.signal);
  await turn.update({ held: { ...held, fence } });
  return fence;
}

async function write(job: Job, own: OwnIndex, before: Held, all: IndexRows[], counts: Counts): Promise<ApplyResult> {
  const { change, claim, found } = job;
  const isFenced = !found.stored.record.turn && Object.hasOwn(own.aliases, before.fence ?? "");
  const others = before.unfinished.filter(({ version }) => version !== change.to.version);
  const held: Held = { ...before, fence: isFenced ? before.fence : null, unfinished: [...others, change.to] };
  await change.confirm();
  const turn = await Turn.take(job.records, found.stored, claim.writer, { held }, change.cancel);
  let bulk: BulkWriter | undefined;
  const fence = () => (bulk?.hasLostRequest ? null : held.fence);
  const audited = () => audit(job, own, { ...held, accepted: bulk?.accepted ?? 0, writes: turn.writes }, turn.signal);
  try {
    held.fence ??= await replaceFence(job, own, turn, held);
    bulk = new BulkWriter(job.client, held.fence, turn.signal);
    await writeAll(job, turn, bulk, all);

    await refresh(job, own.index, turn.signal);
    const expected = hidesChanges(change.filter ?? {}) ? undefined : held.documents + counts.insert - counts.delete;
    const documents = await settledCount(job, own.index, expected, turn.signal);
    const seqNos = (await audited())?.seqNos;
    if (!seqNos || documents !== (expected ?? documents)) {
      await turn.end({ held: { ...held, fence: fence(), fault: DISTURBED } });
      return { kind: "reload", cause: DISTURBED };
    }
    await change.confirm();
    const reached = { owner: claim.owner, position: change.to, documents, seqNos, fence: fence(), unfinished: [] };
    await turn.end({ held: { ...held, ...reached }, refusedId: undefined });
    return applied(job, { counts, bytes: bulk.sentBytes });
  } catch (error) {
    const isUntouched = !bulk?.accepted && !bulk?.hasLostRequest;
    const unfinished = isUntouched ? before.unfinished : held.unfinished;
    if (!(error instanceof Refusal)) return turn.fail(error, { held: { ...held, fence: fence(), unfinished } });
    // A copy can be held for long, and its reads should not check the same documents again and again.
    const { seqNos } = (unfinished.length > 0 && (await audited().catch(() => undefined))) || held;
    return turn.fail(error, { held: { ...held, fence: fence(), unfinished, seqNos }, refusedId: error.id });
  }
}

export async function follow(job: Job, own: OwnIndex, held: Held): Promise<ApplyResult> {
  const { change, layout } = job;
  const rowsOf = (changeSet = change.changeSet): IndexRows => ({ changeSet, layout, filter: change.filter ?? {} });
  const rows = rowsOf();
  const counts = await countEffects(job, rows);
  const examples = () => firstLines(job, rows, removedKeys(rows), EXAMPLE_KEYS);
  await change.checkRemoval({ rows: counts.delete, of: held.documents, examples });
  if (job.isRehearsal) return applied(job, { counts });
  const all = [rows, ...change.repairs.map(rowsOf)].filter(({ changeSet }) => totalOf(changeSet.counts) > 0);
  try {
    return await write(job, own, held, all, counts);
  } catch (error) {
    if (!(error instanceof Refusal)) throw error;
    // A template acts only on a new index.
    const { digest } = await templatesOf(job, own.index, change.cancel);
    if (digest !== own.templates)
      return { kind: "reload", cause: "it refuses a document, and its template has changed" };
    throw await refusalError(job, all, error);
  }
}
