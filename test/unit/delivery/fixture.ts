import { expect } from "vitest";
import type { AttemptView, SubscriptionView } from "../../../src/delivery/subscriptions/schemas.ts";
import type { ServiceOptions } from "../../../src/service/service.ts";
import { temporaryFolder } from "../../support/folders.ts";
import { type Answer, eventually, type Received, startReceiver } from "../../support/receiver.ts";
import { startTestService, type TestService } from "../../support/service.ts";
import { type Rows, TestTable } from "../../support/table-writer.ts";

export const QUICK_RETRIES: ServiceOptions = { webhookFirstRetryMs: 5, webhookMaxRetryMs: 20 };
/** After a failure nothing more is sent until the test asks for it. */
export const NO_RETRIES: ServiceOptions = { webhookFirstRetryMs: 3_600_000 };

let tableCount = 0;

/** The rows `from` to `to`, inclusive. */
export function rows(from: number, to: number, text = "a"): [number, string][] {
  return Array.from({ length: to - from + 1 }, (_, index) => [from + index, text]);
}

export const idsIn = ({ data }: Received) => data.changes.map((event) => event.key?.id);

/** A table of (id, text), keyed on id and followed from version 0, with a receiver that is not yet subscribed. */
export async function setUp(
  on: TestService | ServiceOptions,
  options: { rows?: Rows; answer?: Answer; configuration?: Record<string, string> } = {},
) {
  const name = `t${++tableCount}`;
  const { configuration } = options;
  const schema = "id long, text string";
  const table = await TestTable.create(temporaryFolder(), { schema, rows: options.rows, configuration });
  const receiver = await startReceiver(options.answer);
  const scene = {
    service: "request" in on ? on : await startTestService(on),
    name,
    table,
    receiver,

    sync: () => scene.service.tables.sync(name),

    async append(added: Rows): Promise<void> {
      await table.append(added);
      await scene.sync();
    },

    post: <Body = Record<string, unknown>>(request: object) =>
      scene.service.request<Body>("POST", "/v1/subscriptions", { table: name, url: receiver.url, ...request }),

    async subscribe(request: object = {}) {
      const { status, body } = await scene.post<SubscriptionView & { secret: string }>(request);
      expect(status, JSON.stringify(body)).toBe(201);
      const call = <Body>(method: string, action = "", sent?: object) =>
        scene.service.request<Body>(method, `/v1/subscriptions/${body.id}${action}`, sent);
      const get = async () => (await call<SubscriptionView>("GET")).body;
      return {
        ...body,
        get,
        act: (action: string, sent?: object) => call<Record<string, unknown>>("POST", `/${action}`, sent),
        patch: (sent: object) => call<Record<string, unknown>>("PATCH", "", sent),
        remove: () => call("DELETE"),
        attempts: async () => (await call<{ items: AttemptView[] }>("GET", "/attempts")).body.items,
        until: (expected: object) => eventually(async () => expect(await get()).toMatchObject(expected)),
        untilCaughtUp: () => eventually(async () => expect((await get()).backlog.changeSets).toBe(0)),
      };
    },
  };
  await scene.service.tables.register({ name, location: table.location, keys: ["id"] });
  return scene;
}
