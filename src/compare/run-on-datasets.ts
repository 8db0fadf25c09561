/** Chooses the engine for two datasets, and opens them in one of its sessions. */

import { type Dataset, splitPin, withReadOptions } from "../datasets/dataset.ts";
import { openDatasets } from "../datasets/open.ts";
import { type DatasetContext, resolveDataset } from "../datasets/resolve.ts";
import type { OpenDataset } from "../datasets/typed-dataset.ts";
import type { Session } from "../engine/engine.ts";
import type { EngineChoice, Engines } from "../engine/engines.ts";
import { DeltaCdcError } from "../foundation/errors.ts";
import { splitNameLists } from "../foundation/names.ts";
import { hasUsersOwn } from "../model/comparators/scope.ts";
import type { CompareOptions } from "./compare-options.ts";

export interface RunContext extends Omit<DatasetContext, "keys" | "ignore" | "ignoreOneSided" | "aliases"> {
  engines: Engines;
  engine: EngineChoice;
}

/** Opens both datasets and runs `work` on them. `auto` keeps on DuckDB what Spark can't read, and users' own comparators. */
export async function runOnDatasets<T>(
  run: RunContext & Pick<DatasetContext, "keepsText" | "skipsIdentical">,
  [left, right]: [left: Dataset, right: Dataset],
  options: CompareOptions,
  work: (session: Session, left: OpenDataset, right: OpenDataset) => Promise<T>,
): Promise<T> {
  const locations = [left, right].map((dataset) => splitPin(withReadOptions(dataset).location).table);
  run.engines.check(run.engine, ...locations);
  const { read, leftRead, rightRead, comparators } = options;
  const noted = new Set<string>();
  const context: DatasetContext = {
    ...run,
    // The columns are not known yet, so a name with commas counts both whole and as a list.
    keys: options.keys?.flatMap((name) => [name, ...splitNameLists([name], [])]),
    ignore: options.ignore?.flatMap((name) => [name, ...splitNameLists([name], [])]),
    ignoreOneSided: { left: options.ignoreLeftOnly, right: options.ignoreRightOnly },
    aliases: { left: options.leftAliases, right: options.rightAliases },
    onNotice(message) {
      if (!noted.has(message)) run.onNotice?.(message);
      noted.add(message);
    },
  };
  const first = await resolveDataset(withReadOptions(left, { ...read, ...leftRead }), context);
  const second = await resolveDataset(withReadOptions(right, { ...read, ...rightRead }), context);
  const local = [first, second].find(({ format }) => format !== "delta" && format !== "parquet");
  if (local && run.engine === "spark") {
    throw new DeltaCdcError({
      code: "SPARK_UNSUPPORTED",
      message: `${local.name} is a ${local.format} dataset, and the Spark engine reads only Delta and Parquet.`,
      remedy: 'Choose the engine "duckdb" or "auto", or convert the dataset to Parquet.',
    });
  }
  const staysLocal = local || (run.engine === "auto" && hasUsersOwn(comparators));
  const engine = run.engines.pick(staysLocal ? "duckdb" : run.engine, first.sizeBytes + second.sizeBytes, ...locations);
  return engine.run(
    async (session) => work(session, ...(await openDatasets(session, first, second, context))),
    run.signal,
  );
}
