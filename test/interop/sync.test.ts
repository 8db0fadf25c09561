/** Syncs of tables that delta-rs writes. What delta-rs reads back from them is what the copies must hold. */
import { readdirSync, symlinkSync, writeFileSync } from "node:fs";
import { dirname, join } from "node:path";
import { fileURLToPath } from "node:url";
import { afterAll, expect, test } from "vitest";
import { temporaryFolder } from "../support/folders.ts";
import { outcomes } from "../support/lake.ts";
import { query } from "../support/mirror.ts";
import { runPage } from "../support/page-commands.ts";
import { startPostgres } from "../support/postgres.ts";
import { runCli } from "../support/process.ts";
import { startS3 } from "../support/s3.ts";
import { python as pythonWith, run } from "../support/tools.ts";

const here = (path: string) => fileURLToPath(new URL(path, import.meta.url));
const [postgres, python, s3] = await Promise.all([startPostgres(), pythonWith("base"), startS3()]);
afterAll(() => s3.stop());

test("TPC-H on S3 reaches PostgreSQL in one command, and a second writes only the rows that changed", async () => {
  const database = await postgres.createDatabase();
  const lake = `s3://${s3.bucket}/tpch`;
  const step = async (name: string): Promise<Record<string, string[]>> =>
    JSON.parse(await run(python, [here("tpch_lake.py"), lake, name], { env: { ...process.env, ...s3.env } }));
  const config = join(temporaryFolder(), "cdc.yaml");
  const keys = {
    customer: "c_custkey",
    lineitem: "l_orderkey,l_linenumber",
    nation: "n_nationkey",
    orders: "o_orderkey",
    part: "p_partkey",
    partsupp: "ps_partkey,ps_suppkey",
    supplier: "s_suppkey",
  };
  const tables = Object.fromEntries(Object.entries(keys).map(([name, key]) => [name, { keys: key.split(",") }]));
  writeFileSync(config, JSON.stringify({ syncs: [{ name: "tpch", from: `${lake}/*`, to: database, tables }] }));

  /** Gives each table's rows, with the transaction that last wrote each. */
  async function syncTo(expected: Record<string, string[]>) {
    const empty = temporaryFolder();
    const { code, stdout, stderr } = await runCli(["sync", "--config", config, "--json"], { ...s3.env, TMPDIR: empty });
    expect([code, readdirSync(empty).filter((name) => name.startsWith("delta-cdc"))], stdout + stderr).toEqual([0, []]);
    const written = new Map<string, unknown>();
    for (const [name, rows] of Object.entries(expected)) {
      const held = (await query(database, `SELECT xmin, * FROM ${name}`)).map(([xmin, ...row]) => [
        row.join("|"),
        xmin,
      ]);
      expect(held.map(([row]) => row).sort(), name).toEqual(rows.sort());
      for (const [row, xmin] of held) written.set(`${name} ${row}`, xmin);
    }
    return { result: JSON.parse(stdout), written };
  }

  const first = await syncTo(await step("load"));
  expect(first.result.tables).toHaveLength(8);
  const second = await syncTo(await step("change"));
  expect([...second.written].filter(([row, xmin]) => (first.written.get(row) ?? xmin) !== xmin)).toEqual([]);
  expect(outcomes(second.result)).toEqual([
    "customer synced 0>1 0/10/0",
    "lineitem synced 0>2 0/200/0",
    "nation unchanged 0>0 0/0/0",
    "orders synced 0>1 5/100/0",
    "part synced 0>0 0/0/7",
    expect.stringMatching(/^partsupp synced 0>\d 0\/20\/0$/),
    "region synced 0>1 1/0/0",
    "supplier unchanged 0>0 0/0/0",
  ]);
});

test.each([
  ["schema-under-an-application", 2],
  ["orchestrator", 3],
])("the commands of the how-to %s run, and print what it shows", async (page, outputs) => {
  const cwd = temporaryFolder();
  symlinkSync(here("../../examples"), join(cwd, "examples"));
  const url = new URL(await postgres.createDatabase());
  const { checkedOutputs } = await runPage(`docs/how-to/${page}.md`, {
    cwd,
    programs: [dirname(python), postgres.programs],
    replace: { "app@localhost:5432/shop": `${url.username}@${url.host}${url.pathname}`, "psql shop": `psql ${url}` },
  });
  expect(checkedOutputs).toBe(outputs);
});
