/** The commands and the library on a shared table. test/unit/changes/histories.test.ts adds random histories. */
import { mkdirSync } from "node:fs";
import { dirname } from "node:path";
import { describe, expect, test } from "vitest";
import { changes, diff, reconcile, report } from "../../../../src/index.ts";
import { eventsOf, newTable, rewrite } from "../../../support/changes.ts";
import { rows } from "../../../support/following.ts";
import { runPage } from "../../../support/page-commands.ts";
import { type Manner, refused, TestShare } from "../../../support/sharing/server.ts";
import { type AddAction, TestTable } from "../../../support/table-writer.ts";
import { NAME, sharedWords, wordEvents } from "./rig.ts";

const minute = (count: number) => Date.UTC(2026, 2, 1, 9, count);
const at = (count: number) => new Date(minute(count)).toISOString();

/** One commit a minute: version N, at 09:0N, inserts the id N. */
async function fiveCommits(manner: Manner = {}) {
  const shared = await sharedWords({ 0: "a" }, manner, { timestampMs: minute(0) });
  for (const id of [1, 2, 3, 4]) await shared.table.append(rows({ [id]: "a" }), { timestampMs: minute(id) });
  return shared;
}

test.each<Manner>([{ format: "parquet" }, { format: "delta", pageSize: 1 }])(
  "a rewrite gives only the rows that changed, and a compaction is not even read: %j",
  async (manner) => {
    const { table, share, location } = await sharedWords({ 1: "a", 2: "b" }, manner);
    await table.append(rows({ 3: "c" }), { timestampMs: minute(1) });
    await rewrite(table, table.files, rows({ 1: "a", 2: "b", 3: "c" }), false);
    await rewrite(table, table.files, rows({ 1: "a", 2: "B" }));
    expect(await wordEvents(location, { from: 1 })).toEqual(["1 insert 3:c", "3 delete 3:c", "3 update 2:B"]);
    const [first] = await eventsOf({ location }, { from: 1, to: 1 });
    expect(first).toMatchObject({ table: "acme.sales.words", timestamp: "2026-03-01T09:01:00.000000Z" });
    expect(await eventsOf({ location: NAME }, { from: 1, to: 1, config: share.config() })).toEqual([first]);
    share.store.requests.length = 0;
    expect(await wordEvents(location, { from: 2, to: 2 })).toEqual([]);
    expect(share.store.requests).toEqual([]);
  },
);

test.each<Manner>([{}, { otherIds: true, loose: true, pageSize: 2 }])(
  "features that arrive late, and changes of schema, give the events of the path: %j",
  async (manner) => {
    const { table, location } = await sharedWords({ 1: "a", 2: "b", 3: "c" }, manner);
    await table.alter({ schema: "id long, word string, n integer" });
    await table.append([{ id: 4, word: "d", n: 1 }]);
    await table.setDeletedRows(table.files[0] as AddAction, [1]);
    await table.alter({ configuration: { "delta.logRetentionDuration": "interval 2 days" } });
    await table.overwrite([{ id: 1, word: "a", n: 7 }], {
      schema: "id long, word string, n long",
      partitionBy: ["word"],
    });
    await table.overwrite(
      [
        { id: 1, word: "a", n: 7 },
        { id: 5, word: "e", n: 1 },
      ],
      { configuration: { "delta.columnMapping.mode": "name" } },
    );
    await table.renameColumn("id", "key");
    await table.append([{ key: 6, word: "a", n: 2 }]);
    const read = async (from: string) => {
      const schemas: unknown[] = [];
      const events = await eventsOf(
        { location: from },
        { keys: ["key"], onSchemaChange: (...change) => schemas.push(change) },
      );
      return { schemas, events: events.map(({ id: _id, table: _table, ...event }) => JSON.stringify(event)).sort() };
    };
    const expected = await read(table.location);
    expect([expected.schemas.length, expected.events.length]).toEqual([3, 10]);
    expect(await read(location)).toEqual(expected);
  },
);

