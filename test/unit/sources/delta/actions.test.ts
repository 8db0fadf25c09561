import { utimesSync, writeFileSync } from "node:fs";
import { basename } from "node:path";
import fc from "fast-check";
import { describe, expect, test } from "vitest";
import { parseActions } from "../../../../src/sources/delta/actions.ts";
import { BLOCK_BYTES } from "../../../../src/sources/delta/log-folder.ts";
import type { DataFile } from "../../../../src/sources/delta/model.ts";
import { resolveLogPath } from "../../../../src/sources/delta/paths.ts";
import { temporaryFolder } from "../../../support/folders.ts";
import { TestTable } from "../../../support/table-writer.ts";
import { add, changedNames, coded, liveNames, open, remove, tableUpTo } from "./logs.ts";

const vector = (id: string) => ({ storageType: "i" as const, pathOrInlineDv: id, sizeInBytes: 1, cardinality: 1 });

/** The step of the last commit. */
async function stepAfter(...commits: object[][]) {
  const table = await tableUpTo(0);
  for (const actions of commits) await table.commit(actions);
  return (await open(table).snapshot(table.version - 1)).advance();
}

describe("paths", () => {
  test.each([
    ["/t", "p=a%20b/f", "/t/p=a b/f"],
    ["/t", "p=a%253Ab/f", "/t/p=a%3Ab/f"],
    ["/t", "p=50%2525/f", "/t/p=50%25/f"],
    ["/t", "p=50%/f", "/t/p=50%/f"],
    ["/t", "p=a+b/f", "/t/p=a+b/f"],
    ["/t", "p=%C3%A9/é", "/t/p=é/é"],
    ["/t", "at=2024-01-01T10:00:00Z/f", "/t/at=2024-01-01T10:00:00Z/f"],
    ["/t%20x", "a?b#c", "/t%20x/a?b#c"],
    ["/t", "./a//b/../f", "/t/a/f"],
    ["/t", "../u/f", "/u/f"],
    ["/", "f", "/f"],
    ["/t", "/u/a%2520b", "/u/a%20b"],
    ["/t", "file:/u/a%2520b", "/u/a%20b"],
    ["/t", "file:///u/p@%23h", "/u/p@#h"],
    ["/t", "s3a://b/u/a%2520b", "s3://b/u/a%20b"],
    ["s3://b/t", "p=a%20b/f", "s3://b/t/p=a b/f"],
    ["s3://b/t", "/u/f", "s3://b/u/f"],
    ["s3://b/t", "dbfs:/mnt/f", "dbfs:/mnt/f"],
  ])("in %s, %s is %s", (table, uri, location) => {
    expect(resolveLogPath(table, uri)).toBe(location);
  });

  test.each(["", "a%00b", "%FF", "../../../f", "s3://key:hunter2@b/f"])("%j is refused", (uri) => {
    expect(() => resolveLogPath("s3://b/t", uri)).toThrow(
      expect.objectContaining({ code: "INVALID_LOG", message: expect.not.stringContaining("hunter2") }),
    );
  });

  test("a remove finds its file under another spelling", async () => {
    const table = await tableUpTo(0);
    await table.commit([add("a%20b"), add("c"), add("%C3%A9"), add("a+b")]);
    await table.commit([remove(`file:${table.location}/a%20b`), remove("./%63"), remove("é")]);
    expect(liveNames(await open(table).snapshot(2))).toEqual(["a+b"]);
  });
});

