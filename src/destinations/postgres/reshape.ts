/**
 * Alters a mirror's table to a new layout. The table stays the same one, so its indexes, grants and views stay too. A
 * column whose type the user has chosen keeps that type.
 */
import type { Client } from "pg";
import { identifier } from "./address.ts";
import { columnOf, type Shape } from "./catalog.ts";
import { isWidenedInPlace, postgresType } from "./column-types.ts";
import { withoutViews } from "./dependent-views.ts";
import { mirrorError } from "./errors.ts";
import { sqlStateOf, valueUnfit } from "./faults.ts";
import { countRows } from "./find.ts";
import { DELETED_AT, type Layout, targetsOf, withSuffix } from "./layout.ts";

interface Retyping {
  name: string;
  type: string;
  /** False where the old values may not convert. Only a reload does that, and it then writes the new values. */
  isWidened: boolean;
  isRequired: boolean;
}

export interface Reshaping {
  /** The wanted layout, with the columns that are no longer written. */
  layout: Layout;
  /** In an order in which no name is taken when its turn comes. */
  renames: { from: string; to: string }[];
  /** Columns that stop being written, and so can't be required. */
  relaxed: string[];
  added: { name: string; type: string }[];
  retyped: Retyping[];
  /** The changes as phrases. */
  summary: string[];
}

function freeName(name: string, label: string, taken: Set<string>): string {
  for (let number = 1; ; number++) {
    const candidate = withSuffix(name, `_${label}${number > 1 ? `_${number}` : ""}`);
    if (taken.has(candidate)) continue;
    taken.add(candidate);
    return candidate;
  }
}

/**
 * `sources` has, for each wanted column, the column of `shape` that becomes it, or undefined for one to add. `old` is
 * undefined for a table that is taken over.
 */
export function planReshaping(
  shape: Shape,
  old: Layout | undefined,
  wanted: Layout,
  sources: (string | undefined)[],
): Reshaping {
  const targets = targetsOf(wanted);
  const ours = old ? [...old.retired, ...targetsOf(old)] : [];
  const foreign = targets.find((name) => columnOf(shape, name) && !ours.includes(name) && !sources.includes(name));
  if (foreign !== undefined) {
    throw mirrorError({
      code: "MIRROR_TABLE_ALTERED",
      message: `The Delta table has a column "${foreign}", and the mirror has one of that name that it didn't make.`,
      remedy: "Rename or drop that column in PostgreSQL, or give the new one another name with `rename`.",
    });
  }
  const taken = new Set([...shape.columns.map(({ name }) => name), ...targets]);
  const retiring = ours
    .filter((name) => columnOf(shape, name) && !sources.includes(name))
    .map((from) => ({ from, to: targets.includes(from) ? freeName(from, "dropped", taken) : from }));
  // Columns may swap names, so each goes by way of a free one.
  const moves = targets.flatMap((to, index) => {
    const from = sources[index];
    return from === undefined || from === to ? [] : [{ from, by: freeName(from, "renamed", taken), to }];
  });
  const added = wanted.columns.flatMap(({ target, type }, index) =>
    sources[index] === undefined ? { name: target, type: postgresType(type) } : [],
  );
  if (wanted.softDelete && !columnOf(shape, DELETED_AT))
    added.push({ name: DELETED_AT, type: "timestamp with time zone" });

  const retyped = wanted.columns.flatMap(({ target, type }, index): Retyping[] => {
    const [now, was] = [columnOf(shape, sources[index]), old?.columns.find((one) => one.target === sources[index])];
    if (!now || !was || now.type !== postgresType(was.type) || now.type === postgresType(type)) return [];
    const isWidened = was.type.kind !== "void" && isWidenedInPlace(was.type, type);
    return [{ name: target, type: postgresType(type), isWidened, isRequired: now.isRequired }];
  });
  const setAside = retiring.filter(({ from, to }) => from !== to);
  return {
    layout: { ...wanted, retired: retiring.map(({ to }) => to) },
    renames: [
      ...setAside,
      ...moves.map(({ from, by }) => ({ from, to: by })),
      ...moves.map(({ by, to }) => ({ from: by, to })),
    ],
    relaxed: retiring.filter(({ from }) => columnOf(shape, from)?.isRequired).map(({ to }) => to),
    added,
    retyped,
    summary: [
      ...retiring
        .filter(({ from }) => !old?.retired.includes(from))
        .map(({ from }) => `stop writing ${identifier(from)}`),
      ...[...setAside, ...moves].map(({ from, to }) => `rename ${identifier(from)} to ${identifier(to)}`),
      ...added.map(({ name, type }) => `add ${identifier(name)} ${type}`),
      ...retyped.map(({ name, type }) => `change ${identifier(name)} to ${type}`),
    ],
  };
}

/**
 * Converts the old values by their text where they all can be. Otherwise the column is emptied, and the reload writes
 * every row's new value before the transaction ends.
 */
async function convert(
  client: Client,
  relation: string,
  { name, type, isRequired }: Retyping,
  layout: Layout,
): Promise<string[]> {
  const column = identifier(name);
  const alter = (change: string) => `ALTER TABLE ${relation} ALTER ${column} ${change}`;
  try {
    await client.query(`SAVEPOINT converting; ${alter(`TYPE ${type} USING ${column}::text::${type}`)}`);
    return [];
  } catch (error) {
    if (!/^2[23]/.test(sqlStateOf(error))) throw error;
    await client.query("ROLLBACK TO converting");
  }
  // No reload brings back the values of rows that the table has deleted.
  const isKept = `${DELETED_AT} IS NOT NULL AND ${column} IS NOT NULL`;
  if (layout.softDelete && (await countRows(client, relation, isKept)) > 0) throw valueUnfit(name, type);
  await client.query([...(isRequired ? [alter("DROP NOT NULL")] : []), alter(`TYPE ${type} USING NULL`)].join(";"));
  return isRequired && !layout.keys.includes(name) ? [alter("SET NOT NULL")] : [];
}

/** Gives the statements that complete it once the rows are written. */
export async function reshape(client: Client, relation: string, plan: Reshaping): Promise<string[]> {
  const alter = (change: string) => `ALTER TABLE ${relation} ${change}`;
  const statements = [
    ...plan.renames.map(({ from, to }) => alter(`RENAME ${identifier(from)} TO ${identifier(to)}`)),
    ...plan.relaxed.map((name) => alter(`ALTER ${identifier(name)} DROP NOT NULL`)),
    ...plan.added.map(({ name, type }) => alter(`ADD COLUMN ${identifier(name)} ${type}`)),
  ];
  if (statements.length > 0) await client.query(statements.join(";\n"));
  if (plan.retyped.length === 0) return [];
  const widenings = plan.retyped
    .filter(({ isWidened }) => isWidened)
    .map(({ name, type }) => `ALTER ${identifier(name)} TYPE ${type} USING ${identifier(name)}::${type}`);
  const completing: string[] = [];
  const retype = async () => {
    if (widenings.length > 0) await client.query(alter(widenings.join(", ")));
    for (const one of plan.retyped)
      if (!one.isWidened) completing.push(...(await convert(client, relation, one, plan.layout)));
  };
  await withoutViews(
    client,
    relation,
    plan.retyped.map(({ name }) => name),
    retype,
  );
  return completing;
}
