/** Reads an index back for a verification: all documents of one moment, at which no write was under way. */
import { setTimeout as sleep } from "node:timers/promises";
import { normalJson, normalText, parseExactly } from "../../datasets/json/normal-json.ts";
import { writeScratch } from "../../datasets/text/text-file.ts";
import { jsonValue } from "../../engine/duckdb/json.ts";
import type { Verified, VerifyWork } from "../copy.ts";
import { checkSameTable, compareWithTable, notLoaded, type ReadBack, type VerifiedColumn } from "../verification.ts";
import { idSql } from "./document-sql.ts";
import { indexError } from "./errors.ts";
import { listOwn, pathOf } from "./indexes.ts";
import type { Layout } from "./layout.ts";
import type { Place } from "./place.ts";
import { type Hit, refresh, scroll } from "./search.ts";

const WAIT = { tries: 60, ms: 250 };

const cell = (text: string): string => `"${text.replaceAll('"', '""')}"`;

/** A field that the document lacks counts as null, and one that the layout lacks is a pipeline's. */
function csvOf(hits: Hit[], { columns }: Layout): string {
  const line = ({ _id, _source = {} }: Hit) => {
    const values = columns.map(({ target }) => normalText(Object.hasOwn(_source, target) ? _source[target] : null));
    return `${[JSON.stringify(_id), ...values].map(cell).join(",")},0\n`;
  };
  return hits.map(line).join("");
}

function columnsOf({ session }: VerifyWork, { columns, keys }: Layout): VerifiedColumn[] {
  const asItIs = (sql: string) => sql;
  const id: VerifiedColumn = {
    name: "_id",
    pairs: true,
    expected: (sqlOf) => idSql(keys.map(({ name, type }) => ({ sql: sqlOf(name), type }))),
    parse: (json) => `json_extract_string(${json}, '$')`,
  };
  const values = columns.map(
    ({ name, type }): VerifiedColumn => ({
      name,
      pairs: false,
      expected: (sqlOf) => jsonValue(sqlOf(name), type),
      parse: asItIs,
      normal: normalJson(session),
      keyJson: keys.some((key) => key.name === name) ? asItIs : undefined,
    }),
  );
  return [id, ...values];
}

async function checkKeepsDocuments({ client }: Place, index: string, signal: AbortSignal): Promise<void> {
  const path = `${pathOf(index)}/_mapping?filter_path=*.mappings._source`;
  const { [index]: found } = await client.call<Record<string, { mappings: { _source: object } }>>("GET", path, {
    signal,
  });
  const rules = Object.entries(found?.mappings._source ?? {});
  if (!rules.some(([name, value]) => /^(in|ex)cludes$/.test(name) || (name === "enabled" && !value))) return;
  throw indexError({
    code: "INDEX_ALTERED",
    message: `The index "${index}" can't be verified, since its mapping leaves fields out of _source.`,
    remedy:
      'Take that rule out of the template. Then reload the index with POST /v1/subscriptions/{id}/replay {"from": "snapshot"}.',
  });
}

/** Undefined when a write is under way, or began meanwhile. */
async function copyOut(place: Place, work: VerifyWork): Promise<ReadBack | undefined> {
  const { signal, session } = work;
  const { held, writes } = (await place.records.read(signal)).record;
  const own = (await listOwn(place, signal)).find(({ index }) => index === held?.index);
  if (!held || !own || held.unfinished.length > 0) return undefined;
  const { index, layout } = own;
  checkSameTable(work, held.position, `The index "${place.address.name}"`);
  await checkKeepsDocuments(place, index, signal);
  await refresh(place, index, signal);
  const pages = scroll(place, index, {}, { signal, parse: parseExactly });
  try {
    const first = await pages.next();
    if ((await place.records.read(signal)).record.writes !== writes) return undefined;
    const csv = async function* () {
      yield csvOf(first.value ?? [], layout);
      for await (const hits of pages) yield csvOf(hits, layout);
    };
    return {
      version: held.position.version,
      path: await writeScratch(session, ".csv", csv()),
      columns: columnsOf(work, layout),
      names: layout.columns.map(({ name }) => name),
      where: layout.where,
    };
  } finally {
    await pages.return(undefined);
  }
}

export async function verifyIndex(place: Place, work: VerifyWork): Promise<Verified> {
  work.onProgress("Reading the index");
  const held = await work.session.waitForNetwork(async () => {
    for (let tries = 0; tries < WAIT.tries; tries++) {
      const read = await copyOut(place, work);
      if (read) return read;
      await sleep(WAIT.ms, undefined, { signal: work.signal });
    }
    throw notLoaded(`The index "${place.address.name}" is between two versions.`);
  });
  return compareWithTable(work, held);
}
