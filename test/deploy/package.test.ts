/** The package as users get it: installed outside the checkout, with its dependencies resolved anew. */
import { execFile } from "node:child_process";
import { cpSync, symlinkSync, writeFileSync } from "node:fs";
import { join, relative } from "node:path";
import { promisify } from "node:util";
import { expect, onTestFinished, test } from "vitest";
import { temporaryFolder } from "../support/folders.ts";
import { startHttpServer } from "../support/http-server.ts";
import { parseEvents } from "../support/replica.ts";
import { requester } from "../support/requester.ts";
import { TestTable } from "../support/table-writer.ts";
import { run } from "../support/tools.ts";
import { outsideEnvironment, ROOT } from "./programs.ts";

/** Version 0 has the ids 0 to 99. Version 1 deletes 0 to 9, changes 50 to 99 and adds 100 to 149. */
async function mergedTable(): Promise<string> {
  const rows = "SELECT range, 'old' FROM range(100)";
  const table = await TestTable.create(temporaryFolder(), { schema: "id long, state string", rows });
  await table.overwrite("SELECT range, if(range < 50, 'old', 'new') FROM range(10, 150)");
  return table.location;
}

const npm = (cwd: string, ...args: string[]) => run("npm", args, { cwd, env: outsideEnvironment() });

function copyOfCheckout(): string {
  const copy = temporaryFolder();
  const isSource = (path: string) => !/^(\.git|node_modules|dist|delta-cdc-data)$/.test(relative(ROOT, path));
  cpSync(ROOT, copy, { recursive: true, filter: isSource });
  return copy;
}

async function packed(): Promise<string> {
  const copy = copyOfCheckout();
  symlinkSync(join(ROOT, "node_modules"), join(copy, "node_modules"));
  return join(copy, (await npm(copy, "pack", "--silent")).trim().split("\n").at(-1) ?? "");
}

async function gitUrl(): Promise<string> {
  const cwd = copyOfCheckout();
  const author = ["-c", "user.name=Test", "-c", "user.email=test@example.com", "-c", "commit.gpgsign=false"];
  for (const args of [["init"], ["add", "."], [...author, "commit", "--message=Copy"]]) await run("git", args, { cwd });
  return `git+file://${cwd}`;
}

/** From git, npm installs every development package first, which the short form has no time for. */
const SOURCES = Object.entries({ "npm pack": packed, ...(!process.env.CI && { "a git URL": gitUrl }) });

test.each(SOURCES)("installed from %s, it prints a table's changes and follows it", async (_, source) => {
  const cwd = temporaryFolder();
  writeFileSync(join(cwd, "package.json"), '{"private": true}');
  const install = ["install", "--prefer-offline", "--no-audit", "--no-fund", await source()];
  const { stderr } = await promisify(execFile)("npm", install, { cwd, env: outsideEnvironment() });
  // Only the two that CONTRIBUTING.md explains may declare a later Node.js.
  const warnedOf = [...stderr.matchAll(/EBADENGINE +package: '(.+)@/g)].map(([, name]) => name);
  expect(warnedOf.filter((name) => !/^@platformatic\/(dynamic-buffer|wasm-utils)$/.test(name))).toEqual([]);
  const program = join(cwd, "node_modules", ".bin", "delta-cdc");
  const options = { cwd, env: outsideEnvironment() };

  const location = await mergedTable();
  const printed = await run(program, ["changes", location, "--key", "id"], options);
  const counts: Record<string, number> = {};
  for (const line of printed.trim().split("\n")) {
    const { version, op } = JSON.parse(line);
    counts[`${version} ${op}`] = (counts[`${version} ${op}`] ?? 0) + 1;
  }
  expect(counts).toEqual({ "0 insert": 100, "1 insert": 50, "1 update": 50, "1 delete": 10 });

  const service = await startHttpServer(program, (port) => ["serve", `--port=${port}`], options);
  onTestFinished(service.stop);
  const request = requester(service.url);
  await request("POST", "/v1/tables", { name: "merged", location, keys: ["id"], start: "earliest" });
  expect((await request("POST", "/v1/tables/merged/sync")).body).toMatchObject({ status: "active", watermark: 1 });
  const served = await fetch(`${service.url}/v1/tables/merged/changes`, {
    headers: { accept: "application/x-ndjson" },
  });
  const rowsOf = (ndjson: string) =>
    parseEvents(ndjson).map(({ op, before, after }) => JSON.stringify([op, before, after]));
  expect(rowsOf(await served.text()).sort()).toEqual(rowsOf(printed).sort());

  const script = 'console.log(typeof (await import("delta-cdc")).startService)';
  expect(await run(process.execPath, ["--input-type=module", "--eval", script], options)).toBe("function\n");
});
