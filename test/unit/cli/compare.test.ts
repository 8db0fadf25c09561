import { readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { stripVTControlCharacters } from "node:util";
import { parquetReadObjects } from "hyparquet";
import { expect, test, vi } from "vitest";
import { startProgress } from "../../../src/cli/progress.ts";
import { formatTable } from "../../../src/cli/text-table.ts";
import { temporaryFolder } from "../../support/folders.ts";
import { runCli } from "../../support/process.ts";

const folder = temporaryFolder();

function file(name: string, text: string): string {
  writeFileSync(join(folder, name), text);
  return join(folder, name);
}

const left = file("left.csv", "id,value,n\n1,one,10\n2,two,20\n3,three,30\n");
const right = file("right.csv", "id,value,n\n1,one,11\n2,Two,20\n4,=1+1,40\n");
const keyed = [left, right, "--key", "id", "--ignore", "n"];

test("the table shows the rows that differ, in colour, with counts", async () => {
  const { code, stdout } = await runCli(["diff", ...keyed, "--format", "table", "--limit", "2"], { FORCE_COLOR: "1" });
  expect(code).toBe(1);
  expect(stdout).toContain("\u001b[33mTwo\u001b[39m");
  expect(stdout).toContain("\u001b[31mthree\u001b[39m");
  expect(stripVTControlCharacters(stdout).split("\n")).toEqual([
    "diff  id  left_value  right_value  left_n  right_n",
    "C     2   two         Two          20      20",
    "D     3   three       null         30      null",
    "… and 1 more. Raise --limit, or use --format csv.",
    "",
    "1 unchanged (N), 1 changed (C), 1 deleted (D), 1 inserted (I)",
    "",
  ]);
});

test("CSV has every row and no formula; flags win over the options file", async () => {
  const options = file("options.yaml", "keys: [id]\nlayout: left-only\ndiffColumn: op\n");
  const flags = ["--options", options, "--layout", "right-only", "--tolerance", "1", "--format", "csv"];
  const { stdout } = await runCli(["diff", left, right, ...flags]);
  expect(stdout).toBe('op,id,value,n\n"N",1,"one",11\n"C",2,"Two",20\n"D",3,,\n"I",4,"\'=1+1",40\n');
});

test("the output file's name chooses Parquet", async () => {
  const output = join(folder, "out.parquet");
  await runCli(["diff", ...keyed, "--only", "C", "--sparse", "--change-column", "changes", "--output", output]);
  expect(await parquetReadObjects({ file: new Uint8Array(readFileSync(output)).buffer })).toEqual([
    { diff: "C", changes: ["value"], id: 2n, left_value: "two", right_value: "Two", left_n: null, right_n: null },
  ]);
});

test("equal datasets exit with 0, and a pipe gets JSON", async () => {
  const { code, stdout } = await runCli(["diff", left, left, "--counts-only"]);
  expect([code, JSON.parse(stdout)]).toEqual([0, { unchanged: 3, change: 0, delete: 0, insert: 0 }]);
});

test("trouble exits with 2, and an input is never overwritten", async () => {
  const { code, stderr } = await runCli(["diff", left, right, "--output", left]);
  expect([code, stderr]).toEqual([2, expect.stringContaining("is one of the inputs")]);
  expect(readFileSync(left, "utf8")).toContain("three");
});

test("the report is JSON, or HTML by the output file's name", async () => {
  const { code, stdout } = await runCli(["report", ...keyed]);
  expect([code, JSON.parse(stdout).records]).toMatchObject([
    1,
    { identical: 1, different: 1, leftOnly: 1, rightOnly: 1 },
  ]);
  const output = join(folder, "report.html");
  expect((await runCli(["report", left, left, "--key", "id", "--output", output])).code).toBe(0);
  expect(readFileSync(output, "utf8")).toContain("<h1>The datasets match</h1>");
});

test("the report in Markdown names repeated keys, says where a list is cut, and keeps text as text", async () => {
  const more = Array.from({ length: 7 }, (_, at) => `${at + 10},x\n`).join("");
  const before = file("before.csv", `id,v\n1,@team\n2,a\n2,b\n${more}`);
  const after = file("after.csv", "id,v,w\n1,<b>|`,\n2,a,\n");
  const { code, stdout } = await runCli(["report", before, after, "--key", "id", "--format", "markdown"]);
  expect(code).toBe(1);
  expect(stdout.split("\n")).toEqual(
    expect.arrayContaining([
      "### The datasets differ.",
      "| `records` | 0 | 1 | 7 | 0 | 1 |",
      "| `w` | `absent` | `string` |",
      "| `v` | 1 | `1` | `@team` | <code>&#60;b&#62;&#124;&#96;</code> |",
      "| `14` |",
      "… and 2 more records.",
      "| `2` | `records` | 2 | 1 |",
    ]),
  );
});

test("one side can have an encoding of its own", async () => {
  const [old, now] = [file("old.csv", ""), file("now.csv", "id,name\n1,Dvořák\n")];
  writeFileSync(old, "id,name\n1,Dvo\xf8\xe1k\n", "latin1");
  expect((await runCli(["diff", old, now, "--left-encoding", "windows-1250"])).code).toBe(0);
});

test.each([
  ["values", `[${"1,".repeat(1_900_000)}1]`, "too many names and values"],
  ["bad escapes", `"${"\\q".repeat(2_000_000)}"`, "too many names and values"],
  ["faults", "]".repeat(199_000), "not valid JSON or YAML"],
])("an options file full of %s is refused within a heap of 256 MB", async (_name, content, words) => {
  const flags = ["--options", file("large.yaml", content)];
  const { code, stderr } = await runCli(["diff", left, right, ...flags], { NODE_OPTIONS: "--max-old-space-size=256" });
  expect([code, stderr]).toEqual([2, expect.stringContaining(words)]);
});

test("a table spells out control characters, and lines up wide ones", () => {
  const rows = [{ cells: ["日本", "\u001b[2J"] }, { cells: ["abc", "x"] }];
  expect(formatTable(["a", "b"], rows, { inColour: false })).toBe("a     b\n日本  \\u001b[2J\nabc   x\n");
});

test.each([true, false])("progress shows only on a terminal (%s), after a moment, and is cleared", (isTTY) => {
  vi.useFakeTimers();
  const written: string[] = [];
  const progress = startProgress({ isTTY, columns: 80, write: (text) => written.push(text) });
  progress.step("Comparing rows");
  vi.advanceTimersByTime(400);
  expect(written).toEqual([]);
  vi.advanceTimersByTime(2000);
  progress.stop();
  vi.useRealTimers();
  expect(written.slice(-2)).toEqual(isTTY ? [expect.stringContaining("2s Comparing rows"), "\r\u001b[K"] : []);
});
