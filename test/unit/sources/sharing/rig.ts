import { rmSync } from "node:fs";
import { expect } from "vitest";
import type { ChangesOptions } from "../../../../src/library/changes.ts";
import { eventsOf } from "../../../support/changes.ts";
import { MANUAL, rows, wordTable } from "../../../support/following.ts";
import type { TestService } from "../../../support/service.ts";
import { type Manner, TestShare } from "../../../support/sharing/server.ts";
import { TestTable } from "../../../support/table-writer.ts";

export const NAME = "delta-sharing://acme.sales.words";

/** A table of words that a new server shares as `acme.sales.words`. */
export async function sharedWords(words: Record<number, string>, manner: Manner = {}, options = {}) {
  const [table, share] = [await wordTable(words, options), await TestShare.start(manner)];
  return { table, share, location: share.add("acme.sales.words", table.location) };
}

/** Another table in the same folder, with a commit for each set of words. */
export async function recreate(table: TestTable, first: Record<number, string>, ...later: Record<number, string>[]) {
  rmSync(table.location, { recursive: true });
  const created = await TestTable.create(table.location, { schema: "id long, word string", rows: rows(first) });
  for (const words of later) await created.append(rows(words));
  return created;
}

/** Each event as its version, op and values, such as `1 update 1:b`, sorted. */
export async function wordEvents(location: string, options: ChangesOptions = {}): Promise<string[]> {
  const events = await eventsOf({ location }, { keys: ["id"], ...options });
  return events
    .map(({ version, op, before, after }) => `${version} ${op} ${Object.values(after ?? before).join(":")}`)
    .sort();
}

/** Registers the table as `words`, and catches up. */
export async function watch(service: TestService, fields: object = {}) {
  const registration = { name: "words", location: NAME, keys: ["id"], start: "snapshot", ...MANUAL, ...fields };
  const { status, body } = await service.request("POST", "/v1/tables", registration);
  expect(status, JSON.stringify(body)).toBe(201);
  return service.tables.sync("words");
}
