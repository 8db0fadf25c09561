/** The error for a refused document. The server's text quotes values, so only names that the layout has are taken from it. */
import { DeltaCdcError } from "../../foundation/errors.ts";
import type { Refusal } from "./bulk.ts";
import { type ServerError, typeOf } from "./client.ts";
import { type IndexRows, keyWithId } from "./document-sql.ts";
import { indexError } from "./errors.ts";
import { firstLines, type Job } from "./job.ts";
import { fieldsOf, type Layout } from "./layout.ts";

const MAX_KEY_CHARACTERS = 300;

/** Causes that the field's name and the type of error would not explain. */
const CAUSES: [RegExp, string][] = [
  [/^Limit of total fields/, " The index has reached its index.mapping.total_fields.limit."],
  [/^Document contains at least one immense term/, " The value is too long for a keyword."],
];

const reasonsOf = (error: ServerError | undefined): string[] =>
  error ? [String(error.reason ?? ""), ...reasonsOf(error.caused_by)] : [];

/** The field that the text names first, and of those at one place the deepest. */
function fieldIn(text: string, layout: Layout): string | undefined {
  const mentions = fieldsOf(layout).flatMap(({ path }) =>
    [`[${path}]`, `[${path}.`, `"${path}"`, `"${path}.`].map((form) => ({ path, at: text.indexOf(form) })),
  );
  return mentions.filter(({ at }) => at >= 0).sort((a, b) => a.at - b.at || b.path.length - a.path.length)[0]?.path;
}

export async function refusalError(job: Job, all: IndexRows[], { id, reply }: Refusal): Promise<DeltaCdcError> {
  const { address, change, layout } = job;
  const { version } = change.to;
  let key = "";
  for (const rows of all) key ||= (await firstLines(job, rows, keyWithId(rows, id), 1))[0] ?? "";
  if (key.length > MAX_KEY_CHARACTERS) key = `${[...key.slice(0, MAX_KEY_CHARACTERS)].slice(0, -1).join("")}…`;
  const refuses = `The index "${address.name}" can't take version ${version}: it refuses the document of the row ${key}`;
  if (reply.status === 413) {
    const { code, kind, remedy } = job.client.fault("", reply.status, {});
    return new DeltaCdcError({ code, kind, remedy, message: `${refuses} as too large.`, details: { version, key } });
  }
  const reasons = reasonsOf(reply.error);
  const field = fieldIn(reasons.join("\n"), layout);
  const [, cause = ""] = CAUSES.find(([pattern]) => reasons.some((reason) => pattern.test(reason))) ?? [];
  return indexError({
    code: "INDEX_DOCUMENT_REFUSED",
    message: `${refuses}${field ? `, for its field "${field}"` : ""} (${typeOf(reply.error ?? {}) ?? reply.status}).${cause}`,
    remedy: "Fix the Delta table or the index template, and the index follows by itself. Or leave the column out.",
    details: { version, key, ...(field && { field }) },
  });
}
