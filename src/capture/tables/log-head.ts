/** What `latest` means to a consumer: the commits after the newest one in the Delta log, however far capture has come. */

import { hasCode } from "../../foundation/errors.ts";
import type { TableRecord } from "../../state/table-record.ts";
import type { CaptureContext } from "../context.ts";

/** A store that is slower than this must not keep a consumer from starting. */
const MAX_WAIT_MS = 5000;

/**
 * The newest version of the table that is not captured yet, or undefined when capture has caught up. Where the log can't
 * be read, the newest version that capture has seen stands in, so a consumer may get more than it asked for, never less.
 */
export async function newestUncaptured(context: CaptureContext, table: TableRecord): Promise<number | undefined> {
  let timer: NodeJS.Timeout | undefined;
  const timedOut = new Promise<number>((resolve) => {
    timer = setTimeout(resolve, MAX_WAIT_MS, table.latestVersion);
  });
  const polled = context.sources
    .open(table.location, table.choices)
    .poll(table.source.mark)
    // The versions of a table that was replaced mean nothing any more. Its next change set is a reset.
    .catch((error: unknown) => (hasCode(error, "TABLE_REPLACED") ? -1 : table.latestVersion));
  const newest = await Promise.race([polled, timedOut]).finally(() => clearTimeout(timer));
  return newest > (table.watermark ?? -1) ? newest : undefined;
}
