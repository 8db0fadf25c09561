import { connect as connectTo, createServer } from "node:net";
import { expect, onTestFinished, test } from "vitest";
import { loadedMirror, QUICK } from "../../support/mirror.ts";
import { startPostgres } from "../../support/postgres.ts";
import { startTestService } from "../../support/service.ts";

const postgres = await startPostgres();
const database = await postgres.createDatabase();
const service = await startTestService(QUICK);

/** Once it is armed, it drops all traffic of the first connection that starts a COPY, and closes neither side. */
async function blackHole() {
  const { hostname, port } = new URL(database);
  const hole = { isArmed: false, url: "" };
  const server = createServer((near) => {
    const far = connectTo(Number(port), hostname);
    let isSilent = false;
    near
      .on("error", () => {})
      .on("data", (bytes) => {
        if (hole.isArmed && bytes.includes("COPY")) [hole.isArmed, isSilent] = [false, true];
        if (!isSilent) far.write(bytes);
      });
    far.on("error", () => {}).on("data", (bytes) => near.write(bytes));
    near.on("close", () => isSilent || far.destroy());
    far.on("close", () => isSilent || near.destroy());
  }).listen(0, "127.0.0.1");
  await new Promise((resolve) => server.once("listening", resolve));
  onTestFinished(() => void server.close());
  hole.url = database.replace(`:${port}/`, `:${server.address().port}/`);
  return hole;
}

test("a silent connection is given up, and a statement that runs just as long is not", async () => {
  const hole = await blackHole();
  const [silent, slow] = [await loadedMirror(service, hole.url), await loadedMirror(service, database)];
  await slow.sql(`
    CREATE FUNCTION slow() RETURNS trigger LANGUAGE plpgsql AS 'BEGIN PERFORM pg_sleep(52); RETURN NEW; END';
    CREATE TRIGGER slow BEFORE INSERT ON $t FOR EACH ROW EXECUTE FUNCTION slow()`);
  hole.isArmed = true;
  for (const scene of [silent, slow]) await scene.table.append([[1, "a"]]);
  for (const scene of [silent, slow])
    await expect.poll(scene.get, { timeout: 120_000 }).toMatchObject({ deliveredVersion: 1 });
  const errors = async (scene) => (await scene.attempts()).flatMap(({ error }) => error?.message ?? []);
  expect([await errors(silent), await errors(slow)]).toEqual([[expect.stringContaining("went silent")], []]);
});
