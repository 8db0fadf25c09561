import { rmSync } from "node:fs";
import { join } from "node:path";
import { beforeAll, describe, expect, it } from "vitest";
import { getChangeSet } from "../../../src/state/change-sets.ts";
import { temporaryFolder } from "../../support/folders.ts";
import { startTestService, type TestService } from "../../support/service.ts";
import { brief, HISTORY, type WatchedTable, watchedTable, withHistory } from "./watched-table.ts";

const NDJSON = { accept: "application/x-ndjson" };
const SSE = { accept: "text/event-stream" };

const store = temporaryFolder();
let service: TestService;
let history: WatchedTable;

beforeAll(async () => {
  service = await startTestService({ store });
  history = await withHistory(service);
});

const linesOf = (text: string) => text.split("\n").flatMap((line) => (line ? [JSON.parse(line)] : []));

/** Reads a reply bit by bit, and keeps what came before a broken transfer. */
function reader(reply: Response) {
  const chunks = reply.body?.pipeThrough(new TextDecoderStream()).getReader();
  let text = "";
  return {
    async until(wanted?: string): Promise<{ text: string; isBroken: boolean }> {
      try {
        while (wanted === undefined || !text.includes(wanted)) {
          const chunk = await chunks?.read();
          if (!chunk || chunk.done) break;
          text += chunk.value;
        }
        return { text, isBroken: false };
      } catch {
        return { text, isBroken: true };
      }
    },
    leave: () => chunks?.cancel(),
  };
}

/** As the HTML standard has a browser read them: `id` lasts until the next, and a message needs `data`. */
function messagesOf(text: string) {
  let id = "";
  return text.split("\n\n").flatMap((message) => {
    const field = (name: string) => new RegExp(`^${name}: (.*)$`, "m").exec(message)?.[1];
    id = field("id") ?? id;
    const data = field("data");
    return data === undefined ? [] : [{ id, type: field("event") ?? "message", data: JSON.parse(data) }];
  });
}

const eventsOf = (text: string) => messagesOf(text).filter(({ type }) => type === "message");

describe("NDJSON", () => {
  it("has the same events as the pages", async () => {
    const reply = await history.open("", NDJSON);
    expect(reply.headers.get("content-type")).toBe("application/x-ndjson");
    expect(linesOf(await reply.text())).toEqual((await history.page()).items);
  });

  it("gives the whole range, past the size of any page", async () => {
    const table = await watchedTable(service, "SELECT range AS id, 'w' AS word FROM range(25000)");
    const ids = linesOf(await (await table.open("", NDJSON)).text()).map(({ after }) => after.id);
    expect([ids.length, new Set(ids).size]).toEqual([25_000, 25_000]);
  });

  it("honours a range and a limit, and marks change sets when asked", async () => {
    expect(linesOf(await (await history.open("limit=4", NDJSON)).text()).map(brief)).toEqual(HISTORY.slice(0, 4));
    expect(await (await history.open("from=2&to=2", NDJSON)).text()).toBe("");
    const marked = linesOf(await (await history.open("from=2&markers=true", NDJSON)).text());
    expect(marked).toMatchObject([{ changeSet: { version: 2 } }, { changeSet: { version: 3 } }, { op: "update" }]);
  });

  it.each(["", "format=cdf", "format=debezium&schemas=true", "op=delete"])(
    "marks a change of schema, new options and a reset as a page does, under '%s'",
    async (form) => {
      const table = await watchedTable(service, [{ id: 1, word: "a" }]);
      await table.writer.overwrite([{ id: 2, word: "b", size: 1 }], { schema: "id long, word string, size integer" });
      await table.sync();
      await service.tables.update(table.name, { ignore: ["size"] });
      await table.writer.append([{ id: 3, word: "c", size: 1 }]);
      await table.sync();
      await service.tables.resync(table.name, { reset: true });

      const { items, markers } = await table.page(form);
      expect(markers.map(({ changeSet }) => changeSet)).toMatchObject([
        { schemaChange: { added: [{ name: "size" }] } },
        { optionsChange: { ignore: { to: ["size"] } } },
        { reset: true },
      ]);
      const expected: object[] = [...items];
      for (const { index, changeSet } of markers.toReversed()) expected.splice(index, 0, { changeSet });
      expect(linesOf(await (await table.open(form, NDJSON)).text())).toEqual(expected);
    },
  );

  it("gives a cursor that leads past a marker with no events", async () => {
    const table = await watchedTable(service, [{ id: 1, word: "a" }]);
    await table.writer.alter({ schema: "id long, word string, size integer" });
    await table.sync();
    const [, marker] = linesOf(await (await table.open("", NDJSON)).text());
    expect(marker).toMatchObject({ changeSet: { version: 1 } });
    await table.writer.append([{ id: 2, word: "b", size: 1 }]);
    await table.sync();
    expect(linesOf(await (await table.open(`cursor=${marker.cursor}`, NDJSON)).text()).map(brief)).toEqual([
      "2 insert 2",
    ]);
  });

  it("is chosen by weight in the Accept header", async () => {
    const typeFor = async (accept: string) => (await history.open("from=9", { accept })).headers.get("content-type");
    expect(await typeFor("application/json;q=0.5, application/x-ndjson")).toBe("application/x-ndjson");
    expect(await typeFor("application/x-ndjson;q=0, */*")).toContain("application/json");
  });

  it("does not end cleanly when a later change set's file is lost", async () => {
    const table = await watchedTable(service, [{ id: 1, word: "a" }]);
    await table.writer.append([{ id: 2, word: "b" }]);
    await table.sync();
    const { parts } = await getChangeSet(service.state.db, await service.tables.get(table.name), 1);
    for (const part of parts) rmSync(join(store, part.path));
    const { text, isBroken } = await reader(await table.open("", NDJSON)).until();
    expect(isBroken).toBe(true);
    expect(text).not.toContain('"version":1,"timestamp"');
    expect(await (await table.open("", {})).json()).toMatchObject({ code: "CHANGE_SET_DAMAGED" });
  });
});

