import { spawn } from "node:child_process";
import { once } from "node:events";
import { readdirSync, rmSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { newTable } from "../../support/changes.ts";
import { cliPath, runCli } from "../../support/process.ts";
import { eventually } from "../../support/receiver.ts";

const table = await newTable("number long, word string", [[18, "bat"]]);
await table.overwrite([[19, "bat"]]);

test("changes prints NDJSON in a pipe, starting with a snapshot", async () => {
  const { code, stdout } = await runCli(["changes", table.location, "--key", "WORD"]);
  expect(code).toBe(0);
  expect(
    stdout
      .trim()
      .split("\n")
      .map((line) => JSON.parse(line)),
  ).toMatchObject([
    { version: 0, op: "insert", key: { word: "bat" }, before: null, after: { number: 18, word: "bat" } },
    { version: 1, op: "update", before: { number: 18 }, after: { number: 19 }, changed: ["number"] },
  ]);
});

test("trouble gives exit code 2, with a code and the nearest name on standard error", async () => {
  const { code, stdout, stderr } = await runCli(["changes", table.location, "--key", "wrod"]);
  expect([code, stdout]).toEqual([2, ""]);
  expect(stderr).toMatch(/^UNKNOWN_COLUMN: .*"wrod"[\s\S]*"word"/);
});

test("--where prints one row's history, as text with the time of each version", async () => {
  const args = ["changes", table.location, "--key", "word", "--where", "number=18", "--format", "text"];
  const { stdout, stderr } = await runCli(args);
  expect(stdout).toMatch(/^v0 +\S+Z +insert .*18.*\nv1 +\S+Z +update .*number: 18 → 19\n$/);
  expect(stderr).toBe("");
});

test("a --where that finds nothing says which value it looked for", async () => {
  const { code, stdout, stderr } = await runCli(["changes", table.location, "--where", "word==bat"]);
  expect([code, stdout, stderr]).toEqual([0, "", 'Note: No event of the range has "=bat" in word.\n']);
});

test("versions and keys are taken as the other commands write them", async () => {
  const { stdout } = await runCli(["changes", table.location, "-k", "word", "--from", "v1", "--to", "v1"]);
  expect(JSON.parse(stdout)).toMatchObject({ version: 1, op: "update" });
});

test.each([
  [["@v1"], `delta-cdc changes ${table.location} --from 1 --to 1`],
  [["", "--where", "number"], '"number" is not COLUMN=VALUE'],
])("a near miss (%j) is told what to write", async ([suffix, ...flags], advice) => {
  const { code, stderr } = await runCli(["changes", table.location + suffix, ...flags]);
  expect([code, stderr]).toEqual([2, expect.stringContaining(advice)]);
});

test("--follow prints each new commit, and ends well on Ctrl-C", async () => {
  const followed = await newTable("id long", [[1]]);
  const child = spawn(process.execPath, [await cliPath(), "changes", followed.location, "--follow"]);
  const [closed, chunks] = [once(child, "close"), [] as Buffer[]];
  const output = () => Buffer.concat(chunks).toString();
  for (const stream of [child.stdout, child.stderr]) stream.on("data", (bytes) => chunks.push(bytes));
  try {
    await eventually(() => expect(output()).toContain('"after":{"id":1}'));
    await followed.append([[2]]);
    await eventually(() => expect(output()).toContain('"after":{"id":2}'));
  } finally {
    child.kill("SIGINT");
  }
  expect([(await closed)[0], output().split("\n").length]).toEqual([0, 3]);
});

test("without --from it starts at the oldest version whose files are still there, and says so", async () => {
  const vacuumed = await newTable("number long, word string", [[1, "a"]]);
  await vacuumed.append([[2, "b"]]);
  const [, gone] = vacuumed.files;
  await vacuumed.commit([vacuumed.removeAction(gone)]);
  const commitInfo = { timestamp: Date.now(), userName: "etl", userMetadata: "load 12" };
  await vacuumed.commit([{ commitInfo }, ...(await vacuumed.writeFiles([[3, "c"]]))]);
  rmSync(vacuumed.pathOf(gone));
  const { code, stdout, stderr } = await runCli(["changes", vacuumed.location]);
  expect([code, stdout.match(/"version":\d|"number":\d/g)?.join(" ")]).toEqual([
    0,
    '"version":2 "number":1 "version":3 "number":3',
  ]);
  expect(stderr).toContain("all the rows of version 2");
  expect((await runCli(["changes", vacuumed.location, "--from", "1"])).stderr).toContain("VACUUM");
  const history = await runCli(["changes", vacuumed.location, "--where", "number=3", "--format", "text"]);
  expect(history.stdout).toMatch(/^v3 +was made by etl with the note "load 12"\nv3 .*insert/);
});

test("a deletion vector that was vacuumed counts too", async () => {
  const vacuumed = await newTable("number long", [[1], [2], [3]]);
  await vacuumed.setDeletedRows(vacuumed.files[0], [0]);
  const vectors = readdirSync(vacuumed.location, { recursive: true, encoding: "utf8" }).filter((name) =>
    name.endsWith(".bin"),
  );
  await vacuumed.setDeletedRows(vacuumed.files[0], [0, 1]);
  for (const name of vectors) rmSync(join(vacuumed.location, name));
  const { stdout } = await runCli(["changes", vacuumed.location]);
  expect(JSON.parse(stdout)).toMatchObject({ version: 2, after: { number: 3 } });
});
