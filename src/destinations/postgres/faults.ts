/**
 * Gives a code and a remedy to each failure of PostgreSQL. Errors are stored and logged, so the server's own text is
 * passed on only as far as it can't quote a row. A key may be named, and is then marked as `details.key`.
 */
import type { DatabaseError } from "pg";
import type { LineQuery } from "../../changes/read/event-reader.ts";
import { DeltaCdcError, hasCode, messageOf } from "../../foundation/errors.ts";
import type { MirrorAddress } from "./address.ts";
import { mirrorError } from "./errors.ts";
import { type MirrorRows, problemRows } from "./row-sql.ts";

const MAX_KEY_CHARACTERS = 300;
const FIX_THE_TABLE = "Fix the Delta table, and the mirror follows by itself.";

export function isFromServer(error: unknown): error is DatabaseError & { code: string } {
  return error instanceof Error && "severity" in error && "code" in error;
}

export const sqlStateOf = (error: unknown): string => (isFromServer(error) ? error.code : "");

/** The mirror whose deletes were refused for their cascade, if that is the error. */
export const cascadingIn = (error: unknown): unknown =>
  error instanceof DeltaCdcError ? error.details.cascadesFrom : undefined;

/** From PostgreSQL 18 on, a key with RESTRICT has a state of its own. */
export const breaksForeignKey = (error: unknown): boolean =>
  ["23503", "23001"].includes(sqlStateOf(error)) || cascadingIn(error) !== undefined;

/** Cut short, and kept to one line. */
function excerpt(text: string): string {
  const characters = [...text.slice(0, 2 * MAX_KEY_CHARACTERS + 2).replace(/\p{Cc}/gu, " ")];
  return characters.slice(0, MAX_KEY_CHARACTERS).join("") + (characters.length > MAX_KEY_CHARACTERS ? "…" : "");
}

const isRaised = (error: unknown): boolean => isFromServer(error) && error.routine === "exec_stmt_raise";