describe("Server-Sent Events", () => {
  it("resume from any Last-Event-ID, which wins over the address", async () => {
    const text = await (await history.open("to=3", SSE)).text();
    expect(messagesOf(text).at(-1)?.type).toBe("end");
    expect(eventsOf(text).map(({ data }) => brief(data))).toEqual(HISTORY);
    for (const [index, { id }] of eventsOf(text).entries()) {
      const rest = await (await history.open("from=0&to=3", { ...SSE, "last-event-id": id })).text();
      expect(eventsOf(rest).map(({ data }) => brief(data))).toEqual(HISTORY.slice(index + 1));
    }
  });

  it("move the id only after both rows of a cdf update", async () => {
    const [before, after] = eventsOf(await (await history.open("from=3&to=3&format=cdf", SSE)).text());
    expect([before?.data._change_type, after?.data._change_type]).toEqual(["update_preimage", "update_postimage"]);
    expect([before?.id === "", after?.id === ""]).toEqual([true, false]);
  });

  it("follow new commits and schema changes, and tell of the table's deletion", async () => {
    const table = await watchedTable(service, [{ id: 1, word: "a" }]);
    const stream = reader(await table.open("from=latest", SSE));
    await table.writer.alter({ schema: "id long, word string, size integer" });
    await table.writer.append([{ id: 2, word: "b", size: 5 }]);
    await table.sync();
    expect(messagesOf((await stream.until('"op":"insert"')).text)).toMatchObject([
      { type: "changeset", data: { version: 1, schemaChange: { added: [{ name: "size" }] } } },
      { type: "message", data: { version: 2, after: { id: 2, size: 5 } } },
    ]);
    await service.request("DELETE", table.path);
    expect(messagesOf((await stream.until()).text).at(-1)).toMatchObject({ type: "problem", data: { status: 404 } });
  });

  it("give a client its place before any event, so that a reconnect from `latest` loses nothing", async () => {
    const table = await watchedTable(service, [{ id: 1, word: "a" }]);
    const stream = reader(await table.open("from=latest", SSE));
    const id = /^id: (.*)$/m.exec((await stream.until("\n\n")).text)?.[1] ?? "";
    await stream.leave();
    await table.writer.append([{ id: 2, word: "b" }]);
    await table.sync();
    const resumed = await (await table.open("from=latest&to=1", { ...SSE, "last-event-id": id })).text();
    expect(eventsOf(resumed).map(({ data }) => brief(data))).toEqual(["1 insert 2"]);
  });
});

it("shutdown ends streams and long polls, which count against one limit", async () => {
  const stopping = await startTestService({ maxStreams: 2 });
  const table = await watchedTable(stopping, [{ id: 1, word: "a" }]);
  const stream = reader(await table.open("from=latest", SSE));
  const polls = [1, 2].map(() => table.open("from=latest&wait=300", {}));
  expect((await Promise.race(polls)).status).toBe(429);
  expect((await table.page()).items).toHaveLength(1);
  const ending = stream.until();
  await stopping.close();
  expect((await ending).isBroken).toBe(true);
  expect((await Promise.all(polls)).map(({ status }) => status).sort()).toEqual([200, 429]);
});
