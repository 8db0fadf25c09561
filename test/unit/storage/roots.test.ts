import { existsSync, mkdirSync, symlinkSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { describe, expect, test, vi } from "vitest";
import { createStorage } from "../../../src/storage/create.ts";
import { restrictToRoots } from "../../../src/storage/roots.ts";
import type { Storage } from "../../../src/storage/storage.ts";
import { temporaryFolder } from "../../support/folders.ts";
import { namesOf, put } from "../../support/storage-contract.ts";

const NOT_ALLOWED = { code: "LOCATION_NOT_ALLOWED", kind: "forbidden" };
const top = temporaryFolder();
const open = createStorage({ cacheDir: temporaryFolder() });
const guarded = restrictToRoots(open, [join(top, "root")]);

for (const folder of ["root/table", "private/inner", "root-sibling"]) mkdirSync(join(top, folder), { recursive: true });
for (const file of ["root/table/file", "private/file", "root-sibling/file"]) writeFileSync(join(top, file), file);
for (const [link, target] of Object.entries({
  "root/to-folder": "../private",
  "root/to-inner": join(top, "private/inner"),
  "root/to-file": "../private/file",
  "root/to-nothing": "../private/absent",
  "root/through-link": "to-inner/../absent",
  "root/to-table": "table",
  "root/loop": "loop",
  alias: "root",
})) {
  symlinkSync(target, join(top, link));
}

describe.each([
  "private/file",
  "root-sibling/file",
  "root/../private/file",
  "root/to-file",
  "root/to-folder/file",
  "root/to-inner/../file",
])("%s", (path) => {
  const location = `${top}/${path}`;

  test("can be read without the guard, and by no method with it", async () => {
    expect(String(await open.read(location))).toMatch(/^(private|root-sibling)\/file$/);
    const calls = [
      guarded.stat(location),
      guarded.read(location),
      guarded.localCopy(location),
      namesOf(guarded.list(location)),
      namesOf(guarded.walk(location)),
      put(guarded, location),
      guarded.remove(location),
    ];
    await Promise.all(calls.map((call) => expect(call).rejects.toMatchObject(NOT_ALLOWED)));
    expect(String(await open.read(location))).toMatch(/file$/);
  });
});

test.each(["private/absent", "root/to-nothing", "root/through-link", "root/to-folder/new/file"])(
  "the missing %s is refused too, so that errors don't tell what exists",
  async (path) => {
    await expect(guarded.stat(`${top}/${path}`)).rejects.toMatchObject(NOT_ALLOWED);
    await expect(put(guarded, `${top}/${path}`)).rejects.toMatchObject(NOT_ALLOWED);
    expect(existsSync(`${top}/${path}`)).toBe(false);
  },
);

test.each(["root/table/file", "root/to-table/file", "alias/table/file", "private/../root/table/file"])(
  "%s stays under the root, and is read",
  async (path) => {
    expect(String(await guarded.read(`${top}/${path}`))).toBe("root/table/file");
  },
);

test("a root may be a link, a file URL or the whole disk", async () => {
  for (const root of [join(top, "alias"), `file://${top}/root/`, "/"]) {
    expect(await namesOf(restrictToRoots(open, [root]).list(join(top, "root/table")))).toEqual(["file"]);
  }
});

test("a missing file under a root is missing, and a loop of links is a coded error", async () => {
  expect(await guarded.stat(join(top, "root/new/file"))).toBeUndefined();
  await expect(guarded.read(join(top, "root/loop"))).rejects.toMatchObject({ code: "STORAGE_UNAVAILABLE" });
});

test("no roots allow nothing", async () => {
  await expect(restrictToRoots(open, []).stat(join(top, "root/table/file"))).rejects.toMatchObject(NOT_ALLOWED);
});

test.each([
  ["s3://lake/sales", true],
  ["s3://lake/sales/t/f", true],
  ["s3a://lake/sales/t", true],
  ["gs://whole/any", true],
  ["s3://lake/sales-private/t", false],
  ["s3://lake/sales/../private", false],
  ["s3://lake", false],
  ["gs://lake/sales/t", false],
  ["gs://whole-other/any", false],
  ["/lake/sales/t", false],
])("with roots in object stores, %s is passed on: %s", async (location, isAllowed) => {
  const stat = vi.fn(async () => undefined);
  const remote = restrictToRoots({ stat } as unknown as Storage, ["s3a://lake/sales/", "gs://whole"]);
  const outcome = await remote.stat(location).catch((error) => error.code);
  expect([outcome, stat.mock.calls.length]).toEqual(isAllowed ? [undefined, 1] : ["LOCATION_NOT_ALLOWED", 0]);
});
