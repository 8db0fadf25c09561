/** The state on PostgreSQL as operators set it up: behind a pooler, with TLS, and in a database that others use. */
import { join } from "node:path";
import { sql } from "kysely";
import { beforeAll, describe, expect, it } from "vitest";
import { createLogger } from "../../src/foundation/logger.ts";
import { connectPostgres } from "../../src/foundation/postgres-connection.ts";
import { openDatabase } from "../../src/state/database.ts";
import { readFact, settleFact } from "../../src/state/facts.ts";
import { Leases } from "../../src/state/leases.ts";
import { freePort } from "../support/http-server.ts";
import { startPgBouncer } from "../support/pgbouncer.ts";
import { startPostgres } from "../support/postgres.ts";
import { describeStateContract } from "../support/state-contract.ts";

const postgres = await startPostgres();
const open = (url: string, leaseMs = 60_000) => openDatabase({ url, leaseMs, timeoutMs: 7000 });

async function execute(url: string, text: string) {
  const client = await connectPostgres(url);
  return (await client.query(text).finally(() => client.end())).rows;
}

const pgBouncer = await startPgBouncer(await postgres.createDatabase(), { poolSize: 3 });

describe("through PgBouncer in transaction mode", () => {
  const pooledUrl = async () => pgBouncer.through(await postgres.createDatabase());
  describeStateContract(async () => ({ url: await pooledUrl(), leaseMs: 60_000 }));

  it("has its timeouts in each transaction, and leaves none on the sessions that others get", async () => {
    const url = await pooledUrl();
    const { db, close } = await open(url, 9000);
    const timeouts = `SELECT current_setting('statement_timeout') AS statement,
      current_setting('idle_in_transaction_session_timeout') AS idle`;
    const { rows } = await db.transaction().execute((trx) => sql.raw(timeouts).execute(trx));
    expect(rows).toEqual([{ statement: "7s", idle: "9s" }]);
    for (let turn = 0; turn < 3; turn++) expect(await execute(url, timeouts)).toEqual([{ statement: "0", idle: "0" }]);
    await close();
  });

  it("takes over from a replica that froze inside a transaction", async () => {
    const database = await open(await pooledUrl(), 2000);
    const join = () => Leases.join(database, { leaseMs: 60_000, logger: createLogger("silent") });
    const frozen = await join();
    const lease = await frozen.acquire("table", "t");
    const other = await join();
    const late = lease?.transaction(async (trx) => {
      await settleFact(trx, "writer", "frozen");
      const holder = database.db.selectFrom("leases").select("replica_id");
      await database.db.updateTable("replicas").set({ expires_ms: 0 }).where("id", "in", holder).execute();
      expect(await other.acquire("table", "t")).toBeDefined();
    });
    await expect(late).rejects.toMatchObject({ code: "DATABASE_UNAVAILABLE" });
    expect(await readFact(database.db, "writer")).toBeUndefined();
    for (const part of [frozen, other, database]) await part.close();
  });
});

it("limits statements outside transactions too, on a direct connection", async () => {
  const { db, close } = await open(await postgres.createDatabase());
  expect((await sql`SHOW statement_timeout`.execute(db)).rows).toEqual([{ statement_timeout: "7s" }]);
  await close();
});

describe("in a database that others use", () => {
  it.each([
    ["migrations (id serial, name text)", /public\.migrations is not delta-cdc's/],
    ["jobs (id serial)", /"jobs" already exists/],
  ])("refuses to start beside their table %s, changes nothing, and starts in its own schema", async (table, cause) => {
    const url = await postgres.createDatabase();
    await execute(url, `CREATE TABLE ${table}`);
    await expect(open(url)).rejects.toMatchObject({
      code: "DATABASE_SCHEMA_IN_USE",
      message: expect.stringMatching(cause),
    });
    expect(await execute(url, "SELECT 1 FROM pg_tables WHERE schemaname = 'public'")).toHaveLength(1);
    await execute(url, "CREATE SCHEMA delta_cdc");
    await (await open(`${url}?options=-csearch_path%3Ddelta_cdc`)).close();
  });

  it("names the missing right to create tables, and its remedy works", async () => {
    const ownerUrl = await postgres.createDatabase();
    await execute(ownerUrl, "CREATE ROLE the_user LOGIN; REVOKE CREATE ON SCHEMA public FROM PUBLIC");
    const url = ownerUrl.replace("tester", "the_user");
    const error = await open(url).catch((thrown) => thrown);
    expect(error).toMatchObject({ code: "DATABASE_SCHEMA_DENIED", message: expect.stringContaining('"public"') });
    await execute(ownerUrl, /CREATE SCHEMA.*(?=\.$)/.exec(error.remedy)?.[0] ?? "");
    await (await open(url)).close();
  });
});

describe("a URL that psql accepts", () => {
  const certificate = join(postgres.dataDir, "server.crt");
  const usesTls = async (url: string) => {
    const { db, close } = await open(url);
    const query = sql<{ ssl: boolean }>`SELECT ssl FROM pg_stat_ssl WHERE pid = pg_backend_pid()`;
    return (await query.execute(db).finally(close)).rows[0]?.ssl;
  };
  let url = "";
  beforeAll(async () => {
    url = await postgres.createDatabase();
  });

  it("may list several hosts, and name its database in a parameter", async () => {
    const { host, pathname } = new URL(url);
    const params = `dbname=${pathname.slice(1)}&target_session_attrs=read-write`;
    const several = `postgres://tester@127.0.0.1:${await freePort()},${host}?${params}`;
    expect(await execute(several, "SELECT current_database() AS name")).toEqual([{ name: pathname.slice(1) }]);
    expect(await usesTls(several)).toBe(false);
  });

  it("never falls back to plain text from a mode that verifies, and names the parameter", async () => {
    await expect(open(`${url}?sslmode=prefer`)).rejects.toThrow(/TLS.*sslmode=disable/);
    expect(await usesTls(`${url}?sslmode=prefer&uselibpqcompat=true`)).toBe(false);
  });

  describe("on a server that accepts only TLS, with its own certificate", () => {
    beforeAll(() => postgres.restartWithTls("hostssl all all 127.0.0.1/32 trust").then(() => {}));

    it.each([
      "",
      "sslmode=no-verify",
      "sslmode=require&uselibpqcompat=true",
      `sslmode=verify-ca&uselibpqcompat=true&sslrootcert=${certificate}`,
    ])("connects with TLS, given the parameters %#", async (params) => {
      expect(await usesTls(`${url}?${params}`)).toBe(true);
    });

    it.each([
      ["sslmode=disable", /TLS.*sslmode=verify-full/],
      ["sslmode=require", /TLS.*sslrootcert=FILE.*sslmode=no-verify/],
      ["sslrootcert=system", /TLS.*sslrootcert=FILE/],
      ["sslmode=require&sslrootcert=CERTIFICATE", /TLS.*sslmode=verify-ca with sslrootcert/],
      ["sslmode=verify-full&sslrootcert=/no/such/file", /TLS.*sslrootcert/],
    ])("is refused with %s, and told what to change", async (params, advice) => {
      await expect(open(`${url}?${params.replace("CERTIFICATE", certificate)}`)).rejects.toThrow(advice);
    });
  });
});
