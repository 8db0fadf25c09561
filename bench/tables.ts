/** The benchmark's tables. They are written once and kept; runs work on hard-linked copies. */
import { existsSync, linkSync, mkdirSync, mkdtempSync, readdirSync, readFileSync, symlinkSync } from "node:fs";
import { join } from "node:path";
import { fileURLToPath } from "node:url";
import type { Counts } from "../src/model/change-set.ts";
import { sparkTools } from "../test/support/spark.ts";
import { python, run } from "../test/support/tools.ts";

/** A table's last commit, read here without the product's help. */
export interface Commit {
  location: string;
  version: number;
  before: string[];
  after: string[];
  touched: string[];
  /** The writer's own account of the commit. */
  metrics: Record<string, number | string>;
}

interface Action {
  add?: { path: string };
  remove?: { path: string };
  commitInfo?: { operationMetrics?: Commit["metrics"] };
}

/** The size of the tables of make_keyed_tables.py. */
export const KEYED_ROWS = 2_000_000;

export const script = (name: string): string => fileURLToPath(new URL(name, import.meta.url));
export const countsOf = (counts: Partial<Counts>): Counts => ({ insert: 0, update: 0, delete: 0, ...counts });

const commitPath = (table: string, version: number): string =>
  join(table, "_delta_log", `${String(version).padStart(20, "0")}.json`);

function lastCommit(location: string): Commit {
  const commit: Commit = { location, version: -1, before: [], after: [], touched: [], metrics: {} };
  while (existsSync(commitPath(location, commit.version + 1))) {
    const lines = readFileSync(commitPath(location, ++commit.version), "utf8")
      .trim()
      .split("\n");
    const actions = lines.map((line): Action => JSON.parse(line));
    const paths = (kind: "add" | "remove"): string[] =>
      actions.flatMap((action) => (action[kind] ? [join(location, action[kind].path)] : []));
    const [added, removed] = [paths("add"), paths("remove")];
    commit.before = commit.after;
    commit.after = [...commit.before.filter((file) => !removed.includes(file)), ...added];
    commit.touched = [...new Set([...removed, ...added])];
    commit.metrics = actions.find(({ commitInfo }) => commitInfo)?.commitInfo?.operationMetrics ?? {};
  }
  return commit;
}

export class Tables {
  readonly rows: number;
  readonly #folder: string;
  readonly #scratch: string;

  /** `scratch` must be on the same disk as `folder`. */
  constructor(rows: number, folder: string, scratch: string) {
    this.rows = rows;
    this.#folder = folder;
    this.#scratch = scratch;
  }

  /** Names are those of make_tables.py, make_spark_tables.py and make_store_tables.py, `diff-FORMAT-ROWS`, or `keyed-KEY-ROWS`. */
  async location(name: string): Promise<string> {
    const location = join(this.#folder, name);
    if (existsSync(location)) return location;
    console.error(`Writing the table "${name}"`);
    if (name === "spark-tpch-merge") {
      const spark = await sparkTools();
      await run(spark.python, [script("make_spark_tpch.py"), await this.location("tpch"), location], spark);
    } else if (name.startsWith("tpch")) {
      await run(await python("bench"), [script("make_tpch.py"), this.#folder, name]);
    } else if (name.startsWith("diff-")) {
      await run(await python("bench"), [script("make_datasets.py"), location, ...name.split("-").slice(1)]);
    } else if (name.startsWith("keyed-")) {
      await run(await python("bench"), [script("make_keyed_tables.py"), location, ...name.split("-").slice(1)]);
    } else if (name.startsWith("files-")) {
      await run(await python("bench"), [script("make_many_files.py"), location, name.slice("files-".length)]);
    } else if (name.startsWith("spark-")) {
      const spark = await sparkTools();
      await run(spark.python, [script("make_spark_tables.py"), await this.location("base"), this.#folder], spark);
    } else if (name.startsWith("store-")) {
      await run(await python("bench"), [script("make_store_tables.py"), this.#folder, name]);
    } else {
      await run(await python("bench"), [script("make_tables.py"), this.#folder, String(this.rows), name]);
    }
    return location;
  }

  async commit(name: string): Promise<Commit> {
    return lastCommit(await this.location(name));
  }

  /** A copy of a table whose log ends at `version`. `commit` adds the next versions to it, as their writer did. */
  stage(
    source: string,
    version: number,
    { checkpoints = false } = {},
  ): { location: string; commit(count?: number): void } {
    const location = mkdtempSync(join(this.#scratch, "table-"));
    mkdirSync(join(location, "_delta_log"));
    for (const entry of readdirSync(source, { withFileTypes: true })) {
      const paths = [join(source, entry.name), join(location, entry.name)] as const;
      if (entry.isFile()) linkSync(...paths);
      else if (entry.name.includes("=")) symlinkSync(...paths);
    }
    for (const name of checkpoints ? readdirSync(join(source, "_delta_log")) : []) {
      if (name.includes("checkpoint")) linkSync(join(source, "_delta_log", name), join(location, "_delta_log", name));
    }
    let next = 0;
    const commit = (count = 1): void => {
      for (const end = next + count; next < end; next++) linkSync(commitPath(source, next), commitPath(location, next));
    };
    commit(version + 1);
    return { location, commit };
  }
}
