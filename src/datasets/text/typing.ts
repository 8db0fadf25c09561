/**
 * Gives text datasets their types, and stores their rows. The types may be chosen from the first rows alone: each later
 * cell is then checked as it is stored, and one that does not fit stops the query, so that all rows can be surveyed.
 */
import { duckDb } from "../../engine/duckdb/dialect.ts";
import { printed } from "../../engine/duckdb/json.ts";
import type { DuckDbSession } from "../../engine/duckdb/session.ts";
import { fieldNamed } from "../../model/common-type.ts";
import type { DataType } from "../../model/data-types.ts";
import { type NamedType, pathKey, type Steps, spells } from "../../model/field-paths.ts";
import type { Rewrite, TypedDataset } from "../typed-dataset.ts";
import { NUMBERS } from "./numbers.ts";
import { AS_TEXT, type Reading, readAlike } from "./readings.ts";
import { exampleOf, isFilled, type TextColumn } from "./text-column.ts";
import { declaredType, numbered, type TextLeaf, type TextTable, textLeaves, typedValue } from "./text-table.ts";

export const SAMPLE_ROWS = 10_000;

export interface TypingContext {
  session: DuckDbSession;
  keys: string[];
  ignore: string[];
  /** The innermost types of a typed other side, by `pathKey`. `fromExport` reads what its database writes to a file. */
  wanted: (NamedType & { fromExport?: Rewrite })[];
  isSampled: boolean;
  /** Whether every column of a guessed type keeps its text too. */
  keepsText?: boolean;
}

export interface TextSide {
  table: TextTable;
  renamed(steps: Steps): Steps;
}

interface Column extends TextColumn {
  /** The path that both sides know it by. */
  name: string;
  shape: TextLeaf;
  isIgnored: boolean;
  reading?: Reading;
  /** Whether neither the user, its format nor a typed side gave it its type. */
  isGuessed?: boolean;
}

async function columnsOf({ session, ...context }: TypingContext, { table, renamed }: TextSide): Promise<Column[]> {
  const sample = `SELECT * EXCLUDE (pos) FROM ${table.relation} LIMIT ${SAMPLE_ROWS}`;
  const relation = context.isSampled && table.columns.length > 0 ? await numbered(session, sample) : table.relation;
  const columns: Column[] = [];
  for (const { shape, path, steps, values: cells } of textLeaves({ ...table, relation })) {
    const name = pathKey(renamed(steps));
    const isListed = (paths: string[]) => paths.some((listed) => spells(listed, renamed(steps)));
    const fromExport = table.databaseFacts ? undefined : fieldNamed(context.wanted, name)?.fromExport;
    const prepare = (text: string) => [shape.prepare, fromExport].reduce((sql, step) => step?.(sql) ?? sql, text);
    const values = `(SELECT * FROM (SELECT pos, ${prepare("v")} AS v FROM ${cells}) WHERE ${isFilled("v")})`;
    const [first] = await session.rows(`SELECT v FROM ${values} LIMIT 1`);
    columns.push({
      ...{ ...shape, shape, prepare, session, table, path, name, values, siblings: columns },
      title: `The column "${path}" of ${table.name}`,
      first: first && String(first.v),
      isKey: isListed(context.keys),
      isIgnored: isListed(context.ignore),
      declared: declaredType(table.options, path, steps),
    });
  }
  return columns;
}

/** Two columns get one type, unless the user or their formats tell them apart: JSON's 7 and "7" differ. */
function areAlike(left: Column, right: Column): boolean {
  if (left.declared || right.declared) return false;
  return left.holds === right.holds || left.holds === "unknown" || right.holds === "unknown";
}

/** `stated` is the type that the user gave the other side's column. */
async function chooseReadings(context: TypingContext, group: Column[], stated?: DataType): Promise<void> {
  const { name, declared, suggested, isIgnored } = group[0] as Column;
  const wanted = declared ?? suggested ?? stated ?? fieldNamed(context.wanted, name)?.type;
  const readings = await readAlike(group, wanted, isIgnored);
  for (const [index, column] of group.entries()) {
    const reading = readings[index] as Reading;
    // Whole numbers on the other side don't make a fraction of 4,10 or 3.10.
    const isGiven = wanted && (!NUMBERS.has(wanted) || reading.type === wanted);
    Object.assign(column, { reading, isGuessed: reading.spelling && column.holds === "unknown" && !isGiven });
  }
}