test.each<Manner>([{}, { otherIds: true }, { bareRemoves: true }])(
  "deletion vectors of one size are told apart: %j",
  async (manner) => {
    const { table, location } = await sharedWords({ 1: "a", 2: "b", 3: "c" }, manner);
    for (const row of [0, 1]) await table.setDeletedRows(table.files[0] as AddAction, [row]);
    await table.setDeletedRows(table.files[0] as AddAction, [2], "i");
    expect(await wordEvents(location, { from: 2, to: 2 })).toEqual(["2 delete 2:b", "2 insert 1:a"]);
    expect(await wordEvents(location, { from: 2, net: true })).toEqual(["3 delete 3:c", "3 insert 1:a"]);
  },
);

test("a file that is added again while it is live gives no rows twice", async () => {
  const { table, location } = await sharedWords({ 1: "a" });
  await table.commit([...table.files, ...(await table.writeFiles(rows({ 2: "b" })))]);
  expect(await wordEvents(location)).toEqual(["0 insert 1:a", "1 insert 2:b"]);
});

test("a commit costs no listing of the table, however many follow", async () => {
  const { table, share, location } = await sharedWords({ 0: "a" });
  for (let commit = 0; commit < 120; commit++) await table.commit([]);
  await table.append(rows({ 1: "b" }));
  expect(await wordEvents(location, { from: 1, keys: [] })).toEqual(["121 insert 1:b"]);
  const queries = share.requests.filter(({ resource }) => resource === "query").map(({ body }) => body);
  expect(queries.filter((body) => body.startingVersion === undefined && !("limitHint" in body))).toEqual([
    { version: 0 },
  ]);
  expect(queries.slice(-2)).toEqual([
    { startingVersion: 1, endingVersion: 100 },
    { startingVersion: 101, endingVersion: 121 },
  ]);
});

test("a range that the server refuses is planned from its versions", async () => {
  const { share, location } = await fiveCommits();
  share.intercept = ({ body }) => (body.startingVersion === 3 ? refused(400, "Too many files.") : undefined);
  expect(await wordEvents(location, { from: 3 })).toEqual(["3 insert 3:a", "4 insert 4:a"]);
});

test("times choose the versions that they choose by path", async () => {
  const { location } = await fiveCommits();
  expect(await wordEvents(location, { from: at(2), to: at(3) })).toEqual(["2 insert 2:a", "3 insert 3:a"]);
  expect(await wordEvents(location, { from: new Date(minute(3) + 1), to: at(30) })).toEqual(["4 insert 4:a"]);
  expect(await wordEvents(location, { from: at(30) })).toEqual([]);
  expect(await wordEvents(location, { to: at(-5) })).toEqual([]);
});

describe("history that starts late", async () => {
  const { location } = await fiveCommits({ history: 3 });

  test("begins with the rows of its first version", async () => {
    const snapshot = [0, 1, 2, 3].map((id) => `3 insert ${id}:a`);
    expect(await wordEvents(location)).toEqual([...snapshot, "4 insert 4:a"]);
  });

  test.each([3, at(1)])("refuses to start at %s", async (from) => {
    await expect(wordEvents(location, { from })).rejects.toMatchObject({
      code: "LOG_EXPIRED",
      details: { oldestVersion: 3 },
    });
  });
});

