/** What callers of `TableSource` rely on, tried on a Delta log. */
import { basename } from "node:path";
import { expect, test } from "vitest";
import type { ChangePlan } from "../../../src/model/change-plan.ts";
import { deltaSource } from "../../../src/sources/delta/source.ts";
import { add, addCommits, open, remove, tableUpTo, WatchedStorage } from "./delta/logs.ts";

const ALL = { keys: [] };
const filesOf = ({ before, after }: ChangePlan) =>
  [before, after].map(({ files }) => files.map(({ location }) => basename(location)));
const stored = <T>(position: T): T => JSON.parse(JSON.stringify(position));

test("a change is planned between any two stored positions, in either direction", async () => {
  const table = await tableUpTo(2);
  await table.commit([remove("f1"), add("g")]);
  await table.commit([remove("g"), add("h")]);
  const resolver = deltaSource(open(table));
  const [early, late] = [stored((await resolver.resolve(1)).mark), stored((await resolver.resolve(4)).mark)];
  const source = deltaSource(open(table));
  expect(filesOf(await source.between(early, late, ALL))).toEqual([["f1"], ["f2", "h"]]);
  expect(filesOf(await source.between(late, early, ALL))).toEqual([["f2", "h"], ["f1"]]);
  expect(filesOf(await source.between(late, late, ALL))).toEqual([[], []]);
  expect(filesOf(await source.between(null, late, ALL))).toEqual([[], ["f2", "h"]]);
});

test("a position stays at its version while commits are read from it", async () => {
  const source = deltaSource(open(await tableUpTo(3)));
  const { mark } = await source.resolve(1);
  for (const _twice of [1, 2]) {
    expect((await source.commits(mark, ALL)).planned.map(({ plan }) => filesOf(plan)[1])).toEqual([["f2"], ["f3"]]);
    expect(filesOf(await source.between(null, mark, ALL))).toEqual([[], ["f1"]]);
  }
});

test("the log is replayed once for a version's rows and all the commits after it", async () => {
  const [table, storage] = [await tableUpTo(2), new WatchedStorage()];
  const source = deltaSource(open(table, storage));
  let { mark } = await source.resolve(2);
  await source.between(null, mark, ALL);
  for (const commits of [0, 2, 0, 1]) {
    await addCommits(table, commits);
    const { planned, caughtUp } = await source.commits(mark, ALL);
    expect([planned.length, caughtUp]).toEqual([commits, true]);
    mark = stored(planned.at(-1)?.mark ?? mark);
  }
  expect(storage.reads.filter((name) => name === "00000000000000000001.json")).toHaveLength(1);
});

test("a position of a table that was replaced is refused, even at the version that the source has reached", async () => {
  const table = await tableUpTo(2);
  const old = stored((await deltaSource(open(table)).resolve(2)).mark);
  const source = deltaSource(open(await tableUpTo(2, table.location)));
  const { mark } = await source.resolve(2);
  await source.commits(mark, ALL);
  const replaced = { code: "TABLE_REPLACED" };
  expect(await source.poll(mark)).toBe(2);
  await expect(source.poll(old)).rejects.toMatchObject(replaced);
  await expect(source.resolve(old)).rejects.toMatchObject(replaced);
  await expect(source.between(old, mark, ALL)).rejects.toMatchObject(replaced);
  expect(await source.commits(old, ALL)).toMatchObject({ planned: [], failure: { error: replaced } });
});
