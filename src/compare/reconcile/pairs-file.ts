/** Reads the list of pairs to reconcile, from CSV or from YAML or JSON. */
import { dirname, isAbsolute, resolve } from "node:path";
import { csvLines, DELIMITERS } from "../../datasets/csv/layout.ts";
import { type Dataset, isDatabaseLocation, withReadOptions } from "../../datasets/dataset.ts";
import { nearestName } from "../../foundation/names.ts";
import { invalidConfig, readConfigFile, readConfigText } from "../../foundation/read-yaml-file.ts";
import { validate } from "../../foundation/validate.ts";
import { isLocal } from "../../storage/location.ts";
import { PairSchema, type ReconciliationRequest, ReconciliationRequestSchema } from "./options.ts";

/** What people call each field, in lower case and with only the letters kept. */
const SPELLINGS: Record<string, RegExp> = {
  source: /^(source|src)(table|dataset)?(name|path|location|url)?$/,
  sink: /^(sink|target|destination|dest)(table|dataset)?(name|path|location|url)?$/,
  keys: /^((primary)?key|pk)s?(col|column|field)?(name)?s?$/,
  updatedAt:
    /^((last)?(updated?|modified)(at|on|date|time|datetime|timestamp|ts)?(col|column|field)?|timestamp(col|column))(name)?$/,
  name: /^(name|pair|pairname)$/,
  sourceVersion: /^(source)?version$/,
  from: /^from$/,
  to: /^to$/,
  compareColumns: /^(compare|all|compareall)columns$/,
  ignore: /^ignored?(columns)?$/,
};

const NEEDED_COLUMNS = ["source", "sink", "keys", "updatedAt"];
const HEADER_REMEDY = "Start with the header source,sink,keys,updated_at. A YAML file's name must end in .yaml.";
/** Ten times the pairs that a list may hold, which leaves room for blank lines and comments. */
const MAX_LINES = 10_000;

function fieldCalled(header: string): string | undefined {
  const letters = header
    .normalize("NFKC")
    .toLowerCase()
    .replace(/[^\p{L}\d]/gu, "");
  return Object.keys(SPELLINGS).find((field) => SPELLINGS[field]?.test(letters));
}

