/** Readies a table that has rows for a reload: its columns, its primary key, and the values that it must forget. */
import type { Client } from "pg";
import { describeType } from "../../model/data-types.ts";
import { evolve } from "../../model/schema-evolution.ts";
import type { CopyChange } from "../copy.ts";
import { identifier } from "./address.ts";
import { columnOf, keyIndexOf, readShape, type Shape, sameNames } from "./catalog.ts";
import { isJson, postgresType } from "./column-types.ts";
import { DELETED_AT, isLive, type Layout, type MirrorColumn, predecessors, targetsOf } from "./layout.ts";
import { listOf } from "./merge-sql.ts";
import { planReshaping, type Reshaping, reshape } from "./reshape.ts";

export interface Readied {
  plan: Reshaping;
  shape: Shape;
  /** Set when the table has a new primary key: how many rows were deleted because they couldn't have one. */
  unkeyedRows?: number;
  /** The statements to run once the rows are written. */
  completing: string[];
}

/** Whether a new column takes the place of a dropped one, so that the user's views and indexes on that go on working. */
export const returns = ({ target, type }: MirrorColumn, shape: Shape, old: Layout): boolean =>
  [...old.retired, ...targetsOf(old)].includes(target) && columnOf(shape, target)?.type === postgresType(type);

/** Whether a column stops being written although the table still has it, as when its new name is an excluded one. */
export function withholdsColumn(old: Layout, wanted: Layout, { to }: CopyChange): boolean {
  const { columns } = evolve(old.columns, to.basis?.fields ?? [], "identity-then-name");
  return columns.some((one) => one.old && !wanted.columns.some(({ name }) => name === one.after.name));
}

/** For each wanted column, the table's column that becomes it. In a table that is taken over, the name decides. */
function sourcesOf(shape: Shape, old: Layout | undefined, wanted: Layout): (string | undefined)[] {
  const earlier = old ? predecessors(old, wanted) : [];
  return wanted.columns.map((column, index) => {
    const isFree = !earlier.some((one) => one?.target === column.target);
    const namesake = !old || (isFree && returns(column, shape, old)) ? column.target : undefined;
    return columnOf(shape, earlier[index]?.target ?? namesake)?.name;
  });
}

/** The statements that drop a primary key which no longer is the table's key. A user's own stays beside ours. */
function dropStaleKey(
  relation: string,
  shape: Shape,
  old: Layout | undefined,
  keySources: string[],
  isRetyped: boolean,
): string[] {
  const primary = shape.uniqueIndexes.find(({ isPrimary }) => isPrimary);
  if (!primary || (sameNames(primary.columns, keySources) && !isRetyped)) return [];
  const isOurs = sameNames(primary.columns, old?.keys ?? []);
  if (!isOurs && (keySources.length === 0 || keyIndexOf(shape, keySources))) return [];
  const relax = primary.columns.filter((name) => !columnOf(shape, name)?.isIdentity);
  return [
    `DROP CONSTRAINT ${identifier(primary.name)}`,
    ...relax.map((name) => `ALTER ${identifier(name)} DROP NOT NULL`),
  ].map((change) => `ALTER TABLE ${relation} ${change}`);
}

/** Deletes the rows that stand in the way of the primary key, adds it, and gives their number. */
async function addKey(client: Client, relation: string, layout: Layout): Promise<number> {
  const keys = listOf(layout.keys, "mirror.");
  const { rowCount } = await client.query(`
    DELETE FROM ${relation} WHERE (tableoid, ctid) IN (
      SELECT part, place FROM (
        SELECT tableoid AS part, ctid AS place, num_nulls(${keys}) AS nulls,
          row_number() OVER (PARTITION BY ${keys} ORDER BY (SELECT ${isLive(layout)}) DESC) AS twin
        FROM ${relation} mirror
      ) numbered WHERE nulls > 0 OR twin > 1)`);
  await client.query(`SET CONSTRAINTS ALL IMMEDIATE; ALTER TABLE ${relation} ADD PRIMARY KEY (${listOf(layout.keys)})`);
  return rowCount ?? 0;
}

/**
 * A column that the table has dropped keeps its values, so that a mistake in the lake costs the application nothing. One
 * that a user's choice leaves out loses them. A deleted row that was kept loses a nested value that has other fields now.
 */
function forgetting(
  relation: string,
  old: Layout,
  layout: Layout,
  change: CopyChange,
  nameOf: (column: string) => string,
): string[] {
  const { from, to, tableColumns } = change;
  const hasNewRules = from?.position.selection !== to.selection || (from.position.capture ?? to.capture) !== to.capture;
  const forgetsAll = hasNewRules || withholdsColumn(old, layout, change);
  const withheld = tableColumns.map(nameOf).filter((name) => !targetsOf(layout).includes(name));
  const empty = (names: string[], test: string) =>
    names.length === 0
      ? []
      : [
          `UPDATE ${relation} SET ${names.map((name) => `${identifier(name)} = NULL`).join(", ")}
           WHERE ${test} AND (${names.map((name) => `${identifier(name)} IS NOT NULL`).join(" OR ")})`,
        ];
  const earlier = predecessors(old, layout);
  const reshaped = layout.columns.filter(
    ({ type }, index) => isJson(type) && describeType(earlier[index]?.type ?? type) !== describeType(type),
  );
  return [
    ...empty(
      layout.retired.filter((name) => forgetsAll || withheld.includes(name)),
      "true",
    ),
    ...empty(forgetsAll && layout.softDelete ? reshaped.map(({ target }) => target) : [], `${DELETED_AT} IS NOT NULL`),
  ];
}

export interface Reloading {
  relation: string;
  shape: Shape;
  /** Undefined for a table that is taken over. */
  old: Layout | undefined;
  wanted: Layout;
  change: CopyChange;
  nameOf(column: string): string;
}

export async function readyForReload(
  client: Client,
  { relation, shape: before, old, wanted, change, nameOf }: Reloading,
): Promise<Readied> {
  const sources = sourcesOf(before, old, wanted);
  const plan = planReshaping(before, old, wanted, sources);
  const { layout } = plan;
  const keySources = wanted.keys.map((key) => sources[targetsOf(wanted).indexOf(key)] ?? "");
  const isRetyped = plan.retyped.some(({ name, isWidened }) => !isWidened && wanted.keys.includes(name));
  const isReferenced = keySources.some((name) => columnOf(before, name)?.isReferenced);
  for (const statement of dropStaleKey(relation, before, old, keySources, isRetyped && !isReferenced))
    await client.query(statement);
  const completing = await reshape(client, relation, plan);

  let shape = (await readShape(client, relation)) ?? before;
  let unkeyedRows: number | undefined;
  if (layout.keys.length > 0 && !keyIndexOf(shape, layout.keys)) {
    unkeyedRows = await addKey(client, relation, layout);
    shape = (await readShape(client, relation)) ?? shape;
  }
  const forgetful = old ? forgetting(relation, old, layout, change, nameOf) : [];
  // Without soft deletes the rows that were kept go, and a row whose key has returned is no longer marked.
  const unmark = `UPDATE ${relation} SET ${DELETED_AT} = NULL WHERE ${DELETED_AT} IS NOT NULL`;
  const unmarking = old?.softDelete && !layout.softDelete && columnOf(shape, DELETED_AT) ? [unmark] : [];
  for (const statement of forgetful) await client.query(statement);
  return { plan, shape, unkeyedRows, completing: [...unmarking, ...completing] };
}
