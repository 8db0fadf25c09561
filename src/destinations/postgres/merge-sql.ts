/**
 * The SQL that writes staged rows into a mirror. Deletes, updates and inserts are parts of one statement. PostgreSQL
 * checks foreign keys when a statement ends, so no order among rows, or among tables that share the statement, can
 * break one that the new version satisfies.
 */
import type { Writes } from "./activity.ts";
import { identifier } from "./address.ts";
import { type CatalogColumn, carriersOf, columnOf, type ForeignKey, type Shape } from "./catalog.ts";
import { DELETED_AT, isLive, type Layout, targetsOf } from "./layout.ts";
import { ACTIONS } from "./row-sql.ts";

/** A stage whose rows are ready to be written, each with its action. */
export interface Merge {
  relation: string;
  stage: string;
  layout: Layout;
  shape: Shape;
  /** The columns by which an update finds its row: the layout's keys, or else those of a unique index of the user's. */
  keys: string[];
  /** SQL for the time that a soft delete gets. */
  deletedAt: string;
}

/**
 * PostgreSQL checks a unique index row by row, so two rows can't simply swap a value. `park` first moves the old values
 * out of the way. `reinsert` deletes the updated rows and inserts them again, with the user's own columns.
 */
export type Strategy = "plain" | "park" | "reinsert";

export const listOf = (names: string[], alias = ""): string => names.map((name) => alias + identifier(name)).join(", ");
export const sameKey = ({ keys }: { keys: string[] }): string =>
  `(${listOf(keys, "mirror.")}) = (${listOf(keys, "staged.")})`;

/** No layout has a column of this name. */
export function actionColumn(layout: Layout): string {
  let name = "action";
  while (targetsOf(layout).includes(name)) name = `_${name}`;
  return name;
}

export const hasAction = (layout: Layout, ...actions: string[]): string =>
  `staged.${actionColumn(layout)} IN ('${actions.join("', '")}')`;

/** A row without keys is known by the text of all its values, which tells apart what `=` does not, such as 0 and -0. */
export const rowText = (layout: Layout, alias: string): string => `ROW(${listOf(targetsOf(layout), alias)})::text`;

/** The FROM list and condition that pair each staged delete with one row of the mirror. */
function doomedRows({ relation, stage, layout }: Merge): [from: string, test: string] {
  const isDelete = hasAction(layout, ACTIONS.delete);
  if (layout.keys.length > 0) return [`${stage} staged`, `${isDelete} AND ${sameKey(layout)} AND ${isLive(layout)}`];
  const twins = `(
    SELECT mirror.tableoid AS part, mirror.ctid AS place, lines.wanted, row_number() OVER (PARTITION BY lines.line) AS twin
    FROM ${relation} mirror JOIN (
      SELECT ${rowText(layout, "staged.")} AS line, count(*) AS wanted FROM ${stage} staged WHERE ${isDelete} GROUP BY 1
    ) lines ON lines.line = ${rowText(layout, "mirror.")}
    WHERE ${isLive(layout)}
  ) twins`;
  return [twins, "twins.twin <= twins.wanted AND mirror.tableoid = twins.part AND mirror.ctid = twins.place"];
}

/** SQL that gives a row if some row refers, by this foreign key, to one that is staged for deletion. */
export function orphanSql(merge: Merge, { fromName, fromColumns, toColumns }: ForeignKey): string {
  const [from, test] = doomedRows(merge);
  return `SELECT FROM ${fromName} child, ${merge.relation} mirror, ${from}
    WHERE ${test} AND (${listOf(fromColumns, "child.")}) = (${listOf(toColumns, "mirror.")}) LIMIT 1`;
}

function deleteSql(merge: Merge): string {
  const [from, test] = doomedRows(merge);
  return merge.layout.softDelete
    ? `UPDATE ${merge.relation} mirror SET ${DELETED_AT} = ${merge.deletedAt} FROM ${from} WHERE ${test}`
    : `DELETE FROM ${merge.relation} mirror USING ${from} WHERE ${test}`;
}

function isUpdated(merge: Merge): string {
  const { layout } = merge;
  const isThere = `(${isLive(layout)} OR ${hasAction(layout, ACTIONS.revive)})`;
  return `${hasAction(layout, ACTIONS.update, ACTIONS.revive)} AND ${sameKey(merge)} AND ${isThere}`;
}

const valueColumns = ({ layout, shape, keys }: Merge): CatalogColumn[] =>
  targetsOf(layout).flatMap((name) => (keys.includes(name) ? [] : (columnOf(shape, name) ?? [])));

