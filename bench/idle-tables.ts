/** What tables that nobody writes to cost the real service, on its default schedule and with its file watchers. */
import { strictEqual } from "node:assert";
import { mkdtempSync } from "node:fs";
import { join } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import { TestTable } from "../test/support/table-writer.ts";
import { type Bench, withService } from "./service.ts";

const LAST_VERSION = 19;
/** Lets the work of registering end, and every table be polled once. */
const SETTLE_MS = 10_000;
/** A whole number of polls. One scrape's cost falls within it. */
const MEASURE_MS = 30_000;

/** `cpuShare` is of one core: 0.05 is 5%. */
export async function measureIdleTables({ tables, scratch }: Bench, count: number) {
  const rows = [[0, "a"]];
  const template = await TestTable.create(mkdtempSync(join(scratch, "idle-")), {
    schema: "id long, word string",
    rows,
  });
  while (template.version < LAST_VERSION) await template.append(rows);
  return withService(scratch, [], async (service) => {
    for (let index = 0; index < count; index++)
      await service.register(tables.stage(template.location, LAST_VERSION).location);
    await sleep(SETTLE_MS);
    const [startSeconds, started] = [await service.metric("process_cpu_seconds_total"), performance.now()];
    await sleep(MEASURE_MS);
    const cpuSeconds = (await service.metric("process_cpu_seconds_total")) - startSeconds;
    const cpuShare = cpuSeconds / ((performance.now() - started) / 1000);
    strictEqual(await service.metric("watermark_version"), count * LAST_VERSION);
    return { cpuShare, residentBytes: await service.metric("process_resident_memory_bytes") };
  });
}
