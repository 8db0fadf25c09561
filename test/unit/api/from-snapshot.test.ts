import { rmSync } from "node:fs";
import { expect, test } from "vitest";
import { startTestService } from "../../support/service.ts";
import { TestTable } from "../../support/table-writer.ts";
import { brief, type ChangePage, watchedTable, withHistory } from "./watched-table.ts";

const service = await startTestService();

const lines = ({ items, markers }: ChangePage) => [
  ...markers.flatMap(({ index, changeSet }) => (changeSet.reset ? `reset at ${index}` : [])),
  ...items.map(brief).sort(),
];

test("today's rows come as a reset, page by page, and later commits follow with none lost", async () => {
  const table = await withHistory(service);
  const first = await table.page("from=snapshot&limit=2");
  await table.writer.append([[7, "g"]]);
  await table.sync();
  const second = await table.page(`from=snapshot&cursor=${first.next}`);
  expect([lines(first)[0], second.markers, second.next]).toEqual(["reset at 0", [], null]);
  expect([...first.items, ...second.items].map(brief).sort()).toEqual([
    "3 insert 1",
    "3 insert 2",
    "3 insert 4",
    "4 insert 7",
  ]);
  expect(lines(await table.page(`cursor=${second.cursor}`))).toEqual([]);
  expect((await table.page("")).markers).toEqual([]);
  expect(lines(await table.page(`from=snapshot&key={"id":2}`))).toEqual(["reset at 0", "4 insert 2"]);
});

test("the id of its last event leads on to the reset of a table that was recreated meanwhile", async () => {
  const table = await withHistory(service);
  const { items } = await table.page("from=snapshot");
  rmSync(table.writer.location, { recursive: true });
  await TestTable.create(table.writer.location, { schema: "id long, word string", rows: [[9, "i"]] });
  await table.sync();
  expect(lines(await table.page(`cursor=${items.at(-1)?.id}`))).toEqual(["reset at 0", "0 insert 9"]);
});

test("an empty table is a reset with no rows, in every form", async () => {
  const table = await watchedTable(service);
  const page = await table.page("from=snapshot");
  expect([lines(page), lines(await table.page(`cursor=${page.cursor}`))]).toEqual([["reset at 0"], []]);
  const ndjson = await table.open("from=snapshot", { accept: "application/x-ndjson" });
  expect(await ndjson.json()).toMatchObject({ changeSet: { reset: true } });
});

test("it takes no other bounds, and gives nothing of a table whose keys repeat", async () => {
  const table = await watchedTable(service, [
    [1, "a"],
    [1, "b"],
  ]);
  const codeOf = async (query: string) =>
    (await service.request<{ code: string }>("GET", `${table.path}/changes?from=snapshot${query}`)).body.code;
  expect([await codeOf("&to=3"), await codeOf("&net=true"), await codeOf("")]).toEqual([
    "INVALID_REQUEST",
    "INVALID_REQUEST",
    "TABLE_BLOCKED",
  ]);
});

test("a change set and a row's history say who made the commit", async () => {
  const table = await watchedTable(service, [[1, "a"]]);
  const job = { jobId: "41", jobName: "nightly", jobRunId: "7", runId: "8", triggerType: "cron" };
  const commitInfo = {
    timestamp: 5000,
    operation: "WRITE",
    userId: "100",
    userName: "etl",
    job,
    userMetadata: "load 12",
  };
  await table.writer.commit([{ commitInfo }, ...(await table.writer.writeFiles([[2, "b"]]))]);
  await table.sync();
  const author = { user: "etl", job: { id: "41", name: "nightly", runId: "7" }, userMetadata: "load 12" };
  expect((await service.request("GET", `${table.path}/changesets`)).body).toMatchObject({
    items: [{ author: null }, { author }],
  });
  expect(await table.page(`key={"id":2}&markers=true`)).toMatchObject({
    markers: [{ index: 0, changeSet: { author } }],
  });
});
