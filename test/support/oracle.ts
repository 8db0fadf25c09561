/** The plain way to find changes: subtract two whole snapshots from each other. It shares no code with src/. */
import { withDuckDb } from "./table-writer/sql.ts";

export type Row = Record<string, unknown>;

export interface Change {
  op: string;
  before: Row | null;
  after: Row | null;
  changed: string[];
}

/** JSON with object keys sorted, so that equal values give equal text. */
export function canonical(value: unknown): string {
  const sorted = (_: string, item: unknown) =>
    item && typeof item === "object" && !Array.isArray(item)
      ? Object.fromEntries(Object.entries(item).sort(([a], [b]) => (a < b ? -1 : 1)))
      : item;
  return JSON.stringify(value, sorted);
}

/** In an order of its own, for comparing lists whose order doesn't matter. */
export const asBag = (items: unknown[]): string[] => items.map(canonical).sort();

function exceptAll(left: Row[], right: Row[]): Promise<Row[]> {
  const side = (place: number) => `SELECT unnest(from_json($${place}, '["VARCHAR"]'))`;
  const texts = [left, right].map((rows) => JSON.stringify(rows.map(canonical)));
  return withDuckDb(async (db) => {
    const result = await db.runAndReadAll(`${side(1)} EXCEPT ALL ${side(2)}`, texts);
    return result.getRows().map(([text]) => JSON.parse(String(text)));
  });
}

export async function oracleChanges(before: Row[], after: Row[], keys: string[]): Promise<Change[]> {
  const groups = new Map<string, { lost: Row[]; gained: Row[] }>();
  const groupOf = (row: Row) => {
    const key = canonical(keys.map((name) => row[name]));
    const group = groups.get(key) ?? { lost: [], gained: [] };
    groups.set(key, group);
    return group;
  };
  for (const row of await exceptAll(before, after)) groupOf(row).lost.push(row);
  for (const row of await exceptAll(after, before)) groupOf(row).gained.push(row);
  return [...groups.values()].flatMap(({ lost, gained }): Change[] => {
    const [old, now] = [lost[0], gained[0]];
    if (keys.length > 0 && old && now && lost.length + gained.length === 2) {
      const changed = Object.keys(now).filter((name) => canonical(old[name]) !== canonical(now[name]));
      return [{ op: "update", before: old, after: now, changed: changed.sort() }];
    }
    return [
      ...lost.map((row) => ({ op: "delete", before: row, after: null, changed: [] })),
      ...gained.map((row) => ({ op: "insert", before: null, after: row, changed: [] })),
    ];
  });
}

/** Events in the form that the oracle gives. */
export function asChanges(events: Change[]): Change[] {
  return events.map(({ op, before, after, changed }) => ({ op, before, after, changed: [...changed].sort() }));
}

/** Throws when an event removes a row that isn't there. */
export function applyChanges(rows: Row[], events: Change[]): string[] {
  const bag = asBag(rows);
  for (const { before, after } of events) {
    if (before) {
      const index = bag.indexOf(canonical(before));
      if (index < 0) throw new Error(`No row ${canonical(before)} to remove`);
      bag.splice(index, 1);
    }
    if (after) bag.push(canonical(after));
  }
  return bag.sort();
}
