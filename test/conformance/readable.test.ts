import { writeFile } from "node:fs/promises";
import { join } from "node:path";
import { fileURLToPath } from "node:url";
import { beforeAll, expect, test } from "vitest";
import { changeLines } from "../../src/library/changes.ts";
import { temporaryFolder } from "../support/folders.ts";
import {
  JSON_VALUES_ENV,
  parseKeepingDigits,
  Replica,
  type Row,
  type RowEvent,
  sortedRows,
} from "../support/replica.ts";
import { python, run } from "../support/tools.ts";
import {
  CORPUS,
  type CorpusTable,
  type CorpusVersion,
  eventsOf,
  type FeedCounts,
  rowCounts,
  tablesOf,
  tally,
} from "./corpus.ts";

const tables = tablesOf("readable");
/** These have too many rows to compare one by one in the time that CI has, so pyarrow compares their columns. */
const large = tables.filter(({ expected, versions }) => versions.length === 1 && (expected?.rows ?? 0) > 10_000);
const small = tables.filter((table) => !large.includes(table));
let expectedRows: Record<string, Row[]>;

async function runPython<Output>(script: string, args: string[]): Promise<Output> {
  const path = fileURLToPath(new URL(script, import.meta.url));
  const env = { ...process.env, ...JSON_VALUES_ENV };
  return parseKeepingDigits(await run(await python("base"), [path, ...args], { env }));
}

beforeAll(async () => {
  const names = small.filter(({ expected }) => expected).map(({ name }) => name);
  expectedRows = await runPython("expected_rows.py", [CORPUS, ...names]);
});

/** The stretches of consecutive versions whose data files are all there. */
function stretchesOf({ versions }: CorpusTable): CorpusVersion[][] {
  const stretches: CorpusVersion[][] = [];
  for (const version of versions.filter(({ filesPresent }) => filesPresent)) {
    const last = stretches.at(-1);
    if (last?.at(-1)?.version === version.version - 1) last.push(version);
    else stretches.push([version]);
  }
  return stretches;
}

function feedTally(counts: FeedCounts) {
  const sum = (types: RegExp) =>
    Object.entries(counts).reduce((n, [type, count]) => n + (types.test(type) ? count : 0), 0);
  return { gained: sum(/^(insert|update_post)/), lost: sum(/^(delete|update_pre)/) };
}

function checkWritersCounts(events: RowEvent[], { version, cdf, cdfMatchesDiff, upstreamCdf }: CorpusVersion): void {
  const ours = tally(events, version);
  if (cdf && cdfMatchesDiff) expect(ours, `version ${version}`).toEqual(feedTally(cdf));
  if (!upstreamCdf || (cdf && !cdfMatchesDiff)) return;
  // These need not be minimal: they may hold the same rows on both sides.
  const theirs = feedTally(upstreamCdf);
  expect(ours.gained - ours.lost, `version ${version}`).toBe(theirs.gained - theirs.lost);
  expect(ours.gained, `version ${version}`).toBeLessThanOrEqual(theirs.gained);
}

test("the corpus is all there", () => {
  expect([tables.length, Object.keys(expectedRows).length + large.length]).toEqual([153, 50]);
});

test.each(large)("$name", async ({ location, expected, versions }) => {
  const events = join(temporaryFolder(), "events.ndjson");
  await writeFile(events, changeLines(location));
  const outcome = await runPython("compare_large.py", [join(CORPUS, expected?.path ?? ""), events]);
  expect(outcome).toEqual({ rows: versions[0]?.rows, equal: true });
});

test.each(small)("$name", async (table) => {
  const partitionTimeZone = table.notes?.join().includes("US Pacific") ? "America/Los_Angeles" : undefined;
  const stretches = stretchesOf(table);
  expect(stretches.at(-1)?.at(-1)?.version).toBe(table.latestVersion);

  let lastRows: Row[] = [];
  for (const stretch of stretches) {
    const [from, to] = [stretch[0]?.version, stretch.at(-1)?.version];
    let schemaChanged = false;
    const onSchemaChange = () => {
      schemaChanged = true;
    };
    const events = await eventsOf(table, { from, to, snapshot: true, partitionTimeZone, onSchemaChange });
    expect(rowCounts(events, stretch)).toEqual(stretch.map(({ rows }) => rows));
    for (const version of stretch.slice(from === 0 ? 0 : 1)) checkWritersCounts(events, version);

    const last = from === to ? events : await eventsOf(table, { from: to, to, snapshot: true, partitionTimeZone });
    lastRows = last.flatMap(({ after }) => after ?? []);
    expect(lastRows).toHaveLength(stretch.at(-1)?.rows ?? -1);
    if (schemaChanged) continue;
    const replica = new Replica();
    replica.apply(events);
    expect(sortedRows(replica.rows)).toEqual(sortedRows(lastRows));
  }
  const expected = expectedRows[table.name];
  if (expected) expect(sortedRows(lastRows)).toEqual(sortedRows(expected));
});
