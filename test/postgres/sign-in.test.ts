/** How mirrors, datasets and the state sign in: TLS, channel binding, secrets in files, and whose credentials they use. */
import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { afterEach, describe, expect, test, vi } from "vitest";
import { connectPostgres } from "../../src/foundation/postgres-connection.ts";
import { diff } from "../../src/index.ts";
import type { ServiceOptions } from "../../src/service/service.ts";
import { openDatabase } from "../../src/state/database.ts";
import { configWith } from "../support/config.ts";
import { temporaryFolder } from "../support/folders.ts";
import { awaitJob, startJob } from "../support/jobs.ts";
import { loadedMirror, mirrorScene, QUICK, query } from "../support/mirror.ts";
import { startPostgres } from "../support/postgres.ts";
import { startTestService } from "../support/service.ts";

const postgres = await startPostgres();
const database = await postgres.createDatabase();
const ROLES = ["scram", "clear", "hashed", "plain", "rotating"];
await query(
  database,
  `${ROLES.map((role) => `CREATE ROLE ${role} SUPERUSER LOGIN PASSWORD 'own-secret';`).join("")}
   SET password_encryption = md5; ALTER ROLE hashed PASSWORD 'own-secret';
   CREATE VIEW session AS SELECT ssl, current_setting('work_mem') AS memory FROM pg_stat_ssl WHERE pid = pg_backend_pid()`,
);
const certificate = await postgres.restartWithTls(
  "host all tester 127.0.0.1/32 trust",
  "host all scram,rotating 127.0.0.1/32 scram-sha-256",
  "host all clear 127.0.0.1/32 password",
  "host all hashed 127.0.0.1/32 md5",
  "hostnossl all plain 127.0.0.1/32 scram-sha-256",
);
const as = (role: string) => database.replace("tester", role);
const scope = database.replace("tester@", "");

afterEach(() => void vi.unstubAllEnvs());

async function usesTls(url: string): Promise<boolean> {
  const client = await connectPostgres(url);
  return (await client.query("SELECT ssl FROM session").finally(() => client.end())).rows[0].ssl;
}

function fileWith(text: string): string {
  const path = join(temporaryFolder(), "file");
  writeFileSync(path, text, { mode: 0o600 });
  return path;
}

describe("with no sslmode", () => {
  test("TLS is used where the server would take plain text too", async () => {
    expect(await usesTls(database)).toBe(true);
    expect(await usesTls(`${database}?sslmode=disable`)).toBe(false);
    const state = await openDatabase({ url: await postgres.createDatabase(), leaseMs: 60_000 });
    await state.db.selectFrom("facts").selectAll().execute();
    const sessions = "SELECT DISTINCT ssl FROM pg_stat_ssl JOIN pg_stat_activity USING (pid) WHERE datname = 'test_2'";
    expect(await query(database, sessions).finally(state.close)).toEqual([["t"]]);
  });

  test("plain text is used where pg_hba.conf rejects TLS, and a wrong password is named as that", async () => {
    expect(await usesTls(as("plain:own-secret"))).toBe(false);
    for (const role of ["plain", "scram"]) {
      await expect(usesTls(as(`${role}:wrong`))).rejects.toMatchObject({ code: "28P01" });
    }
  });
});

describe("channel_binding=require", () => {
  test("signs in by SCRAM over TLS", async () => {
    expect(await usesTls(`${as("scram:own-secret")}?channel_binding=require`)).toBe(true);
  });

  test.each([
    ["tester", ""],
    ["clear:own-secret", ""],
    ["hashed:own-secret", ""],
    ["scram:own-secret", "&sslmode=disable"],
  ])("refuses the sign-in of %s%s, as psql does", async (role, more) => {
    const url = `${as(role)}?channel_binding=require${more}`;
    await expect(usesTls(url)).rejects.toThrow(/without channel binding/);
    await expect(openDatabase({ url, leaseMs: 60_000 })).rejects.toThrow(/without channel binding/);
  });

  test("also holds from a connection or PGCHANNELBINDING, and a misspelling is refused", async () => {
    const table = `${database}?table=session`;
    const config = configWith({ scope, channel_binding: "require" });
    await expect(diff(table, table, {}, { config })).rejects.toThrow(/without channel binding/);
    await expect(usesTls(`${database}?channel_binding=required`)).rejects.toThrow(/must be require/);
    await expect(usesTls(`${database}?require_auth=scram-sha-256`)).rejects.toThrow(/require_auth is not supported/);
    vi.stubEnv("PGCHANNELBINDING", "require");
    await expect(usesTls(database)).rejects.toThrow(/without channel binding/);
  });
});

