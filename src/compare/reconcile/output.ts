/** What a reconciliation gives besides its counts: the cut-off, example keys and repair rows. */

import type { Session } from "../../engine/engine.ts";
import { DeltaCdcError } from "../../foundation/errors.ts";
import { type JsonValue, parseExactJson } from "../../foundation/exact-json.ts";
import { sameName } from "../../foundation/names.ts";
import { STRING } from "../../model/common-type.ts";
import type { DataType } from "../../model/data-types.ts";
import type { OutputCell } from "../row-diff/output.ts";
import { type RowDiffFormat, rowDiffBytes } from "../row-diff/output.ts";
import type { SortedRows } from "../sorted-output.ts";
import { keyColumns } from "../sql/matching.ts";
import type { ReconciliationPlan } from "./plan.ts";
import { KEY_STATUSES, type KeyExample } from "./result.ts";
import { COLUMN_NAMES } from "./status-sql.ts";

/** The result of `findingsQuery`, whose cells are the keys of examples and then the values of repair rows. */
export interface Findings {
  relation: string;
  cells: OutputCell[];
  /** How many of its rows have drifted. */
  repairCount: number;
}

const selectList = (cells: OutputCell[]) => cells.map(({ sql }, index) => `${sql} AS o${index}`).join(", ");

export class ReconciliationOutput {
  readonly #session: Session;
  readonly #plan: ReconciliationPlan;
  readonly #longsAsStrings: boolean;
  readonly #updatedType: DataType;
  readonly #keyOrder: string;

  constructor(session: Session, plan: ReconciliationPlan, longsAsStrings = false) {
    this.#session = session;
    this.#plan = plan;
    this.#longsAsStrings = longsAsStrings;
    this.#updatedType = plan.updatedAt?.type ?? { kind: "integer" };
    this.#keyOrder = keyColumns(plan.keys.length)
      .map((key) => `${key} NULLS FIRST`)
      .join(", ");
  }

  async cutOff(relation: string): Promise<JsonValue> {
    const cells = [{ name: "cutOff", type: this.#updatedType, sql: "updated" }];
    const [row] = await this.#objects<{ cutOff: JsonValue }>(cells, `${relation} cut_off`);
    return row?.cutOff ?? null;
  }

  async examples(findings: Findings, most: number): Promise<KeyExample[]> {
    const keys = findings.cells.slice(0, this.#plan.keys.length);
    const cells: OutputCell[] = [
      { name: "status", type: STRING, sql: "status" },
      {
        name: "key",
        type: { kind: "struct", fields: keys.map(({ name, type }) => ({ name, type, nullable: true })) },
        sql: this.#session.dialect.struct(keys.map(({ name }, index) => [name, `v${index}`])),
      },
      { name: "sourceUpdatedAt", type: this.#updatedType, sql: "source_updated" },
      { name: "sinkUpdatedAt", type: this.#updatedType, sql: "sink_updated" },
      { name: "changed", type: COLUMN_NAMES, sql: "changed" },
    ];
    const firsts = KEY_STATUSES.filter((status) => status !== "matched").map(
      (status) =>
        `(SELECT * FROM ${findings.relation} f WHERE status = '${status}' ORDER BY ${this.#keyOrder} LIMIT ${most})`,
    );
    const examples = await this.#objects<KeyExample>(
      cells,
      `(${firsts.join(" UNION ALL ")}) f ORDER BY ${this.#keyOrder}`,
    );
    return KEY_STATUSES.flatMap((status) => examples.filter((example) => example.status === status));
  }

  /** One row for each key that has drifted, in key order. */
  repairs(findings: Findings, format: RowDiffFormat): AsyncIterable<Buffer> {
    const own: OutputCell[] = [
      { name: "repair_action", type: STRING, sql: "CASE WHEN status = 'extra' THEN 'delete' ELSE 'upsert' END" },
      { name: "repair_status", type: STRING, sql: "status" },
    ];
    const values = findings.cells.map((cell, index) => ({ ...cell, sql: `v${index}` })).slice(this.#plan.keys.length);
    const clash = values.find((cell) => own.some(({ name }) => sameName(name, cell.name)));
    if (clash) {
      throw new DeltaCdcError({
        code: "OUTPUT_NAME_CLASH",
        message: `The source has a column "${clash.name}", and repair rows have one of their own.`,
        remedy: "Give it another name with leftAliases and rightAliases.",
        details: { column: clash.name },
      });
    }
    const cells = [...own, ...values];
    const { relation: from, repairCount: count } = findings;
    const rows = {
      select: selectList(cells),
      from,
      where: "status <> 'ahead'",
      orderBy: keyColumns(this.#plan.keys.length),
      count,
    };
    return this.#bytes(cells, rows, format);
  }

  #bytes(columns: OutputCell[], rows: SortedRows | string, format: RowDiffFormat): AsyncIterable<Buffer> {
    // Programs load repair rows, so no cell of a CSV may gain a character.
    return rowDiffBytes(this.#session, { columns, rows, longsAsStrings: this.#longsAsStrings, isExact: true }, format);
  }

  async #objects<Row>(cells: OutputCell[], from: string): Promise<Row[]> {
    const chunks: Buffer[] = [];
    for await (const chunk of this.#bytes(cells, `SELECT ${selectList(cells)} FROM ${from}`, "ndjson"))
      chunks.push(chunk);
    const lines = Buffer.concat(chunks).toString().split("\n").slice(0, -1);
    return lines.map((line) => parseExactJson(line) as Row);
  }
}
