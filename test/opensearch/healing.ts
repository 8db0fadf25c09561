import { expect, test } from "vitest";
import { QUICK } from "../support/mirror.ts";
import { eventually } from "../support/receiver.ts";
import { startTestService, type TestService } from "../support/service.ts";
import { itemsOf, PASS, startProxy } from "./proxy.ts";
import { asText, indexScene, loadedIndex, numbered } from "./scene.ts";
import type { OpenSearch } from "./server.ts";

const NUMERIC_TEXT = { mappings: { properties: { text: { type: "long" } } } };

export function healingTests(server: OpenSearch, service: TestService): void {
  test("a refused document holds the copy and names its key and field, and a later version undoes the partial write", async () => {
    const proxy = await startProxy(server);
    const first = numbered(1, 4, "1");
    const scene = await indexScene(server, service, { rows: first, through: proxy });
    await scene.template(NUMERIC_TEXT);
    await scene.load();

    await scene.table.overwrite([
      [2, "2"],
      [3, "1"],
      [4, "hunter2"],
      [5, "5"],
    ]);
    const error = await scene.heldBy("INDEX_DOCUMENT_REFUSED");
    expect(error).toMatchObject({ details: { version: 1, key: '{"id":4}', field: "text" } });
    expect(JSON.stringify([await scene.get(), await scene.attempts()])).not.toContain("hunter2");
    await server.call("POST", `/${scene.name}/_refresh`);
    expect(await scene.rows()).toEqual(["2 2", "3 1", "4 1", "5 5"]);

    // While that document is still refused, no other one is sent, however many commits follow.
    proxy.seen.length = 0;
    for (let id = 10; id < 20; id++) {
      await scene.table.append([[id, "1"]]);
      await service.tables.sync(scene.name);
      await scene.until({ error: { details: { version: scene.table.version } } });
    }
    const sent = proxy.seen.filter(({ isBulk }) => isBulk).flatMap(({ body }) => itemsOf(body));
    expect(new Set(sent.map((item) => /"_id":"(\d+)"/.exec(item)?.[1]))).toEqual(new Set(["4"]));

    // The net change from the copy's position is empty.
    await scene.table.overwrite(first);
    await scene.caughtUp();
    expect([await scene.rows(), await scene.reloads()]).toEqual([asText(first), 0]);
  });

  test("a template that is corrected frees a held load or change by itself", async () => {
    const scene = await indexScene(server, service, {
      rows: [
        [1, "2"],
        [2, "a"],
      ],
    });
    await scene.template({ mappings: { dynamic: "strict", properties: { id: { type: "long" } } } });
    await scene.subscribe();
    expect(await scene.heldBy("INDEX_DOCUMENT_REFUSED")).toMatchObject({ details: { field: "text" } });
    await scene.table.overwrite([[1, "2"]]);
    await scene.template(NUMERIC_TEXT);
    await scene.caughtUp();
    await scene.table.append([[2, "a"]]);
    await scene.heldBy("INDEX_DOCUMENT_REFUSED");
    await scene.template({});
    await scene.caughtUp();
    expect([await scene.rows(), (await scene.indexes()).length]).toEqual([["1 2", "2 a"], 1]);
  });

  test("the key of a map is data, and is not named as a field", async () => {
    const scene = await indexScene(server, service, {
      schema: "id long, m map<string,string>",
      rows: [[1, { hunter2: "a" }]],
    });
    await scene.template({
      mappings: { dynamic_templates: [{ all: { path_match: "m.*", mapping: { type: "long" } } }] },
    });
    await scene.subscribe();
    const error = await scene.heldBy("INDEX_DOCUMENT_REFUSED");
    await scene.call("DELETE");
    expect([error?.details?.field, JSON.stringify(error).includes("hunter2")]).toEqual(["m", false]);
  });

  test("a pipeline that drops documents is an error, not a smaller index", async () => {
    await server.call("PUT", "/_ingest/pipeline/drop", { processors: [{ drop: {} }] });
    const scene = await indexScene(server, service, { rows: [[1, "a"]] });
    await scene.template({ settings: { default_pipeline: "drop" } });
    await scene.subscribe();
    expect(await scene.heldBy("INDEX_ALTERED")).toMatchObject({ message: expect.stringContaining("gave 0 documents") });
    await scene.call("DELETE");
  });

  test("an index that is changed behind its back is reloaded within a minute, with no commit", async () => {
    await server.call("PUT", "/_snapshot/backups", { type: "fs", settings: { location: "backups" } });
    const rows = numbered(1, 3);
    const own = await startTestService(QUICK);
    const harms: Record<string, (name: string, index: string) => Promise<unknown>> = {
      deleted: (_, index) => server.call("DELETE", `/${index}`),
      emptied: (name) => server.call("POST", `/${name}/_delete_by_query`, { query: { match_all: {} } }),
      edited: (name) => server.call("POST", `/${name}/_update/2`, { doc: { text: "edited" } }),
      added: (name) => server.call("POST", `/${name}/_doc`, { id: 9 }),
      unnamed: (name, index) => server.call("DELETE", `/${index}/_alias/${name}`),
      forgotten: (name) => server.call("DELETE", `/delta-cdc-positions/_doc/${name}`),
      async restored(name, index) {
        await server.call("POST", `/${index}/_close`);
        await server.call("POST", `/_snapshot/backups/${name}/_restore?wait_for_completion=true`);
      },
    };
    const harmed = async ([harm, inflict]: [string, (typeof harms)[string]]) => {
      const scene = await loadedIndex(server, own, { rows: numbered(1, 3, "old") });
      const [index = ""] = await scene.indexes();
      const backup = `/_snapshot/backups/${scene.name}?wait_for_completion=true`;
      if (harm === "restored") await server.call("PUT", backup, { indices: index });
      await scene.table.overwrite(rows);
      await scene.caughtUp();
      await inflict(scene.name, index);
      await eventually(
        async () => expect(await scene.indexes(), harm).toEqual([expect.not.stringMatching(index)]),
        60_000,
      );
      await scene.caughtUp();
      expect([await scene.rows(), await scene.reloads()], harm).toEqual([asText(rows), 1]);
    };
    await Promise.all(Object.entries(harms).map(harmed));
    await own.close();
  });

  test.each([
    ["an edit", (name: string) => server.call("POST", `/${name}/_update/1`, { doc: { text: "edited" } })],
    ["a delete", (name: string) => server.call("DELETE", `/${name}/_doc/1`)],
  ])("%s in the middle of our own write is noticed too", async (_, harm) => {
    const proxy = await startProxy(server);
    const scene = await loadedIndex(server, service, { rows: [[1, "x"]], through: proxy });
    proxy.rule = async ({ isBulk, forward }) => {
      if (!isBulk) return forward();
      proxy.rule = PASS;
      return harm(scene.name).then(() => forward());
    };
    await scene.table.append([[2, "x"]]);
    await scene.caughtUp();
    expect([await scene.rows(), await scene.reloads()]).toEqual([["1 x", "2 x"], 1]);
  });

  test("mass deletes are held, by a change, a filter or a reload, until they are undone or approved", async () => {
    const filter = { where: [{ column: "text", operator: "=", value: "x" }] };
    const scene = await loadedIndex(server, service, { rows: numbered(1, 200) }, { filter });
    const expectHeld = async (rows: number) => {
      const { details } = (await scene.heldBy("TOO_MANY_DELETES")) ?? {};
      expect(details).toMatchObject({ rows, of: 200, version: scene.table.version });
      expect(JSON.parse(String(details?.keys)).map(({ id }) => id <= rows)).toEqual(Array(10).fill(true));
      expect([await scene.rows(), (await scene.indexes()).length]).toEqual([asText(numbered(1, 200)), 1]);
    };
    await scene.table.overwrite([...numbered(61, 120, "out"), ...numbered(121, 200)]);
    await expectHeld(120);
    await scene.table.overwrite(numbered(1, 200));
    await scene.caughtUp();

    // As many rows as before, but other ones.
    await service.tables.update(scene.name, { status: "paused" });
    await scene.table.overwrite(numbered(151, 350));
    await service.tables.resync(scene.name, { reset: true });
    await service.tables.update(scene.name, { status: "active" });
    await expectHeld(150);
    await scene.call("POST", "/approve");
    await scene.caughtUp();
    expect(await scene.rows()).toEqual(asText(numbered(151, 350)));
  });

  test("searches find all the old rows or all the new ones at every step of a reload", async () => {
    const proxy = await startProxy(server);
    const scene = await loadedIndex(server, service, { rows: numbered(1, 2), through: proxy });
    await scene.template({ aliases: { [scene.name]: {} } });
    const seen = new Set<string>();
    // Requests take turns, so that each search falls between two steps, and none inside the creation of an index.
    let turn: Promise<unknown> = Promise.resolve();
    proxy.rule = ({ forward }) => {
      const step = turn.then(async () => {
        const answer = await forward();
        seen.add(await scene.rows().then(String, String));
        return answer;
      });
      turn = step.catch(() => {});
      return step;
    };
    await scene.table.alter({ schema: "id long, text string, more long" });
    await scene.caughtUp();
    expect([...seen]).toEqual(["1 x,2 x", "1 x ,2 x "]);
  });

  test("an index or alias that it didn't make is never touched, and another's copy only when told", async () => {
    const scene = await indexScene(server, service, { rows: [[1, "a"]] });
    const { name } = scene;
    const bystander = `${name}-cdc_0123456789ab`;
    const refused = { status: 409, body: { code: "INDEX_EXISTS" } };
    await server.call("PUT", `/${name}/_doc/1`, { theirs: true });
    expect(await scene.post({ existingIndex: "replace" })).toMatchObject(refused);
    await server.call("DELETE", `/${name}`);
    await server.call("PUT", `/${bystander}`, { aliases: { [name]: {} } });
    expect(await scene.post({ existingIndex: "replace" })).toMatchObject(refused);
    await server.call("DELETE", `/${bystander}/_alias/${name}`);

    await scene.load();
    expect(await scene.post({ name: "rival", existingIndex: "replace" })).toMatchObject(refused);
    await scene.call("DELETE");
    expect(await scene.post()).toMatchObject(refused);
    await scene.table.append([[2, "b"]]);
    await scene.load({ existingIndex: "replace" });
    expect(await scene.rows()).toEqual(["1 a", "2 b"]);
    expect((await scene.indexes()).map((index) => index === bystander).sort()).toEqual([false, true]);
  });
}
