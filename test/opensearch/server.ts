/** A real OpenSearch on loopback, for tests and benchmarks. It has no plugins, so no TLS and no sign-in. */
import { type ChildProcess, spawn } from "node:child_process";
import { once } from "node:events";
import { cpSync, mkdirSync, mkdtempSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import { condaEnvironment } from "../support/conda.ts";
import { freePort } from "../support/http-server.ts";
import { serverUser } from "../support/postgres-server.ts";
import { run } from "../support/tools.ts";

/** Gives the folder of a conda environment. */
export async function installOpenSearch(): Promise<string> {
  const folder = await condaEnvironment("opensearch", ["opensearch=3.5.0"], { forOtherUser: true });
  mkdirSync(join(folder, "libexec", "opensearch", "plugins"), { recursive: true });
  return folder;
}

export type OpenSearch = Awaited<ReturnType<typeof startOpenSearch>>;

/** `quickStart` trades the server's top speed for a shorter start. */
export async function startOpenSearch({ quickStart = true } = {}) {
  const programs = await installOpenSearch();
  const work = mkdtempSync(join(tmpdir(), "delta-cdc-opensearch-"));
  const home = join(programs, "libexec", "opensearch");
  cpSync(join(home, "config"), join(work, "config"), { recursive: true });
  const jvmOptions = readFileSync(join(home, "config", "jvm.options"), "utf8")
    .replace(/^.*logs\/.*$/gm, "")
    .replace(/^-Xm([sx]).*$/gm, `-Xm$1${quickStart ? "512m" : "2g"}`);
  writeFileSync(join(work, "config", "jvm.options"), `${jvmOptions}\n${quickStart ? "-XX:TieredStopAtLevel=1" : ""}\n`);
  const user = serverUser();
  if (user.uid !== undefined) await run("chown", ["-R", `${user.uid}:${user.gid}`, work]);

  const port = await freePort();
  const url = `http://127.0.0.1:${port}`;
  const settings = {
    "discovery.type": "single-node",
    "network.host": "127.0.0.1",
    "http.port": port,
    "transport.port": await freePort(),
    "path.data": join(work, "data"),
    "path.logs": join(work, "logs"),
    "path.repo": join(work, "snapshots"),
    "cluster.routing.allocation.disk.threshold_enabled": false,
  };
  const env = {
    PATH: process.env.PATH,
    OPENSEARCH_JAVA_HOME: join(programs, "lib", "jvm"),
    OPENSEARCH_PATH_CONF: join(work, "config"),
    OPENSEARCH_TMPDIR: work,
  };
  let child: ChildProcess | undefined;
  const killNow = () =>
    child?.pid && child.exitCode === null && !child.signalCode && process.kill(-child.pid, "SIGKILL");
  process.once("exit", killNow);

  /** Gives the reply's JSON, and throws on a status that is no success. Text is sent as NDJSON. */
  async function call(method: string, path: string, body?: object | string) {
    const isLines = typeof body === "string";
    const headers = { "content-type": `application/${isLines ? "x-ndjson" : "json"}` };
    const reply = await fetch(url + path, { method, headers, body: isLines ? body : JSON.stringify(body) });
    const text = await reply.text();
    if (!reply.ok) throw new Error(`${method} ${path}: ${reply.status} ${text}`);
    return JSON.parse(text);
  }

  async function start(): Promise<void> {
    const args = Object.entries(settings).map(([name, value]) => `-E${name}=${value}`);
    const started = spawn(join(home, "bin", "opensearch"), args, {
      ...user,
      env,
      cwd: work,
      detached: true,
      stdio: ["ignore", "pipe", "pipe"],
    });
    child = started;
    let output = "";
    for (const stream of [started.stdout, started.stderr]) {
      stream.on("data", (chunk) => {
        output = (output + chunk).slice(-4000);
      });
    }
    while (!(await call("GET", "/_cluster/health?wait_for_status=yellow&timeout=1s").catch(() => false))) {
      if (started.exitCode !== null || started.signalCode) throw new Error(`OpenSearch ended:\n${output}`);
      await sleep(200);
    }
  }

  async function kill(): Promise<void> {
    if (child && killNow()) await once(child, "close");
  }

  await start();
  return {
    url,
    address: `127.0.0.1:${port}`,
    call,
    start,
    /** SIGKILL, so that the next start goes through recovery. */
    kill,
    async remove(): Promise<void> {
      await kill();
      process.off("exit", killNow);
      rmSync(work, { recursive: true, force: true });
    },
  };
}