/** A value that no other row has. Undefined for a column that can't be given one. */
function parkedValue({ relation }: Merge, { name, type, category, isRequired }: CatalogColumn): string | undefined {
  if (!isRequired) return "NULL";
  if (category === "S" || type === "uuid") return `md5(random()::text || clock_timestamp()::text)::${type}`;
  return category === "N" ? `(SELECT max(${identifier(name)}) FROM ${relation}) + numbered.number` : undefined;
}

/** Empty when no column can be parked. A column that a foreign key refers to is not, since the change could cascade. */
export function parkingSql(merge: Merge): string[] {
  const { relation, stage } = merge;
  const numbered = `(SELECT ctid AS place, row_number() OVER () AS number FROM ${stage}) numbered`;
  return valueColumns(merge).flatMap((column) => {
    const [name, value] = [
      identifier(column.name),
      column.isUnique && !column.isReferenced && parkedValue(merge, column),
    ];
    if (!value) return [];
    return `
      UPDATE ${relation} mirror SET ${name} = ${value} FROM ${stage} staged JOIN ${numbered} ON numbered.place = staged.ctid
      WHERE ${isUpdated(merge)} AND mirror.${name}::text IS DISTINCT FROM staged.${name}::text`;
  });
}

/** A delete must have no effect besides its row. */
export const mayReinsert = ({ shape }: Merge): boolean => !shape.hasTriggers && carriersOf(shape).length === 0;

export const reinserts = (merge: Merge, strategy: Strategy): boolean =>
  mayReinsert(merge) && (strategy === "reinsert" || valueColumns(merge).some(({ isIdentity }) => isIdentity));

/** Each part counts the rows of the one before, which makes PostgreSQL run them in order. */
const after = (part: string): string => `(SELECT count(*) FROM ${part}) >= 0`;

function updateParts(merge: Merge, name: string, strategy: Strategy): string[] {
  const { relation, stage, layout, shape } = merge;
  const test = `${isUpdated(merge)} AND ${after(`${name}_deleted`)}`;
  if (reinserts(merge, strategy)) {
    const targets = targetsOf(layout);
    const isKept = ({ name, isComputed }: CatalogColumn) =>
      !isComputed && !targets.includes(name) && !(layout.softDelete && name === DELETED_AT);
    const kept = shape.columns.filter(isKept).map((column) => column.name);
    const values = [listOf(targets, "staged."), listOf(kept, "mirror.")].filter(Boolean).join(", ");
    return [
      `${name}_taken AS (DELETE FROM ${relation} mirror USING ${stage} staged WHERE ${test} RETURNING ${values})`,
      `${name}_updated AS (INSERT INTO ${relation} (${listOf([...targets, ...kept])}) OVERRIDING SYSTEM VALUE
         SELECT * FROM ${name}_taken WHERE ${after(`${name}_taken`)} RETURNING 1)`,
    ];
  }
  const changes = valueColumns(merge).map((column) => `${identifier(column.name)} = staged.${identifier(column.name)}`);
  if (layout.softDelete) changes.push(`${DELETED_AT} = NULL`);
  return [
    `${name}_updated AS (UPDATE ${relation} mirror SET ${changes.join(", ")} FROM ${stage} staged WHERE ${test} RETURNING 1)`,
  ];
}

/**
 * The parts of a WITH clause that write one mirror, and SQL for the `Writes` that they made, as JSON. A part is left
 * empty where nothing is staged for it, so that no trigger or right is involved without need.
 */
export function mergeParts(merge: Merge, name: string, staged: Writes, strategy: Strategy) {
  const { relation, stage, layout } = merge;
  const columns = listOf(targetsOf(layout));
  const insert = `INSERT INTO ${relation} (${columns}) OVERRIDING SYSTEM VALUE
    SELECT ${columns} FROM ${stage} staged
    WHERE ${hasAction(layout, ACTIONS.insert)} AND ${after(`${name}_deleted`)} AND ${after(`${name}_updated`)}`;
  const nothing = "SELECT WHERE false";
  const parts = [
    `${name}_deleted AS (${staged.deleted > 0 ? `${deleteSql(merge)} RETURNING 1` : nothing})`,
    ...(staged.updated > 0 ? updateParts(merge, name, strategy) : [`${name}_updated AS (${nothing})`]),
    `${name}_inserted AS (${staged.inserted > 0 ? `${insert} RETURNING 1` : nothing})`,
  ];
  const counts = ["deleted", "updated", "inserted"].map((kind) => `'${kind}', (SELECT count(*) FROM ${name}_${kind})`);
  return { parts, written: `json_build_object(${counts.join(", ")})` };
}
