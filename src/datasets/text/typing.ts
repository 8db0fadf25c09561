/**
 * Gives text datasets their types. Each side's columns are typed on their own (read-leaves.ts), and the two sides then
 * end with the same type wherever one holds both. A column whose type is only guessed keeps its text beside its values.
 */

import { ANY_NUMBER, commonType, fieldNamed, VOID } from "../../model/common-type.ts";
import { type DataType, describeType, type Field } from "../../model/data-types.ts";
import { allPaths } from "../../model/field-paths.ts";
import type { TypedDataset, WrittenColumn } from "../typed-dataset.ts";
import { firstRewritten, printsAsWritten, rewrittenNote } from "./as-written.ts";
import {
  isListed,
  type Renaming,
  readLeaves,
  readSurveyed,
  sharedPath,
  type TextSide,
  type TypedLeaf,
  type TypingContext,
  type Wanted,
} from "./read-leaves.ts";
import { firstMisfit, survey } from "./survey.ts";
import { AS_TEXT, emptyReading, familyOf } from "./text-column.ts";
import { type TextTable, textLeaves, typedQuery } from "./text-table.ts";

function innermost(type: DataType): DataType {
  return type.kind === "array" ? innermost(type.element) : type.kind === "map" ? innermost(type.value) : type;
}

async function explainText({ session, notice }: TypingContext, { column, reading }: TypedLeaf, type: DataType) {
  if (reading.type.kind !== "string" || column.declared || !familyOf(type)) return;
  const example = await firstMisfit(session, column, type);
  if (!example) return;
  notice(
    `${column.title} is read as text and not as ${describeType(type)}, because of ${example}. ` +
      'If that is wrong, set "nullValues" (--null-value) or "types" (--type).',
  );
}

const hasGuessedType = ({ isGuessed, reading }: TypedLeaf) => isGuessed && familyOf(reading.type) !== undefined;

/** The guessed columns that output would not give back as they are written. A note names those where it matters. */
async function respelledLeaves(context: TypingContext, table: TextTable, leaves: TypedLeaf[]): Promise<TypedLeaf[]> {
  const respelled: TypedLeaf[] = [];
  const noted: { path: string; example: string }[] = [];
  for (const leaf of leaves.filter(hasGuessedType)) {
    if (await printsAsWritten(context.session, leaf.column, leaf.reading)) continue;
    respelled.push(leaf);
    const example = await firstRewritten(context.session, leaf.column, leaf.reading);
    if (example) noted.push({ path: leaf.column.path, example });
  }
  if (noted.length > 0) context.notice(rewrittenNote(table.name, noted));
  return respelled;
}

/** `respelled` are those of both sides: to compare spellings, a column keeps its text when either side needs it. */
async function materializeTyped(
  { session }: TypingContext,
  table: TextTable,
  leaves: TypedLeaf[],
  others: readonly Field[],
  respelled: TypedLeaf[],
): Promise<TypedDataset> {
  const readings = new Map(leaves.map(({ shape, reading }) => [shape, reading.type === VOID ? AS_TEXT : reading]));
  const written = new Map<string, WrittenColumn>();
  for (const leaf of leaves.filter((leaf) => hasGuessedType(leaf) && fieldNamed(respelled, leaf.name))) {
    const index = table.columns.findIndex(({ shape }) => shape === leaf.shape);
    if (index >= 0) written.set(`c${index}`, { text: `t${index}`, isRespelled: respelled.includes(leaf) });
  }
  const texts = [...written].map(([column, { text }]) => `t.${column} AS ${text}`);
  const { fields, query } = typedQuery(table, others, (shape) => readings.get(shape) ?? AS_TEXT, texts);
  return { ...table.databaseFacts, fields, relation: await session.materialize(query), rows: table.rows, written };
}

