import { capturedFields, matchingBetween } from "../../model/capture-options.ts";
import type { ChangePlan } from "../../model/change-plan.ts";
import { evolve, schemaChangeOf } from "../../model/schema-evolution.ts";
import type { CaptureOptions } from "../../model/table-options.ts";
import type { StoredVersion } from "../../model/table-version.ts";
import type { TableSource } from "../../sources/table-source.ts";

/** A version, and options that name its columns. */
type Side = [version: StoredVersion, options: CaptureOptions];

/** All the rows of a version, with the change of schema since the version that they replace, which need not be readable. */
export async function planReset(source: TableSource, [from, given]: Side, [to, options]: Side): Promise<ChangePlan> {
  const rows = await source.between(null, to.mark, options);
  const fields = capturedFields(to.fields, options);
  const evolution = evolve(capturedFields(from.fields, given), fields, matchingBetween(from, to));
  return { ...rows, schemaChange: schemaChangeOf(evolution, fields) };
}
