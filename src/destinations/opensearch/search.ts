/** Reads a real index. An answer that lacks some shards is an error, and never taken for the whole. */
import { indexError } from "./errors.ts";
import { type OwnIndex, pathOf } from "./indexes.ts";
import type { Place } from "./place.ts";

const KEEP_SCROLL = "2m";

interface Answer {
  _shards?: { failed?: number; total?: number; successful?: number };
  timed_out?: boolean;
}

export interface Hit {
  _id: string;
  _version?: number;
  _source?: Record<string, unknown>;
}

export interface Page extends Answer {
  _scroll_id?: string;
  hits: { hits: Hit[] };
}

function lacksShards(index: string): Error {
  return indexError({
    code: "INDEX_UNAVAILABLE",
    message: `Some shards of the index "${index}" did not answer.`,
    remedy: "Check the cluster's health. The index follows by itself once they are back.",
  });
}

function whole<Result extends Answer>(index: string, answer: Result): Result {
  const { total = 1, successful = 0 } = answer._shards ?? {};
  if (Number(successful) < Number(total) || answer.timed_out) throw lacksShards(index);
  return answer;
}

export async function refresh({ client }: Place, index: string, signal?: AbortSignal): Promise<void> {
  const { _shards } = await client.call<Answer>("POST", `${pathOf(index)}/_refresh`, { signal });
  if (_shards?.failed) throw lacksShards(index);
}

/** Counts what the last refresh has made visible. */
export async function countOf({ client }: Place, index: string, signal?: AbortSignal, query?: object): Promise<number> {
  const call = { body: { query }, signal };
  return whole(index, await client.call<Answer & { count: number }>("POST", `${pathOf(index)}/_count`, call)).count;
}

/** The last sequence number of each shard. Every write moves one, with no refresh needed. */
export async function seqNosOf({ client }: Place, { index, shards }: OwnIndex, signal?: AbortSignal) {
  type Copies = { routing?: { primary?: boolean }; seq_no?: { max_seq_no: number } }[];
  const shown = "indices.*.shards.*.routing.primary,indices.*.shards.*.seq_no.max_seq_no";
  const { indices } = await client.call<{ indices?: Record<string, { shards?: Record<number, Copies> }> }>(
    "GET",
    `${pathOf(index)}/_stats/docs?level=shards&filter_path=${shown}`,
    { signal },
  );
  return Array.from({ length: shards }, (_, shard) => {
    const copies = indices?.[index]?.shards?.[shard] ?? [];
    const numbers = copies.flatMap(({ routing, seq_no }) => (routing?.primary && seq_no ? seq_no.max_seq_no : []));
    if (numbers.length === 0) throw lacksShards(index);
    return Math.max(...numbers);
  });
}

/** The hits of a search, a page at a time and all from one moment. The last page is empty. */
export async function* scroll(
  { client }: Place,
  index: string,
  search: object,
  call: { signal?: AbortSignal; parse?(text: string): unknown },
): AsyncGenerator<Hit[]> {
  const body = { size: 1000, sort: ["_doc"], ...search };
  let page = await client.call<Page>("POST", `${pathOf(index)}/_search?scroll=${KEEP_SCROLL}`, { ...call, body });
  try {
    for (;;) {
      yield whole(index, page).hits.hits;
      if (page.hits.hits.length === 0) return;
      const next = { scroll: KEEP_SCROLL, scroll_id: page._scroll_id };
      page = await client.call<Page>("POST", "/_search/scroll", { ...call, body: next });
    }
  } finally {
    await client.send("DELETE", "/_search/scroll", { ...call, body: { scroll_id: page._scroll_id } }).catch(() => {});
  }
}