/** Types a text dataset beside one that has types, or alone. */
export async function typeAgainst(
  context: TypingContext,
  side: TextSide,
  other: Pick<TypedDataset, "fields" | "moneyColumns"> & { renamed: Renaming },
): Promise<TypedDataset> {
  const known = allPaths(other.fields)
    .map(({ name, steps, type }) => ({
      name: sharedPath(other.renamed, steps),
      type: innermost(type),
      isMoney: isListed(other.moneyColumns ?? [], name) && familyOf(innermost(type)) === "number",
    }))
    .filter(({ type }) => type.kind !== "void");
  const leaves = await readLeaves(context, side, (name) => fieldNamed(known, name));
  for (const leaf of leaves) if (leaf.column.wanted) await explainText(context, leaf, leaf.column.wanted);
  const respelled = await respelledLeaves(context, side.table, leaves);
  return materializeTyped(context, side.table, leaves, other.fields, respelled);
}

/** t and f, or 3/4/26, are no guess to make alone, but are read when the other side has booleans or dates there. */
async function followPartner(context: TypingContext, leaf: TypedLeaf, { reading }: TypedLeaf, file: TypedLeaf[]) {
  const family = familyOf(reading.type);
  if (!leaf.isGuessed || leaf.reading.type.kind !== "string" || (family !== "boolean" && family !== "time")) return;
  const column = { ...leaf.column, wanted: reading.type };
  leaf.reading = await readSurveyed(context, leaf.name, { column, found: await survey(context.session, column) }, file);
}

async function unifyTypes(context: TypingContext, left: TypedLeaf, right: TypedLeaf): Promise<void> {
  const [leftType, rightType] = [left.reading.type, right.reading.type];
  const common = commonType(leftType, rightType);
  if (common === ANY_NUMBER) return;
  // Where JSON has told a number from a string, that is a difference to report.
  const isGuessed = left.column.holds === "unknown" || right.column.holds === "unknown";
  if (!common) {
    await explainText(context, left, rightType);
    await explainText(context, right, leftType);
    if (isGuessed && ![left, right].some(({ column, reading }) => column.declared || reading.type.kind === "string")) {
      context.notice(
        `"${left.name}" holds ${describeType(leftType)} values on the left and ${describeType(rightType)} values ` +
          "on the right, so both are compared as text.",
      );
    }
  }
  for (const leaf of [left, right]) {
    if (leaf.column.declared) continue;
    if (common) leaf.reading = leaf.reading.type === VOID ? emptyReading(common) : { ...leaf.reading, type: common };
    else if (isGuessed) leaf.reading = AS_TEXT;
  }
}

/** Types two text datasets alike. */
export async function typeTogether(context: TypingContext, left: TextSide, right: TextSide) {
  // What JSON gives as a string is one, so a CSV beside it needs no guess.
  const stringsOf = ({ table, renamed }: TextSide): Wanted => {
    const strings = textLeaves(table).filter(({ shape }) => shape.holds === "string");
    const named = strings.map(({ steps }) => ({ name: sharedPath(renamed, steps) }));
    return (name) => (fieldNamed(named, name) ? AS_TEXT : undefined);
  };
  const leftLeaves = await readLeaves(context, left, stringsOf(right));
  const rightLeaves = await readLeaves(context, right, stringsOf(left));
  for (const leaf of leftLeaves) {
    const partner = fieldNamed(rightLeaves, leaf.name);
    if (!partner) continue;
    await followPartner(context, leaf, partner, leftLeaves);
    await followPartner(context, partner, leaf, rightLeaves);
    await unifyTypes(context, leaf, partner);
  }
  const respelled = [
    ...(await respelledLeaves(context, left.table, leftLeaves)),
    ...(await respelledLeaves(context, right.table, rightLeaves)),
  ];
  const typedLeft = await materializeTyped(context, left.table, leftLeaves, [], respelled);
  return [typedLeft, await materializeTyped(context, right.table, rightLeaves, typedLeft.fields, respelled)] as const;
}
