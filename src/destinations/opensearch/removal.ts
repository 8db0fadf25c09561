/** Works out what a reload would take out of an index, before anything is written. */
import { hasCode } from "../../foundation/errors.ts";
import { parseExactJson, stringifyExactJson } from "../../foundation/exact-json.ts";
import type { Counts } from "../../model/change-set.ts";
import { type IndexRows, idLines } from "./document-sql.ts";
import { type OwnIndex, pathOf } from "./indexes.ts";
import { EXAMPLE_KEYS, type Job, linesIn, read } from "./job.ts";
import { hasSameKeys } from "./layout.ts";
import { countOf, type Page, refresh } from "./search.ts";

const IDS_AT_ONCE = 2000;
const SAMPLED_DOCUMENTS = 200;

async function countAmong(job: Job, index: string, ids: string[]): Promise<number> {
  try {
    return await countOf(job, index, job.change.cancel, { ids: { values: ids } });
  } catch (error) {
    if (!hasCode(error, "INDEX_REQUEST_TOO_LARGE") || ids.length === 1) throw error;
    const half = Math.ceil(ids.length / 2);
    return (await countAmong(job, index, ids.slice(0, half))) + (await countAmong(job, index, ids.slice(half)));
  }
}

/** The keys of some documents whose rows are gone. They are drawn at random, so they are found only among many. */
async function goneKeys(job: Job, { index, layout }: OwnIndex, rows: IndexRows): Promise<string[]> {
  const names = layout.keys.map(({ target }) => target);
  const body = { size: SAMPLED_DOCUMENTS, query: { function_score: { random_score: {} } }, _source: names };
  const call = { body, signal: job.change.cancel, parse: parseExactJson };
  const { hits } = await job.client.call<Page>("POST", `${pathOf(index)}/_search`, call);
  const sample = new Map(hits.hits.map(({ _id, _source }) => [_id, _source]));
  for await (const block of read(job, rows, idLines(rows)))
    for (const id of linesIn(block)) sample.delete(JSON.parse(id));
  return [...sample.values()]
    .slice(0, EXAMPLE_KEYS)
    .map((source) => stringifyExactJson(Object.fromEntries(names.map((name) => [name, source?.[name]]))));
}

/** Gives the counts of the reload, in which every row that stays is an update. Throws TOO_MANY_DELETES. */
export async function checkReload(job: Job, rows: IndexRows): Promise<Counts> {
  const { change, found, layout } = job;
  const old = found.holding && found.current;
  if (old) await refresh(job, old.index, change.cancel);
  const of = old ? await countOf(job, old.index, change.cancel) : 0;
  if (of === 0 && layout.where.length === 0) return { insert: rows.changeSet.counts.insert, update: 0, delete: 0 };

  const compared = of > 0 && old && hasSameKeys(old.layout, layout) ? old : undefined;
  let [total, kept] = [0, 0];
  for await (const block of read(job, rows, idLines(rows))) {
    const ids = linesIn(block);
    total += ids.length;
    for (let start = 0; compared && start < ids.length; start += IDS_AT_ONCE) {
      kept += await countAmong(job, compared.index, JSON.parse(`[${ids.slice(start, start + IDS_AT_ONCE)}]`));
    }
  }
  // Under new keys, a row that changed can't be told from one that went and another that came.
  kept = Math.min(of, compared ? kept : total);
  await change.checkRemoval({
    rows: of - kept,
    of,
    examples: async () => (compared ? goneKeys(job, compared, rows) : []),
  });
  return { insert: total - kept, update: kept, delete: of - kept };
}
