/** Reads from PostgreSQL's catalog what a mirror's table is like now. Its owner may have added to it, or changed it. */
import type { Client } from "pg";

export interface CatalogColumn {
  name: string;
  /** As `format_type` spells it. A domain has its base type. */
  type: string;
  /** PostgreSQL's `typcategory`, such as S for strings and N for numbers. */
  category: string;
  isRequired: boolean;
  isComputed: boolean;
  /** GENERATED ALWAYS AS IDENTITY, which no UPDATE can set. */
  isIdentity: boolean;
  /** A unique index or an exclusion constraint reads it. */
  isUnique: boolean;
  /** A foreign key refers to it. */
  isReferenced: boolean;
  /** It has a foreign key that can write to it, such as one with ON DELETE SET NULL. */
  isSetByKey: boolean;
}

export interface UniqueIndex {
  name: string;
  columns: string[];
  isPrimary: boolean;
}

/** A foreign key from or to the table. */
export interface ForeignKey {
  name: string;
  /** The oids of the table that has it, and of the one that it refers to. */
  from: string;
  to: string;
  fromName: string;
  /** Its columns in each of the two, in order. */
  fromColumns: string[];
  toColumns: string[];
  /** Whether a delete in `to` deletes or changes rows of `from`. */
  carriesDeletes: boolean;
  /** Whether it deletes them. */
  cascades: boolean;
}

export interface Shape {
  oid: string;
  columns: CatalogColumn[];
  /** Those over plain columns and all rows. */
  uniqueIndexes: UniqueIndex[];
  foreignKeys: ForeignKey[];
  hasTriggers: boolean;
}

const namesSql = (table: string, numbers: string): string =>
  `ARRAY(SELECT attname FROM pg_attribute WHERE attrelid = ${table} AND attnum = ANY (${numbers})
     ORDER BY array_position(${numbers}, attnum))`;

const SHAPE = `
  SELECT target::oid::text AS oid,
    (SELECT coalesce(json_agg(one ORDER BY attnum), '[]') FROM (
      SELECT attnum, attname AS name, typcategory AS category, attnotnull AS "isRequired",
        CASE typtype WHEN 'd' THEN format_type(typbasetype, typtypmod) ELSE format_type(atttypid, atttypmod) END AS type,
        attgenerated <> '' AS "isComputed", attidentity = 'a' AS "isIdentity",
        EXISTS (
          SELECT FROM pg_index WHERE indrelid = target AND (indisunique OR indisexclusion) AND (attnum = ANY (indkey) OR EXISTS (
            SELECT FROM pg_depend WHERE (classid, objid, refobjid, refobjsubid) = ('pg_class'::regclass, indexrelid, target, attnum)))
        ) AS "isUnique",
        attnum = ANY (ARRAY(SELECT unnest(confkey) FROM pg_constraint WHERE confrelid = target)) AS "isReferenced",
        attnum = ANY (ARRAY(
          SELECT unnest(conkey) FROM pg_constraint
          WHERE conrelid = target AND (confdeltype IN ('n', 'd') OR confupdtype IN ('c', 'n', 'd'))
        )) AS "isSetByKey"
      FROM pg_attribute JOIN pg_type ON pg_type.oid = atttypid
      WHERE attrelid = target AND attnum > 0 AND NOT attisdropped
    ) one) AS columns,
    (SELECT coalesce(json_agg(one), '[]') FROM (
      SELECT (SELECT relname FROM pg_class WHERE oid = indexrelid) AS name, indisprimary AS "isPrimary",
        ARRAY(SELECT attname FROM pg_attribute WHERE attrelid = target AND attnum = ANY (indkey[:indnkeyatts - 1])) AS columns
      FROM pg_index WHERE indrelid = target AND indisunique AND indisvalid AND indpred IS NULL AND indexprs IS NULL
    ) one) AS "uniqueIndexes",
    (SELECT coalesce(json_agg(one), '[]') FROM (
      SELECT conname AS name, conrelid::text AS from, confrelid::text AS to, conrelid::regclass::text AS "fromName",
        ${namesSql("conrelid", "conkey")} AS "fromColumns", ${namesSql("confrelid", "confkey")} AS "toColumns",
        confdeltype IN ('c', 'n', 'd') AS "carriesDeletes", confdeltype = 'c' AS cascades
      FROM pg_constraint WHERE contype = 'f' AND target IN (conrelid, confrelid)
    ) one) AS "foreignKeys",
    EXISTS (SELECT FROM pg_trigger WHERE tgrelid = target AND NOT tgisinternal AND tgenabled <> 'D') AS "hasTriggers"
  FROM (SELECT to_regclass($1)::oid AS target) found WHERE target IS NOT NULL`;

/** Undefined when there is no such table. */
export async function readShape(client: Client, relation: string): Promise<Shape | undefined> {
  return (await client.query<Shape>(SHAPE, [relation])).rows[0];
}

export const columnOf = ({ columns }: Shape, name: string | undefined): CatalogColumn | undefined =>
  columns.find((column) => column.name === name);

export const sameNames = (a: string[], b: string[]): boolean =>
  a.length === b.length && a.every((name) => b.includes(name));

/** The index that keeps each key on one row, if the table has one. */
export function keyIndexOf(shape: Shape, keys: string[]): UniqueIndex | undefined {
  if (!keys.every((key) => columnOf(shape, key)?.isRequired)) return undefined;
  return shape.uniqueIndexes.find(({ columns }) => sameNames(columns, keys));
}

/** The columns, among these, by which the user's own indexes tell rows apart. One that a foreign key uses comes first. */
export function uniqueAmong(shape: Shape, names: string[]): string[] {
  const usable = shape.uniqueIndexes.filter(({ columns }) => columns.every((name) => names.includes(name)));
  const referenced = usable.find(({ columns }) => columns.every((name) => columnOf(shape, name)?.isReferenced));
  return (referenced ?? usable.find(({ isPrimary }) => isPrimary) ?? usable[0])?.columns ?? [];
}

/** The foreign keys by which a delete in this table deletes or changes rows. */
export const carriersOf = ({ oid, foreignKeys }: Shape): ForeignKey[] =>
  foreignKeys.filter(({ to, carriesDeletes }) => to === oid && carriesDeletes);
