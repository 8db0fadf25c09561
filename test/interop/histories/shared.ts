/** Spark's histories through a stand-in sharing server, read by the service and by the official Python client. */
import { basename } from "node:path";
import { fileURLToPath } from "node:url";
import { expect } from "vitest";
import { MANUAL } from "../../support/following.ts";
import { parseEvents, sortedRows } from "../../support/replica.ts";
import type { TestService } from "../../support/service.ts";
import type { TestShare } from "../../support/sharing/server.ts";
import { python, run } from "../../support/tools.ts";
import { type History, historyOf } from "./follow.ts";

/** For `followWriter`. It also follows each table through the share, before VACUUM takes its files. */
export function alsoThroughShare(service: TestService, share: TestShare) {
  return async (folder: string): Promise<string> => {
    const [name, table] = [`spark.tables.${basename(folder)}`, `${basename(folder)}-shared`];
    if (!share.tables.has(name)) {
      await service.tables.register({
        name: table,
        location: share.add(name, folder),
        keys: ["id"],
        start: "earliest",
        ...MANUAL,
      });
    }
    await service.tables.sync(table);
    return folder;
  };
}

/** Every event and change of schema, without what names the registration. */
export async function feedOf(service: TestService, table: string) {
  const { watermark, error } = await service.tables.get(table);
  const path = `/v1/tables/${table}`;
  const stream = await fetch(`${service.url}${path}/changes?from=0`, { headers: { accept: "application/x-ndjson" } });
  const events = parseEvents(await stream.text())
    .filter((line) => !("changeSet" in line))
    .map((event) => ({ ...event, id: null, table: null }));
  const { body } = await service.request<{ items: { kind: string; schemaChange: object }[] }>(
    "GET",
    `${path}/changesets?from=0&limit=1000`,
  );
  return {
    watermark,
    error,
    events: sortedRows(events),
    changeSets: body.items.map(({ kind, schemaChange }) => [kind, schemaChange]),
  };
}

type Row = { id: number; _change_type?: string; _commit_version?: number };

const CLIENT_TABLES = [
  { table: "plain", format: "parquet", hasFeed: true },
  { table: "vectors", format: "delta", hasFeed: true },
  { table: "mapped", format: "delta", hasFeed: false },
];

/** The client's change feed is made of the lines that answer our own queries for a range of versions. */
export async function expectClientAgrees(share: TestShare, histories: Map<string, History>): Promise<void> {
  share.store.allowsHead = true;
  const requests = CLIENT_TABLES.map(({ table, ...rest }) => {
    return JSON.stringify({
      name: `spark.tables.${table}`,
      versions: historyOf(histories, table).keyed.length,
      ...rest,
    });
  });
  const script = fileURLToPath(new URL("../sharing_client.py", import.meta.url));
  const printed = await run(await python("sharing"), [script, share.profileFile, ...requests]);
  const { names, read } = JSON.parse(printed.trim().split("\n").at(-1) ?? "");
  expect(names).toEqual([...share.tables.keys()]);
  for (const { table, hasFeed } of CLIENT_TABLES) {
    const { rows, changes } = read[`spark.tables.${table}`] as { rows: Row[][]; changes: Row[] };
    const bySpark = historyOf(histories, table).keyed.map((step) => sortedRows(step.rows));
    expect(rows.map(sortedRows), table).toEqual(bySpark);
    if (!hasFeed) continue;
    const live = new Map<number, Row>();
    const replayed = bySpark.map((_, version) => {
      const own = changes.filter((change) => change._commit_version === version);
      for (const { id } of own.filter((change) => change._change_type === "delete")) expect(live.delete(id)).toBe(true);
      for (const change of own.filter((change) => change._change_type === "insert")) live.set(change.id, change);
      return sortedRows(
        [...live.values()].map((row) =>
          Object.fromEntries(Object.entries(row).filter(([name]) => !name.startsWith("_"))),
        ),
      );
    });
    expect(replayed, table).toEqual(bySpark);
  }
}
