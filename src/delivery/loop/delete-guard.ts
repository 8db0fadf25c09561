/** Holds a change that would remove much of a copy. An empty overwrite is usually a mistake, and often undone soon. */
import type { Subscription } from "../../destinations/context.ts";
import type { CopyOptions, Removal } from "../../destinations/copy.ts";
import { DeltaCdcError } from "../../foundation/errors.ts";

/** Fewer deletes than this pass, unless a foreign key would carry them into another table. */
const MIN_HELD_ROWS = 100;

const counted = (rows: number): string => rows.toLocaleString("en-US");

/** The deletes that were approved count as done, and the rest of the change is judged as one that follows them. */
export async function checkRemoval(removal: Removal, subscription: Subscription, version: number): Promise<void> {
  const { approvedDeletes, options } = subscription as Subscription<CopyOptions>;
  const { rows, of, carriedInto, losesKeys } = removal;
  const [more, left] = [rows - approvedDeletes, Math.max(rows, of) - approvedDeletes];
  if (more < (carriedInto || losesKeys ? 1 : MIN_HELD_ROWS) || more * 100 <= left * options.maxDeletePercent) return;
  const carried = carriedInto ? ` A foreign key would carry the deletes into ${carriedInto}.` : "";
  const effect = losesKeys
    ? "leaves the copy without keys, so each row that changes would be deleted and inserted, and lose what you keep on it"
    : `would remove ${counted(rows)} of the copy's ${counted(of)} rows, which is over ${options.maxDeletePercent}%`;
  throw new DeltaCdcError({
    code: "TOO_MANY_DELETES",
    message: `Version ${version} ${effect}.${carried}`,
    remedy:
      "If the deletes are meant, let them through with POST /v1/subscriptions/{id}/approve. " +
      "If they are a mistake, fix the table, and the copy follows by itself. The limit is `maxDeletePercent`.",
    details: { version, rows, of, keys: `[${(await removal.examples()).join(",")}]` },
  });
}
