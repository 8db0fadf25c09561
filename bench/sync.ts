/** `delta-cdc sync` as a whole process, over tables that have not changed since the last run. */
import { deepStrictEqual } from "node:assert";
import { mkdtempSync } from "node:fs";
import { join } from "node:path";
import { runPostgres } from "../test/support/postgres-server.ts";
import { TestTable } from "../test/support/table-writer.ts";
import { run } from "../test/support/tools.ts";
import type { Report, Stage } from "./commits.ts";
import { medians, time, timed } from "./measure.ts";
import { PROGRAM } from "./service.ts";
import { startSlowStore } from "./slow-store.ts";

const TABLES = 100;
const COMMITS = 5;
const TARGET = { ms: 5000, requestsPerTable: 5 };

export async function* syncUnchanged({ scratch, fewRuns }: Stage): Report {
  const folder = mkdtempSync(join(scratch, "schema-"));
  for (let index = 0; index < TABLES; index++) {
    const table = await TestTable.create(join(folder, `t${index}`), { schema: "id long, word string" });
    for (let id = 0; id < COMMITS; id++) await table.append([[id, "a"]]);
  }
  const [store, server] = await Promise.all([startSlowStore(scratch), runPostgres({ fsync: true })]);
  try {
    const args = [
      PROGRAM,
      "sync",
      `${store.locationOf(folder)}/*`,
      await server.createDatabase(),
      "--key=id",
      "--json",
    ];
    const sync = async (status: string) => {
      const { tables }: { tables: { status: string }[] } = JSON.parse(
        await run(process.execPath, args, { env: store.env }),
      );
      deepStrictEqual(
        tables.map((table) => table.status),
        Array(TABLES).fill(status),
      );
    };
    const firstMs = await timed(() => sync("synced"));
    store.takeRequests();
    const { ms } = await medians(fewRuns, { ms: () => timed(() => sync("unchanged")) });
    const requests = store.takeRequests().length / fewRuns / TABLES;
    yield {
      workload: `A sync of ${TABLES} unchanged tables in S3`,
      ours: `${time(ms)}, and ${requests.toFixed(2)} requests a table`,
      beside: `their first load: ${time(firstMs)}`,
      target: `under ${time(TARGET.ms)}, and ${TARGET.requestsPerTable} requests a table`,
      met: ms < TARGET.ms && requests <= TARGET.requestsPerTable,
    };
  } finally {
    store.close();
    await server.remove();
  }
}
