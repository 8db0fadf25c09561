/**
 * PostgreSQL refuses to change the type of a column that a view reads. So those views are dropped and made again in the
 * same transaction, with their options, owners, grants and comments. Readers never find one missing.
 */
import type { Client } from "pg";
import { mirrorError } from "./errors.ts";

interface View {
  /** Quoted by the server. */
  name: string;
  isPlain: boolean;
  create: string;
  restore: string[];
}

const GRANTEE = "CASE grantee WHEN 0 THEN 'PUBLIC' ELSE grantee::regrole::text END";
const GRANT_OPTION = "CASE WHEN is_grantable THEN ' WITH GRANT OPTION' END";

/** Each view comes after those that it reads. */
const VIEWS = `
  WITH RECURSIVE reads AS NOT MATERIALIZED (
    SELECT ev_class AS reader, refobjid AS relation, refobjsubid AS attnum
    FROM pg_depend JOIN pg_rewrite ON classid = 'pg_rewrite'::regclass AND pg_rewrite.oid = objid
    WHERE refclassid = 'pg_class'::regclass AND ev_class <> refobjid
  ), found AS (
    SELECT reader, 1 AS depth
    FROM reads JOIN pg_attribute ON attrelid = relation AND pg_attribute.attnum = reads.attnum
    WHERE relation = $1::regclass AND attname = ANY ($2)
    UNION
    SELECT reads.reader, depth + 1 FROM found JOIN reads ON relation = found.reader WHERE depth < 100
  )
  SELECT name,
    relkind = 'v' AND pg_has_role(relowner, 'USAGE') AND NOT relhastriggers
      AND NOT EXISTS (SELECT FROM pg_rewrite WHERE ev_class = reader AND rulename <> '_RETURN')
      AND NOT EXISTS (SELECT FROM pg_attrdef WHERE adrelid = reader) AS "isPlain",
    format('CREATE VIEW %s %s AS %s ALTER VIEW %1$s OWNER TO %4$s', name,
      'WITH (' || array_to_string(reloptions, ', ') || ')', pg_get_viewdef(reader), relowner::regrole) AS create,
    ARRAY(
      SELECT format('GRANT %s ON %s TO %s%s', privilege_type, name, ${GRANTEE}, ${GRANT_OPTION})
      FROM aclexplode(coalesce(relacl, acldefault('r', relowner)))
      UNION ALL
      SELECT format('GRANT %s (%I) ON %s TO %s%s', privilege_type, attname, name, ${GRANTEE}, ${GRANT_OPTION})
      FROM pg_attribute, aclexplode(attacl) WHERE attrelid = reader
      UNION ALL
      SELECT format('COMMENT ON VIEW %s IS %L', name, obj_description(reader, 'pg_class'))
      UNION ALL
      SELECT format('COMMENT ON COLUMN %s.%I IS %L', name, attname, col_description(reader, attnum))
      FROM pg_attribute WHERE attrelid = reader AND col_description(reader, attnum) IS NOT NULL
    ) AS restore
  FROM (SELECT reader, reader::regclass::text AS name, max(depth) AS depth FROM found GROUP BY reader) views
  JOIN pg_class ON pg_class.oid = reader
  ORDER BY depth`;

/** Default privileges may grant a new view to roles that the old one was not granted to. */
const REVOCATIONS = `
  SELECT DISTINCT format('REVOKE ALL ON %s FROM %s', oid::regclass, ${GRANTEE}) AS statement
  FROM pg_class, aclexplode(coalesce(relacl, acldefault('r', relowner)))
  WHERE oid = $1::regclass`;

/** Runs `work` while no view reads these columns of the mirror. */
export async function withoutViews(client: Client, relation: string, columns: string[], work: () => Promise<unknown>) {
  const { rows: views } = await client.query<View>(VIEWS, [relation, columns]);
  const obstacle = views.find(({ isPlain }) => !isPlain);
  if (obstacle) {
    throw mirrorError({
      code: "MIRROR_TABLE_ALTERED",
      message: `The type of "${columns.join('", "')}" must change, and ${obstacle.name} depends on it. It is materialized, has rules, triggers or defaults, or belongs to another role, so the mirror can't make it again.`,
      remedy: "Drop it, wait until the mirror has caught up, and create it again.",
    });
  }
  // A reader locks a view before its table, so the same order is kept here.
  for (const { name } of views.toReversed()) await client.query(`DROP VIEW ${name}`);
  await work();
  for (const { name, create, restore } of views) {
    await client.query(create);
    const { rows: revocations } = await client.query<{ statement: string }>(REVOCATIONS, [name]);
    await client.query([...revocations.map(({ statement }) => statement), ...restore].join(";\n"));
  }
}
