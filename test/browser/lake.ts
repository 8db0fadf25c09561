/** A service at a real size: 30 tables, of which `orders` has 40 columns, some of them nested. */
import { rmSync } from "node:fs";
import { join } from "node:path";
import { expect } from "vitest";
import { temporaryFolder } from "../support/folders.ts";
import type { TestService } from "../support/service.ts";
import { type Rows, TestTable } from "../support/table-writer.ts";

const AMOUNTS = Array.from({ length: 33 }, (_, index) => `amount_${index + 1}`);

const ORDERS = `id long, customer string, status string, placed_on date, ${AMOUNTS.map((name) => `${name} decimal(9,2)`)},
  tags array<string>, note string, shipping struct<carrier: string, address: struct<street: string, city: string>>`;

const CUSTOMERS = ["Northwind", "Globex", "Initech", "Umbrella", "Acme"];

export function order(id: number, changes: Record<string, unknown> = {}) {
  return {
    id,
    customer: CUSTOMERS[id % CUSTOMERS.length],
    status: "open",
    placed_on: "2026-03-01",
    ...Object.fromEntries(AMOUNTS.map((name, index) => [name, `${id + index}.50`])),
    tags: ["web", "gift"],
    note: "Leave it at the door.",
    shipping: { carrier: "DHL", address: { street: `${id} Canal Street`, city: "Leiden" } },
    ...changes,
  };
}

const movedTo = (id: number, city: string) => ({
  shipping: { carrier: "DHL", address: { street: `${id} Canal Street`, city } },
});

/** Captured from version 0, and then only on a sync. */
export async function register(service: TestService, name: string, { location }: TestTable, options = {}) {
  const quiet = { watch: false, schedule: "0 0 1 1 *" };
  await service.request("POST", "/v1/tables", {
    name,
    location,
    keys: ["id"],
    start: "earliest",
    ...quiet,
    ...options,
  });
  expect((await service.request("POST", `/v1/tables/${name}/sync`)).body).toMatchObject({ error: null });
}

/** Order 7 is inserted in version 0, moves to Utrecht in 1, is shipped in 3 and is deleted in 4. */
export async function fillLake(service: TestService) {
  const folder = temporaryFolder();
  const create = (name: string, schema: string, rows: Rows) => TestTable.create(join(folder, name), { schema, rows });
  const state = new Map(Array.from({ length: 12 }, (_, index) => [index + 1, order(index + 1)]));
  const orders = await create("orders", ORDERS, [...state.values()]);
  const merge = (changes: Record<number, Record<string, unknown> | null>) => {
    for (const [key, change] of Object.entries(changes)) {
      const id = Number(key);
      if (change) state.set(id, { ...(state.get(id) ?? order(id)), ...change });
      else state.delete(id);
    }
    return orders.overwrite([...state.values()], { operation: "MERGE" });
  };
  await merge({ 7: movedTo(7, "Utrecht") });
  await merge({
    2: { status: "shipped", amount_31: "99.00" },
    3: movedTo(3, "Ghent"),
    4: null,
    5: { tags: ["web", "express", "gift"] },
    9: { note: "Ring twice." },
    13: {},
  });
  await merge({ 7: { status: "shipped" } });
  await merge({ 7: null });
  await register(service, "orders", orders);

  const small = await create("events", "id long, word string", [[1, "a"]]);
  for (let index = 1; index <= 27; index++) await register(service, `events_${index}`, small);
  const twice = [1, 1].map((id) => [id, "a"]);
  await register(service, "visits", await create("visits", "id long, word string", twice), { allowRepeatedKeys: true });

  const warehouse = await create("warehouse", "id long, word string", [[1, "a"]]);
  await register(service, "warehouse", warehouse, { onGap: "block" });
  const vacuumed = warehouse.files.map((file) => warehouse.pathOf(file));
  await warehouse.overwrite([[1, "b"]]);
  for (const path of vacuumed) rmSync(path);
  await service.request("POST", "/v1/tables/warehouse/sync");
  return orders;
}
