/** An install of each stored format, which scripts/make-format-fixture.ts made. Every release must open them all. */
import { cpSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { fileURLToPath } from "node:url";
import Libsql from "libsql";
import { describe, expect, it } from "vitest";
import { temporaryFolder } from "../../support/folders.ts";
import { changeSetsOf, feedOf } from "../../support/following.ts";
import { type ReceivedEvent, startReceiver } from "../../support/receiver.ts";
import { startTestService } from "../../support/service.ts";

const CENTURY_MS = 100 * 365 * 86_400_000;

describe.each([1, 2, 3])("format %d", async (format) => {
  const folder = temporaryFolder();
  cpSync(fileURLToPath(new URL(`../../fixtures/format-${format}`, import.meta.url)), folder, { recursive: true });
  const held = JSON.parse(readFileSync(join(folder, "held-by-clients.json"), "utf8"));

  // A table's location is absolute. Everything else moves with the folder.
  const state = new Libsql(join(folder, "data", "state.db"));
  state.prepare("UPDATE tables SET location = ? || iif(name = 'twins', '/twins', '/words')").run([folder]);
  state.close();

  const service = await startTestService({
    dataDir: join(folder, "data"),
    secretKey: held.secretKey,
    retentionMs: CENTURY_MS,
    jobRetentionMs: CENTURY_MS,
  });
  await service.tables.sync("words");
  await service.cleanUp();

  const get = async <Body>(path: string) => (await service.request<Body>("GET", `/v1/${path}`)).body;
  const summary = ({ op, before, after }: ReceivedEvent) => `${op} ${Object.values(after ?? before ?? {}).join(":")}`;

  it("has its tables and change sets, and goes on from the watermark", async () => {
    expect(await get("tables")).toMatchObject({
      items: [
        { name: "resting", status: "paused", watermark: 0, keys: [], ignore: ["word"] },
        ...(format >= 2 ? [{ name: "twins" }] : []),
        { name: "words", status: "active", watermark: 3, keys: ["number"], error: null },
      ],
    });
    expect(await feedOf(service, "words")).toEqual([
      "snapshot 0: insert 1:a, insert 2:b",
      "commit 1: delete 2:b, insert 3:c, update 1:A",
      "commit 2:",
      "commit 3: insert 4:d",
    ]);
    expect((await changeSetsOf(service, "words"))[2]?.schemaChange?.renamed).toEqual([{ from: "id", to: "number" }]);
  });

  it("keeps the event ids and the cursor that clients hold", async () => {
    const first = await get<{ items: ReceivedEvent[] }>("tables/words/changes?limit=3");
    expect(first.items.map(({ id }) => id)).toEqual(held.eventIds);
    const rest = await get<{ items: ReceivedEvent[] }>(`tables/words/changes?cursor=${held.cursor}`);
    expect(rest.items.map(summary)).toEqual(["update 1:A", "insert 3:c", "insert 4:d"]);
  });

  it("delivers from the middle of a change set, with the same webhook id, secret and headers", async () => {
    const attempts = await get<{ items: { status: number }[] }>("subscriptions/hook/attempts");
    expect(new Set(attempts.items.map(({ status }) => status))).toEqual(new Set([204, 503]));
    const receiver = await startReceiver();
    await service.request("PATCH", "/v1/subscriptions/hook", { url: receiver.url });
    await service.request("POST", "/v1/subscriptions/hook/resume");
    await receiver.untilVersion(3);
    expect(receiver.events().map(summary)).toEqual(["update 1:A", "insert 3:c", "insert 4:d"]);
    expect(receiver.accepted[0]).toMatchObject({ id: held.refusedWebhookId, headers: { "x-team": "billing" } });
    receiver.accepted[0]?.verify(held.secret);
  });

  it("has its jobs with their files, and its scheduled reconciliation", async () => {
    expect(await get(`diffs/${held.diffId}`)).toMatchObject({ status: "succeeded", summary: { equal: false } });
    expect(await get(`diffs/${held.diffId}/download`)).toMatch(/^"?D"?,"?2"?,"?b"?,/m);
    const nightly = await get<{ lastRun: { jobId: string } }>("reconciliation-schedules/nightly");
    expect(nightly).toMatchObject({ schedule: "0 0 29 2 *", request: { pairs: [{ keys: ["id"], updatedAt: "at" }] } });
    expect(await get(`reconciliations/${nightly.lastRun.jobId}`)).toMatchObject({
      schedule: "nightly",
      summary: { pairs: [{ status: "drifted", counts: { matched: 1, missing: 1 } }] },
    });
  });

  if (format < 2) return;

  it("has its warnings, changed options, other destinations and a diff's rows", async () => {
    expect(await service.tables.sync("twins")).toMatchObject({ status: "blocked", error: { code: "KEYS_REPEAT" } });
    await service.tables.update("twins", { allowRepeatedKeys: true });
    expect(await get("tables/twins")).toMatchObject({ watermark: 1, warnings: [{ code: "KEYS_REPEAT" }] });
    expect((await changeSetsOf(service, "twins"))[1]).toMatchObject({ optionsChange: { ignore: { to: ["word"] } } });
    // Format 2 warned where later ones send a reset.
    const warnings = format === 2 ? [{ code: "SELECTION_CHANGED" }] : [];
    expect(await get("subscriptions?table=twins")).toMatchObject({
      items: [
        { destination: "postgres", status: "paused", mirror: { nullKeys: "skip" }, softDelete: format > 2 },
        { destination: "kafka", format: "debezium", compression: "lz4", warnings },
      ],
    });
    expect(await get(`diffs/${held.diffId}/rows`)).toMatchObject({ items: [{ op: "delete", before: { word: "b" } }] });
  });

  if (format < 3) return;

  it("has its exclusions and its own retention", async () => {
    expect(await get("tables/twins")).toMatchObject({ exclude: ["ssn"], retention: "36500d" });
  });
});
