/** Finds what the database has under a mirror's name, whether we may write it, and whether it can be trusted. */
import type { Client } from "pg";
import type { DeltaCdcError } from "../../foundation/errors.ts";
import type { Db } from "../../state/schema.ts";
import { findSubscription } from "../../state/subscriptions/records.ts";
import { type Claim, mayContinue, SYNC_OWNER } from "../copy.ts";
import {
  type Activity,
  type Counters,
  countersSql,
  hasForeignWrites,
  ownWritesSql,
  settled,
  type Writes,
} from "./activity.ts";
import { escapeLiteral, type MirrorAddress, parseMirrorUrl } from "./address.ts";
import { columnOf, keyIndexOf, readShape, type Shape } from "./catalog.ts";
import { mirrorError } from "./errors.ts";
import { DELETED_AT, inexactChoices, isLive, type Layout, targetsOf } from "./layout.ts";
import type { MirrorChoices } from "./options.ts";
import { queryAll } from "./pool.ts";
import { type MirrorRecord, positionTable, readRecord } from "./position.ts";

export interface Found {
  hasPositionTable: boolean;
  /** Undefined when there is no table of that name. */
  shape: Shape | undefined;
  /** It may be left from a table that was dropped. */
  record: MirrorRecord | undefined;
  counters: Counters;
  /** This session's unreported writes to the table. */
  ownWrites: Writes;
}

export async function findMirror(client: Client, address: MirrorAddress): Promise<Found> {
  const { relation } = address;
  const hasPositions = `SELECT FROM to_regclass(${escapeLiteral(positionTable(address))}) found WHERE found IS NOT NULL`;
  // The counters are read before the record. So they never show a write of ours that the record lacks.
  const [positions, counters, ownWrites] = await queryAll<Counters>(client, [
    hasPositions,
    countersSql(relation),
    ownWritesSql(relation),
  ]);
  const hasPositionTable = positions?.length === 1;
  return {
    hasPositionTable,
    shape: await readShape(client, relation),
    record: hasPositionTable ? await readRecord(client, address) : undefined,
    counters: counters?.[0] as Counters,
    ownWrites: ownWrites?.[0] as Writes,
  };
}

export function tableInUse({ relation }: MirrorAddress, owner: { id: string; name: string | null }): DeltaCdcError {
  return mirrorError({
    code: "MIRROR_TABLE_IN_USE",
    message: `The table ${relation} is the mirror of the subscription ${owner.name ?? owner.id}.`,
    remedy: "Choose another table, or delete that subscription first.",
  });
}

/** The record to go on from. Undefined when the table is still to be loaded. Throws when it is not ours to write. */
export async function ownRecord(
  db: Db,
  address: MirrorAddress,
  { shape, record }: Found,
  claim: Claim,
  { existingTable }: MirrorChoices,
): Promise<MirrorRecord | undefined> {
  const other =
    record && ![claim.writer, SYNC_OWNER].includes(record.owner) ? await findSubscription(db, record.owner) : undefined;
  if (other && parseMirrorUrl(other.url).relation === address.relation) throw tableInUse(address, other);
  const made = record?.oid === shape?.oid ? record : undefined;
  if (made && mayContinue(made, claim)) return made;
  // Only at a start or a replay, or two services that were both told to replace it would take turns for ever.
  if (!shape || (claim.isStarting && existingTable === "replace")) return undefined;
  const writer = made?.owner === SYNC_OWNER ? "a sync" : `the subscription ${made?.owner}`;
  const maker = made
    ? `was last written by ${writer}, from another table or with other options`
    : "was made by someone else";
  throw mirrorError({
    code: "MIRROR_TABLE_EXISTS",
    message: `The table ${address.relation} exists, and ${maker}.`,
    remedy: `Choose another table, or drop it. To replace all its rows, set \`mirror.existingTable\` to "replace".${claim.isStarting ? "" : ' Then use POST /v1/subscriptions/{id}/replay {"from": "snapshot"}.'}`,
  });
}

export async function countRows(client: Client, relation: string, test = "true"): Promise<number> {
  return Number((await client.query(`SELECT count(*) FROM ${relation} mirror WHERE ${test}`)).rows[0]?.count);
}

const writtenIn = (layout: Layout): string[] => [...targetsOf(layout), ...(layout.softDelete ? [DELETED_AT] : [])];

/** Whether the user keeps values in the table that the mirror didn't write. */
export function hasOwnColumns({ columns }: Shape, layout: Layout): boolean {
  const ours = [...writtenIn(layout), ...layout.retired];
  return columns.some(({ name, isComputed }) => !isComputed && !ours.includes(name));
}

/** Gives why the rows may not be those of the record, or else the activity to go on from. */
export async function assess(
  client: Client,
  { relation }: MirrorAddress,
  found: { shape: Shape; record: MirrorRecord; counters: Counters },
  choices: MirrorChoices,
): Promise<{ fault: string } | { activity: Activity }> {
  const { shape, record, counters } = found;
  const { layout, activity } = record;
  const written = writtenIn(layout);
  const lost = written.find((name) => !columnOf(shape, name));
  if (lost !== undefined) return { fault: `the column "${lost}" is gone` };
  const altered = activity?.columns && written.find((name) => activity.columns?.[name] !== counters.columns?.[name]);
  if (altered !== undefined) return { fault: `the column "${altered}" was altered in PostgreSQL` };
  if (layout.keys.length > 0 && !keyIndexOf(shape, layout.keys)) return { fault: "the primary key is gone" };
  if (layout.inexact?.some((choice) => !inexactChoices(choices).includes(choice)))
    return { fault: "its options changed" };

  const watchesUpdates = !hasOwnColumns(shape, layout) || written.some((name) => columnOf(shape, name)?.isSetByKey);
  const disturbed = { fault: "its rows were changed in PostgreSQL" };
  if (activity && hasForeignWrites(activity, counters, watchesUpdates)) return disturbed;
  if (activity?.epoch === counters.epoch && activity.files === counters.files) return { activity };
  const rows = await countRows(client, relation, isLive(layout));
  return rows === (activity?.rows ?? rows) ? { activity: settled(activity, counters, rows) } : disturbed;
}
