/** Checks one pair whose datasets are open: gives each key its status, and collects the keys that are not matched. */

import type { TypedDataset } from "../../datasets/typed-dataset.ts";
import type { Session } from "../../engine/engine.ts";
import { unionOf } from "../../engine/sql/changes.ts";
import { DeltaCdcError } from "../../foundation/errors.ts";
import { SIDES, type Side } from "../alignment.ts";
import type { OutputCell } from "../row-diff/output.ts";
import { inSlices, type SidePair } from "../slices.ts";
import { spellingNotes } from "../spelling-notes.ts";
import { bySide, keyColumns, rowsOfRepeatedKeys } from "../sql/matching.ts";
import { type Cause, keysChecked, likelyCause, symptomOf } from "./likely-cause.ts";
import { type ReconciliationPlan, SIDE_NAMES } from "./plan.ts";
import { countsBy, driftOf, type KeyCounts } from "./result.ts";
import { newestRows, preparedSide, rankingQuery, rankingValues, unreadableTimeQuery } from "./sides-sql.ts";
import { classifyKeys, cutOffQuery, findingsQuery } from "./status-sql.ts";

export interface CheckedKeys {
  counts: KeyCounts;
  /** Relations with the results of `cutOffQuery` and `findingsQuery`. */
  cutOff: string;
  findings: string;
  /** Set when no key matched, or nearly all are ahead: what was seen, and why that may be. */
  doubt?: { symptom: string } & Cause;
  notes: string[];
}

async function checkTimes(session: Session, plan: ReconciliationPlan, sides: SidePair): Promise<void> {
  for (const side of SIDES) {
    const query = unreadableTimeQuery(session.dialect, plan, side, sides[side]);
    const example = query && (await session.rows(query))[0]?.example;
    if (typeof example !== "string") continue;
    throw new DeltaCdcError({
      code: "INVALID_TIME",
      message: `The ${SIDE_NAMES[side]}'s updated-at column "${plan.updatedAt?.path}" holds "${example}", which is not a time.`,
      remedy: 'Text must be written as 2026-03-01T09:00:00Z is. In a CSV, name texts that mean null in "nullValues".',
    });
  }
}

async function oneRowPerKey(session: Session, plan: ReconciliationPlan, sides: SidePair): Promise<SidePair> {
  const keys = keyColumns(plan.keys.length);
  const repeated = await rowsOfRepeatedKeys(session, sides, keys, rankingValues(session.dialect, plan));
  const newest = async (side: Side) =>
    newestRows(sides[side], repeated && (await session.materialize(rankingQuery(plan, repeated, side))));
  return { left: await newest("left"), right: await newest("right") };
}

/** `cells` are the values that the findings hold. Without any, the findings are left empty. */
export async function checkKeys(
  session: Session,
  datasets: Record<Side, TypedDataset>,
  plan: ReconciliationPlan,
  cells: OutputCell[],
  onProgress?: (step: string) => void,
): Promise<CheckedKeys> {
  const { dialect } = session;
  const keys = keyColumns(plan.keys.length);
  const prepared = bySide((side) => preparedSide(dialect, plan, side, datasets[side].relation));
  await checkTimes(session, plan, prepared);
  const cutOff = await session.materialize(cutOffQuery(plan, prepared.left));

  return inSlices(session, datasets, async (cut) => {
    let counts = countsBy(() => 0);
    const slices: SidePair[] = [];
    const findings: string[] = [];
    for (const slice of cut(prepared, keys)) {
      onProgress?.("Matching keys");
      const sides = await oneRowPerKey(session, plan, slice);
      slices.push(sides);
      const classified = classifyKeys(dialect, plan, sides, cutOff);
      const totals = await session.rows(
        `SELECT status, count(*) AS n FROM (SELECT ${classified.status} AS status FROM ${classified.from}) classified GROUP BY status`,
      );
      counts = countsBy((status) => counts[status] + Number(totals.find((row) => row.status === status)?.n ?? 0));

      onProgress?.("Collecting the keys that differ");
      const query = findingsQuery(dialect, plan, classified, cells);
      const isWanted = cells.length > 0 && totals.some(({ status }) => status !== "matched");
      findings.push(isWanted ? await session.materialize(query) : `(${query} LIMIT 0)`);
    }
    const compared = [...plan.keys, ...(plan.updatedAt ? [plan.updatedAt] : [])].map(({ field }) => field);
    const fields = [...new Set([...compared, ...(plan.compared ?? [])])];
    const notes = await spellingNotes(session, datasets, fields, { slices, keys });
    if (keysChecked(counts) === 0) notes.push("No key was checked: both sides are empty, or no row is in the window.");
    const symptom = symptomOf(counts);
    const doubt = symptom ? { symptom, ...(await likelyCause(session, plan, slices)) } : undefined;
    if (doubt && driftOf(counts) === 0) {
      const message = `${doubt.symptom} ${doubt.cause}`;
      throw new DeltaCdcError({ code: "NOTHING_MATCHED", message, remedy: doubt.remedy, details: counts });
    }
    return { counts, cutOff, findings: unionOf(findings), doubt, notes };
  });
}
