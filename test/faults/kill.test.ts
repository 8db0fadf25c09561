/**
 * Kills the real process again and again, while a writer commits and the receivers misbehave. Each kill waits for a
 * seeded occasion and not for a time, so it lands in the middle of work on a machine of any speed.
 */
import { spawn } from "node:child_process";
import { EventEmitter, once } from "node:events";
import { readdirSync, watch, writeFileSync } from "node:fs";
import { join } from "node:path";
import { expect, onTestFinished, test } from "vitest";
import { BusyTable, type Dice, type ExpectedEvent, seededDice } from "../support/busy-table.ts";
import { temporaryFolder } from "../support/folders.ts";
import { cliPath, startProcess } from "../support/process.ts";
import { eventually, type ReceivedEvent, startReceiver } from "../support/receiver.ts";
import { Replica, sortedRows } from "../support/replica.ts";

const KILLS = process.env.CI === "true" ? 20 : 100;
const SEED = Number(process.env.SEED ?? 20_260_301);
const SECRET = `whsec_${Buffer.alloc(32, 7).toString("base64")}`;
const MAX_BODY_BYTES = 2500;
/** Retention runs all the time and keeps only what a subscription needs, so the kills land in it too. */
const FLAGS = "--webhook-timeout 300ms --webhook-first-retry 2ms --webhook-max-retry 10ms --retention 1ms";

/** What a kill can wait for, and the most milliseconds that it then waits. */
const OCCASIONS = { starting: 60, committed: 40, "file written": 3, applied: 1, answered: 3 };
const occasions = new EventEmitter<Record<keyof typeof OCCASIONS, []>>();

/** It drops events whose id it has seen. It may fail before or after it takes a webhook in. */
async function startConsumer(dice: Dice) {
  const taken = new Map<string, ReceivedEvent>();
  const receiver = await startReceiver(({ body, data }, response) => {
    if (body.length > MAX_BODY_BYTES) return 413;
    const fault = ["refuse", "hang", "reset", "refuse", "reset"][dice(16)];
    if (!fault || dice(2) === 0) {
      for (const event of data.changes) if (!taken.has(event.id)) taken.set(event.id, event);
      occasions.emit("applied");
    }
    if (fault === "refuse") return 503;
    if (fault === "reset") response.socket?.resetAndDestroy();
    if (fault) return "handled";
    response.once("finish", () => occasions.emit("answered"));
    return 204;
  });
  return { receiver, taken: () => [...taken.values()] };
}

/** One life of the service, from its start to SIGKILL. */
async function live(flags: string[], dataDir: string, dice: Dice, commit: () => Promise<number>): Promise<void> {
  const [occasion, maxDelayMs] = Object.entries(OCCASIONS)[dice(5)] as [keyof typeof OCCASIONS, number];
  const [passes, delayMs] = [occasion === "starting" ? 0 : dice(4), dice(maxDelayMs)];
  const watchers = new Map([[dataDir, watch(dataDir, () => occasions.emit("starting"))]]);
  const watchStore = (store: string) => {
    const folders = readdirSync(store).map((name) => join(store, name));
    for (const folder of folders.filter((path) => !watchers.has(path))) {
      watchers.set(
        folder,
        watch(folder, () => occasions.emit("file written")),
      );
    }
  };
  const child = spawn(process.execPath, [await cliPath(), "serve", "--port", "0", ...flags]);
  onTestFinished(() => void child.kill("SIGKILL"));
  const ended = once(child, "close");
  let output = "";
  for (const stream of [child.stdout, child.stderr]) stream.on("data", (text) => (output += text));

  let seen = 0;
  const kill = () => child.kill("SIGKILL");
  const count = () => void (seen++ === passes && (delayMs === 0 ? kill() : setTimeout(kill, delayMs)));
  occasions.on(occasion, count);
  const isOver = () => child.exitCode !== null || child.signalCode !== null;
  // The writer keeps pace with the service, so that a slow machine gets no more commits than a fast one.
  for (let commits = 0; !isOver(); commits++) {
    const version = await commit();
    expect(commits, `"${occasion}" never came:\n${output}`).toBeLessThan(1000);
    if (commits > 0) occasions.emit("committed");
    const isCaptured = () => output.includes("is ready") && output.includes(`"watermark":${version},`);
    await eventually(() => expect(isOver() || isCaptured(), output).toBe(true), 300_000);
    if (!isOver()) watchStore(join(dataDir, "change-sets"));
  }
  occasions.off(occasion, count);
  for (const watcher of watchers.values()) watcher.close();
  expect(await ended, output).toEqual([null, "SIGKILL"]);
}

const byKey = (events: (ExpectedEvent | ReceivedEvent)[]) =>
  events
    .map(({ version, op, before, after }) => ({ id: Number((after ?? before)?.id), version, op, before, after }))
    .sort((a, b) => a.id - b.id);

test(`${KILLS} kills with the seed ${SEED} lose, alter and reorder nothing`, { timeout: 3_600_000 }, async () => {
  const dice = seededDice(SEED);
  const writer = await BusyTable.create(seededDice(SEED + 1));
  const early = await startConsumer(seededDice(SEED + 2));
  const late = await startConsumer(seededDice(SEED + 3));
  const [dataDir, config] = [temporaryFolder(), join(temporaryFolder(), "config.json")];
  const flags = [...FLAGS.split(" "), "--cleanup-interval", "200ms", "--data-dir", dataDir, "--config", config];
  const common = { table: "busy", secret: SECRET };
  const subscriptions = [
    { ...common, name: "early", url: early.receiver.url, start: "earliest", batch: { maxRows: 6 } },
    { ...common, name: "late", url: late.receiver.url, start: "snapshot" },
  ];
  const tables = [{ name: "busy", location: writer.table.location, keys: ["id"], start: { version: 1 } }];
  const declare = (count: number) =>
    writeFileSync(config, JSON.stringify({ tables, subscriptions: subscriptions.slice(0, count) }));

  for (let kills = 0; kills < KILLS; kills++) {
    declare(kills < KILLS / 2 ? 1 : 2);
    await live(flags, dataDir, dice, () => writer.commit());
  }
  const service = await startProcess(flags);
  const synced = await service.request("POST", "/v1/tables/busy/sync");
  expect(synced.body).toMatchObject({ status: "active", watermark: writer.table.version });
  const caughtUp = { status: "active", backlog: { changeSets: 0 } };
  await eventually(async () => {
    expect((await service.request("GET", "/v1/subscriptions")).body.items).toMatchObject([caughtUp, caughtUp]);
  }, 600_000);
  await service.stop();

  for (const { receiver, taken } of [early, late]) {
    const events = taken();
    const replica = new Replica();
    replica.apply(events);
    expect(sortedRows(replica.rows)).toEqual(sortedRows(writer.rows));
    const versions = events.map(({ version }) => version);
    expect(versions).toEqual(versions.toSorted((a, b) => a - b));
    expect(byKey(events)).toEqual(byKey(writer.eventsFrom(receiver === early.receiver ? 0 : (versions[0] ?? 0))));

    const bodies = new Map(receiver.requests.map(({ id, body }) => [id, body]));
    expect(receiver.requests.filter(({ id, body }) => !bodies.get(id)?.equals(body))).toEqual([]);
    expect(bodies.size, "some webhooks were repeats").toBeLessThan(receiver.requests.length);
    console.log(`${writer.table.version} commits, ${events.length} events, ${receiver.requests.length} requests`);
  }
});