test("a connection's verify-ca checks the authority and not the host name", async () => {
  const table = `${database}?table=session`;
  const read = (sslmode: string, sslrootcert?: string) =>
    diff(table, table, {}, { config: configWith({ scope, sslmode, sslrootcert }) });
  await expect(read("verify-full", certificate)).rejects.toThrow(/set sslmode=verify-ca with sslrootcert/);
  expect(await read("verify-ca", certificate)).toMatchObject({ equal: true });
  const { rootCertificates } = await import("node:tls");
  await expect(read("verify-ca", fileWith(rootCertificates[0] ?? ""))).rejects.toThrow(/self.signed/);
  await expect(read("verify-ca")).rejects.toThrow(/self.signed/);
  expect(await read("no-verify")).toMatchObject({ equal: true });
});

test("a mirror picks up a password that is rotated in its file", async () => {
  const passwordFile = fileWith("\ufeffown-secret\r\n");
  const service = await startTestService({ ...QUICK, config: configWith({ scope, user: "rotating", passwordFile }) });
  const scene = await mirrorScene(service, database, { rows: [{ id: 1 }] });
  await scene.subscribe({ url: `${scope}?table=${scene.name}` });
  await scene.caughtUp();
  await scene.sql(`ALTER ROLE rotating PASSWORD 'p@ss w/rd%';
    SELECT pg_terminate_backend(pid, 5000) FROM pg_stat_activity WHERE usename = 'rotating'`);
  await scene.table.append([{ id: 2 }]);
  await scene.heldBy("MIRROR_ACCESS_DENIED");
  writeFileSync(passwordFile, "p@ss w/rd%\n");
  await scene.caughtUp();
  expect(await scene.rows("id")).toEqual(["1", "2"]);
});

describe("a service with a token", () => {
  /** The job's outcome in reading the view `session`, which must have the default work_mem. */
  async function readAs(url: string, options: ServiceOptions = {}) {
    const service = await startTestService({ token: "admin", ...options });
    const right = join(temporaryFolder(), "expected.csv");
    writeFileSync(right, "ssl,memory\ntrue,4MB\n");
    const left = `${url}${url.includes("?") ? "&" : "?"}table=session`;
    const { error, summary } = await awaitJob(service, await startJob(service, "diffs", { left, right }));
    await service.close();
    return error?.message ?? summary?.equal;
  }

  test.each(["PGPASSWORD", "PGPASSFILE"])("sends no password of %s to a server that a caller names", async (name) => {
    vi.stubEnv(name, name === "PGPASSWORD" ? "own-secret" : fileWith("*:*:*:*:own-secret\n"));
    expect(await readAs(as("clear"), { token: undefined })).toBe(true);
    for (const role of ["clear", "hashed", "scram"]) expect(await readAs(as(role))).toMatch(/add a connection/);

    const service = await startTestService({ ...QUICK, token: "admin" });
    const scene = await mirrorScene(service, database, { rows: [{ id: 1 }] });
    await scene.subscribe({ url: `${as("clear")}?table=${scene.name}` });
    expect((await scene.heldBy("MIRROR_ACCESS_DENIED"))?.message).toMatch(/add a connection/);
    expect((await scene.verify()).error).toMatchObject({ code: "MIRROR_ACCESS_DENIED" });
  });

  test("sends it no user, options or key file of its own either, but the caller's own password", async () => {
    vi.stubEnv("PGUSER", "tester");
    vi.stubEnv("PGOPTIONS", "-c work_mem=77MB");
    expect(await readAs(scope, { token: undefined })).toBe(false);
    expect(await readAs(scope)).toMatch(/names no user/);
    expect(await readAs(database)).toBe(true);
    expect(await readAs(as("clear:own-secret"))).toBe(true);
    const key = `sslmode=no-verify&sslcert=${certificate}&sslkey=${certificate.replace(/crt$/, "key")}`;
    expect(await readAs(`${database}?${key}`)).toMatch(/names a key file/);
  });

  test("uses its environment for the servers that the operator named, and for no other", async () => {
    vi.stubEnv("PGPASSWORD", "own-secret");
    expect(await readAs(as("clear"), { config: configWith({ scope }) })).toBe(true);
    expect(await readAs(scope, { allowedDatabases: [as("clear")] })).toBe(true);
    const { port } = new URL(database);
    const elsewhere = scope.replace(port, "1");
    const redirected = `${as("clear").replace(port, "1")}?port=${port}`;
    expect(await readAs(redirected, { config: configWith({ scope: elsewhere }) })).toMatch(/add a connection/);

    const { table } = await loadedMirror(await startTestService(QUICK), database, { rows: [{ id: 1 }] });
    const declared = {
      tables: [{ name: "declared", location: table.location, keys: ["id"] }],
      subscriptions: [{ name: "declared", table: "declared", url: `${as("clear")}?table=declared` }],
    };
    const service = await startTestService({ ...QUICK, token: "admin", config: fileWith(JSON.stringify(declared)) });
    await expect
      .poll(() => service.subscriptions.get("declared"), { timeout: 30_000 })
      .toMatchObject({ deliveredVersion: 0 });
  });
});