describe("a commit's step", () => {
  test("gives a removed file the facts of its add, with an empty partition value as null", async () => {
    const partitionValues = { a: "", b: "null", c: null, ["__proto__"]: "x" };
    const stats = '{"minValues":{"numRecords":1},"numRecords":7}';
    const step = await stepAfter(
      [add("f", { partitionValues, size: 42, stats })],
      [remove("f", { dataChange: false })],
    );

    expect(step?.left).toMatchObject([{ dataChange: false, file: { sizeBytes: 42, numRecords: 7 } }]);
    expect(JSON.stringify(step?.left[0]?.file.partitionValues)).toBe('{"a":null,"b":"null","c":null,"__proto__":"x"}');
  });

  test.each([
    ["the same file with new statistics", [add("f", { stats: '{"numRecords":3}' })]],
    ["a file removed and added again", [remove("f"), add("f")]],
    ["a remove of a file that is not live", [remove("g"), remove("f", { deletionVector: vector("a") })]],
    ["unknown actions and fields", [{ novelty: 1 }, { txn: { appId: "a" }, metaData: null }, { cdc: { path: "c" } }]],
  ])("is empty for %s", async (_, actions) => {
    const step = await stepAfter([add("f")], actions);
    expect(step).toMatchObject({ left: [], entered: [] });
    expect(step?.after).toBe(step?.before);
  });

  test.each([
    ["remove first", [remove("f", { deletionVector: vector("a") }), add("f", { deletionVector: vector("b") })]],
    ["add first", [add("f", { deletionVector: vector("b") }), remove("f", { deletionVector: vector("a") })]],
    ["no remove", [add("f", { deletionVector: vector("b") })]],
  ])("swaps one deletion vector for another: %s", async (_, actions) => {
    expect(await stepAfter([add("f", { deletionVector: vector("a") })], actions)).toMatchObject({
      left: [{ file: { deletionVector: vector("a") } }],
      entered: [{ file: { deletionVector: vector("b") } }],
    });
  });

  test("has a file on both sides when it comes back in another partition", async () => {
    const step = await stepAfter(
      [add("f", { partitionValues: { p: "1" } })],
      [add("f", { partitionValues: { p: "2" } })],
    );
    expect([changedNames(step?.left), changedNames(step?.entered)]).toEqual([["f"], ["f"]]);
  });

  test("is the difference of two snapshots, in random histories with checkpoints", async () => {
    // Each commit gives some paths a new state: absent, or live with one of three vectors.
    const states = fc.dictionary(fc.constantFrom(..."abcde"), fc.constantFrom(undefined, "", "x", "y"));
    const history = fc.array(fc.record({ states, checkpoint: fc.nat(9), addsFirst: fc.boolean() }), { maxLength: 8 });
    const label = (file: DataFile) => basename(file.location) + (file.deletionVector?.pathOrInlineDv ?? "");
    const facts = (id: string) => ({ deletionVector: id ? vector(id) : undefined });

    const property = fc.asyncProperty(history, async (commits) => {
      const table = await tableUpTo(0);
      const followed = await open(table).snapshot(0);
      const model = new Map<string, string>();
      const labels = () => [...model].map((entry) => entry.join("")).sort();
      for (const { states, checkpoint, addsFirst } of commits) {
        const before = labels();
        const actions: object[] = [];
        for (const [path, id] of Object.entries(states)) {
          const old = model.get(path);
          if (old !== undefined && old !== id) actions.push(remove(path, facts(old)));
          if (id === undefined) model.delete(path);
          else model.set(path, id);
          if (id !== undefined) actions.push(add(path, facts(id)));
        }
        await table.commit(addsFirst ? actions.reverse() : actions);
        if (checkpoint === 5) await table.expireLog();

        const step = await followed.advance();
        const after = labels();
        expect(step?.left.map(({ file }) => label(file)).sort()).toEqual(before.filter((f) => !after.includes(f)));
        expect(step?.entered.map(({ file }) => label(file)).sort()).toEqual(after.filter((f) => !before.includes(f)));
        const { files } = await open(table).snapshot(table.version);
        expect([...files.values()].map(label).sort()).toEqual(after);
        expect(files).toEqual(followed.files);
      }
    });
    await fc.assert(property, { seed: 3, numRuns: 12 });
  });
});

