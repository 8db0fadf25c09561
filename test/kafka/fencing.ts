import { join } from "node:path";
import { expect, it, onTestFinished } from "vitest";
import { temporaryFolder } from "../support/folders.ts";
import { startPostgres } from "../support/postgres.ts";
import { startProcess } from "../support/process.ts";
import type { Broker } from "./broker.ts";
import { METADATA, PRODUCE } from "./gate.ts";
import { DEBEZIUM, numbered, PATIENT, restartable, tableIn } from "./scene.ts";
import { createTopic, heldRows, readTopic } from "./topics.ts";

export function frozenReplicaTest({ address, gate }: Broker): void {
  it("a replica that is frozen in a send writes nothing when it wakes, and doesn't disturb its successor", async () => {
    const shared = [
      "--database-url",
      await (await startPostgres()).createDatabase(),
      "--store",
      join(temporaryFolder(), "store"),
    ];
    const startReplica = () => startProcess(["--data-dir", temporaryFolder(), ...shared, "--lease", "4s"]);
    let holder = await startReplica();
    let asked = holder;
    await createTopic(address, "frozen");
    const table = await tableIn({ request: (...args) => asked.request(...args) }, "frozen", { rows: numbered(0, 20) });
    const subscription = await table.subscribe(`kafka://${gate.address}/frozen`, DEBEZIUM);
    await subscription.caughtUp();
    let other = await startReplica();
    onTestFinished(async () => void (await Promise.all([holder.kill(), other.kill()])));
    const deliver = async (text: string) => {
      await table.overwrite(numbered(0, 20, `'${text}'`));
      await subscription.until({ deliveredVersion: table.table.version });
    };
    const expected = (text: string) => Array.from({ length: 20 }, (_, id) => `${id} ${text}`).sort();

    // The first freeze is after the last check of the lease. The second is before the replica chooses its epoch.
    for (const apiKey of [PRODUCE, METADATA]) {
      asked = other;
      const held = gate.hold(apiKey, "frozen");
      await table.overwrite(numbered(0, 20, "'stale'"));
      const release = await held;
      holder.signal("SIGSTOP");
      await deliver("newer");
      const before = await readTopic(address, "frozen");

      const logged = holder.output().length;
      holder.signal("SIGCONT");
      await release();
      await expect.poll(() => holder.output().slice(logged), PATIENT).toContain("joins again");
      expect(await readTopic(address, "frozen")).toEqual(before);
      expect(await heldRows(address, "frozen")).toEqual(expected("newer"));
      await deliver("newest");
      expect(await heldRows(address, "frozen")).toEqual(expected("newest"));
      [holder, other] = [other, holder];
    }
    expect((await subscription.attempts()).filter(({ ok }) => !ok)).toEqual([]);
  });
}

export function fencingTests({ address, gate }: Broker): void {
  it("a request that arrives after a restart is refused", async () => {
    const service = await restartable();
    await createTopic(address, "late", 1);
    const held = gate.hold(PRODUCE, "late");
    const table = await tableIn(service, "late", { rows: numbered(0, 1, "'stale'") });
    const subscription = await table.subscribe(`kafka://${gate.address}/late`, DEBEZIUM);
    const release = await held;
    await table.overwrite(numbered(0, 1, "'newer'"));
    await service.restart();
    await subscription.caughtUp();
    await release();
    expect(await heldRows(address, "late")).toEqual(["0 newer"]);
  });

  it("a late row in a partition that a reset had nothing for is removed by another reset", async () => {
    const service = await restartable();
    await createTopic(address, "missed", 1);
    const held = gate.hold(PRODUCE, "missed");
    const table = await tableIn(service, "missed", { rows: numbered(0, 1, "'stale'") });
    const subscription = await table.subscribe(`kafka://${gate.address}/missed`, { ...DEBEZIUM, start: "snapshot" });
    const release = await held;
    await table.overwrite(numbered(0, 0));
    await subscription.act("replay", { from: "snapshot" });
    await service.restart();
    await subscription.caughtUp();
    await release();
    expect((await readTopic(address, "missed"))[0]?.value).toContain("stale");
    await expect.poll(() => heldRows(address, "missed"), { timeout: 60_000 }).toEqual([]);
  });

  it.each([1, 2])("a state that is restored to %i epochs earlier loses no message", async (epochs) => {
    const [service, topic] = [await restartable(), `restored${epochs}`];
    await createTopic(address, topic, 1);
    const table = await tableIn(service, topic, { rows: numbered(0, 1) });
    const subscription = await table.subscribe(`kafka://${address}/${topic}`, DEBEZIUM);
    await subscription.caughtUp();
    const backup = await service.memoOf(subscription.id);
    for (let round = 0; round <= epochs; round++) {
      await subscription.act("pause");
      if (round === epochs) await service.setMemo(subscription.id, backup);
      await service.restart();
      await subscription.act("resume");
      await table.overwrite(numbered(0, 1, `'round ${round}'`));
      await subscription.caughtUp();
    }
    expect(await heldRows(address, topic)).toEqual([`0 round ${epochs}`]);
  });

  it.each([29_999, 32_767])("delivery goes on past the epoch %i, under a new producer id", async (epoch) => {
    const [service, topic] = [await restartable(), `epoch${epoch}`];
    await createTopic(address, topic, 1);
    const table = await tableIn(service, topic, { rows: numbered(0, 1) });
    const subscription = await table.subscribe(`kafka://${address}/${topic}`, DEBEZIUM);
    await subscription.caughtUp();
    const memo = await service.memoOf(subscription.id);
    await service.setMemo(subscription.id, { ...memo, producer: { ...memo.producer, epoch } });
    for (const text of ["'b'", "'c'"]) await table.overwrite(numbered(0, 1, text));
    await subscription.settled();
    expect(await readTopic(address, topic)).toHaveLength(3);
    expect(await service.memoOf(subscription.id)).toMatchObject({ producer: { epoch: 0 } });
  });
}
