/** Runs a deep report in a session: marks what differs in each slice, and then counts the marks of all. */

import type { OpenDataset } from "../../datasets/typed-dataset.ts";
import type { Session } from "../../engine/engine.ts";
import type { AlignedField, Alignment, Side } from "../alignment.ts";
import { type CompareOptions, DEFAULT_MAX_EXAMPLES } from "../compare-options.ts";
import { type Observer, withAlignment } from "../prepare.ts";
import { changesSchema, schemaDifferences } from "../schema-differences.ts";
import { inSlices, type SidePair } from "../slices.ts";
import { spellingNotes } from "../spelling-notes.ts";
import { bySide, keyColumns, keyedSide, matchColumns } from "../sql/matching.ts";
import type { LevelInput } from "./level-sql.ts";
import { type MarkedLevel, markLevel } from "./mark-level.ts";
import { planReport } from "./plan.ts";
import { differencesIn, type Report, type ReportedDataset } from "./result.ts";
import { type LevelTally, tallyLevel } from "./tally.ts";

/** Without keys, a row's key is the row itself and which of its copies it is. */
function withCopyNumbers(sides: SidePair, keys: string[], collapse: boolean): LevelInput {
  const copy = `k${keys.length}`;
  return {
    keys: [...keys, copy],
    sides: bySide(
      (side) => `(
        SELECT *
        FROM (SELECT *, row_number() OVER (PARTITION BY ${keys.join(", ")} ORDER BY pos) AS ${copy} FROM ${sides[side]} s) copies
        ${collapse ? `WHERE ${copy} = 1` : ""}
      )`,
    ),
  };
}

function ignoredPaths(fields: AlignedField[]): string[] {
  return fields.flatMap((field) => (field.ignored ? field.path : ignoredPaths(field.children)));
}

function compareAligned(
  session: Session,
  datasets: Record<Side, OpenDataset>,
  alignment: Alignment,
  options: CompareOptions,
  { onProgress, onNotice }: Observer,
): Promise<LevelTally> {
  const { maxExamples = DEFAULT_MAX_EXAMPLES, longsAsStrings = false } = options;
  const level = planReport(alignment, options);
  const matching = matchColumns(session.dialect, alignment);
  const keys = keyColumns(matching.length);
  const keyed = bySide((side) => keyedSide(datasets[side].relation, side, matching));
  const shownKeys = alignment.keys.map(({ path, type }) => ({ name: path, type }));
  return inSlices(session, datasets, async (cut) => {
    const slices = cut(keyed, keys);
    const marked: MarkedLevel[] = [];
    for (const sides of slices) {
      const input = shownKeys.length > 0 ? { sides, keys } : withCopyNumbers(sides, keys, level.collapseIdentical);
      marked.push(await markLevel(session, level, input, onProgress));
    }
    onProgress?.("Counting differences");
    const tally = await tallyLevel(session, level, marked, shownKeys, { maxExamples, longsAsStrings });
    for (const note of await spellingNotes(session, datasets, alignment.fields, { slices, keys })) onNotice?.(note);
    return tally;
  });
}

export async function buildReport(
  session: Session,
  left: OpenDataset,
  right: OpenDataset,
  options: CompareOptions,
  observer: Observer = {},
): Promise<Report> {
  const datasets = { left, right };
  const { alignment, schema, records, arrays, fields } = await withAlignment(
    session,
    datasets,
    options,
    observer,
    async (alignment) => ({
      alignment,
      schema: schemaDifferences(alignment.fields, datasets, options),
      ...(await compareAligned(session, datasets, alignment, options, observer)),
    }),
  );
  const described = ({ name, version, rows }: ReportedDataset) => ({
    name,
    ...(version !== undefined && { version }),
    rows,
  });
  return {
    equal: differencesIn(records) + records.repeatedKeys.differing === 0 && !changesSchema(schema),
    left: described(left),
    right: described(right),
    keys: alignment.keys.map(({ path }) => path),
    ignored: ignoredPaths(alignment.fields),
    maxExamples: options.maxExamples ?? DEFAULT_MAX_EXAMPLES,
    schemaDifferences: schema,
    records,
    arrays,
    fields,
  };
}
