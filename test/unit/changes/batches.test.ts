/** Commits that are planned and derived together must give what each gives alone. */
import { rmSync } from "node:fs";
import fc from "fast-check";
import { expect, test, vi } from "vitest";
import { deriveChanges } from "../../../src/changes/derive.ts";
import { DEFAULT_TUNING } from "../../../src/engine/duckdb/tuning.ts";
import type { Engine } from "../../../src/engine/engine.ts";
import type { CaptureOptions } from "../../../src/model/table-options.ts";
import { deltaSource } from "../../../src/sources/delta/source.ts";
import { eventsOf, newTable, rewrite } from "../../support/changes.ts";
import { folderAsBucket } from "../../support/folder-bucket.ts";
import { TestTable } from "../../support/table-writer.ts";
import { open } from "../sources/delta/logs.ts";
import { openRig } from "./rig.ts";

const OPTIONS: CaptureOptions[] = [
  { keys: ["id"] },
  { keys: [] },
  { keys: ["id", "part"], ignore: ["loaded"] },
  { keys: [], ignore: ["loaded"] },
  { keys: ["id"], comparators: { byColumn: { score: { kind: "numeric", absolute: 1 } } } },
];

const row = fc.record({
  id: fc.option(fc.nat(9), { freq: 10 }),
  part: fc.nat(1),
  score: fc.constantFrom(1, 1, 1.5, 7, null),
  loaded: fc.nat(1),
});
const step = fc.record({
  kind: fc.constantFrom("overwrite", "overwrite", "rewrite", "append", "vector", "restore"),
  rows: fc.oneof(
    { weight: 4, arbitrary: fc.uniqueArray(row, { minLength: 2, maxLength: 8, selector: ({ id }) => id }) },
    { weight: 1, arbitrary: fc.array(row, { minLength: 4, maxLength: 8 }).map((rows) => [...rows, ...rows.slice(2)]) },
  ),
});

async function commit(table: TestTable, first: TestTable["files"], { kind, rows }: { kind: string; rows: object[] }) {
  const [file = expect.unreachable()] = table.files;
  const written = rows as Record<string, number | null>[];
  if (kind === "overwrite") return table.overwrite(written);
  if (kind === "rewrite") return rewrite(table, [file], written);
  if (kind === "append") return table.append(written);
  if (kind === "restore") return table.commit([...table.files.map((one) => table.removeAction(one)), ...first]);
  return table.commit([
    table.removeAction(file),
    table.withDeletedRows(file, [0]),
    ...(await table.writeFiles(written)),
  ]);
}

test("any history gives the same events, in the same order, in one batch as commit by commit", async () => {
  const taken: string[] = [];
  const rig = await openRig({ tuning: { ...DEFAULT_TUNING, onTaken: (shortcut) => void taken.push(shortcut) } });
  let [run, sharingFiles] = [0, 0];
  const property = fc.asyncProperty(fc.array(step, { minLength: 7, maxLength: 9 }), async (steps) => {
    const options = OPTIONS[run++ % OPTIONS.length] ?? expect.unreachable();
    const schema = "id long, part long, score double, loaded long";
    const table = await newTable(schema, "SELECT i, i % 2, 1, 0 FROM range(6) t(i)", { partitionBy: ["part"] });
    const first = table.files;
    const alone = [];
    for (const one of steps) {
      await commit(table, first, one);
      alone.push(await rig.deriveLast(table, options));
    }
    const together = await rig.derive(table, options, 1);
    for (const [index, expected] of alone.entries()) {
      const found = together[index] ?? expect.unreachable();
      expect({ ...found, parts: [] }).toEqual({ ...expected, parts: [] });
      expect(await rig.read(found)).toEqual(await rig.read(expected));
      if (found.counts.delete > 0 && found.parts[0]?.firstRow) sharingFiles++;
    }
  });
  await fc.assert(property, { seed: 17, numRuns: Number(process.env.FUZZ_SCALE ?? 1) * 5, endOnFailure: true });
  expect(taken).toEqual(Array(run).fill("batch"));
  expect(sharingFiles).toBeGreaterThan(run);
});

