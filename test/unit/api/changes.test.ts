import { rmSync } from "node:fs";
import { Value } from "typebox/value";
import { beforeAll, describe, expect, it, vi } from "vitest";
import { ChangesReply } from "../../../src/api/changes/schemas.ts";
import { startTestService, type TestService } from "../../support/service.ts";
import { TestTable } from "../../support/table-writer.ts";
import { brief, type ChangePage, HISTORY, type WatchedTable, watchedTable, withHistory } from "./watched-table.ts";

let service: TestService;
let history: WatchedTable;

beforeAll(async () => {
  service = await startTestService();
  history = await withHistory(service);
});

async function allPages(table: WatchedTable, first: string, later: string): Promise<ChangePage[]> {
  const pages = [await table.page(first)];
  for (let next = pages[0]?.next; next; next = pages.at(-1)?.next)
    pages.push(await table.page(`${later}&cursor=${next}`));
  return pages;
}

const briefs = (...pages: ChangePage[]) => pages.flatMap((page) => page.items.map(brief));

describe("pages", () => {
  it("are as the OpenAPI document says", async () => {
    const page = await history.page("markers=true");
    expect(Value.Errors(ChangesReply.content["application/json"].schema, page)).toEqual([]);
    expect(page.markers.map(({ index, changeSet }) => [index, changeSet.version])).toEqual([
      [0, 0],
      [3, 1],
      [6, 2],
      [6, 3],
    ]);
  });

  it.each([1, 2, 3, 6, 7, 8])("of %i give each event once, and end with no empty page", async (limit) => {
    const pages = await allPages(history, `limit=${limit}`, `limit=${limit}`);
    expect(briefs(...pages)).toEqual(HISTORY);
    expect(pages).toHaveLength(Math.ceil(HISTORY.length / limit));
  });

  it.each([
    ["from=1&to=1", HISTORY.slice(3, 6)],
    ["from=1&to=2", HISTORY.slice(3, 6)],
    ["from=2", HISTORY.slice(6)],
    ["to=0", HISTORY.slice(0, 3)],
    ["from=&to=&cursor=", HISTORY],
    ["from=9", []],
    ["from=latest", []],
    ["fromTime=1970-01-01T00:00:02Z&toTime=1970-01-01T00:00:02Z", HISTORY.slice(3, 6)],
    ["fromTime=1970-01-01T00:00:02.0001Z", HISTORY.slice(6)],
    ["toTime=1970-01-01T01:00:01.9999+01:00", HISTORY.slice(0, 3)],
  ])("keep to the inclusive range %s, even when only the cursor is passed on", async (range, expected) => {
    expect(briefs(...(await allPages(history, `limit=2&${range}`, "limit=2")))).toEqual(expected);
  });

  it("resume after an event's id", async () => {
    const { items } = await history.page();
    for (const [index, { id }] of items.entries()) {
      expect(briefs(await history.page(`cursor=${id}`))).toEqual(HISTORY.slice(index + 1));
    }
  });

  it("have a cursor that leads on past the end of the range", async () => {
    const { next, cursor } = await history.page("to=1");
    expect(next).toBeNull();
    expect(briefs(await history.page(`cursor=${cursor}`))).toEqual(HISTORY.slice(6));
  });

  it("can be narrowed to kinds of event and to columns", async () => {
    const pages = await allPages(history, "op=update&op=delete&limit=1", "op=update&op=delete&limit=1");
    expect(briefs(...pages)).toEqual(["1 delete 3", "1 update 2", "3 update 2"]);
    expect((await history.page("from=3&columns=WORD")).items[0]?.after).toEqual({ word: "two\nlines" });
  });

  it("keep both rows of a cdf update together", async () => {
    expect((await history.page("from=3&format=cdf&limit=1")).items).toMatchObject([
      { word: "B", _change_type: "update_preimage", _commit_version: 3 },
      { word: "two\nlines", _change_type: "update_postimage", _commit_version: 3 },
    ]);
  });

  it("can hold Debezium's envelope", async () => {
    const { items } = await history.page("from=1&to=1&format=debezium");
    expect(items.map(({ op }) => op)).toEqual(["d", "u", "c"]);
  });

  it("keep every digit of a long, or give it as a string", async () => {
    const table = await watchedTable(service, [{ id: 9007199254740993n, word: "x" }]);
    expect(await (await table.open("", {})).text()).toContain('"after":{"id":9007199254740993,');
    expect((await table.page("longsAsStrings=true")).items[0]?.after?.id).toBe("9007199254740993");
  });

  it("stop at 16 MiB, but always hold one event", async () => {
    const megabytes = "CASE WHEN range = 3 THEN 17 ELSE 6 END";
    const table = await watchedTable(
      service,
      `SELECT range AS id, repeat('x', ${megabytes} << 20) AS word FROM range(5)`,
    );
    const pages = await allPages(table, "", "");
    expect(pages.map(({ items }) => items.map(({ after }) => after?.id))).toEqual([[0, 1], [2], [3], [4]]);
  });
});

