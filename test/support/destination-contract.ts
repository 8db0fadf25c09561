/** What every destination must do, checked through the API against a real server. */
import { beforeAll, describe, expect, test } from "vitest";
import type { AttemptView, SubscriptionView } from "../../src/delivery/subscriptions/schemas.ts";
import type { ServiceOptions } from "../../src/service/service.ts";
import { temporaryFolder } from "./folders.ts";
import { eventually } from "./receiver.ts";
import { startTestService, type TestService } from "./service.ts";
import { TestTable } from "./table-writer.ts";

export type CopiedRow = { id: number; text: string };

/** A new, empty place for one subscription. */
export interface Place {
  /** The subscription's `url`, and any options that it needs. */
  request: { url: string } & Record<string, unknown>;
  /** The rows that a consumer ends with, in any order. */
  rows(): Promise<CopiedRow[]>;
}

export interface DestinationRig {
  kind: SubscriptionView["destination"];
  newPlace(): Promise<Place>;
  /** Makes the server refuse or drop what it is sent, until `start`. */
  stop(): Promise<unknown>;
  start(): Promise<unknown>;
  serviceOptions?: ServiceOptions;
}

type Copy = Record<number, string>;

const FIRST: Copy = { 1: "a", 2: "b", 3: "c" };
const rowsOf = (copy: Copy) => Object.entries(copy).map(([id, text]) => ({ id: Number(id), text }));

