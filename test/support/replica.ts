/** A consumer's copy of a table, built from events and compared with what another reader gives. */
import { fileURLToPath } from "node:url";

export type Row = Record<string, unknown>;

export interface RowEvent {
  version: number;
  op: "insert" | "update" | "delete";
  before: Row | null;
  after: Row | null;
}

/** Lets a Python script import json_values.py, and keeps its times in UTC. */
export const JSON_VALUES_ENV = {
  PYTHONPATH: fileURLToPath(new URL(".", import.meta.url)),
  PYTHONDONTWRITEBYTECODE: "1",
  TZ: "UTC",
};

/** An integer that a number would round becomes `{"integer": "its digits"}`. */
export function parseKeepingDigits<T>(json: string): T {
  const keep = (token: string) =>
    /^-?\d{16,19}$/.test(token) && BigInt(Number(token)) !== BigInt(token) ? `{"integer":"${token}"}` : token;
  return JSON.parse(json.replace(/"(?:[^"\\]|\\.)*"|-?\d[\d.eE+-]*/g, keep));
}

export function parseEvents(ndjson: string): RowEvent[] {
  return ndjson.split("\n").flatMap((line) => (line ? [parseKeepingDigits<RowEvent>(line)] : []));
}

/** The same text for equal values, whatever the order of an object's members or a map's entries. */
export function canonical(value: unknown): string {
  if (typeof value !== "object" || value === null) return JSON.stringify(value);
  if (!Array.isArray(value)) {
    return `{${Object.entries(value)
      .map(([name, member]) => `${JSON.stringify(name)}:${canonical(member)}`)
      .sort()}}`;
  }
  const isMap = value.every((item) => item && Object.keys(item).join() === "key,value");
  return `[${isMap ? value.map(canonical).sort() : value.map(canonical)}]`;
}

export const sortedRows = (rows: Row[]): string[] => rows.map(canonical).sort();

export class Replica {
  #rows = new Map<string, Row[]>();

  get rows(): Row[] {
    return [...this.#rows.values()].flat();
  }

  /** Throws when an event takes away a row that is not there. */
  apply(events: RowEvent[]): void {
    for (const { version, before, after } of events) {
      if (before && !this.#rows.get(canonical(before))?.pop()) {
        throw new Error(`Version ${version} takes away a row that the table does not have: ${canonical(before)}`);
      }
      if (after) this.#add(after);
    }
  }

  /** Follows a change of top-level columns, as a consumer would. */
  changeSchema(change: {
    added: { name: string }[];
    dropped: { name: string }[];
    renamed: { from: string; to: string }[];
  }) {
    const { rows } = this;
    this.#rows = new Map();
    for (const row of rows) {
      const kept = Object.entries(row)
        .filter(([name]) => !change.dropped.some((column) => column.name === name))
        .map(([name, value]) => [change.renamed.find(({ from }) => from === name)?.to ?? name, value]);
      this.#add(Object.fromEntries([...kept, ...change.added.map(({ name }) => [name, null])]));
    }
  }

  #add(row: Row): void {
    const text = canonical(row);
    const equals = this.#rows.get(text) ?? [];
    equals.push(row);
    this.#rows.set(text, equals);
  }
}
