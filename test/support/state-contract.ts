/** What state must do on every database. */

import { setTimeout as sleep } from "node:timers/promises";
import { sql } from "kysely";
import { afterEach, describe, expect, it, vi } from "vitest";
import { MIGRATIONS } from "../../migrations/index.ts";
import { createLogger } from "../../src/foundation/logger.ts";
import {
  backlogAfter,
  type ChangeSet,
  changeSetsAfter,
  getChangeSet,
  insertChangeSets,
  newestChangeSets,
  optionsChangesAfter,
  reuseOnDemand,
} from "../../src/state/change-sets.ts";
import { type Database, type DatabaseTarget, openDatabase } from "../../src/state/database.ts";
import {
  batchesInUse,
  expireOnDemand,
  expireThrough,
  lastBeyondSize,
  lastStoredBefore,
} from "../../src/state/expiry.ts";
import { settleFact } from "../../src/state/facts.ts";
import { newId } from "../../src/state/ids.ts";
import { layoutsInUse, outlinesBetween, storeKeyFilters, unexamined } from "../../src/state/key-filters.ts";
import { Leases } from "../../src/state/leases.ts";
import { type Bounds, cursorBefore, listChangeSets } from "../../src/state/ranges.ts";
import type { TableRecord } from "../../src/state/table-record.ts";
import { deleteTable, findTable, insertTable, listTables, updateTable } from "../../src/state/tables.ts";

const logger = createLogger("silent");
const AWKWARD = 'it\'s "é" \u0000 \\ 💥';

function tableRecord(fields: Partial<TableRecord> = {}): TableRecord {
  return {
    id: newId("tbl"),
    name: "orders",
    location: "/lake/orders",
    createdMs: 1_772_355_600_000,
    revision: 1,
    status: "active",
    error: null,
    choices: { start: "latest" },
    options: { keys: [AWKWARD] },
    earlierOptions: null,
    repeatedKeys: null,
    renames: [],
    declaration: null,
    awaitedSubscriptions: null,
    resync: null,
    source: { mark: { version: 0, tableId: "x", fingerprint: null }, fields: [], retentionMs: 1 },
    watermark: 0,
    latestVersion: Number.MAX_SAFE_INTEGER,
    behindSinceMs: null,
    lastSequence: 0,
    resetSequence: 0,
    purgedRevision: 0,
    expiredSequence: 0,
    expiredVersion: null,
    expiredTimestampMs: null,
    syncsAsked: 0,
    syncsDone: 0,
    ...fields,
  };
}

/** It is committed and stored at `sequence` seconds, and has `sequence` inserts in 100 bytes. */
function changeSet(sequence: number, version: number): ChangeSet {
  return {
    id: newId("cs"),
    table: "orders",
    sequence,
    version,
    kind: "commit",
    timestampMs: sequence * 1000,
    createdMs: sequence * 1000,
    operation: AWKWARD,
    schemaChange: null,
    engine: "duckdb",
    columns: [{ name: AWKWARD, type: { kind: "long" } }],
    keys: [],
    counts: { insert: sequence, update: 0, delete: 0 },
    repeatedKeys: 0,
    parts: [{ path: `file-${sequence}`, firstRow: 0, rows: sequence, sizeBytes: 100, crc32: null }],
  };
}