/** Text that doesn't convert is left for the schema to refuse. */
function fromText(field: string, text: string): unknown {
  if (field === "keys" || field === "ignore") {
    const names = text.replace(/^\[(.*)\]$/s, "$1").split(/[,;|\n]/);
    return names.map((name) => name.trim().replace(/^(["'])(.*)\1$/, "$2")).filter((name) => name !== "");
  }
  if (field === "sourceVersion") return /^v?\d+([.,]0)?$/i.test(text) ? Number(/\d+/.exec(text)) : text;
  if (field !== "compareColumns") return text;
  return /^(true|yes|y|1)$/i.test(text) || (/^(false|no|n|0)$/i.test(text) ? false : text);
}

/** The header is the first line that names the most fields, whichever delimiter it takes. */
function findHeader(path: string, text: string) {
  const candidates = DELIMITERS.flatMap((delimiter) =>
    csvLines(text, delimiter, {}).map(({ cells, line }) => {
      const fields = cells.map(fieldCalled);
      return { delimiter, cells, line, fields, known: fields.filter((field) => field !== undefined).length };
    }),
  );
  const [header] = candidates.sort((a, b) => b.known - a.known || a.line - b.line);
  if (!header) throw invalidConfig(path, text.trim() === "" ? "is empty" : "has no header", HEADER_REMEDY);
  const lacking = NEEDED_COLUMNS.filter((field) => !header.fields.includes(field));
  if (lacking.length > 0) throw invalidConfig(path, `has no column for ${lacking.join(", ")}`, HEADER_REMEDY);
  const twice = header.fields.find((field, index) => field && header.fields.indexOf(field) < index);
  if (twice) throw invalidConfig(path, `has two columns for ${twice}`, "Remove or rename one of them.");
  return header;
}

function linesUnder(path: string, text: string, { delimiter, line }: { delimiter: string; line: number }) {
  try {
    return csvLines(text, delimiter, { fromLine: line, limit: MAX_LINES, isStrict: true }).slice(1);
  } catch {
    // The parser's own message quotes the text, which may hold a password.
    throw invalidConfig(path, "has a quote that is not closed, or text after a closing quote");
  }
}

function csvPairs(path: string, text: string, onNotice?: (message: string) => void): unknown[] {
  if (/^```/m.test(text)) throw invalidConfig(path, "has a Markdown code fence", "Remove the ``` lines.");
  if (text.split("\n", MAX_LINES).length === MAX_LINES)
    throw invalidConfig(path, "has 10,000 lines or more", "Split it.");
  const header = findHeader(path, text);
  for (const [index, name] of header.cells.entries()) {
    if (header.fields[index] || name === "") continue;
    const nearest = nearestName(name, Object.keys(SPELLINGS));
    onNotice?.(`The column "${name}" of ${path} is not used. The nearest known name is "${nearest}".`);
  }
  const fewest = Math.max(...NEEDED_COLUMNS.map((field) => header.fields.indexOf(field))) + 1;
  const lines = linesUnder(path, text, header).filter(({ cells }) => !cells[0]?.startsWith("#"));
  return lines.map(({ cells, line }) => {
    const isTooLong = cells.some((cell, index) => cell.trim() !== "" && index >= header.cells.length);
    if (isTooLong || cells.length < fewest) {
      const cause = `has ${cells.length} cells on line ${line}, under a header of ${header.cells.length}`;
      throw invalidConfig(path, cause, 'Give each line a cell for each column. Quote a list of keys: "id,region".');
    }
    const entries = header.fields.flatMap((field, index) => {
      const cell = cells[index]?.trim();
      return field && cell ? [[field, fromText(field, cell)]] : [];
    });
    return validate(PairSchema, Object.fromEntries(entries), `line ${line} of ${path}`);
  });
}

function respelled(path: string, pair: unknown): unknown {
  if (typeof pair !== "object" || pair === null || Array.isArray(pair)) return pair;
  const fields = new Map<string, unknown>();
  for (const [name, value] of Object.entries(pair)) {
    const field = fieldCalled(name) ?? name;
    if (fields.has(field)) throw invalidConfig(path, `has a pair with two values for ${field}`);
    if (value !== null) fields.set(field, typeof value === "string" ? fromText(field, value) : value);
  }
  return Object.fromEntries(fields);
}

async function yamlRequest(path: string): Promise<unknown> {
  const content = await readConfigFile(path);
  const request: unknown = Array.isArray(content) ? { pairs: content } : content;
  const pairs: unknown = Reflect.get(Object(request), "pairs");
  return Array.isArray(pairs) ? { ...Object(request), pairs: pairs.map((pair) => respelled(path, pair)) } : request;
}

function relativeTo(path: string, dataset: Dataset): Dataset {
  const { location, ...read } = withReadOptions(dataset);
  if (isDatabaseLocation(location) || !isLocal(location) || isAbsolute(location)) return dataset;
  // An address of another kind, such as jdbc:postgresql://…, must keep the form in which its password is hidden.
  return location.includes("://") ? dataset : { ...read, location: resolve(dirname(path), location) };
}

/** Relative locations start at the file's own folder. */
export async function readPairsFile(path: string, onNotice?: (text: string) => void): Promise<ReconciliationRequest> {
  const content = /\.(ya?ml|jsonc?)$/i.test(path)
    ? await yamlRequest(path)
    : { pairs: csvPairs(path, await readConfigText(path), onNotice) };
  if (Reflect.get(Object(content), "pairs")?.length === 0) {
    throw invalidConfig(path, "lists no pairs", "Add a source, its sink, its keys and its updated-at column.");
  }
  const { pairs, options } = validate(ReconciliationRequestSchema, content, path);
  return {
    pairs: pairs.map((pair) => ({ ...pair, source: relativeTo(path, pair.source), sink: relativeTo(path, pair.sink) })),
    options,
  };
}
