import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { sql } from "kysely";
import { expect, it } from "vitest";
import { openDatabase } from "../../../src/state/database.ts";
import { readFact, settleFact } from "../../../src/state/facts.ts";
import { temporaryFolder } from "../../support/folders.ts";
import { describeStateContract } from "../../support/state-contract.ts";

const newFile = () => join(temporaryFolder(), "state.db");

describeStateContract(async () => ({ file: newFile() }));

it("syncs its write-ahead log at every commit", async () => {
  const database = await openDatabase({ file: newFile() });
  const { rows } = await sql`SELECT * FROM pragma_journal_mode, pragma_synchronous`.execute(database.db);
  expect(rows).toEqual([{ journal_mode: "wal", synchronous: 2 }]);
  await database.close();
});

it("reports a full disk as such, stores none of the transaction, and heals", async () => {
  const { db, close } = await openDatabase({ file: newFile() });
  const write = () =>
    db.transaction().execute(async (trx) => {
      await settleFact(trx, "small", "x");
      await settleFact(trx, "large", "x".repeat(100_000));
    });
  await sql`PRAGMA max_page_count = 1`.execute(db);
  await expect(write()).rejects.toMatchObject({ code: "DISK_FULL", kind: "transient" });
  expect(await readFact(db, "small")).toBeUndefined();
  await sql`PRAGMA max_page_count = 100000`.execute(db);
  await write();
  expect(await readFact(db, "small")).toBe("x");
  await close();
});

it("names a state file that is no database", async () => {
  const file = newFile();
  writeFileSync(file, "not a database".repeat(100));
  await expect(openDatabase({ file })).rejects.toMatchObject({ code: "STATE_DAMAGED" });
});
