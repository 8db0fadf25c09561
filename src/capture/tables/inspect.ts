/** Describes a Delta table that need not be registered, and checks keys that a user proposes for it. */

import { findRepeats } from "../../changes/keys/repeated-keys.ts";
import { resolveOptions } from "../../model/capture-options.ts";
import { describeType } from "../../model/data-types.ts";
import { bytesOf } from "../../model/file-set.ts";
import type { TableVersion } from "../../model/table-version.ts";
import type { Warning } from "../../model/warning.ts";
import type { TableSource } from "../../sources/table-source.ts";
import { parseLocation } from "../../storage/location.ts";
import type { CaptureContext } from "../context.ts";
import { keysRepeat } from "./warnings.ts";

/** Proposed keys, checked over all rows of the table. */
interface KeyCheck {
  keys: string[];
  repeatedKeys: number;
  warnings: Warning[];
}

/** A Delta table at its latest version. */
export interface Inspection extends Partial<KeyCheck> {
  location: string;
  latestVersion: number;
  columns: { name: string; type: string; nullable: boolean; partition: boolean }[];
}

async function checkKeys(
  { engines, settings }: CaptureContext,
  source: TableSource,
  latest: TableVersion,
  proposed: string[],
  signal?: AbortSignal,
): Promise<KeyCheck> {
  const { keys } = resolveOptions(latest.fields, { keys: proposed });
  const files = await source.keyFiles(latest.mark, { keys });
  const set = await files.liveRowsOf(files.candidates.files);
  const engine = engines.pick(settings.engine, bytesOf(set.files), source.location);
  const { repeatedKeys: count, repeatedKeyExample: example = "" } = await findRepeats(engine, set, signal);
  const warnings = count > 0 ? [keysRepeat({ version: latest.commit.version, keys, count, example })] : [];
  return { keys, repeatedKeys: count, warnings };
}

export async function inspect(
  context: CaptureContext,
  location: string,
  keys: string[] = [],
  signal?: AbortSignal,
): Promise<Inspection> {
  const source = context.sources.open(parseLocation(location), { allowCatalogManaged: true });
  const latest = await source.resolve(await source.latestVersion());
  const { commit, fields, partitionColumns } = latest;
  const columns = fields.map(({ name, type, nullable }) => ({
    name,
    type: describeType(type),
    nullable,
    partition: partitionColumns.includes(name),
  }));
  const keyCheck = keys.length > 0 && (await checkKeys(context, source, latest, keys, signal));
  return { location: source.location, latestVersion: commit.version, columns, ...keyCheck };
}
