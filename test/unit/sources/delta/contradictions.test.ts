/** Checkpoints that are good Parquet, but don't hold what the commits say. */
import { rmSync, writeFileSync } from "node:fs";
import { basename, join } from "node:path";
import { describe, expect, test } from "vitest";
import type { ChangePlan } from "../../../../src/model/change-plan.ts";
import { deltaSource } from "../../../../src/sources/delta/source.ts";
import { writeActionsAsParquet } from "../../../support/table-writer/sql.ts";
import type { AddAction, TestTable } from "../../../support/table-writer.ts";
import {
  add,
  addCommits,
  changedNames,
  coded,
  filesUpTo,
  liveNames,
  open,
  remove,
  tableUpTo,
  WatchedStorage,
} from "./logs.ts";

const vector = (id: string) => ({ storageType: "i" as const, pathOrInlineDv: id, sizeInBytes: 1, cardinality: 1 });
const namesIn = ({ before, after }: ChangePlan) =>
  [before, after].map(({ files }) => files.map(({ location }) => basename(location)));

/** Writes a checkpoint of the last version that lacks some files, and has other actions. */
function checkpoint(table: TestTable, lacks: string[], others: object[] = []) {
  const kept = table.state.filter((action) => !lacks.includes((action as Partial<AddAction>).add?.path ?? ""));
  return writeActionsAsParquet([...kept, ...others], table.logPath(table.version, "checkpoint.parquet"));
}

function removeCommitsBefore(table: TestTable, version: number): void {
  for (let old = 0; old < version; old++) rmSync(table.logPath(old));
}

async function stepTo(table: TestTable, version = table.version) {
  const step = await (await open(table).snapshot(version - 1)).advance();
  return [changedNames(step?.left), changedNames(step?.entered)];
}

async function rowsAt(table: TestTable, version = table.version) {
  const source = deltaSource(open(table));
  return namesIn(await source.between(null, (await source.resolve(version)).mark, { keys: [] }))[1];
}

describe.each([
  ["all the commits", false],
  ["an older checkpoint", true],
])("with %s to rebuild from, a checkpoint that lacks files", (_, expires) => {
  async function lacking(...names: string[]) {
    const table = await tableUpTo(2);
    if (expires) await table.expireLog();
    await addCommits(table, 2);
    await checkpoint(table, names);
    return table;
  }

  test("is found out by the commit that removes one", async () => {
    const table = await lacking("f1", "f3");
    await table.commit([remove("f1"), add("g")]);
    expect(await stepTo(table)).toEqual([["f1"], ["g"]]);
    expect(liveNames(await open(table).snapshot(5))).toEqual(["f2", "f3", "f4", "g"]);
  });

  test("is found out by the commit of its own version", async () => {
    expect(liveNames(await open(await lacking("f1", "f4")).snapshot(4))).toEqual(filesUpTo(4));
  });

  test("loses no rows of a snapshot, and invents no net change", async () => {
    const table = await lacking("f1");
    expect(await rowsAt(table)).toEqual(filesUpTo(4));
    const source = deltaSource(open(table));
    const [from, to] = [await source.resolve(3), await source.resolve(4)];
    expect(namesIn(await source.between(from.mark, to.mark, { keys: [] }))).toEqual([[], ["f4"]]);
  });
});

test("a checkpoint that lost a deletion vector is found out by the commit that replaces it", async () => {
  const table = await tableUpTo(0);
  await table.commit([add("f", { deletionVector: vector("a") })]);
  await addCommits(table, 1);
  await checkpoint(table, ["f"], [add("f")]);
  await table.commit([remove("f", { deletionVector: vector("a") }), add("f", { deletionVector: vector("b") })]);
  const step = await (await open(table).snapshot(2)).advance();
  expect(step?.left).toMatchObject([{ file: { deletionVector: vector("a") } }]);
});

test("a checkpoint that keeps a removed file is found out by the commit that restores it", async () => {
  const table = await tableUpTo(1);
  await table.commit([remove("f1")]);
  await addCommits(table, 1);
  await checkpoint(table, [], [add("f1")]);
  expect(await rowsAt(table)).toEqual(["f3"]);
  await table.commit([add("f1")]);
  expect(await stepTo(table)).toEqual([[], ["f1"]]);
});

test("an older checkpoint that lacks a file does not spoil a newer one that has it", async () => {
  const table = await tableUpTo(2);
  await checkpoint(table, ["f1"]);
  removeCommitsBefore(table, 2);
  await addCommits(table, 1);
  await table.checkpoint();
  expect(await rowsAt(table)).toEqual(filesUpTo(3));
});

describe("when the commits before the checkpoint are gone", () => {
  async function expired(others: object[] = []) {
    const table = await tableUpTo(2);
    await checkpoint(table, ["f1"], others);
    removeCommitsBefore(table, 2);
    writeFileSync(join(table.location, "f1"), "rows");
    await table.commit([remove("f1"), add("g")]);
    return table;
  }

  test("the remove of a file that it lacks is refused, until a later checkpoint", async () => {
    const table = await expired();
    const refusal = { ...coded("INVALID_LOG", "checkpoint of version 2 lacks"), details: { version: 3 } };
    await expect(stepTo(table)).rejects.toMatchObject(refusal);
    await expect(open(table).snapshot(3)).rejects.toMatchObject(refusal);
    await table.checkpoint();
    expect(await rowsAt(table)).toEqual(["f2", "g"]);
  });

  test("a second remove of a file is idle, by the checkpoint's tombstone or by an earlier commit", async () => {
    const table = await expired([remove("f1")]);
    writeFileSync(join(table.location, "g"), "rows");
    for (const _twice of [1, 2]) await table.commit([remove("g")]);
    const storage = new WatchedStorage();
    const snapshot = await open(table, storage).snapshot(2);
    expect(changedNames((await snapshot.advance())?.left)).toEqual([]);
    const { listings } = storage;
    expect(changedNames((await snapshot.advance())?.left)).toEqual(["g"]);
    expect(changedNames((await snapshot.advance())?.left)).toEqual([]);
    expect(storage.listings, "the log is replayed only once").toBe(listings);
    expect(liveNames(await open(table).snapshot(5))).toEqual(["f2"]);
  });

  test("the remove of a file that does not exist is idle", async () => {
    const table = await expired();
    rmSync(join(table.location, "f1"));
    expect(await stepTo(table)).toEqual([[], ["g"]]);
  });

  test("a checkpoint that lacks its own commit's file is refused", async () => {
    const table = await tableUpTo(2);
    await checkpoint(table, ["f2"]);
    removeCommitsBefore(table, 2);
    await expect(open(table).snapshot(2)).rejects.toMatchObject(coded("INVALID_LOG", "contradicts"));
  });
});

test("ordinary commits after a checkpoint cause no replay", async () => {
  const table = await tableUpTo(3);
  await table.checkpoint();
  await table.commit([remove("f1"), add("f1", { deletionVector: vector("a") }), add("f2", { dataChange: false })]);
  await table.commit([remove("f1", { deletionVector: vector("a") }), remove("f3"), add("f3")]);
  const storage = new WatchedStorage();
  const snapshot = await open(table, storage).snapshot(3);
  while (await snapshot.advance());
  expect(liveNames(await open(table, storage).snapshot(5))).toEqual(["f2", "f3"]);
  expect(storage.reads).not.toContain(basename(table.logPath(0)));
});