export function destinationContract(title: string, startRig: () => Promise<DestinationRig>): void {
  describe(`the destination contract: ${title}`, () => {
    let rig: DestinationRig;
    let service: TestService;
    let tables = 0;

    beforeAll(async () => {
      rig = await startRig();
      service = await startTestService({ webhookFirstRetryMs: 20, webhookMaxRetryMs: 200, ...rig.serviceOptions });
    });

    /** A subscription to a new table, which has delivered the table's first rows. */
    async function follow(options: object = {}, loaded = FIRST) {
      const name = `t${++tables}`;
      const table = await TestTable.create(temporaryFolder(), { schema: "id long, text string", rows: rowsOf(FIRST) });
      await service.tables.register({ name, location: table.location, keys: ["id"] });
      const place = await rig.newPlace();
      const request = { table: name, start: "snapshot", ...place.request, ...options };
      const created = await service.request<SubscriptionView>("POST", "/v1/subscriptions", request);
      expect(created, JSON.stringify(created.body)).toMatchObject({ status: 201, body: { destination: rig.kind } });
      const path = `/v1/subscriptions/${created.body.id}`;
      const get = async () => (await service.request<SubscriptionView>("GET", path)).body;
      const scene = {
        name,
        path,
        get,
        async act(action: string, body?: object) {
          const reply = await service.request("POST", `${path}/${action}`, body);
          expect(reply.status, JSON.stringify(reply.body)).toBe(200);
          return reply.body;
        },
        attempts: async () => (await service.request<{ items: AttemptView[] }>("GET", `${path}/attempts`)).body.items,
        async commit(copy: Copy) {
          await table.overwrite(rowsOf(copy));
          await service.tables.sync(name);
        },
        expectRows: (copy: Copy) =>
          eventually(async () => expect((await place.rows()).sort((a, b) => a.id - b.id)).toEqual(rowsOf(copy))),
        async expectDelivered(copy: Copy) {
          const settled = { error: null, backlog: { changeSets: 0 }, deliveredVersion: table.version };
          await eventually(async () => expect(await get()).toMatchObject(settled), 120_000);
          await scene.expectRows(copy);
        },
      };
      await scene.expectDelivered(loaded);
      return scene;
    }

    test("a snapshot and then inserts, updates and deletes give the table's rows, and are logged and counted", async () => {
      const scene = await follow();
      await scene.commit({ 1: "a", 2: "changed", 4: 'new, "quoted"\n' });
      await scene.expectDelivered({ 1: "a", 2: "changed", 4: 'new, "quoted"\n' });

      const delivered = (await scene.attempts()).filter(({ ok }) => ok);
      expect(delivered.reduce((sum, { events }) => sum + events, 0)).toBe(6);
      expect(delivered[0]).toMatchObject({ version: 1, error: null });
      const labels = `{table="${scene.name}",subscription="${(await scene.get()).id}"}`;
      const metrics = await service.metrics.render();
      expect(metrics).toContain(`delta_cdc_delivered_events_total${labels} 6`);
      expect(metrics).toContain(`delta_cdc_subscription_delivered_version${labels} 1`);
    });

    test("nothing is delivered while it is paused, and the backlog follows in order", async () => {
      const scene = await follow();
      await scene.act("pause");
      for (const copy of [{ 1: "x" }, { 2: "y" }, { 1: "z", 2: "y" }] as Copy[]) await scene.commit(copy);
      expect(await scene.get()).toMatchObject({ status: "paused", backlog: { changeSets: 3 }, deliveredVersion: 0 });
      await scene.expectRows(FIRST);
      await scene.act("resume");
      await scene.expectDelivered({ 1: "z", 2: "y" });
    });

    test("rows enter and leave a filter", async () => {
      const filter = { where: [{ column: "text", operator: "in", value: ["a", "b"] }] };
      const scene = await follow({ filter }, { 1: "a", 2: "b" });
      await scene.commit({ 1: "out", 2: "a", 3: "b", 4: "a", 5: "out" });
      await scene.expectDelivered({ 2: "a", 3: "b", 4: "a" });
      await scene.commit({ 3: "b" });
      await scene.expectDelivered({ 3: "b" });
    });

    test("a replay from a version, or from a snapshot over missed deletes, ends with the table's rows", async () => {
      const scene = await follow();
      await scene.commit({ 1: "x", 2: "b" });
      await scene.commit({ 1: "y", 3: "again" });
      await scene.expectDelivered({ 1: "y", 3: "again" });
      await scene.act("replay", { from: 1 });
      await scene.expectDelivered({ 1: "y", 3: "again" });

      await scene.act("pause");
      await scene.commit({ 3: "again", 7: "new" });
      await scene.act("replay", { from: "snapshot" });
      await scene.act("resume");
      await scene.expectDelivered({ 3: "again", 7: "new" });
    });

    test("a reset removes the rows that the table no longer has", async () => {
      const scene = await follow();
      await service.tables.update(scene.name, { status: "paused" });
      await scene.commit({ 2: "b", 9: "new" });
      await service.tables.resync(scene.name, { reset: true });
      await scene.expectDelivered({ 2: "b", 9: "new" });
    });

    test("an outage is shown and moves no cursor, and delivery goes on after it and a restart of the service", async () => {
      const scene = await follow();
      expect(await scene.act("test")).toMatchObject({ ok: true, events: 0 });
      await rig.stop();
      try {
        await scene.commit({ 1: "during" });
        const failing = { error: { code: expect.any(String), remedy: expect.any(String) }, retry: {} };
        await eventually(async () => expect(await scene.get()).toMatchObject(failing), 120_000);
        expect(await scene.get()).toMatchObject({ status: "active", backlog: { changeSets: 1 }, deliveredVersion: 0 });
        expect((await scene.attempts())[0]).toMatchObject({ ok: false });
        service = await service.restart();
      } finally {
        await rig.start();
      }
      await scene.commit({ 1: "during", 2: "after" });
      await scene.expectDelivered({ 1: "during", 2: "after" });
    });

    test("a URL with a password is refused, and the password is not repeated", async () => {
      const { name } = await follow();
      const { request } = await rig.newPlace();
      const url = request.url.replace(/\/\/([^/@]*@)?/, "//someone:hunter2@");
      const { status, body } = await service.request("POST", "/v1/subscriptions", { ...request, table: name, url });
      expect([status, body]).toMatchObject([400, { code: "INVALID_URL" }]);
      expect(JSON.stringify(body)).not.toContain("hunter2");
    });
  });
}
