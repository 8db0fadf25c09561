/** Fetches the values of a level's examples. Only their rows leave the engine that compared them. */

import { jsonObject, jsonValue } from "../../engine/duckdb/json.ts";
import type { Session } from "../../engine/engine.ts";
import { unionOf } from "../../engine/sql/changes.ts";
import { type JsonValue, parseExactJson } from "../../foundation/exact-json.ts";
import { ANY_NUMBER } from "../../model/common-type.ts";
import type { DataType } from "../../model/data-types.ts";
import type { NamedType } from "../../model/field-paths.ts";
import { SIDES, type Side } from "../alignment.ts";
import { valueForm } from "../row-diff/output.ts";
import { sideValue, storedValue } from "../sql/conform.ts";
import { sameKeys } from "../sql/matching.ts";
import { checkIndexOf, findingOf, RECORD } from "./level-sql.ts";
import type { MarkedLevel } from "./mark-level.ts";
import type { Level } from "./plan.ts";
import type { ExampleKey } from "./result.ts";

const ROWS_PER_REPEATED_KEY = 5;

export interface FetchedExample {
  finding: number;
  key: ExampleKey;
  /** Of a record that differs. */
  findings: number[];
  /** How many rows each side has with this key, and the first few: whole, or for a field's finding, its value. */
  rows: Record<Side, number>;
  values: Record<Side, JsonValue[]>;
}

export interface ExampleSource {
  level: Level;
  keys: string[];
  slices: MarkedLevel[];
  /** The key columns that are shown, under these names. */
  shownKeys: NamedType[];
  tally: string;
  longsAsStrings: boolean;
}

/** In order of finding, then key. */
export async function fetchExamples(session: Session, source: ExampleSource): Promise<FetchedExample[]> {
  const { dialect } = session;
  const { level, keys, slices } = source;
  const keysOf = (alias: string) => keys.map((key) => `${alias}.${key}`).join(", ");
  const chosen = await session.materialize(`
    SELECT finding, ${keys.map((key) => `${dialect.field("example", key)} AS ${key}`).join(", ")}
    FROM (SELECT finding, ${dialect.explode("examples")} AS example FROM ${source.tally} WHERE finding <> ${RECORD.identical}) e`);
  /** The rows that have an example's key, from one slice after the other. */
  const exampleRows = async (relationOf: (slice: MarkedLevel) => string) => {
    const parts: string[] = [];
    for (const slice of slices) {
      parts.push(
        await session.materialize(`
          SELECT s.* FROM ${relationOf(slice)} s
          JOIN (SELECT DISTINCT ${keysOf("c")} FROM ${chosen} c) e ON ${sameKeys(dialect, keys, "s", "e")}`),
      );
    }
    return unionOf(parts);
  };
  const examples = await session.collect(`
    SELECT e.*, CASE WHEN e.finding = ${RECORD.different} THEN m.findings END AS findings
    FROM ${chosen} e LEFT JOIN ${await exampleRows(({ marks }) => marks)} m ON ${sameKeys(dialect, keys, "e", "m")}`);

  const local = session.local.dialect;
  const json = (sql: string, type: DataType) =>
    type === ANY_NUMBER
      ? `coalesce(${local.field(sql, "digits")}, ${jsonValue(local.field(sql, "nearest"), { kind: "double" })})`
      : jsonValue(sql, type, valueForm(source));
  const numbered = `(SELECT *, row_number() OVER (ORDER BY finding, ${keys.map((key) => `${key} NULLS FIRST`).join(", ")}) AS id FROM ${examples})`;
  const found = await session.local.rows(`
    SELECT finding, ${jsonObject(source.shownKeys.map(({ name, type }, index) => [name, json(`k${index}`, type)]))} AS key,
      ${jsonValue("findings", { kind: "array", element: { kind: "integer" } })} AS findings
    FROM ${numbered}
    ORDER BY id`);
  const fetched = found.map(
    (row): FetchedExample => ({
      finding: Number(row.finding),
      key: parseExactJson(String(row.key)) as ExampleKey,
      findings: JSON.parse(String(row.findings)) ?? [],
      rows: { left: 0, right: 0 },
      values: { left: [], right: [] },
    }),
  );

  const checkIndexes = new Set(
    fetched.filter(({ finding }) => finding >= 0).map(({ finding }) => checkIndexOf(finding)),
  );
  for (const side of SIDES) {
    const rows = await session.collect(`
      SELECT *
      FROM (
        SELECT s.*,
          row_number() OVER (PARTITION BY ${keysOf("s")} ORDER BY s.pos) AS copy_number,
          count(*) OVER (PARTITION BY ${keysOf("s")}) AS copies
        FROM ${await exampleRows(({ sides }) => sides[side])} s
      ) example_rows
      WHERE copy_number <= ${ROWS_PER_REPEATED_KEY}`);
    const jsonAt = (steps: Level["columns"]) => {
      const { type } = storedValue(local, "s", side, steps);
      return json(sideValue(local, "s", side, steps, type), type);
    };
    const columns = level.columns.filter((field) => field[side]);
    const whole =
      level.path === "" ? jsonObject(columns.map((field) => [field.name, jsonAt([field])])) : jsonAt(columns);
    const branches = level.checks.flatMap(({ steps }, index) =>
      checkIndexes.has(index) ? `WHEN e.finding < ${findingOf(index + 1, "different")} THEN ${jsonAt(steps)}` : [],
    );
    const values = await session.local.rows(`
      SELECT e.id, s.copies, CASE WHEN e.finding < 0 THEN ${whole} ${branches.join("\n")} END AS value
      FROM ${numbered} e JOIN ${rows} s ON ${sameKeys(local, keys, "s", "e")}
      WHERE e.finding <> ${RECORD.different}
      ORDER BY e.id, s.copy_number`);
    for (const { id, copies, value } of values) {
      const example = fetched[Number(id) - 1] as FetchedExample;
      example.rows[side] = Number(copies);
      example.values[side].push(parseExactJson(String(value)));
    }
  }
  return fetched;
}
