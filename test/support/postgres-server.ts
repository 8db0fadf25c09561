/** A real PostgreSQL server on loopback, for tests and benchmarks. */
import { execFileSync } from "node:child_process";
import {
  appendFileSync,
  chmodSync,
  chownSync,
  existsSync,
  mkdtempSync,
  readdirSync,
  rmSync,
  writeFileSync,
} from "node:fs";
import { tmpdir } from "node:os";
import { delimiter, join } from "node:path";
import pg from "pg";
import { condaEnvironment } from "./conda.ts";
import { freePort } from "./http-server.ts";
import { installOnce, run } from "./tools.ts";

const DEBIAN_FOLDER = "/usr/lib/postgresql";

function findPrograms(): string | undefined {
  const debian = existsSync(DEBIAN_FOLDER) ? readdirSync(DEBIAN_FOLDER).map((v) => join(DEBIAN_FOLDER, v, "bin")) : [];
  const folders = [...debian.sort().reverse(), ...(process.env.PATH ?? "").split(delimiter)];
  return folders.find((folder) => existsSync(join(folder, "initdb")));
}

async function newestPrograms(): Promise<string> {
  return join(await condaEnvironment("postgresql", ["postgresql=18.6"], { forOtherUser: true }), "bin");
}

async function programFolder(): Promise<string> {
  if (!findPrograms()) {
    await installOnce("postgresql", "postgresql", async () => {
      await run("apt-get", ["update"]);
      await run("apt-get", ["install", "--yes", "--no-install-recommends", "postgresql"], {
        env: { ...process.env, DEBIAN_FRONTEND: "noninteractive" },
      });
    });
  }
  const folder = findPrograms();
  if (!folder) throw new Error("This suite needs PostgreSQL's server programs: put initdb on the PATH.");
  return folder;
}

/** PostgreSQL does not run as root. */
export function serverUser(): { uid?: number; gid?: number } {
  if (process.getuid?.() !== 0) return {};
  const id = (flag: string) => Number(execFileSync("id", [flag, "nobody"], { encoding: "utf8" }));
  return { uid: id("-u"), gid: id("-g") };
}

/** It is the machine's own version, unless `newest` or POSTGRES=18 asks for PostgreSQL 18. */
export async function runPostgres({ fsync = false, newest = process.env.POSTGRES === "18" } = {}) {
  const programs = await (newest ? newestPrograms() : programFolder());
  const user = serverUser();
  const folder = mkdtempSync(join(tmpdir(), "delta-cdc-postgres-"));
  if (user.uid !== undefined && user.gid !== undefined) chownSync(folder, user.uid, user.gid);
  const port = await freePort();
  const asServer = { ...user, cwd: folder };
  const control = (...args: string[]) => run(join(programs, "pg_ctl"), ["-D", "data", "-w", ...args], asServer);
  // The tests end the server and not the machine, so nothing that it wrote is lost without fsync.
  const options = `-p ${port} -c listen_addresses=127.0.0.1 -c unix_socket_directories='' -c fsync=${fsync}`;
  const start = () => control("-l", "server.log", "-o", options, "start");
  const crash = () => control("-m", "immediate", "stop");
  const urlOf = (database: string) => `postgres://tester@127.0.0.1:${port}/${database}`;

  await run(join(programs, "initdb"), ["-D", "data", "-U", "tester", "-A", "trust", "-E", "UTF8", "-N"], asServer);
  await start();
  let databases = 0;
  return {
    programs,
    /** The server's data folder. */
    dataDir: join(folder, "data"),
    start,
    /** Stops it with no checkpoint, so that the next start goes through recovery. */
    crash,
    /** Stops it for good, and removes its data. */
    remove: () =>
      crash()
        .catch(() => {})
        .then(() => rmSync(folder, { recursive: true, force: true })),
    /**
     * Restarts it with TLS and these lines of pg_hba.conf. Gives the file of its certificate, which it has signed itself for
     * the name db.test.
     */
    async restartWithTls(...rules: string[]): Promise<string> {
      const cwd = join(folder, "data");
      const request = "req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -keyout server.key -out server.crt";
      await run("openssl", [...request.split(" "), "-subj", "/CN=db.test", "-addext", "subjectAltName=DNS:db.test"], {
        cwd,
      });
      if (user.uid !== undefined && user.gid !== undefined) chownSync(join(cwd, "server.key"), user.uid, user.gid);
      chmodSync(join(cwd, "server.key"), 0o600);
      appendFileSync(join(cwd, "postgresql.conf"), "ssl = on\n");
      writeFileSync(join(cwd, "pg_hba.conf"), `${rules.join("\n")}\n`);
      await crash();
      await start();
      return join(cwd, "server.crt");
    },
    /** Gives the URL of a new empty database. */
    async createDatabase(): Promise<string> {
      const name = `test_${++databases}`;
      const client = new pg.Client(urlOf("postgres"));
      await client.connect();
      await client.query(`CREATE DATABASE ${name}`).finally(() => client.end());
      return urlOf(name);
    },
  };
}