describe("without history", () => {
  test("only the newest version can be read, also when a commit lands meanwhile", async () => {
    const { table, share, location } = await sharedWords({ 1: "a" }, { history: false });
    await table.append(rows({ 2: "b" }));
    await expect(wordEvents(location, { from: 1 })).rejects.toMatchObject({ code: "LOG_EXPIRED" });
    await expect(wordEvents(location, { from: at(1) })).rejects.toMatchObject({ code: "HISTORY_NOT_SHARED" });
    await expect(diff(`${location}@v0`, location)).rejects.toMatchObject({ code: "HISTORY_NOT_SHARED" });
    share.intercept = ({ body }) => {
      if (body.includeRefreshToken && !body.refreshToken)
        void table.commit(table.files.map((file) => table.removeAction(file)));
      share.store.intercept = () => {
        share.store.intercept = undefined;
        share.store.expireUrls();
      };
      if (body.refreshToken) share.store.intercept = undefined;
      return undefined;
    };
    expect(await wordEvents(location)).toEqual(["1 insert 1:a", "1 insert 2:b"]);
    expect([table.version, share.requests.at(-1)?.body.refreshToken]).toEqual([2, "1"]);
  });

  test("a range that is followed gives the next version as a reset, after ten seconds", async () => {
    const { table, share, location } = await sharedWords({ 1: "a" }, { history: false });
    const [stop, events, notes, polls] = [new AbortController(), [] as unknown[], [] as unknown[], [] as number[]];
    const following = changes(location, {
      follow: true,
      signal: stop.signal,
      onReset: (version) => notes.push(version),
      onSchemaChange: ({ added }) => notes.push(added),
      onCaughtUp() {
        if (polls.push(share.requests.length) === 1)
          void table.overwrite([{ id: 1, word: "a", n: 2 }], { schema: "id long, word string, n long" });
      },
    });
    for await (const event of following) if (events.push(event) === 2) break;
    expect(events).toMatchObject([{ version: 0 }, { version: 1, op: "insert", reset: true, after: { id: 1, n: 2 } }]);
    expect(events[0]).not.toHaveProperty("reset");
    expect(notes).toEqual([[{ name: "n", type: "long" }], 1]);
    const [before, after] = share.requests.slice((polls[0] ?? 0) - 1).map(({ timeMs }) => timeMs);
    expect(Number(after) - Number(before)).toBeGreaterThanOrEqual(9990);
  });
});

test("diff, report and reconcile take both spellings, with a version or a time", async () => {
  const { table, share, location } = await fiveCommits();
  const run = { config: share.config() };
  const counts = { insert: 2, delete: 0, change: 0 };
  expect(await diff(`${location}@v2`, NAME, { keys: ["id"] }, run)).toMatchObject({ counts });
  expect(await diff(`${NAME}@${at(2)}`, `file://${location}`, { keys: ["id"] }, run)).toMatchObject({ counts });
  expect(await report(location, table.location, { keys: ["id"] })).toMatchObject({ equal: true });
  const pairs = [{ name: "words", source: `${location}@v3`, sink: NAME, keys: ["id"] }];
  expect(await reconcile(pairs, {}, run)).toMatchObject({ pairs: [{ counts: { matched: 4, extra: 1 } }] });
});

test("two providers may share tables of one name and id", async () => {
  const [first, second] = [await TestShare.start(), await TestShare.start()];
  const locations = [];
  for (const [share, word] of [
    [first, "a"],
    [second, "b"],
  ] as const) {
    const table = await newTable("id long, word string");
    const metaData = { ...table.metadata, id: "same" };
    await table.commit([{ metaData }, await table.writeFile(rows({ 1: word }), { path: "part-0.parquet" })]);
    locations.push(share.add("acme.sales.words", table.location));
  }
  expect(await diff(String(locations[0]), String(locations[1]), { keys: ["id"] })).toMatchObject({
    counts: { change: 1 },
  });
});

test("the manual's command runs, and a folder that only looks like a shared table stays a path", async () => {
  const { table, share } = await sharedWords({ 1: "a" });
  share.add("acme.sales.orders", table.location);
  const { run } = await runPage("docs/delta-sharing.md", { cwd: dirname(share.profileFile) });
  expect(JSON.parse(await run("delta-cdc changes config.share#ACME.Sales.words")).after).toEqual({ id: 1, word: "a" });
  const folder = `${share.profileFile}#acme.sales.words`;
  mkdirSync(folder);
  await TestTable.create(folder, { schema: "id long, word string", rows: rows({ 2: "local" }) });
  expect(await wordEvents(folder)).toEqual(["0 insert 2:local"]);
});