describe("net changes", () => {
  it("give one change for each row, page by page, and then a cursor for what follows", async () => {
    const pages = await allPages(history, "net=true&from=1&limit=2", "net=true&limit=2");
    expect(briefs(...pages)).toEqual(["3 delete 3", "3 update 2", "3 insert 4"]);
    expect(pages[0]?.items[1]).toMatchObject({ before: { word: "b" }, after: { word: "two\nlines" } });
    const upToTwo = await history.page("net=true&to=2");
    expect(briefs(upToTwo).sort()).toEqual(["2 insert 1", "2 insert 2", "2 insert 4"]);
    expect(briefs(await history.page(`net=true&cursor=${upToTwo.cursor}`))).toEqual(["3 update 2"]);
  });

  it("are empty for a range with no commit", async () => {
    expect(await history.page("net=true&from=4")).toMatchObject({ items: [], next: null });
  });
});

describe("a long poll", () => {
  it("waits through a commit with no changes, and answers with the next change", async () => {
    const table = await watchedTable(service, [{ id: 1, word: "a" }]);
    const waiting = table.page(`cursor=${(await table.page()).cursor}&wait=100`);
    await table.writer.overwrite([{ id: 1, word: "a" }]);
    await table.sync();
    await table.writer.append([{ id: 2, word: "b" }]);
    await table.sync();
    expect(briefs(await waiting)).toEqual(["2 insert 2"]);
  });

  it("gives an empty page and the same place when its time is up", async () => {
    const { cursor } = await history.page();
    expect(await history.page(`cursor=${cursor}&wait=0.05`)).toEqual({ items: [], next: null, cursor, markers: [] });
  });

  it("does not wait on a range that is complete", async () => {
    expect((await history.page("from=2&to=2&wait=300")).items).toEqual([]);
  });

  it("keeps a lower bound that no commit has reached yet", async () => {
    const table = await watchedTable(service, [{ id: 1, word: "a" }]);
    const { cursor } = await table.page("from=2");
    await table.writer.append([{ id: 2, word: "b" }]);
    await table.writer.append([{ id: 3, word: "c" }]);
    await table.sync();
    expect(briefs(await table.page(`cursor=${cursor}`))).toEqual(["2 insert 3"]);
  });
});

describe("what has no events still reaches a consumer", () => {
  it("a schema change", async () => {
    const table = await watchedTable(service, [{ id: 1, word: "a" }]);
    const { cursor } = await table.page();
    await table.writer.alter({ schema: "id long, word string, size integer" });
    await table.sync();
    const page = await table.page(`cursor=${cursor}&wait=100`);
    const schemaChange = { added: [{ name: "size", type: "integer" }] };
    expect(page).toMatchObject({ items: [], markers: [{ index: 0, changeSet: { version: 1, schemaChange } }] });
    expect((await table.page(`cursor=${page.cursor}`)).markers).toEqual([]);
  });

  it("a reset to an empty table, as a page and as NDJSON", async () => {
    const table = await watchedTable(service, [{ id: 1, word: "a" }]);
    const { cursor } = await table.page();
    rmSync(table.writer.location, { recursive: true });
    await TestTable.create(table.writer.location, { schema: "id long, word string" });
    await table.sync();
    expect((await table.page(`cursor=${cursor}`)).markers).toMatchObject([{ index: 0, changeSet: { reset: true } }]);
    const line = await (await table.open(`cursor=${cursor}`, { accept: "application/x-ndjson" })).json();
    expect(line).toMatchObject({ changeSet: { reset: true } });
  });
});

describe("a place that is not in the feed", () => {
  const problem = async (table: WatchedTable, query: string) => (await table.open(query, {})).json();

  it.each([
    ["cursor=nonsense", "INVALID_CURSOR"],
    ["from=3&to=1", "INVALID_REQUEST"],
    ["from=-1", "INVALID_REQUEST"],
    ["from=1.5", "INVALID_REQUEST"],
    ["fromTime=yesterday", "INVALID_TIME"],
    ["columns=wrd", "UNKNOWN_COLUMN"],
    ["wait=301", "INVALID_REQUEST"],
    ["limit=10001", "INVALID_REQUEST"],
  ])("%s is refused", async (query, code) => {
    expect(await problem(history, query)).toMatchObject({ status: 400, code });
  });

  it("a cursor from before the name was registered again is gone", async () => {
    const table = await watchedTable(service, [{ id: 1, word: "a" }]);
    const { cursor } = await table.page();
    await service.request("DELETE", table.path);
    await service.request("POST", "/v1/tables", table.registration);
    await table.sync();
    expect(await problem(table, `cursor=${cursor}`)).toMatchObject({ status: 410, code: "CURSOR_FOREIGN" });
  });

  it("an expired one gets 410 with the oldest version kept, however it was asked for", async () => {
    const forgetful = await startTestService({ retentionMs: 1 });
    const table = await withHistory(forgetful);
    const [middle, end] = [await table.page("limit=1"), await table.page()];
    await vi.waitFor(async () => {
      await forgetful.cleanUp();
      expect((await table.page()).items).toEqual([]);
    }, 20_000);
    const expired = { status: 410, code: "CURSOR_EXPIRED", oldestVersion: 4 };
    for (const query of [`cursor=${middle.next}`, `cursor=${middle.items[0]?.id}`, "from=0", "from=1&net=true"]) {
      for (const accept of ["application/json", "application/x-ndjson", "text/event-stream"]) {
        expect(await (await table.open(query, { accept })).json()).toMatchObject(expired);
      }
    }
    expect((await table.page(`cursor=${end.cursor}`)).items).toEqual([]);
  });
});
