/** A Delta table with a PostgreSQL mirror, for tests. */
import pg from "pg";
import { expect } from "vitest";
import type { AttemptView, SubscriptionView } from "../../src/delivery/subscriptions/schemas.ts";
import type { ServiceOptions } from "../../src/service/service.ts";
import { temporaryFolder } from "./folders.ts";
import { eventually } from "./receiver.ts";
import type { Requester } from "./requester.ts";
import type { TestService } from "./service.ts";
import { TestTable } from "./table-writer.ts";

export const QUICK: ServiceOptions = { webhookFirstRetryMs: 20, webhookMaxRetryMs: 200 };
export const MAPPED = { "delta.columnMapping.mode": "name" };

export async function connect(url: string): Promise<pg.Client> {
  const client = new pg.Client({ connectionString: url, types: { getTypeParser: () => String } });
  client.on("error", () => {});
  await client.connect();
  return client;
}

/** The rows of the last statement, with each value as PostgreSQL's own text. */
export async function query(url: string, text: string): Promise<(string | null)[][]> {
  const client = await connect(url);
  const results = await client.query({ text, rowMode: "array" }).finally(() => client.end());
  return [results].flat().at(-1)?.rows ?? [];
}

interface Job {
  id: string;
  status: string;
  error: object | null;
  summary: { equal: boolean; counts: Record<string, number> } | null;
}

/** Gives the job once it has ended. */
export async function verify(request: Requester, subscription: string): Promise<Job> {
  const started = await request<Job>("POST", `/v1/subscriptions/${subscription}/verify`);
  expect(started.status, JSON.stringify(started.body)).toBe(202);
  return eventually(async () => {
    const { body } = await request<Job>("GET", `/v1/reconciliations/${started.body.id}`);
    expect(["succeeded", "failed"]).toContain(body.status);
    return body;
  });
}

let tables = 0;

type TableOptions = Partial<Parameters<typeof TestTable.create>[1]> & { registration?: object };

/** A registered table. The mirror's table has the same name. */
export async function mirrorScene(service: TestService, database: string, options: TableOptions = {}) {
  const name = `t${++tables}`;
  const { registration, ...creation } = options;
  const table = await TestTable.create(temporaryFolder(), { schema: "id long, text string", ...creation });
  await service.tables.register({ name, location: table.location, keys: ["id"], ...registration });
  const call = <Body>(method: string, action = "", body?: object) =>
    scene.service.request<Body>(method, `/v1/subscriptions/${name}${action}`, body);
  const get = async () => (await call<SubscriptionView>("GET")).body;
  const until = (expected: object) =>
    eventually(async () => {
      const view = await get();
      expect(view, JSON.stringify(view.error)).toMatchObject(expected);
      return view;
    }, 30_000);
  const scene = {
    service,
    name,
    table,
    url: `${database}?table=${name}`,
    call,
    get,
    until,
    sql: (text: string) => query(database, text.replaceAll("$t", name)),
    /** Each row as its values with a space between them. */
    rows: async (columns = "*") =>
      (await scene.sql(`SELECT ${columns} FROM $t ORDER BY 1`)).map((row) => row.map(String).join(" ")),
    columns: async () =>
      (
        await scene.sql(`SELECT attname || ' ' || format_type(atttypid, atttypmod) FROM pg_attribute
          WHERE attrelid = '$t'::regclass AND attnum > 0 AND NOT attisdropped ORDER BY attnum`)
      ).flat(),
    post: (request: object = {}) =>
      scene.service.request<SubscriptionView>("POST", "/v1/subscriptions", {
        name,
        table: name,
        url: scene.url,
        ...request,
      }),
    async subscribe(request: object = {}) {
      const { status, body } = await scene.post(request);
      expect(status, JSON.stringify(body)).toBe(201);
    },
    async caughtUp() {
      const { watermark } = await scene.service.tables.sync(name);
      return until({ error: null, backlog: { changeSets: 0 }, deliveredVersion: watermark });
    },
    async heldBy(code: string) {
      await scene.service.tables.sync(name);
      return (await until({ status: "active", error: { code } })).error;
    },
    attempts: async () => (await call<{ items: AttemptView[] }>("GET", "/attempts")).body.items,
    /** How often the service chose to reload it. */
    reloads: async () =>
      Number(
        new RegExp(`reloads_total\\{table="${name}",subscription="${name}"} (.*)`).exec(
          await scene.service.metrics.render(),
        )?.[1],
      ),
    verify: () => verify(scene.service.request, name),
    async expectVerified() {
      const job = await scene.verify();
      expect(job, JSON.stringify(job)).toMatchObject({ summary: { equal: true } });
    },
  };
  return scene;
}

/** A table whose mirror has been loaded. */
export async function loadedMirror(service: TestService, database: string, options: TableOptions = {}, request = {}) {
  const scene = await mirrorScene(service, database, options);
  await scene.subscribe(request);
  await scene.caughtUp();
  return scene;
}
