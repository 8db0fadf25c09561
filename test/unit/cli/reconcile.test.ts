import { existsSync, readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { temporaryFolder } from "../../support/folders.ts";
import { runCli } from "../../support/process.ts";

const folder = temporaryFolder();

function file(name: string, text: string): string {
  writeFileSync(join(folder, name), text);
  return join(folder, name);
}

file("orders.csv", "id,note,at\n1,=1+1,2026-03-01\n2,two,2026-03-05\n");
file("copy.csv", "id,note,at\n2,two,2026-03-05\n");
const HEADER = "source,sink,primary_keys,updated_at\n";
const pairs = file("pairs.csv", `${HEADER}orders.csv,copy.csv,id,at\n`);

test("drift exits with 1, is shown by key, and gives repair rows that hold each cell exactly", async () => {
  const { code, stdout } = await runCli([
    "reconcile",
    pairs,
    "--format",
    "table",
    "--repairs",
    folder,
    "--repair-format",
    "csv",
  ]);
  expect(code).toBe(1);
  expect(stdout).toMatch(/^orders +drifted +1 +1 +0 +0 +0 +2026-03-05T00:00:00.000000$/m);
  expect(stdout).toMatch(/^missing +\{"id":1\} +2026-03-01T/m);
  expect(readFileSync(join(folder, "orders.repairs.csv"), "utf8")).toBe(
    `repair_action,repair_status,id,note,at\n"upsert","missing",1,"=1+1",2026-03-01\n`,
  );
});

test("a window without drift exits with 0, and a pipe gets JSON", async () => {
  const { code, stdout } = await runCli(["reconcile", pairs, "--from", "2026-03-02", "--to", "now"]);
  expect([code, JSON.parse(stdout)]).toMatchObject([0, { equal: true, counts: { matched: 1, missing: 0 } }]);
});

test("a pair that fails exits with 2, after the others, and leaves no repair rows of an earlier run", async () => {
  const old = file("absent.repairs.ndjson", "{}\n");
  const broken = file("broken.csv", `${HEADER}absent.csv,copy.csv,id,at\norders.csv,copy.csv,id,at\n`);
  const { code, stdout, stderr } = await runCli(["reconcile", broken, "--repairs", folder]);
  expect([code, JSON.parse(stdout).pairs]).toMatchObject([2, [{ status: "failed" }, { status: "drifted" }]]);
  expect(stderr).toMatch(/^\w+_NOT_FOUND: In the pair "absent": .+\n.+\n$/);
  expect(existsSync(old)).toBe(false);
});