test("updates around a rename keep their own names, and all before a missing file are given", async () => {
  const configuration = { "delta.columnMapping.mode": "name" };
  const table = await newTable("id long, v long", "VALUES (1, 0)", { configuration });
  for (const value of [1, 2]) await table.overwrite(`VALUES (1, ${value})`);
  await table.renameColumn("id", "key");
  for (const value of [3, 4]) await table.overwrite(`VALUES (1, ${value})`);
  expect(
    (await eventsOf(table, { from: 1, keys: ["key"] })).map(({ version, key, after }) => [version, key, after?.v]),
  ).toEqual([
    [1, { id: 1 }, 1],
    [2, { id: 1 }, 2],
    [4, { key: 1 }, 3],
    [5, { key: 1 }, 4],
  ]);
  for (const file of table.files) rmSync(table.pathOf(file));
  await expect(eventsOf(table, { from: 1 })).rejects.toMatchObject({ code: "FILE_NOT_FOUND" });
});

test("a batch ends just before a commit whose deletion vector is missing, though later ones were planned", async () => {
  const table = await newTable("id long", "FROM range(9)");
  const [file = expect.unreachable()] = table.files;
  await table.setDeletedRows(file, [0], "i");
  await table.setDeletedRows(file, [0, 1], "p");
  rmSync(new URL(table.files[0]?.add.deletionVector?.pathOrInlineDv ?? "", "file://"));
  await table.append("VALUES (9)");
  const source = deltaSource(open(table));
  const { planned, failure } = await source.commits((await source.resolve(0)).mark, { keys: [] });
  expect(planned.map(({ commit }) => commit.version)).toEqual([1]);
  expect(failure?.error).toMatchObject({ code: "FILE_NOT_FOUND" });
});

test("prefetched commits come in order, and neither hide later ones nor come from a table that took the place", async () => {
  const table = await newTable("id long");
  for (let commits = 0; commits < 90; commits++) await table.commit([]);
  const snapshot = await open(table).snapshot(0);
  const versions: number[] = [];
  for (let step = await snapshot.advance(); step; step = await snapshot.advance()) {
    versions.push(step.version);
    if (step.version % 7 === 3) snapshot.prefetch(Infinity);
    if (step.version === 89) await table.commit([]);
  }
  expect(versions).toEqual(Array.from({ length: 91 }, (_, index) => index + 1));

  const behind = await open(table).snapshot(0);
  await behind.advance();
  rmSync(`${table.location}/_delta_log`, { recursive: true });
  const other = await TestTable.create(table.location, { schema: "id long" });
  for (let commits = 0; commits < 5; commits++) await other.commit([]);
  behind.prefetch(Infinity);
  await expect(behind.advance()).rejects.toMatchObject({ code: "TABLE_REPLACED" });
});

test("the files of commits that wait their turn are fetched meanwhile, each with one request", async () => {
  const { folder, storage, requests } = folderAsBucket();
  const table = await TestTable.create(`${folder}/t`, { schema: "id long" });
  for (let id = 0; id < 6; id++) await table.append([{ id }]);
  for (const file of table.files) await table.commit([table.removeAction(file)]);
  const { engine, store } = await openRig({ sources: storage });
  const source = deltaSource(open(table));
  const plans = (await source.commits((await source.resolve(6)).mark, { keys: [] })).planned.map(({ plan }) => plan);
  for (const file of plans.flatMap(({ before }) => before.files))
    file.location = file.location.replace(folder, "s3://lake");
  // No commit is derived until the four that don't run first have their files.
  const held: Engine = {
    name: engine.name,
    prefetch: (files) => engine.prefetch(files),
    run: (...call) => vi.waitUntil(() => requests.length >= 4, 60_000).then(() => engine.run(...call)),
    close: () => engine.close(),
  };
  const derived = await deriveChanges(held, plans, { store, prefix: "p" });
  expect(derived.map(({ rows }) => rows.counts.delete)).toEqual([1, 1, 1, 1, 1, 1]);
  expect(requests).toHaveLength(6);
});
