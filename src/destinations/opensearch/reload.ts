/**
 * Loads all rows into a new index, while readers go on searching the old one:
 *
 * 1. Take a turn, and delete what interrupted reloads have left.
 * 2. Create the index, fill it, and check that it has every row and nothing else.
 * 3. Record it as the copy. A writer that was displaced fails here.
 * 4. In one call, move the aliases and delete the old index. A late call fails, since its own index is gone by then.
 */
import type { ApplyResult } from "../copy.ts";
import { audit, settledCount } from "./audit.ts";
import { BulkWriter, Refusal } from "./bulk.ts";
import { createIndex } from "./create.ts";
import type { IndexRows } from "./document-sql.ts";
import { indexError } from "./errors.ts";
import { isServed } from "./find.ts";
import { changeAliases, deleteIndex, isFence, listOwn, newFence, newIndexName } from "./indexes.ts";
import { applied, type Job, writeAll } from "./job.ts";
import { Displaced, type Held, Turn } from "./record.ts";
import { refusalError } from "./refusal.ts";
import { checkReload } from "./removal.ts";
import { refresh } from "./search.ts";

function lostRows({ address, change }: Job, rows: number, documents: number): Error {
  return indexError({
    code: "INDEX_ALTERED",
    message: `The ${rows} rows of version ${change.to.version} gave ${documents} documents in a new index for "${address.name}", or some of them were changed on the server.`,
    remedy: "Check that nothing else writes to the index, and that its pipeline drops or reroutes no document.",
  });
}

async function fill(job: Job, turn: Turn, index: string, rows: IndexRows): Promise<{ held: Held; bytes: number }> {
  const { address, claim, change, layout } = job;
  const { signal, writes } = turn;
  const fence = newFence(job);
  const loaded = { index, owner: claim.owner, position: change.to };
  await createIndex(job, { ...loaded, copy: address.name, layout }, fence, signal);
  const bulk = new BulkWriter(job.client, fence, signal);
  const sent = await writeAll(job, turn, bulk, [rows]);

  await refresh(job, index, signal);
  const documents = await settledCount(job, index, sent, signal);
  const own = (await listOwn(job, signal)).find((one) => one.index === index);
  const audited = own && (await audit(job, own, { seqNos: [], accepted: bulk.accepted, writes }, signal));
  if (!audited || documents !== sent) throw lostRows(job, sent, documents);
  const held = {
    ...loaded,
    documents,
    seqNos: audited.seqNos,
    fence: bulk.hasLostRequest ? null : fence,
    unfinished: [],
  };
  return { held, bytes: bulk.sentBytes };
}

/** Aliases that the user gave to the old index move too. Only indexes from before the turn are deleted. */
async function serve(job: Job, index: string, signal: AbortSignal): Promise<void> {
  const earlier = job.found.indexes.map((one) => one.index);
  const old = (await listOwn(job, signal)).filter((one) => earlier.includes(one.index));
  const aliases = Object.entries({ [job.address.name]: {}, ...Object.assign({}, ...old.map((one) => one.aliases)) });
  const actions = [
    ...aliases.flatMap(([alias, rules]) => (isFence(job, alias) ? [] : { add: { ...Object(rules), index, alias } })),
    ...old.map((one) => ({ remove_index: { index: one.index } })),
  ];
  await changeAliases(job, actions, signal);
}

export async function reload(job: Job): Promise<ApplyResult> {
  const { change, claim, found, layout } = job;
  const rows: IndexRows = { changeSet: change.changeSet, layout, filter: { where: layout.where } };
  const counts = await checkReload(job, rows);
  const index = newIndexName(job);
  const schemaChanges = [`${found.current ? "reload" : "create"} "${job.address.name}"`];
  if (job.isRehearsal) return applied(job, { counts, schemaChanges });

  await change.confirm();
  // The old index may be written again if this fails, and the turn that is taken over must then stay shut out.
  const { held: before, turn: abandoned } = found.stored.record;
  const fenced = before && abandoned ? { held: { ...before, fence: null } } : {};
  const turn = await Turn.take(job.records, found.stored, claim.writer, fenced, change.cancel);
  let mayBeRecorded = false;
  try {
    const leftovers = found.indexes.filter((one) => one !== found.current && !isServed(one));
    for (const one of leftovers) await deleteIndex(job, one.index, turn.signal);
    const { held, bytes } = await fill(job, turn, index, rows);
    await change.confirm();
    mayBeRecorded = true;
    await turn.update({ held, refusedId: undefined }).catch((error: unknown) => {
      // After any other error, the record may have been written with only the reply lost.
      mayBeRecorded = !(error instanceof Displaced);
      throw error;
    });
    await serve(job, index, turn.signal);
    await turn.end();
    return applied(job, { counts, bytes, schemaChanges });
  } catch (error) {
    if (!mayBeRecorded) await deleteIndex(job, index, change.cancel).catch(() => {});
    if (!(error instanceof Refusal)) return turn.fail(error, {});
    return turn.fail(await refusalError(job, [rows], error).catch((other: unknown) => other), { refusedId: error.id });
  }
}
