/** Counts the findings of a report's level over all slices, and fetches their examples. */

import type { Session } from "../../engine/engine.ts";
import { unionOf } from "../../engine/sql/changes.ts";
import { ANY_NUMBER } from "../../model/common-type.ts";
import { describeType } from "../../model/data-types.ts";
import type { NamedType } from "../../model/field-paths.ts";
import { type AlignedField, SIDES } from "../alignment.ts";
import { shallowTypeName } from "../schema-differences.ts";
import { type FetchedExample, fetchExamples } from "./examples.ts";
import { checkIndexOf, findingOf, RECORD, tallyQuery } from "./level-sql.ts";
import type { MarkedLevel } from "./mark-level.ts";
import type { Level } from "./plan.ts";
import {
  type ArrayTally,
  differencesIn,
  type Example,
  type FieldTally,
  type Outcome,
  type RecordTally,
  type Tally,
} from "./result.ts";

export interface TallyOptions {
  maxExamples: number;
  longsAsStrings: boolean;
}

export interface LevelTally {
  records: RecordTally;
  /** `arrays` and `fields` include those of nested arrays. */
  arrays: ArrayTally[];
  fields: FieldTally[];
}

/** How often each finding of a level was made, and its examples. */
interface Findings {
  count(finding: number): number;
  examples(finding: number): FetchedExample[];
}

function tallyOf(
  total: number,
  findings: Findings,
  of: (outcome: Outcome) => number,
  show: (found: FetchedExample) => Example,
): Tally {
  const each = <T>(read: (finding: number) => T) => ({
    different: read(of("different")),
    leftOnly: read(of("leftOnly")),
    rightOnly: read(of("rightOnly")),
  });
  const counts = each(findings.count);
  const identical = total - counts.different - counts.leftOnly - counts.rightOnly;
  return { identical, ...counts, examples: each((finding) => findings.examples(finding).map(show)) };
}

function withValues({ key, values }: FetchedExample): Example {
  const present = SIDES.filter((side) => values[side].length > 0);
  return { key, ...Object.fromEntries(present.map((side) => [side, values[side][0]])) };
}

function recordTally(level: Level, findings: Findings, maxExamples: number): RecordTally {
  const total = [RECORD.identical, RECORD.different, RECORD.leftOnly, RECORD.rightOnly].reduce(
    (sum, finding) => sum + findings.count(finding),
    0,
  );
  const pathsOf = (found: FetchedExample) =>
    found.findings
      .toSorted((a, b) => a - b)
      .flatMap((finding) => level.checks[checkIndexOf(finding)]?.field.path ?? []);
  const show = (found: FetchedExample) =>
    found.finding === RECORD.different ? { key: found.key, fields: pathsOf(found) } : withValues(found);
  const repeated = [...findings.examples(RECORD.repeated), ...findings.examples(RECORD.repeatedAlike)];
  return {
    ...tallyOf(total, findings, (outcome) => RECORD[outcome], show),
    repeatedKeys: {
      count: findings.count(RECORD.repeated) + findings.count(RECORD.repeatedAlike),
      differing: findings.count(RECORD.repeated),
      examples: repeated
        .slice(0, maxExamples)
        .map(({ key, rows, values }) => ({ key, leftRows: rows.left, rightRows: rows.right, ...values })),
    },
  };
}

function typeName({ common, left, right, compared }: AlignedField): string {
  const type = common ?? compared.left;
  if (type === ANY_NUMBER || !common)
    return [left, right].map((field) => field && describeType(field.type)).join(" / ");
  return shallowTypeName(type);
}

async function findingsOf(
  session: Session,
  level: Level,
  slices: MarkedLevel[],
  shownKeys: NamedType[],
  options: TallyOptions,
): Promise<Findings> {
  const { keys } = slices[0] as MarkedLevel;
  const marks = unionOf(slices.map((slice) => slice.marks));
  const repeats = slices.flatMap((slice) => slice.repeats ?? []);
  const tally = await session.materialize(
    tallyQuery(session.dialect, marks, repeats.length > 0 ? unionOf(repeats) : undefined, keys, options.maxExamples),
  );
  const totals = await session.rows(`SELECT finding, n FROM ${tally}`);
  const counts = new Map(totals.map(({ finding, n }) => [Number(finding), Number(n)]));
  const wantsExamples = options.maxExamples > 0 && [...counts.keys()].some((finding) => finding !== RECORD.identical);
  const source = { level, keys, slices, shownKeys, tally, longsAsStrings: options.longsAsStrings };
  const examples = new Map([...counts.keys()].map((finding) => [finding, [] as FetchedExample[]]));
  for (const found of wantsExamples ? await fetchExamples(session, source) : [])
    examples.get(found.finding)?.push(found);
  return { count: (finding) => counts.get(finding) ?? 0, examples: (finding) => examples.get(finding) ?? [] };
}

/** `shownKeys` name the key columns in examples. */
export async function tallyLevel(
  session: Session,
  level: Level,
  slices: MarkedLevel[],
  shownKeys: NamedType[],
  options: TallyOptions,
): Promise<LevelTally> {
  const findings = await findingsOf(session, level, slices, shownKeys, options);
  const records = recordTally(level, findings, options.maxExamples);
  const arrays: ArrayTally[] = [];
  const fields: FieldTally[] = [];
  for (const [index, check] of level.checks.entries()) {
    const own = tallyOf(
      records.identical + records.different,
      findings,
      (outcome) => findingOf(index, outcome),
      withValues,
    );
    if (check.kind !== "struct" || differencesIn(own) > 0) {
      fields.push({ path: check.field.path, type: typeName(check.field), ...own });
    }
    if (check.kind !== "array") continue;
    const { items } = check;
    const ownKeys = items.keys.map(({ path, type }) => ({ name: path, type }));
    const position: NamedType = { name: `${items.path}[]`, type: { kind: "integer" } };
    const itemKeys = [...shownKeys, ...(ownKeys.length > 0 ? ownKeys : [position])];
    const itemSlices = slices.flatMap(({ arrays }) => arrays.get(index) ?? []);
    const nested = await tallyLevel(session, items, itemSlices, itemKeys, options);
    arrays.push({ path: items.path, keys: ownKeys.map(({ name }) => name), ...nested.records }, ...nested.arrays);
    fields.push(...nested.fields);
  }
  return { records, arrays, fields };
}
