/** The check of keys, with the table and the change sets in an object store. */
import { afterAll, expect, it, vi } from "vitest";
import { newTable } from "../support/changes.ts";
import { MANUAL } from "../support/following.ts";
import { s3Environment, startFaultyProxy, startS3 } from "../support/s3.ts";
import { uploadTable } from "../support/s3-tables.ts";
import { startTestService } from "../support/service.ts";

const s3 = await startS3();
const proxy = await startFaultyProxy(s3.url);
afterAll(() => Promise.all([proxy.stop(), s3.stop()]));
for (const [name, value] of Object.entries(s3Environment(proxy.url))) vi.stubEnv(name, value);

/** Enough rows for files of which only some columns are fetched. */
const randomKeys = (first: number, count = 10_000) =>
  `SELECT md5(i::VARCHAR), sha256(i::VARCHAR) || sha256(i || 'x') FROM range(${first}, ${first + count}) t(i)`;

it.each(["latest", "snapshot"] as const)(
  "fetches no file's keys twice from start %s, and finds a repeat",
  async (start) => {
    const service = await startTestService({ store: `s3://${s3.bucket}/store-${start}` });
    const table = await newTable("id string, word string", randomKeys(0));
    const location = await uploadTable(s3, table, start);
    await service.tables.register({ name: "t", location, keys: ["id"], start, ...MANUAL });
    const append = async (added: string) => {
      await table.append(added);
      await uploadTable(s3, table, start);
      return service.tables.sync("t");
    };
    await service.tables.sync("t");
    for (const first of [10_000, 20_000]) expect(await append(randomKeys(first))).toMatchObject({ error: null });
    const requestsFor = (file: number) =>
      proxy.requests.filter(({ method, path }) => method === "GET" && path.includes(table.files[file].add.path)).length;
    // An excerpt takes the footer and then the column.
    expect([0, 1, 2].map(requestsFor)).toEqual([start === "latest" ? 2 : 1, 1, 1]);
    const { watermark, error } = await append(randomKeys(29_999));
    expect([watermark, error?.code]).toEqual([2, "KEYS_REPEAT"]);
    await service.close();
  },
);