async function respellingNote({ name }: TextTable, columns: Column[]): Promise<string[]> {
  const listed: string[] = [];
  const loose = columns.filter(({ isGuessed, reading }) => {
    const form = reading?.spelling?.form;
    return isGuessed && (!form || (form !== "whole" && reading?.type.kind === "long"));
  });
  for (const { reading = AS_TEXT, ...column } of loose) {
    const output = printed(reading.convert("v"), reading.type);
    const example = await exampleOf(column, `v <> ${output}`, output);
    if (example) listed.push(`"${column.path}" (${example})`);
  }
  const remedy = `To keep a column as it is written, set "types" (--type ${loose[0]?.path}=string).`;
  return listed.length > 0 ? [`In ${name}, the type of ${listed.join(", ")} is guessed. ${remedy}`] : [];
}

async function store({ session, isSampled, keepsText }: TypingContext, table: TextTable, columns: Column[]) {
  const byShape = new Map(columns.map((column) => [column.shape, column]));
  const conversionOf = (shape: TextLeaf) => {
    const { reading = AS_TEXT, prepare = (text) => text } = byShape.get(shape) as Column;
    const checked = (text: string) =>
      `coalesce(${reading.convert(text)}, CASE WHEN ${isFilled(text)} THEN error('The sample misled.') END)`;
    const convert = isSampled && reading.convert !== AS_TEXT.convert ? checked : reading.convert;
    return { type: reading.type, convert: (text: string) => convert(prepare(text)) };
  };
  const written: TypedDataset["written"] = new Map();
  const casts: string[] = [];
  const values = table.columns.map(({ name, shape }, index) => {
    const { isGuessed, reading, partner } = byShape.get(shape as TextLeaf) ?? {};
    const [own, other] = [reading?.spelling, (partner as Column | undefined)?.reading?.spelling];
    const mayHideChange = other !== undefined && (!own?.form || own.form !== other.form);
    if (isGuessed && (mayHideChange || keepsText)) written.set(`c${index}`, { text: `t${index}`, mayHideChange });
    const { type, sql } = typedValue(shape, `c${index}`, conversionOf);
    if (!reading?.print) return { name, type, sql };
    casts.push(`TRY_CAST(c${index} AS ${duckDb.typeName(type)}) AS x${index}`);
    return { name, type, sql: `CASE WHEN ${reading.print(`x${index}`)} = c${index} THEN x${index} ELSE ${sql} END` };
  });
  const selected = [
    ...values.map(({ sql }, index) => `${sql} AS c${index}`),
    ...[...written].map(([column, { text }]) => `t.${column} AS ${text}`),
  ];
  const from = `(SELECT ${["*", ...casts]} FROM ${table.relation}) t`;
  const relation = await numbered(session, `SELECT ${selected.join(", ") || "0"} FROM ${from}`);
  const [count] = await session.rows(`SELECT count(*) AS n FROM ${relation}`);
  const fields = values.map(({ name, type }) => ({ name, type, nullable: true }));
  return { ...table.databaseFacts, fields, relation, rows: Number(count?.n), written };
}

/** Types one text dataset beside a typed one, or two text datasets alike. */
export async function typeTables(context: TypingContext, sides: TextSide[]) {
  const all: Column[][] = [];
  for (const side of sides) all.push(await columnsOf(context, side));
  for (const column of all.flat()) {
    if (column.reading) continue;
    const partner = fieldNamed(all.find((columns) => !columns.includes(column)) ?? [], column.name);
    const isPaired = partner && !partner.reading && areAlike(column, partner);
    if (isPaired) [column.partner, partner.partner] = [partner, column];
    await chooseReadings(context, isPaired ? [column, partner] : [column], partner?.declared);
  }
  const datasets: TypedDataset[] = [];
  const notes = all.flat().flatMap(({ reading }) => reading?.note ?? []);
  for (const [index, { table }] of sides.entries()) {
    datasets.push(await store(context, table, all[index] ?? []));
    notes.push(...(await respellingNote(table, all[index] ?? [])));
  }
  const isPlain = notes.length === 0 && all.flat().every(({ reading }) => !reading?.spelling || reading.spelling.form);
  return { datasets, notes, isPlain };
}
