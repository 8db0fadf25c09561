/** Sets the statistics that real writers record against the rows of their files. */
import { afterAll } from "vitest";
import { probeOf } from "../../src/changes/keys/probe.ts";
import { type KeyRanges, scaleOf } from "../../src/model/key-bounds.ts";
import { openDeltaLog } from "../../src/sources/delta/log.ts";
import { deltaSource } from "../../src/sources/delta/source.ts";
import { openEngines } from "./engines.ts";
import { temporaryFolder } from "./folders.ts";

const MAX_FILES = 4;
const MAX_COLUMNS = 16;

const { storage, duckDb, close } = await openEngines(temporaryFolder(), {});
afterAll(close);

/**
 * Takes each column of a table's latest version as its key. `wrong` names the columns for which a file was ruled out for
 * its own least or greatest value, and `useful` those for which any file was ruled out.
 */
export async function tryStatistics(location: string): Promise<{ wrong: string[]; useful: string[] }> {
  const open = (keyColumns = []) => deltaSource(openDeltaLog(location, { storage, engine: () => duckDb, keyColumns }));
  const version = await open().latestVersion();
  const columns = (await open().resolve(version)).fields.filter(({ type }) => scaleOf(type)).slice(0, MAX_COLUMNS);
  const source = open(columns as never);
  const { mark } = await source.resolve(version);
  const [wrong, useful] = [new Set<string>(), new Set<string>()];
  for (const column of columns) {
    const filesWith = (ranges?: KeyRanges) => source.keyFiles(mark, { keys: [column.name] }, ranges);
    const all = await filesWith();
    for (const file of all.candidates.files.slice(0, MAX_FILES)) {
      const probe = await duckDb.run(async (session) => {
        const { relation } = await session.scan(await all.liveRowsOf([file]));
        const ends = `(FROM (SELECT unnest([min(c0), max(c0)]) AS c0 FROM ${relation}) WHERE c0 IS NOT NULL)`;
        return probeOf(session, [column], ends, 2);
      });
      for (const range of probe.ranges[0] ?? []) {
        const { files } = (await filesWith([[range]])).candidates;
        if (!files.some((kept) => kept.location === file.location)) wrong.add(column.name);
        if (files.length < all.candidates.files.length) useful.add(column.name);
      }
    }
  }
  return { wrong: [...wrong], useful: [...useful] };
}