export function describeStateContract(newTarget: () => Promise<DatabaseTarget>): void {
  const opened: { close(): Promise<void> }[] = [];
  afterEach(async () => {
    for (const part of opened.splice(0).reverse()) await part.close();
  });

  async function open(target?: DatabaseTarget): Promise<Database> {
    const database = await openDatabase(target ?? (await newTarget()));
    opened.push(database);
    return database;
  }

  async function join(database: Database, leaseMs = 60_000): Promise<Leases> {
    const leases = await Leases.join(database, { leaseMs, logger });
    opened.push(leases);
    return leases;
  }

  async function withVersions(versions: number[], fields: Partial<TableRecord> = {}) {
    const { db } = await open();
    const table = tableRecord({ watermark: versions.at(-1), lastSequence: versions.length, ...fields });
    const changeSets = versions.map((version, index) => changeSet(index + 1, version));
    await insertTable(db, table);
    await insertChangeSets(db, changeSets, { tableId: table.id, batch: "first" });
    const sequencesIn = async (bounds: Bounds & { afterSequence?: number }) => {
      const now = (await findTable(db, "id", table.id)) ?? table;
      return (await listChangeSets(db, now, { ...bounds, limit: 100 })).map(({ sequence }) => sequence);
    };
    return { db, table, changeSets, sequencesIn };
  }

  describe("migrations", () => {
    it("run once, and keep what is stored", async () => {
      const target = await newTarget();
      await insertTable((await open(target)).db, tableRecord());
      const { db } = await open(target);
      expect(await listTables(db)).toHaveLength(1);
      expect(await db.selectFrom("migrations").selectAll().execute()).toHaveLength(MIGRATIONS.length);
    });

    it("refuse a schema from a newer release", async () => {
      const target = await newTarget();
      const { db } = await open(target);
      await db
        .insertInto("migrations")
        .values({ number: MIGRATIONS.length + 1, applied_ms: 0 })
        .execute();
      await expect(openDatabase(target)).rejects.toMatchObject({ code: "SCHEMA_TOO_NEW" });
    });
  });

  describe("tables", () => {
    it("come back as they were stored, and a name is used once", async () => {
      const { db } = await open();
      const table = tableRecord();
      expect(await insertTable(db, table)).toBe(true);
      expect(await insertTable(db, tableRecord())).toBe(false);
      expect(await listTables(db)).toEqual([table]);
      expect(await findTable(db, "name", "orders\0x")).toBeUndefined();
    });

    it("let only one of two writers move from the same position", async () => {
      const { db, table } = await withVersions([1]);
      const moves = [2, 3].map((watermark) => updateTable(db, table, { watermark, lastSequence: 2 }));
      expect((await Promise.all(moves)).sort()).toEqual([false, true]);
      expect(await updateTable(db, { id: table.id, revision: 0 }, { watermark: 9 })).toBe(false);
    });

    it("take their change sets with them", async () => {
      const { db, table } = await withVersions([1, 2]);
      await deleteTable(db, table.id);
      expect(await db.selectFrom("change_sets").selectAll().execute()).toEqual([]);
      expect(await db.selectFrom("removed_tables").select("id").execute()).toEqual([{ id: table.id }]);
    });

    it("keep the first value of a fact", async () => {
      const { db } = await open();
      expect([await settleFact(db, "f", "a"), await settleFact(db, "f", "b")]).toEqual(["a", "a"]);
    });
  });

  describe("change sets", () => {
    it("come back as they were stored, by cursor, id and version", async () => {
      const { db, table, changeSets } = await withVersions(Array.from({ length: 450 }, (_, index) => index + 10));
      expect(await changeSetsAfter(db, table, 0, 1000)).toEqual(changeSets);
      expect(await changeSetsAfter(db, table, 2, 2)).toEqual(changeSets.slice(2, 4));
      expect(await newestChangeSets(db, table, 2, 3)).toEqual([changeSets[1], changeSets[0]]);
      expect(await getChangeSet(db, table, 11)).toEqual(changeSets[1]);
      expect(await getChangeSet(db, table, changeSets[5]?.id ?? "")).toEqual(changeSets[5]);
      await expect(getChangeSet(db, table, "no\0such")).rejects.toMatchObject({ code: "CHANGE_SET_NOT_FOUND" });
      expect(await backlogAfter(db, table.id, 448)).toEqual({ changeSets: 2, events: 899, oldestMs: 449_000 });
      expect(await backlogAfter(db, table.id, 450)).toEqual({ changeSets: 0, events: 0, oldestMs: null });
    });

    it("can't take a sequence twice, and the transaction leaves nothing", async () => {
      const { db, table, sequencesIn } = await withVersions([1]);
      const work = db.transaction().execute(async (trx) => {
        await insertChangeSets(trx, [changeSet(2, 2)], { tableId: table.id, batch: "b" });
        await insertChangeSets(trx, [changeSet(1, 3)], { tableId: table.id, batch: "b" });
      });
      await expect(work).rejects.toThrow(/unique/i);
      expect(await sequencesIn({})).toEqual([1]);
    });

    it("keep their key filters, and show a search for a row their layouts and markers", async () => {
      const { db, table, changeSets } = await withVersions([1, 2]);
      const optionsChange = { keys: { from: [], to: [AWKWARD] } };
      const rekeyed = { ...changeSet(3, 3), keys: [AWKWARD], optionsChange };
      await insertChangeSets(db, [rekeyed], { tableId: table.id, batch: "b" });
      await storeKeyFilters(
        db,
        new Map([
          [changeSets[0]?.id ?? "", "AAE="],
          [rekeyed.id, ""],
        ]),
      );
      expect(await unexamined(db, table.id, 0, 9)).toEqual([2]);
      expect(await outlinesBetween(db, table.id, 0, 3)).toMatchObject([
        { sequence: 1, events: 1, sizeBytes: 100, keyFilter: "AAE=", mayBeMarked: 0 },
        { sequence: 2, keyFilter: null, mayBeMarked: 0 },
        { sequence: 3, keyFilter: "", mayBeMarked: 1 },
      ]);
      expect((await layoutsInUse(db, table.id)).map(({ keys }) => keys)).toEqual([[], [AWKWARD]]);
      expect(await optionsChangesAfter(db, table, 0)).toEqual([optionsChange]);
    });

    it("are found by inclusive versions and times", async () => {
      const { db, table, sequencesIn } = await withVersions([5, 6, 7, 8]);
      expect(await sequencesIn({ from: 6, to: 7 })).toEqual([2, 3]);
      expect(await sequencesIn({ from: 0, to: 99 })).toEqual([1, 2, 3, 4]);
      expect(await sequencesIn({ to: 4 })).toEqual([]);
      expect(await sequencesIn({ fromTimeMs: 2000, toTimeMs: 3000 })).toEqual([2, 3]);
      expect(await sequencesIn({ fromTimeMs: 2000.001, toTimeMs: 3999.999 })).toEqual([3]);
      expect(await cursorBefore(db, table, { from: 9 })).toBe(4);
      expect(await cursorBefore(db, table, { from: 10 })).toBeUndefined();
    });

    it("mean the new versions after a reset, while a cursor passes through it", async () => {
      const { db, table, sequencesIn } = await withVersions([1, 2, 3, 2, 3], { resetSequence: 4 });
      expect(await sequencesIn({ from: 1 })).toEqual([4, 5]);
      expect(await sequencesIn({ from: 3 })).toEqual([5]);
      expect(await sequencesIn({ from: 3, afterSequence: 2 })).toEqual([3, 4, 5]);
      expect((await getChangeSet(db, table, 2)).sequence).toBe(4);
    });

    it("are gone for a cursor, version or time that has expired, with the oldest version kept", async () => {
      const { db, table, sequencesIn } = await withVersions([5, 6, 7, 8]);
      await expireThrough(db, table, 2);
      const gone = (oldestVersion: number) => ({ code: "CURSOR_EXPIRED", kind: "gone", details: { oldestVersion } });
      for (const bounds of [{ afterSequence: 1 }, { from: 6 }, { fromTimeMs: 2000 }]) {
        await expect(sequencesIn(bounds)).rejects.toMatchObject(gone(7));
      }
      for (const bounds of [{}, { afterSequence: 2 }, { from: 7 }, { fromTimeMs: 2001 }]) {
        expect(await sequencesIn(bounds)).toEqual([3, 4]);
      }
      await expireThrough(db, table, 4);
      await expect(sequencesIn({ afterSequence: 3 })).rejects.toMatchObject(gone(9));
      expect(await sequencesIn({ afterSequence: 4 })).toEqual([]);
    });

    it("fall due by age and by size, but the newest never by size", async () => {
      const { db, table } = await withVersions([1, 2, 3, 4]);
      const byAge = await Promise.all([1000, 2500, 9000].map((timeMs) => lastStoredBefore(db, table, timeMs)));
      const bySize = await Promise.all([400, 399, 200, 1].map((size) => lastBeyondSize(db, table, size)));
      expect([byAge, bySize]).toEqual([
        [0, 2, 4],
        [0, 1, 2, 3],
      ]);
    });

    it("stay out of the feed when unlisted, and expire unless used or held", async () => {
      const { db, table, sequencesIn } = await withVersions([1]);
      const [used, held, idle] = [changeSet(0, 1), changeSet(0, 1), changeSet(0, 1)];
      for (const [batch, one] of Object.entries({ used, held, idle })) {
        await insertChangeSets(db, [one], { tableId: table.id, batch, purpose: batch });
      }
      expect((await reuseOnDemand(db, table, "used"))?.id).toBe(used.id);
      await expireOnDemand(db, table.id, { any: 5000, forCopy: 5000 }, [held.id]);
      expect(await batchesInUse(db, table.id)).toEqual({ batches: new Set(["first", "used", "held"]), sizeBytes: 300 });
      expect(await sequencesIn({})).toEqual([1]);
    });
  });

  describe("leases", () => {
    it("have one holder at a time", async () => {
      const database = await open();
      const [first, second] = [await join(database), await join(database)];
      const won = await Promise.all([first, second, first].map((leases) => leases.acquire("job", "1")));
      expect(won.filter(Boolean)).toHaveLength(1);
      await won.find(Boolean)?.release();
      await expect(won.find(Boolean)?.transaction(async () => {})).rejects.toMatchObject({ code: "LEASE_LOST" });
      expect(await second.acquire("job", "1")).toBeDefined();
    });

    it("let a replica that expired commit nothing, even before it knows", async () => {
      const database = await open();
      const frozen = await (await join(database)).acquire("table", "t");
      await sql`UPDATE replicas SET expires_ms = 0`.execute(database.db);
      const taken = await (await join(database)).acquire("table", "t");
      expect(frozen?.isHeld()).toBe(true);

      const late = frozen?.transaction((trx) => settleFact(trx, "writer", "frozen"));
      await expect(late).rejects.toMatchObject({ code: "LEASE_LOST" });
      expect(frozen?.signal.aborted).toBe(true);
      expect(await taken?.transaction((trx) => settleFact(trx, "writer", "new"))).toBe("new");
    });

    it("are never renewed once expired: the replica joins again, holding nothing", async () => {
      const database = await open();
      const leases = await join(database, 1000);
      const lease = await leases.acquire("table", "t");
      await sql`UPDATE replicas SET expires_ms = 0`.execute(database.db);
      await vi.waitFor(() => expect(lease?.signal.aborted).toBe(true), 30_000);
      await vi.waitFor(async () => expect(await leases.acquire("table", "t")).toBeDefined(), 30_000);
    });

    it("are all kept alive by one row", async () => {
      const database = await open();
      await (await join(database, 2000)).share("table", ["a", "b"]);
      const expiry = () => database.db.selectFrom("replicas").select("expires_ms").executeTakeFirstOrThrow();
      const leaseRows = () => database.db.selectFrom("leases").selectAll().orderBy("resource").execute();
      const [before, rows] = [await expiry(), await leaseRows()];
      while ((await expiry()).expires_ms === before.expires_ms) await sleep(50);
      expect(await leaseRows()).toEqual(rows);
    });

    it("are shared evenly, but for those that are busy, and taken over when a replica leaves", async () => {
      const database = await open();
      const all = Array.from({ length: 6 }, (_, index) => `t${index}`);
      const first = await join(database);
      expect((await first.share("table", all)).size).toBe(6);
      const second = await join(database);
      expect((await first.share("table", all, () => true)).size).toBe(6);
      const shares = [await first.share("table", all), await second.share("table", all)];
      expect(shares.map(({ size }) => size)).toEqual([3, 3]);
      expect(shares.flatMap((share) => [...share.keys()]).sort()).toEqual(all);
      await first.close();
      expect((await second.share("table", all)).size).toBe(6);
      expect([...(await second.share("table", ["t1"])).keys()]).toEqual(["t1"]);
    });
  });
}
