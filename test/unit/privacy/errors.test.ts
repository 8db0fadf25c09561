/** Each test makes an error that could quote a value. The value must then be in neither the log nor the state. */
import { rmSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { sparkAddress } from "../../../src/engine/spark/address.ts";
import { sparkError } from "../../../src/engine/spark/errors.ts";
import { DeltaCdcError } from "../../../src/foundation/errors.ts";
import { createLogger, withoutRowValues } from "../../../src/foundation/logger.ts";
import { newTable } from "../../support/changes.ts";
import { temporaryFolder } from "../../support/folders.ts";
import { follow } from "../../support/following.ts";
import { awaitJob, startJob } from "../../support/jobs.ts";
import { filesWith } from "../../support/own-files.ts";
import { requester } from "../../support/requester.ts";
import { startTestService } from "../../support/service.ts";
import { NO_RETRIES, setUp } from "../delivery/fixture.ts";

let log = "";
const logger = createLogger("trace", { write: (line) => (log += line) });
const options = { ...NO_RETRIES, logger, token: "admin", readToken: "reader" };
const [service, hooks] = [await startTestService(options), await startTestService(options)];

async function expectNowhere(value: string, { settings } = service) {
  expect(log).not.toContain(value);
  expect((await filesWith(settings.dataDir, value)).filter((path) => path.startsWith("state"))).toEqual([]);
}

test("the search would find text in the state and the log", async () => {
  await follow(service, await newTable("id long"), { name: "findable" });
  expect(log).toContain("findable");
  expect(await filesWith(service.settings.dataDir, "findable")).toContainEqual(expect.stringMatching(/^state/));
});

test("a number that DuckDB can't cast", async () => {
  const table = await newTable("id long, n integer");
  const name = await follow(service, table);
  await table.commit([await table.writeRawFile("SELECT 1 AS id, 4111111111111111 AS n")]);
  const { error } = await service.tables.sync(name);
  expect(error).toMatchObject({ code: "DATA_FILE_UNREADABLE", message: expect.stringContaining("out of range") });
  await expectNowhere("4111111111111111");
});

test("a partition value, in a file's path or in the log of the table", async () => {
  const table = await newTable("id long, name string, born date", undefined, { partitionBy: ["name", "born"] });
  const name = await follow(service, table);
  const rows = [{ id: 1, name: "Ada Byron", born: "1815-12-10" }];
  const file = await table.writeFile(rows, { path: "name=Ada Byron/born=1815-12-10/part-1.parquet" });
  await table.commit([file]);
  writeFileSync(table.pathOf(file), "damaged");
  const { error } = await service.tables.sync(name);
  expect(error?.message).toContain(`${table.location}/name=…/born=…/part-1.parquet`);

  const other = await newTable("id long, born date", undefined, { partitionBy: ["born"] });
  const otherName = await follow(service, other);
  await other.commit([await other.writeFile([{ id: 1 }], { partitionValues: { born: "Byron's birthday" } })]);
  expect((await service.tables.sync(otherName)).error?.code).toBe("INVALID_PARTITION_VALUE");
  for (const value of ["Byron", "1815-12-10"]) await expectNowhere(value);
});

test("an excluded partition value, in the answer to a request", async () => {
  const table = await newTable("id long, name string", undefined, { partitionBy: ["name"] });
  const name = await follow(service, table, { exclude: ["name"] });
  const file = await table.writeFile([{ id: 1, name: "Hopper" }], { path: "name=Hopper/part-1.parquet" });
  await table.commit([file]);
  await table.append([{ id: 2, name: "other" }]);
  await service.tables.sync(name);
  rmSync(table.pathOf(file));
  const { body } = await service.request("GET", `/v1/tables/${name}/changes?net=true`);
  expect(body).toMatchObject({ code: "FILE_VACUUMED", file: `${table.location}/name=…/part-1.parquet` });
  expect(JSON.stringify(body)).not.toContain("Hopper");
});

test("the key in a request for a row's history", async () => {
  const name = await follow(service, await newTable("id string", [{ id: "a" }]), { start: "snapshot" });
  for (const key of ['{"id":"Noether"}', '{"Noether":1}', "Noether%"]) {
    await service.request("GET", `/v1/tables/${name}/changes?key=${key}`);
  }
  await expectNowhere("Noether");
});

test("a job's notices, errors and cut-off, which callers still get whole", async () => {
  const folder = temporaryFolder();
  const csv = (name: string, text: string) => {
    writeFileSync(join(folder, name), text);
    return join(folder, name);
  };
  const table = await newTable("id long, at timestamp", [{ id: 1, at: "1912-06-23 01:02:03" }]);
  const days = csv("days.csv", "id,at\n1,03/04/1954\n");
  const diff = await startJob(service, "diffs", { left: table.location, right: days });
  expect((await awaitJob(service, diff)).error?.message).toContain('"03/04/1954" in row 1');

  const pairs = [days, table.location, csv("text.csv", "id,at\n1,Turing\n")].map((sink, index) => ({
    name: `pair${index}`,
    source: table.location,
    sink,
  }));
  const options = { keys: ["id"], updatedAt: "at" };
  const job = await awaitJob(service, await startJob(service, "reconciliations", { pairs, options }));
  const listed = await service.request("GET", "/v1/reconciliations");
  for (const value of ["03/04/1954", "1912-06-23", "Turing"]) {
    expect(JSON.stringify(job)).toContain(value);
    expect(JSON.stringify(listed.body)).toContain(value);
    await expectNowhere(value);
  }
});

test("a receiver's reply that quotes the rows", async () => {
  const scene = await setUp(hooks, {
    answer(_, response) {
      response.writeHead(422).end('Bad text: "bj\\u00f8rn.li@exam..." or BJØRN in 7041');
      return "handled";
    },
  });
  const subscription = await scene.subscribe();
  await scene.append([[7041, "Bjørn.Li@example.org"]]);
  await subscription.until({ error: { code: "RECEIVER_REFUSED" } });
  expect((await subscription.attempts())[0]?.reply).toMatch(
    /^\S+ text: "\*\*\*\.\*\*\*@\*\*\*\.\.\." or \*\*\* in \*\*\*$/,
  );
  await expectNowhere("rn.li", hooks);
});

test("the read token sees no webhook's path or query, in any answer", async () => {
  const scene = await setUp(hooks, {
    answer({ path }, response) {
      response.writeHead(404).end(`Cannot POST ${encodeURIComponent(path)}`);
      return "handled";
    },
  });
  const url = `${scene.receiver.url}/T0PSECRET?code=QUERYSECRET`;
  const subscription = await scene.subscribe({ url });
  await scene.append([[1, "a"]]);
  await subscription.until({ url, error: { code: "RECEIVER_REFUSED" } });
  const [attempt] = await subscription.attempts();
  expect(attempt?.reply).toContain("T0PSECRET");

  const read = requester(hooks.url, "reader");
  const one = `/v1/subscriptions/${subscription.id}`;
  expect((await read("GET", one)).body).toMatchObject({ url: `${new URL(url).origin}/…` });
  for (const path of [
    "/v1/subscriptions",
    one,
    `${one}/attempts`,
    `${one}/webhooks/${attempt?.webhookId}`,
    "/metrics",
  ]) {
    const { status, body } = await read("GET", path);
    expect(status).toBe(200);
    expect(JSON.stringify(body)).not.toContain("SECRET");
  }
  expect(log).not.toContain("SECRET");
});

test.each([
  '[CAST_INVALID_INPUT] The value \'Curie\' of the type "STRING" cannot be cast to "INT". SQLSTATE: 22018',
  "[DUPLICATED_MAP_KEY] Duplicate map key Curie\nwas found, please check the input data. SQLSTATE: 23505",
  'Job aborted: java.lang.NumberFormatException: For input string: "O\'Curie"',
])("Spark's error %j", (details) => {
  const thrown = Object.assign(new Error(details), { code: 13, details, metadata: {} });
  const { message } = sparkError(thrown, sparkAddress("sc://127.0.0.1:1", {})) as Error;
  expect(message).toContain(details.slice(0, 11));
  expect(message).not.toContain("Curie");
});

test("whatever an error, its causes and their fields hold", () => {
  const thrown = (work: () => unknown) => {
    try {
      return work();
    } catch (error) {
      return error;
    }
  };
  const [key, remedy] = ['{"id":"Curie"}', "Fix it."];
  const errors = [
    thrown(() => JSON.parse('{"name": Curie}')),
    thrown(() => BigInt("Curie")),
    Object.assign(new Error("duplicate key"), { detail: "Key (id)=(Curie) already exists." }),
    new Error("outer", { cause: new Error("Conversion Error: Could not convert string 'Marie\nCurie' to INT32") }),
    new DeltaCdcError({ code: "INVALID_KEY", message: `The row ${key} repeats.`, remedy, details: { key } }),
  ];
  let lines = "";
  const guarded = withoutRowValues(createLogger("info", { write: (line) => (lines += line) }));
  for (const err of errors) guarded.error({ err }, "It failed");
  expect(lines).not.toContain("Curie");
  expect(lines).toContain("The row [key] repeats.");
  expect(lines).toContain("Could not convert string … to INT32");
  expect(lines).toContain("errors.test.ts");
});
