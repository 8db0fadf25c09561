/** Reads JSON files with DuckDB's reader: an object on each line, one array of objects, or indented objects in a row. */
import { createReadStream } from "node:fs";
import { stat } from "node:fs/promises";
import { text } from "node:stream/consumers";
import { duckDb, pathLiteral } from "../../engine/duckdb/dialect.ts";
import type { DuckDbSession } from "../../engine/duckdb/session.ts";
import { DeltaCdcError, hasCode, messageOf } from "../../foundation/errors.ts";
import { wrongEncoding } from "../../foundation/text-encoding.ts";
import { fieldNamed } from "../../model/common-type.ts";
import type { ReadOptions } from "../dataset.ts";
import { MAX_RECORD_BYTES, type TextFile, writeScratch } from "../text/text-file.ts";
import { numbered, type TextSource } from "../text/text-table.ts";
import { MAX_FIELDS } from "./structure.ts";
import { planValue, surveyJson } from "./survey.ts";

function invalidJson(name: string, cause: string): DeltaCdcError {
  return new DeltaCdcError({
    code: "INVALID_JSON_LINES",
    message: `${name} ${cause}.`,
    remedy: "Write one JSON object on each line, or one array of objects, with no comments or other text.",
  });
}

/** DuckDB's message names the file by its local path, and counts records from 2. */
function refusal(error: unknown, dataset: string, files: TextFile[]): unknown {
  if (error instanceof SyntaxError) return invalidJson(dataset, "has a comma too many, or a word that is not JSON");
  if (error instanceof RangeError) return invalidJson(dataset, "is nested too deeply");
  if (!hasCode(error, "DATA_FILE_UNREADABLE")) return error;
  const message = messageOf((error as Error).cause);
  const name = files.find(({ path }) => message.includes(path))?.name ?? dataset;
  const [, record, fault] = /^.*Malformed JSON.* (\d+): ([^.]*)/.exec(message) ?? [];
  const repeated = /has duplicate key (".*")/.exec(message)?.[1];
  if (/UTF-8/.test(fault ?? "")) return wrongEncoding(name);
  if (fault) return invalidJson(name, `is not valid JSON in record ${Number(record) - 1}: ${fault}`);
  if (repeated) return invalidJson(name, `has the name ${repeated} twice in one object`);
  return message.includes("maximum_object_size") ? invalidJson(name, "has a record of over 16 MiB") : error;
}

async function formatOf({ name, path, start }: TextFile): Promise<string> {
  if (/^\s*```/.test(start)) throw invalidJson(name, "starts with a Markdown code fence");
  if (!/^\s*\[/.test(start)) return "unstructured";
  // DuckDB takes an array that is cut after a comma for a whole one.
  const end = await text(createReadStream(path, { start: Math.max(0, (await stat(path)).size - 4096) }));
  if (!end.trimEnd().endsWith("]")) throw invalidJson(name, "is cut short: its array is not closed");
  return "array";
}

export async function openJson(
  session: DuckDbSession,
  { name, options }: { name: string; options: ReadOptions },
  files: TextFile[],
): Promise<TextSource> {
  const refuse = (error: unknown) => Promise.reject(refusal(error, name, files));
  let parts: { path: string; format: string }[] = [];
  for (const file of files) parts.push({ path: file.path, format: await formatOf(file) });
  const from = (reader: string, more = "", some = parts) => {
    const selects = some.map(
      ({ path, format }) => `SELECT * FROM ${reader}(${pathLiteral(path)}, format = '${format}', ${more}
        compression = 'uncompressed', hive_partitioning = false, maximum_object_size = ${MAX_RECORD_BYTES})`,
    );
    return `(${selects.join(" UNION ALL ")})`;
  };
  // Only lines are read in parallel, so the files are first tried as those.
  const asLines = parts.map((part) => ({ ...part, format: part.format.replace("unstructured", "newline_delimited") }));
  const survey = await surveyJson(session, from("read_json_objects", "", asLines)).then(
    (found) => {
      parts = asLines;
      return found;
    },
    () => surveyJson(session, from("read_json_objects")).catch(refuse),
  );
  const { seen, marked } = survey;
  const [odd, stray] = [seen.unusableName(), seen.hasNull ? "null" : [...seen.kinds].find((kind) => kind !== "object")];
  if (stray) throw invalidJson(name, `has a record that is a JSON ${stray}, not an object`);
  if (seen.isTooLarge) throw invalidJson(name, `has more than ${MAX_FIELDS} different top-level names`);
  if (odd !== undefined) throw invalidJson(name, `has the column "${odd}", which is unnamed or in two letter cases`);
  if (marked) {
    const records = session.lines(`SELECT ${marked("json")} FROM ${from("read_json_objects")}`);
    parts = [{ path: await writeScratch(session, ".json", records), format: "unstructured" }];
  }
  return {
    outline: [...seen.fields].map(([name, inner]) => ({ name, type: inner.outline(), nullable: true })),
    async read(others, isStreamed) {
      const columns = [...seen.fields].map(([name, seen]) => ({
        name,
        ...planValue(session, { seen, marked }, fieldNamed(others, name)?.type),
      }));
      const types = columns.map(({ name, storedAs }) => `${duckDb.text(name)}: ${duckDb.text(storedAs)}`);
      const records = from("read_json", `records = true, columns = {${types.join() || "none: 'JSON'"}},`);
      const query = `SELECT * FROM ${records} records(${columns.map((_, index) => `c${index}`).join() || "c0"})`;
      return { name, options, columns, relation: await numbered(session, query, isStreamed).catch(refuse) };
    },
  };
}
