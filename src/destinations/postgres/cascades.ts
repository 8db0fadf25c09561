/**
 * A foreign key can carry a mirror's deletes into another mirror, whose own table may have kept those rows. A reload brings
 * them back, but not the user's columns in them, nor the user's rows that went with them. Where there are such things to
 * lose, the cascade is refused. It then counts as a broken foreign key, so the other mirror goes first or at the same time.
 */
import type { Client } from "pg";
import { ownWritesSql, type Writes } from "./activity.ts";
import type { MirrorAddress } from "./address.ts";
import { carriersOf, type ForeignKey, readShape, type Shape } from "./catalog.ts";
import { mirrorError } from "./errors.ts";
import { hasOwnColumns } from "./find.ts";
import { orphanSql } from "./merge-sql.ts";
import { layoutBeside } from "./position.ts";
import type { MirrorWrite } from "./write.ts";

/** A child that is written in the same statement as its parent. */
interface Watched {
  parent: MirrorAddress;
  key: ForeignKey;
  /** Its place among the writes. */
  child: number;
  /** How many of its rows this session had deleted before. */
  deleted: number;
}

const deletedIn = async (client: Client, { fromName }: ForeignKey): Promise<number> =>
  (await client.query<Writes>(ownWritesSql(fromName))).rows[0]?.deleted ?? 0;

function cascadeRefused({ relation }: MirrorAddress, { fromName }: ForeignKey) {
  return mirrorError({
    code: "MIRROR_CONSTRAINT_BROKEN",
    message: `The deletes of ${relation} would cascade into the mirror ${fromName}, and take your own rows or columns with them.`,
    remedy: `The mirror follows by itself once ${fromName} has stopped referring to those rows. If that table is no mirror any more, delete its row in delta_cdc_mirrors.`,
    details: { cascadesFrom: relation },
  });
}

async function hasMoreToLose(client: Client, parent: MirrorAddress, key: ForeignKey): Promise<boolean> {
  const layout = await layoutBeside(client, parent, key.from);
  // The rows that a soft delete has kept would hold the parent for ever.
  if (!layout || layout.softDelete) return false;
  const shape = (await readShape(client, key.fromName)) as Shape;
  return hasOwnColumns(shape, layout) || carriersOf(shape).some(({ from }) => from !== shape.oid);
}

/**
 * Call it just before the rows are written. A child that is not written too is looked at now, since a cascade that is
 * rolled back would still show in its counters, and make it reload. The others are left to `refuseCascades`.
 */
export async function watchCascades(client: Client, writes: MirrorWrite[]): Promise<Watched[]> {
  const watched: Watched[] = [];
  for (const { pending, job } of writes) {
    if (!pending?.staged.deleted || pending.merge.layout.softDelete) continue;
    for (const key of carriersOf(pending.merge.shape)) {
      if (!key.cascades || key.from === key.to || !(await hasMoreToLose(client, job.address, key))) continue;
      const child = writes.findIndex(({ shape }) => shape?.oid === key.from);
      if (child >= 0) watched.push({ parent: job.address, key, child, deleted: await deletedIn(client, key) });
      else if ((await client.query(orphanSql(pending.merge, key))).rowCount) throw cascadeRefused(job.address, key);
    }
  }
  return watched;
}

/** `made` has what the statement itself wrote to each of the mirrors. */
export async function refuseCascades(client: Client, watched: Watched[], made: Writes[]): Promise<void> {
  for (const { parent, key, child, deleted } of watched) {
    if ((await deletedIn(client, key)) > deleted + (made[child]?.deleted ?? 0)) throw cascadeRefused(parent, key);
  }
}
