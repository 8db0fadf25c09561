/** The image as Buildah builds and runs it. REAL_DEPLOY=1 asks for it. */
import { spawn } from "node:child_process";
import { once } from "node:events";
import { chmodSync } from "node:fs";
import { join } from "node:path";
import pg from "pg";
import { beforeAll, describe, expect, onTestFinished, test, vi } from "vitest";
import { temporaryFolder } from "../support/folders.ts";
import { freePort } from "../support/http-server.ts";
import { startPostgres } from "../support/postgres.ts";
import { requester } from "../support/requester.ts";
import { TestTable } from "../support/table-writer.ts";
import { type BuiltImage, buildImage } from "./buildah.ts";

const PATIENCE = { timeout: 180_000, interval: 500 };

let image: BuiltImage;

const order = (id: number, state: string) => ({ id, state });

/** The table /lake/orders, and the volume that has it. */
async function lakeWithOrders() {
  const lake = temporaryFolder();
  chmodSync(lake, 0o755);
  const rows = [order(1, "new"), order(2, "new")];
  const table = await TestTable.create(join(lake, "orders"), { schema: "id integer, state string", rows });
  return { table, volumes: [`${lake}:/lake:ro`] };
}

/** Runs the image's own command. `stop` sends SIGTERM to the service, and gives the exit code. */
async function startService(volumes: string[]) {
  const port = String(await freePort());
  const variables = { DELTA_CDC_PORT: port, DELTA_CDC_TOKEN: "admin", DELTA_CDC_ALLOWED_ROOTS: "/lake" };
  const command = ["sh", "-c", 'echo $$ && exec "$@"', "sh", ...image.entrypoint, ...image.command];
  const child = spawn(image.program, image.argsFor(command, variables, volumes), {
    env: image.env,
    stdio: ["ignore", "pipe", "inherit"],
  });
  const exited = once(child, "close");
  const pid = Number.parseInt(String((await once(child.stdout, "data"))[0]), 10);
  child.stdout.resume();
  const stop = async () => {
    if (child.exitCode === null && pid > 1) process.kill(pid, "SIGTERM");
    return (await exited)[0];
  };
  onTestFinished(async () => void (await stop()));
  const checkHealth = () => image.run(image.healthCheck, variables);
  await vi.waitFor(checkHealth, PATIENCE);
  return { request: requester(`http://127.0.0.1:${port}`, "admin"), checkHealth, stop };
}

describe.runIf(process.env.REAL_DEPLOY)("built by Buildah", () => {
  beforeAll(async () => {
    image = await buildImage();
  }, 1_800_000);

  test("the image runs as user 1000, who may not change the program", async () => {
    expect(await image.run(["node", "-p", "[process.getuid(), process.getgid()].join()"])).toBe("1000,1000\n");
    await expect(image.run(["mkdir", "/app/dist/new"])).rejects.toThrow("Permission denied");
  });

  test("the service captures a commit, stops on SIGTERM, and goes on from its volume", async () => {
    const { table, volumes } = await lakeWithOrders();
    const first = await startService(volumes);
    const registration = { name: "orders", location: "/lake/orders", keys: ["id"] };
    expect((await first.request("POST", "/v1/tables", registration)).status).toBe(201);
    expect(await first.stop()).toBe(0);
    await expect(first.checkHealth()).rejects.toThrow("ECONNREFUSED");

    await table.overwrite([order(1, "new"), order(2, "paid")]);
    const { request } = await startService(volumes);
    await request("POST", "/v1/tables/orders/sync");
    const { items } = (await request("GET", "/v1/tables/orders/changes")).body;
    expect(items).toMatchObject([{ op: "update", before: order(2, "new"), after: order(2, "paid") }]);
  });

  test("`sync` loads a mirror, and then writes only what changed", async () => {
    const { table, volumes } = await lakeWithOrders();
    const url = await (await startPostgres()).createDatabase();
    const database = new pg.Pool({ connectionString: url });
    onTestFinished(() => database.end());
    const command = [...image.entrypoint, "sync", "/lake/*", `${url}?table=gold.{table}`, "--key=id", "--json"];
    const sync = async () => JSON.parse(await image.run(command, {}, volumes)).tables;

    expect(await sync()).toMatchObject([{ table: "orders", status: "synced", inserted: 2 }]);
    const rows = [order(2, "paid"), order(3, "new")];
    await table.overwrite(rows);
    expect(await sync()).toMatchObject([{ status: "synced", inserted: 1, updated: 1, deleted: 1 }]);
    expect((await database.query("SELECT * FROM gold.orders ORDER BY id")).rows).toEqual(rows);
  });
});
