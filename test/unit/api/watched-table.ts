import { join } from "node:path";
import { expect } from "vitest";
import { temporaryFolder } from "../../support/folders.ts";
import type { TestService } from "../../support/service.ts";
import { type Rows, TestTable } from "../../support/table-writer.ts";

export interface Event {
  id: string;
  version: number;
  op: string;
  before: Record<string, unknown> | null;
  after: Record<string, unknown> | null;
  reset?: boolean;
}

export interface ChangePage {
  items: Event[];
  next: string | null;
  cursor: string;
  markers: { index: number; changeSet: { version: number; reset: boolean; schemaChange: object | null } }[];
}

/** Such as `2 update 7`: the version, the op and the row's id. */
export const brief = ({ version, op, before, after }: Event) => `${version} ${op} ${(after ?? before)?.id}`;

let tablesMade = 0;

/** A table keyed on `id`, captured from version 0, and then only when the test syncs it. */
export async function watchedTable(service: TestService, rows?: Rows, folder = temporaryFolder()) {
  const schema = "id long, word string";
  const name = `t${tablesMade++}`;
  const writer = await TestTable.create(join(folder, name), { schema, rows, timestampMs: 1000 });
  const path = `/v1/tables/${name}`;
  const registration = {
    name,
    location: writer.location,
    keys: ["id"],
    start: "earliest",
    watch: false,
    schedule: "0 0 1 1 *",
  };
  expect((await service.request("POST", "/v1/tables", registration)).body).toMatchObject({ name });
  const sync = async () => (await service.request("POST", `${path}/sync`)).body;
  await sync();
  return {
    name,
    path,
    writer,
    registration,
    sync,
    async page(query = "") {
      const { status, body } = await service.request<ChangePage>("GET", `${path}/changes?${query}`);
      expect(status, JSON.stringify(body).slice(0, 500)).toBe(200);
      return body;
    },
    open: (query: string, headers: Record<string, string>) =>
      fetch(`${service.url}${path}/changes?${query}`, { headers }),
  };
}

export type WatchedTable = Awaited<ReturnType<typeof watchedTable>>;

/** The events of `withHistory`, worked out from its commits. Version 2 has none. */
export const HISTORY = [
  "0 insert 1",
  "0 insert 2",
  "0 insert 3",
  "1 delete 3",
  "1 update 2",
  "1 insert 4",
  "3 update 2",
];

/** Version N is committed at N + 1 seconds after the epoch. */
export async function withHistory(service: TestService): Promise<WatchedTable> {
  const rows = (...words: [number, string][]) => words.map(([id, word]) => ({ id, word }));
  const table = await watchedTable(service, rows([1, "a"], [2, "b"], [3, "c"]));
  await table.writer.overwrite(rows([1, "a"], [2, "B"], [4, "d"]), { timestampMs: 2000 });
  await table.writer.overwrite(rows([1, "a"], [2, "B"], [4, "d"]), { timestampMs: 3000 });
  await table.writer.overwrite(rows([1, "a"], [2, "two\nlines"], [4, "d"]), { timestampMs: 4000 });
  expect(await table.sync()).toMatchObject({ watermark: 3, error: null });
  return table;
}