describe("a commit that can't be read leaves the snapshot as it was", () => {
  test.each([
    ["INVALID_LOG", "Line 2", "{oops}\n{}"],
    ["INVALID_LOG", "Line 2", Buffer.from('{"add":{"path":"\xff","size":1}}\n{}', "latin1")],
    ["INVALID_LOG", "add.path", '{"add":{"size":1}}'],
    ["INVALID_LOG", "storage type", '{"remove":{"path":"f1","deletionVector":{"storageType":"z"}}}'],
    ["INVALID_LOG", "schema", '{"metaData":{"id":"x","schemaString":"{"}}'],
    ["UNSUPPORTED_FEATURE", "teleport", '{"protocol":{"minReaderVersion":3,"readerFeatures":["teleport"]}}'],
    ["LOG_LIMIT_EXCEEDED", "64 MiB", Buffer.alloc((64 << 20) + 1, "[")],
  ])("%s naming %s", async (code, naming, rest) => {
    const table = await tableUpTo(1);
    const snapshot = await open(table).snapshot(1);
    writeFileSync(table.logPath(2), `${JSON.stringify(remove("f1"))}\n`);
    writeFileSync(table.logPath(2), rest, { flag: "a" });

    await expect(snapshot.advance()).rejects.toMatchObject(coded(code, naming));
    expect([snapshot.mark.version, liveNames(snapshot)]).toEqual([1, ["f1"]]);
  });
});

test("a commit may have a byte order mark, Windows line ends and blank lines", async () => {
  const table = await tableUpTo(1);
  writeFileSync(table.logPath(2), `\uFEFF${JSON.stringify(remove("f1"))}\r\n\r\n${JSON.stringify(add("f2"))}\r\n`);
  expect(liveNames(await open(table).snapshot(2))).toEqual(["f2"]);
});

test("where a file's blocks are cut changes nothing of what it says", async () => {
  const whole = Buffer.from(
    `${[add("é"), remove("b"), add("c")].map((action) => JSON.stringify(action)).join("\n")}\n`,
  );
  const inputs = fc.noBias(fc.tuple(fc.nat(whole.length), fc.array(fc.nat(whole.length), { maxLength: 5 })));
  const property = fc.asyncProperty(inputs, async ([length, cuts]) => {
    const bytes = whole.subarray(0, length);
    const starts = [0, ...cuts.toSorted((a, b) => a - b)];
    const blocks = starts.map((start, index) => bytes.subarray(start, starts[index + 1]));
    expect(await parseActions(blocks, "f", { resolvePath: String })).toEqual(
      await parseActions([bytes], "f", { resolvePath: String }),
    );
  });
  await fc.assert(property, { seed: 7, numRuns: 500 });
});

test("a commit of several blocks is read to its end, and a change in its last block is a replacement", async () => {
  const table = await tableUpTo(0);
  const stats = " ".repeat(BLOCK_BYTES * 0.4);
  await table.commit(["a", "b", "c"].map((path) => add(path, { stats })));
  const log = open(table);
  const snapshot = await log.snapshot(1);
  expect([liveNames(snapshot), await log.poll(snapshot.mark)]).toEqual([["a", "b", "c"], 1]);
  writeFileSync(table.logPath(1), "{}\n", { flag: "a" });
  await expect(log.poll(snapshot.mark)).rejects.toMatchObject(coded("TABLE_REPLACED"));
});

describe("commit times", () => {
  test("come from the in-commit timestamp, then commitInfo, then the file", async () => {
    const table = await tableUpTo(0);
    await table.commit([{ commitInfo: { inCommitTimestamp: 1000, timestamp: 5, operation: "MERGE" } }]);
    await table.commit([{ commitInfo: { timestamp: 2000 } }]);
    await table.commit([{ commitInfo: { timestamp: 1e18, operation: 7 } }]);
    for (const version of [1, 2, 3]) utimesSync(table.logPath(version), 3, 3);

    expect(await Promise.all([1, 2, 3, 4].map((version) => open(table).commitInfo(version)))).toEqual([
      { version: 1, timestampMs: 1000, operation: "MERGE" },
      { version: 2, timestampMs: 2000, operation: null },
      { version: 3, timestampMs: 3000, operation: null },
      undefined,
    ]);
  });

  test("give the version at either side of a time", async () => {
    const table = await TestTable.create(temporaryFolder(), { schema: "id long", timestampMs: 10 });
    for (const timestampMs of [20, 20, 30]) await table.commit([], { timestampMs });
    const at = (bound: "at-or-before" | "at-or-after") =>
      Promise.all([9, 10, 19, 20, 21, 30, 31].map((timeMs) => open(table).versionAt(timeMs, bound)));

    expect(await at("at-or-before")).toEqual([undefined, 0, 0, 2, 2, 3, 3]);
    expect(await at("at-or-after")).toEqual([0, 0, 1, 1, 3, 3, undefined]);
  });
});
