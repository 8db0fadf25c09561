/** Opens the datasets whose values come as text: CSV, JSON, Excel and PostgreSQL. */
import { isDeepStrictEqual } from "node:util";
import { type DuckDbSession, duckDbOf } from "../../engine/duckdb/session.ts";
import type { Session } from "../../engine/engine.ts";
import { fieldNamed } from "../../model/common-type.ts";
import type { DataType, Field } from "../../model/data-types.ts";
import { allPaths, pathKey } from "../../model/field-paths.ts";
import { HEADER_OPTIONS, invalidCsv } from "../csv/layout.ts";
import { openCsv } from "../csv/load.ts";
import { openExcel, withTypedText } from "../excel/load.ts";
import { readJsonCells } from "../json/cells.ts";
import { openJson } from "../json/load.ts";
import { loadPostgres } from "../postgres/load.ts";
import type { DatasetContext } from "../resolve.ts";
import type { Side } from "../side.ts";
import type { TypedDataset } from "../typed-dataset.ts";
import { withoutIdenticalLines } from "./identical-lines.ts";
import { openTextFile, type TextFile } from "./text-file.ts";
import type { TextSource, TextTable } from "./text-table.ts";
import { typeTables } from "./typing.ts";

type TypedSide = Pick<TypedDataset, "fields" | "declared"> & { side: Side };

/** Smaller files take no time either way. */
const MIN_BYTES_TO_SKIP = 1 << 20;

/** A side, with its files if it is CSV or JSON. */
type TextSide = Side & { texts: TextFile[] };

const locationsOf = ({ dataset }: Side) => ("files" in dataset ? dataset.files.map(({ location }) => location) : []);

async function openSource(session: DuckDbSession, side: TextSide, others: Field[], context: DatasetContext) {
  const { dataset, isIgnored, texts } = side;
  context.onProgress?.(`Reading ${dataset.name}`);
  if (dataset.format === "postgres") {
    const table = await loadPostgres(session, dataset, others, { ...context, isIgnored });
    return { outline: [], read: async () => table };
  }
  if (dataset.format === "jsonl") return openJson(session, dataset, texts);
  const source = { ...dataset, notice: context.onNotice ?? (() => {}) };
  const cells =
    dataset.format === "csv" ? openCsv(session, source, texts) : await openExcel(session, source, locationsOf(side));
  const read: TextSource["read"] = async (others, isStreamed) =>
    readJsonCells(session, withNames(await cells.read(others, isStreamed), others, context), others);
  return { ...cells, read };
}

/** A file with no header takes the other side's names, in their order, when it has as many columns. */
function withNames(table: TextTable, others: Field[], { onNotice }: DatasetContext): TextTable {
  const takesAll = table.options.header === false && others.length === table.columns.length;
  if (takesAll) onNotice?.(`${table.name} has no header, so its columns take the other side's names, in their order.`);
  const columns = table.columns.map(({ name, shape }, at) => {
    // Beside a side that has types, its letter case counts too, since repair rows are loaded there.
    const other = takesAll ? others[at] : fieldNamed(others, name);
    return { name: other && (takesAll || other.type.kind !== "void") ? other.name : name, shape };
  });
  return { ...table, columns };
}

/** Headers that were both guessed may be rows of data. If they differ, matching them as names would hide a change. */
function checkGuessedHeaders(name: string, [left, right]: TextSource[]): void {
  if (!left?.guessedHeaderLine || !right?.guessedHeaderLine) return;
  for (const { name: own } of left.outline) {
    const other = fieldNamed(right.outline, own)?.name ?? own;
    if (other === own) continue;
    const cause = `has no clear header: line ${left.guessedHeaderLine} has "${own}" where the other side has "${other}"`;
    throw invalidCsv(name, cause, `Name every column on the first line, or ${HEADER_OPTIONS}.`);
  }
}

const innermost = (type: DataType): DataType =>
  type.kind === "array" ? innermost(type.element) : type.kind === "map" ? innermost(type.value) : type;

async function readSides(
  session: DuckDbSession,
  sides: TextSide[],
  typed: TypedSide | undefined,
  context: DatasetContext,
) {
  const sources: TextSource[] = [];
  const othersOf = (at: number) =>
    sides[at]?.ownNames(typed?.side ?? (sides[1 - at] as Side), typed?.fields ?? sources[1 - at]?.outline ?? []) ?? [];
  for (const [at, side] of sides.entries()) sources.push(await openSource(session, side, othersOf(at), context));
  checkGuessedHeaders(sides[0]?.dataset.name ?? "", sources);
  const wanted = (typed?.fields ?? [])
    .flatMap((field, at) => allPaths([field]).map((path) => ({ ...typed?.declared?.get(`c${at}`), ...path })))
    .map((path) => ({ ...path, name: pathKey(typed?.side.renamed(path.steps) ?? []), type: innermost(path.type) }))
    .filter(({ type }) => type.kind !== "void");

  const attempt = async (isSampled: boolean) => {
    const tables: TextTable[] = [];
    for (const [at, source] of sources.entries()) tables.push(await source.read(othersOf(at), isSampled));
    const texts = sides.map(({ dataset, renamed }, at) => {
      const [table, other] = [tables[at] as TextTable, tables[1 - at]];
      return { renamed, table: dataset.format === "xlsx" && other ? withTypedText(table, other) : table };
    });
    const { keys = [], ignore = [], keepsText } = context;
    return typeTables({ session, keys, ignore, wanted, keepsText, isSampled }, texts);
  };
  // Most files are read once, with the types of their first rows. Whatever stops that is settled or named by a survey.
  return attempt(true).catch(() => attempt(false));
}

/** Undefined unless the sides are two like files, and every cell that is read is plain: it means the same on both. */
async function readDifferingLines(session: DuckDbSession, sides: TextSide[], context: DatasetContext) {
  const [left, right] = sides.map(({ dataset }) => dataset);
  const files = sides.flatMap(({ texts }) => (texts.length === 1 ? texts : []));
  if (!left || files.length < 2 || left.sizeBytes < MIN_BYTES_TO_SKIP) return undefined;
  if (!isDeepStrictEqual([left.format, left.options], [right?.format, right?.options])) return undefined;
  const { rest, skippedRows } =
    (await withoutIdenticalLines(session, files, left.format === "csv" ? left.options : undefined)) ?? {};
  if (!rest) return undefined;
  const reduced = sides.map((side, at) => ({ ...side, texts: rest.slice(at, at + 1) }));
  const { datasets, isPlain } = await readSides(session, reduced, undefined, context);
  return isPlain ? datasets.map((dataset) => ({ ...dataset, skippedRows })) : undefined;
}

/** Opens one side beside a `typed` one, or both sides. */
export async function openTexts(
  anySession: Session,
  given: Side[],
  typed: TypedSide | undefined,
  context: DatasetContext,
): Promise<TypedDataset[]> {
  const session = duckDbOf(anySession);
  const sides: TextSide[] = given.map((side) => ({ ...side, texts: [] }));
  for (const side of sides.filter(({ dataset }) => dataset.format !== "xlsx")) {
    for (const location of locationsOf(side))
      side.texts.push(await openTextFile(session, location, side.dataset.options.encoding, context.signal));
  }
  // A fault is met again below, where its row has the right number.
  const quick = context.skipsIdentical && (await readDifferingLines(session, sides, context).catch(() => undefined));
  if (quick) return quick;
  const { datasets, notes } = await readSides(session, sides, typed, context);
  for (const note of notes) context.onNotice?.(note);
  return datasets;
}
