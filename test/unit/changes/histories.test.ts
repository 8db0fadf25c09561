import fc from "fast-check";
import { expect, test } from "vitest";
import { eventsOf, newTable } from "../../support/changes.ts";
import { applyChanges, asBag, asChanges, oracleChanges, type Row } from "../../support/oracle.ts";
import { type Manner, TestShare } from "../../support/sharing/server.ts";
import type { AddAction, TestTable } from "../../support/table-writer.ts";

const SCHEMA =
  "id long, part string, amount double, tags array<integer>, spot struct<x:integer>, notes map<string,string>";

// Few values, so that equal rows, repeated keys and nulls are common. Each is written as events write it.
const row = fc.record({
  id: fc.constantFrom(null, 1, 2, 3, 4, 5, 6),
  part: fc.constantFrom(null, "a", "b c"),
  amount: fc.constantFrom(0.1, 0.1, "NaN", null),
  tags: fc.constantFrom(null, null, [], [null], [1]),
  spot: fc.constantFrom(null, null, { x: null }, { x: 1 }),
  notes: fc.constantFrom(null, { p: "1", q: "2" }, { q: "2", p: "1" }),
});
const rows = fc.array(row, { maxLength: 6 });
const step = fc.record({
  kind: fc.constantFrom("append", "append", "overwrite", "update", "update", "vector", "optimize", "restore"),
  rows,
  pick: fc.nat(1000),
  mask: fc.nat(255),
});
type Step = typeof step extends fc.Arbitrary<infer Value> ? Value : never;

interface ModelFile {
  action: AddAction;
  rows: Row[];
  deleted: number[];
}

const liveRows = (files: ModelFile[]) =>
  files.flatMap((file) => file.rows.filter((_, at) => !file.deleted.includes(at)));

async function write(table: TestTable, rows: Row[], dataChange = true): Promise<ModelFile[]> {
  const partOf = (row: Row) => (table.metadata.partitionColumns.length > 0 ? row.part : null);
  const files = [];
  for (const part of new Set(rows.map(partOf))) {
    const own = rows.filter((row) => partOf(row) === part);
    files.push({ action: await table.writeFile(own, { dataChange }), rows: own, deleted: [] });
  }
  return files;
}

async function nextFiles(
  table: TestTable,
  history: ModelFile[][],
  { kind, rows, pick, mask }: Step,
): Promise<ModelFile[]> {
  const files = history.at(-1) ?? [];
  const target = files[pick % files.length];
  const others = files.filter((file) => file !== target);
  const isMarked = (at: number) => ((mask >> (at % 8)) & 1) === 1;
  if (kind === "append" || !target) return [...files, ...(await write(table, rows))];
  if (kind === "restore") return history[pick % history.length] ?? [];
  if (kind === "optimize") return write(table, liveRows(files), false);
  if (kind === "overwrite")
    return write(table, [...liveRows(files).filter((_, at) => isMarked(at)), ...rows].reverse());
  if (kind === "update") {
    const updated = liveRows([target]).map((old, at) => (isMarked(at) ? { ...old, ...rows[at], id: old.id } : old));
    return [...others, ...(await write(table, updated))];
  }
  const deleted = target.rows.map((_, at) => at).filter(isMarked);
  return [...others, { ...target, deleted, action: table.withDeletedRows(target.action, deleted) }];
}

/** The first histories are also read through a sharing server, which takes these manners in turn. */
const MANNERS: Manner[] = [
  {},
  { format: "delta", otherIds: true },
  { bareRemoves: true },
  { loose: true, pageSize: 3 },
];

test("each change set turns the snapshot before into the snapshot after, and equals the oracle's", async () => {
  const shape = fc.record({
    partitionBy: fc.constantFrom([], ["part"]),
    mapping: fc.constantFrom("none", "name", "id"),
    keys: fc.constantFrom([], ["id"], ["id"], ["id", "spot"]),
  });
  const [seen, share] = [new Set<string>(), await TestShare.start()];
  const holds = fc.asyncProperty(shape, fc.array(step, { minLength: 5, maxLength: 9 }), async (shape, steps) => {
    const configuration = { "delta.columnMapping.mode": shape.mapping };
    const table = await newTable(SCHEMA, undefined, { partitionBy: [...shape.partitionBy], configuration });
    const keys = [...shape.keys];
    const history: ModelFile[][] = [[]];
    for (const step of steps) {
      const [files = [], next] = [history.at(-1), await nextFiles(table, history, step)];
      const dataChange = step.kind !== "optimize" || files.length === 0;
      await table.commit(
        [
          ...files
            .filter((file) => !next.includes(file))
            .map((file) => table.removeAction(file.action, { dataChange })),
          ...next.filter((file) => !files.includes(file)).map((file) => ({ add: { ...file.action.add, dataChange } })),
        ],
        { operation: dataChange ? "WRITE" : "OPTIMIZE" },
      );
      history.push(next);
    }
    const snapshots = history.map(liveRows);
    share.manner = MANNERS[share.tables.size % MANNERS.length] ?? {};
    const shared = share.add(`a.b.t${share.tables.size}`, table.location);
    for (const location of share.tables.size <= 2 * MANNERS.length ? [table.location, shared] : [table.location]) {
      const events = await eventsOf({ location }, { keys });
      for (const [previous, after] of snapshots.slice(1).entries()) {
        const before = snapshots[previous] ?? [];
        const own = events.filter(({ version }) => version === previous + 1);
        expect(applyChanges(before, own)).toEqual(asBag(after));
        expect(asBag(asChanges(own))).toEqual(asBag(await oracleChanges(before, after, keys)));
      }
      const net = await eventsOf({ location }, { keys, from: 3, net: true });
      expect(asBag(asChanges(net))).toEqual(
        asBag(await oracleChanges(snapshots[2] ?? [], snapshots.at(-1) ?? [], keys)),
      );
      expect(new Set(events.map(({ id }) => id)).size).toBe(events.length);
      for (const { op } of events) seen.add(op);
    }
  });
  await fc.assert(holds, { seed: 20260301, numRuns: 25 });
  expect([...seen].sort()).toEqual(["delete", "insert", "update"]);
});