function serverText(error: DatabaseError & { code: string }): string {
  if (isRaised(error)) {
    const name = /function ([^\s(]+)\(/.exec(error.where ?? "")?.[1] ?? "of a trigger";
    return `The function ${name} raised an error, whose text is in PostgreSQL's log.`;
  }
  const column = /^COPY [^\n]*?, line \d+, column ([^:\n]+):/m.exec(error.where ?? "")?.[1];
  const text = error.code.startsWith("22") ? error.message.replace(/".*"/s, "a value") : error.message;
  return `${text.replace(/\.$/, "")}${column ? `, in the column "${column}"` : ""}.`;
}

/** The key that a constraint's error names, if its columns are the mirror's keys. */
function keyIn({ detail = "" }: DatabaseError, keys: string[]): string | undefined {
  const [key, columns] = /\((.+?)\)=\(.*\)/s.exec(detail) ?? [];
  return key && columns?.replaceAll('"', "") === keys.join(", ") ? excerpt(key) : undefined;
}

export function valueUnfit(column: string, type: string, key?: string, cause?: unknown): unknown {
  if (cause !== undefined && !/^(22|42846)/.test(sqlStateOf(cause))) return cause;
  const shown = key && excerpt(key);
  return mirrorError({
    code: "MIRROR_VALUE_UNFIT",
    message: `A value${shown ? ` of the row ${shown}` : ""} doesn't fit the column "${column}" of type ${type}.`,
    remedy: `${FIX_THE_TABLE} Or give that column a type in PostgreSQL that holds the value exactly.`,
    details: shown ? { key: shown } : {},
  });
}

function constraintRemedy(error: unknown, softDelete = false): string {
  if (breaksForeignKey(error))
    return "The mirror follows by itself once the rows on both sides of the foreign key agree.";
  if (!/^23(505|P01)$/.test(sqlStateOf(error))) return `${FIX_THE_TABLE} Or change the constraint or trigger.`;
  const partial = softDelete ? " If a deleted row has the value, give the index WHERE _deleted_at IS NULL." : "";
  return `${FIX_THE_TABLE} If the new version satisfies it, make it a constraint that is DEFERRABLE.${partial}`;
}

/** `writing` describes the write that failed, if it was one. */
export function databaseFault(
  error: unknown,
  { relation, url }: MirrorAddress,
  writing?: { version: number; keys: string[]; softDelete?: boolean },
): unknown {
  if (error instanceof DeltaCdcError || (error instanceof Error && error.name === "AbortError")) return error;
  // A host with several addresses fails with one error for each, under an empty message.
  const causes: unknown[] = error instanceof AggregateError ? error.errors : [error];
  const cause = isFromServer(error) ? serverText(error) : `${causes.map(messageOf).join("; ")}.`;
  const state = sqlStateOf(error);
  const key = isFromServer(error) && writing ? keyIn(error, writing.keys) : undefined;
  const refused = {
    message: `${relation} can't take ${writing ? `version ${writing.version}` : "the table's rows"}: ${cause}${key ? ` The key is ${key}.` : ""}`,
    details: { ...(writing && { version: writing.version }), ...(key && { key }) },
  };

  if (state === "23505" && isFromServer(error) && /_pkey\d*$/.test(error.constraint ?? "")) {
    return mirrorError({
      code: "MIRROR_KEY_REPEATS",
      ...refused,
      remedy: `${FIX_THE_TABLE} Or give it keys that are unique.`,
    });
  }
  if (/^(23|P0|44)/.test(state) || isRaised(error)) {
    return mirrorError({
      code: "MIRROR_CONSTRAINT_BROKEN",
      ...refused,
      remedy: constraintRemedy(error, writing?.softDelete),
    });
  }
  if (/^(28...|42501|3D000)$/.test(state) || cause.startsWith("SASL") || hasCode(error, "28P01")) {
    return mirrorError({
      code: "MIRROR_ACCESS_DENIED",
      message: `PostgreSQL at ${url.host} refuses access: ${cause}`,
      remedy: /row-level security/.test(cause)
        ? "Give the mirror's user BYPASSRLS, or let it own the table without FORCE ROW LEVEL SECURITY."
        : "Check the database, the user and its password. It needs CREATE on the schema and TEMP on the database.",
    });
  }
  if (/^(22|54)/.test(state)) {
    return mirrorError({ code: "MIRROR_VALUE_UNFIT", ...refused, remedy: `${FIX_THE_TABLE} Or leave the column out.` });
  }
  // A standby refuses the transaction itself as an unsupported feature, before any write.
  if (/^(42|2B)/.test(state) || (state === "0A000" && writing)) {
    const remedy = "Undo or drop what is in the way in PostgreSQL, and the mirror follows by itself.";
    return mirrorError({ code: "MIRROR_TABLE_ALTERED", ...refused, remedy });
  }
  return mirrorError({
    code: "MIRROR_UNAVAILABLE",
    message: `PostgreSQL at ${url.host} is not available for ${relation}: ${cause}`,
    remedy: /^(55P03|40)/.test(state)
      ? "End the transaction that holds a lock on the table. The mirror tries again by itself."
      : "Check that the server is up, writable and has room. The mirror tries again by itself.",
  });
}

/** PostgreSQL names no row for a NUL, so the rows are searched for it, and likewise for a null key. */
export async function rowFault(error: unknown, rows: MirrorRows, read: (query: LineQuery) => AsyncIterable<Buffer>) {
  const state = sqlStateOf(error);
  if (!["23502", "22021", "22P05"].includes(state)) return undefined;
  const problem = state === "23502" ? "null-key" : "nul";
  for await (const block of read(problemRows(rows, problem))) {
    const { column, row } = JSON.parse(block.toString("utf8", 0, block.indexOf("\n")));
    const [version, key] = [rows.changeSet.version, rows.layout.keys.length > 0 && excerpt(row)];
    const place = `In version ${version}, ${key ? `the row ${key}` : "a row"}`;
    const details = { version, ...(key && { key }) };
    return problem === "nul"
      ? mirrorError({
          code: "MIRROR_NUL_IN_TEXT",
          message: `${place} has a NUL character in the column "${column}", which PostgreSQL can't store.`,
          remedy: `${FIX_THE_TABLE} Or set \`mirror.nulCharacters\` to "replace", which writes U+FFFD.`,
          details,
        })
      : mirrorError({
          code: "MIRROR_KEY_NULL",
          message: `${place} has a null in the key column "${column}", which a primary key can't hold.`,
          remedy: `${FIX_THE_TABLE} Or set \`mirror.nullKeys\` to "skip", which leaves such rows out.`,
          details,
        });
  }
  return undefined;
}
