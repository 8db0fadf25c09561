/** Faults of the disk under the real process, with a subscription that must end up with every row exactly in order. */
import { readdirSync, readFileSync, renameSync, rmSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { expect, it } from "vitest";
import { temporaryFolder } from "../support/folders.ts";
import { MANUAL, rows, wordTable } from "../support/following.ts";
import { startProcess } from "../support/process.ts";
import { eventually, startReceiver } from "../support/receiver.ts";
import { run } from "../support/tools.ts";

/** Version 1 has been captured and delivered. Only the retry of a failed pass can move the table without a sync. */
async function following() {
  const dataDir = temporaryFolder();
  const service = await startProcess(["--data-dir", dataDir, "--webhook-first-retry", "100ms"]);
  const { request } = service;
  const [table, receiver] = [await wordTable({ 0: "a" }), await startReceiver()];
  await request("POST", "/v1/tables", { name: "words", location: table.location, keys: ["id"], ...MANUAL });
  await request("POST", "/v1/subscriptions", { name: "hook", table: "words", url: receiver.url });
  const sync = () => request("POST", "/v1/tables/words/sync");
  await table.append(rows({ 1: "a" }));
  await sync();
  await eventually(async () => {
    expect((await request("GET", "/v1/subscriptions/hook")).body).toMatchObject({ backlog: { changeSets: 0 } });
  });
  const store = join(dataDir, "change-sets");
  return {
    table,
    receiver,
    request,
    sync,
    folder: join(store, readdirSync(store).find((name) => name.startsWith("tbl_")) ?? ""),
    idsReceived: () => receiver.events().map(({ after }) => Number(after?.id)),
    /** Writes past this size fail in the kernel, as they do on a full disk. It needs no privilege, as a mount would. */
    limitFileSize: (limit: number | "unlimited") => run("prlimit", [`--pid=${service.pid}`, `--fsize=${limit}:`]),
  };
}

it("holds the watermark while there is no room for a change set, and heals", async () => {
  const { table, receiver, sync, idsReceived, limitFileSize } = await following();
  await limitFileSize(1_000_000);
  await table.append("SELECT range, sha256(range::VARCHAR) || sha256(range || 'x') FROM range(2, 30000)");
  expect((await sync()).body).toMatchObject({ status: "active", watermark: 1, error: { code: "DISK_FULL" } });
  expect(idsReceived()).toEqual([1]);

  await limitFileSize("unlimited");
  await receiver.untilVersion(2);
  expect(idsReceived().sort((a, b) => a - b)).toEqual(Array.from({ length: 29_999 }, (_, index) => index + 1));
});

it("holds the watermark while there is no room for state, and heals", async () => {
  const { table, receiver, request, sync, idsReceived, limitFileSize } = await following();
  await limitFileSize(20_000);
  await table.append(rows({ 2: "a" }));
  expect(await sync()).toMatchObject({ status: 503, body: { code: "DATABASE_UNAVAILABLE" } });
  expect((await request("GET", "/v1/tables/words")).body).toMatchObject({ watermark: 1 });

  await limitFileSize("unlimited");
  await receiver.untilVersion(2);
  expect(idsReceived()).toEqual([1, 2]);
});

it("holds the watermark while the store can't be written, and heals", async () => {
  const { table, receiver, request, sync, folder, idsReceived } = await following();
  // Permissions would not stop root, but a file in the folder's place stops anyone.
  renameSync(folder, `${folder}.away`);
  writeFileSync(folder, "");
  await table.append(rows({ 2: "a" }));
  expect((await sync()).body).toMatchObject({ status: "active", watermark: 1, error: { code: "FOLDER_NOT_WRITABLE" } });

  rmSync(folder);
  renameSync(`${folder}.away`, folder);
  await receiver.untilVersion(2);
  expect(idsReceived()).toEqual([1, 2]);
  expect((await request("GET", "/v1/tables/words")).body).toMatchObject({ watermark: 2, error: null });
});

it.each<[string, (path: string, bytes: Buffer) => void]>([
  ["cut short", (path, bytes) => writeFileSync(path, bytes.subarray(0, -9))],
  [
    "changed in one value",
    (path, bytes) => writeFileSync(path, bytes.toString("latin1").replaceAll("needle", "noodle"), "latin1"),
  ],
  ["missing", (path) => rmSync(path)],
])("never moves a cursor past a change-set file that is %s", async (_name, damage) => {
  const { table, receiver, request, sync, folder, idsReceived } = await following();
  await request("POST", "/v1/subscriptions/hook/pause");
  const earlier = readdirSync(folder);
  await table.append(rows({ 2: "needle" }));
  await sync();
  const path = join(folder, readdirSync(folder).find((name) => !earlier.includes(name)) ?? "");
  const bytes = readFileSync(path);
  await table.append(rows({ 3: "a" }));
  await sync();
  damage(path, bytes);

  expect((await request("GET", "/v1/tables/words/changes?from=2")).body).toMatchObject({ code: "CHANGE_SET_DAMAGED" });
  await request("POST", "/v1/subscriptions/hook/resume");
  await eventually(async () => {
    const { body } = await request("GET", "/v1/subscriptions/hook");
    expect(body).toMatchObject({ cursor: { version: 2, position: 0 }, error: { code: "CHANGE_SET_DAMAGED" } });
  });
  expect(idsReceived()).toEqual([1]);

  writeFileSync(path, bytes);
  await request("POST", "/v1/subscriptions/hook/resume");
  await receiver.untilVersion(3);
  expect(idsReceived()).toEqual([1, 2, 3]);
});
