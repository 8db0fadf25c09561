import { readdirSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { parseActions } from "../../src/sources/delta/actions.ts";
import { lacksAnnouncedFiles } from "../../src/sources/delta/commit.ts";
import { open } from "../unit/sources/delta/logs.ts";
import { tablesOf } from "./corpus.ts";

const tables = [...tablesOf("readable"), ...tablesOf("log-only")];

test.each(tables)("$name has the same files by following as by loading each version", async (table) => {
  const log = open(table);
  expect([await log.oldestVersion(), await log.latestVersion()]).toEqual([table.firstVersion, table.latestVersion]);

  const followed = await log.snapshot(await log.oldestVersion());
  for (const { version, liveFiles } of table.versions) {
    if (followed.commit.version < version) await followed.advance();
    const loaded = await log.snapshot(version);
    expect(loaded.files.size, `version ${version}`).toBe(liveFiles);
    expect([...loaded.files.keys()].sort()).toEqual([...followed.files.keys()].sort());
    expect([loaded.metadata, loaded.mark, loaded.commit]).toEqual([followed.metadata, followed.mark, followed.commit]);
  }
});

test("no finished commit looks half written by its metrics", async () => {
  const commits = tables.flatMap(({ location }) =>
    readdirSync(join(location, "_delta_log"))
      .filter((name) => /^\d+\.json$/.test(name))
      .map((name) => join(location, "_delta_log", name)),
  );
  const suspects: string[] = [];
  for (const path of commits)
    if (lacksAnnouncedFiles(await parseActions([readFileSync(path)], path, { resolvePath: String })))
      suspects.push(path);
  expect(commits.length).toBeGreaterThan(500);
  expect(suspects).toEqual([]);
});
