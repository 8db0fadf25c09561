import { expect } from "vitest";
import type { SubscriptionView } from "../../src/delivery/subscriptions/schemas.ts";
import { temporaryFolder } from "../support/folders.ts";
import type { TestService } from "../support/service.ts";
import { type Rows, TestTable } from "../support/table-writer.ts";

export const QUICK_RETRIES = { webhookFirstRetryMs: 20, webhookMaxRetryMs: 300 };
/** Java's servers are slow to start on a busy machine. */
export const PATIENT = { timeout: 300_000, interval: 100 };

export const numbered = (from: number, to: number, text = "'a'") => `SELECT range, ${text} FROM range(${from}, ${to})`;

interface TableOptions {
  rows?: Rows;
  schema?: string;
  keys?: string[];
  configuration?: Record<string, string>;
}

/** A table, by default of (id, text) and keyed on id, that is captured from version 0. */
export async function tableIn(
  service: TestService,
  name: string,
  { rows, schema = "id long, text string", keys = ["id"], configuration }: TableOptions,
) {
  const table = await TestTable.create(temporaryFolder(), { schema, rows, configuration });
  await service.tables.register({ name, location: table.location, keys, start: "earliest", watch: false });
  const sync = () => service.tables.sync(name);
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
        get,
        until,
        caughtUp: () => until({ backlog: { changeSets: 0 }, status: "active", error: null }),
        patch: (changes: object) => service.request("PATCH", path, changes),
        act: (action: string, given?: object) => service.request("POST", `${path}/${action}`, given),
      };
    },
  };
}
