import { expect, onTestFinished } from "vitest";
import type { AttemptView, SubscriptionView } from "../../src/delivery/subscriptions/schemas.ts";
import { findSubscription, updateSubscription } from "../../src/state/subscriptions/records.ts";
import { temporaryFolder } from "../support/folders.ts";
import { startTestService, type TestService } from "../support/service.ts";
import { type Rows, TestTable } from "../support/table-writer.ts";

export const QUICK_RETRIES = { webhookFirstRetryMs: 20, webhookMaxRetryMs: 300 };
/** Java's servers are slow to start on a busy machine. */
export const PATIENT = { timeout: 300_000, interval: 100 };

export const DEBEZIUM = { format: "debezium", schemas: false };

export const numbered = (from: number, to: number, text = "'a'") => `SELECT range, ${text} FROM range(${from}, ${to})`;

/** A service that can be restarted under the scene's helpers. */
export async function restartable(options: object = {}) {
  let service = await startTestService({ ...QUICK_RETRIES, ...options });
  onTestFinished(() => service.close());
  return {
    request: ((...args) => service.request(...args)) as typeof service.request,
    async restart(): Promise<void> {
      service = await service.restart();
    },
    memoOf: async (id: string) => (await findSubscription(service.state.db, id))?.memo,
    setMemo: (id: string, memo: unknown) => updateSubscription(service.state.db, { id }, { memo }),
  };
}

interface TableOptions {
  rows?: Rows;
  schema?: string;
  keys?: string[];
  configuration?: Record<string, string>;
}

/** A table, by default of (id, text) and keyed on id, that is captured from version 0. */
export async function tableIn(
  service: Pick<TestService, "request">,
  name: string,
  { rows, schema = "id long, text string", keys = ["id"], configuration }: TableOptions,
) {
  const table = await TestTable.create(temporaryFolder(), { schema, rows, configuration });
  const registration = { name, location: table.location, keys, start: "earliest", watch: false };
  expect(await service.request("POST", "/v1/tables", registration)).toMatchObject({ status: 201 });
  const sync = () => service.request("POST", `/v1/tables/${name}/sync`);
  await sync();
  return {
    table,
    sync,

    async overwrite(...change: Parameters<TestTable["overwrite"]>): Promise<void> {
      await table.overwrite(...change);
      await sync();
    },

    /** Consumers get a reset with these rows, and no event for the rows that went. */
    async resetTo(newRows: Rows): Promise<void> {
      await service.request("POST", `/v1/tables/${name}/pause`);
      await table.overwrite(newRows);
      expect((await service.request("POST", `/v1/tables/${name}/resync`, { reset: true })).status).toBeLessThan(300);
      await service.request("POST", `/v1/tables/${name}/resume`);
    },

    async subscribe(url: string, request: object = {}) {
      const sent = { table: name, url, start: "earliest", ...request };
      const { status, body } = await service.request<SubscriptionView>("POST", "/v1/subscriptions", sent);
      expect(status, JSON.stringify(body)).toBe(201);
      const path = `/v1/subscriptions/${body.id}`;
      const get = async () => (await service.request<SubscriptionView>("GET", path)).body;
      const until = (expected: object) => expect.poll(get, PATIENT).toMatchObject(expected);
      return {
        id: body.id,
        get,
        attempts: async () => (await service.request<{ items: AttemptView[] }>("GET", `${path}/attempts`)).body.items,
        until,
        caughtUp: () => until({ backlog: { changeSets: 0 }, status: "active", error: null }),
        /** Like `caughtUp`, but the first error fails the test. */
        async settled() {
          await expect.poll(get, PATIENT).toSatisfy(({ error, backlog }) => error !== null || backlog.changeSets === 0);
          expect((await get()).error).toBeNull();
        },
        remove: () => service.request("DELETE", path),
        patch: (changes: object) => service.request("PATCH", path, changes),
        act: (action: string, given?: object) => service.request("POST", `${path}/${action}`, given),
      };
    },
  };
}
