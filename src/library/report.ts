import type { Dataset } from "../diff/dataset.ts";
import type { CompareOptions } from "../diff/options.ts";
import type { Report } from "../diff/report.ts";
import { buildReport } from "../engine/report.ts";
import { type RunOptions, withDatasets } from "./comparison.ts";

/** Counts how two datasets differ, record by record and field by field, with examples. */
export function report(
  left: Dataset,
  right: Dataset,
  options: CompareOptions = {},
  run: RunOptions = {},
): Promise<Report> {
  return withDatasets([left, right], options, run, (session, ...sides) =>
    buildReport(session, ...sides, options, run.onProgress),
  );
}
