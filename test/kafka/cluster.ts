import { expect, it, onTestFinished } from "vitest";
import type { Broker } from "./broker.ts";
import { DEBEZIUM, numbered, restartable, tableIn } from "./scene.ts";
import { createTopic, heldRows, leadersOf } from "./topics.ts";

/** It runs last, since later topics could be placed on the broker that it kills. */
export function clusterTest(broker: Broker): void {
  it("partitions on two brokers get their rows and a reset, also once the first in the URL hangs", async () => {
    const second = await broker.addNode();
    onTestFinished(() => second.kill());
    await createTopic(broker.address, "replicated", 4, {}, 2);
    expect(new Set(await leadersOf(broker.address, "replicated")).size).toBe(2);
    const table = await tableIn(await restartable({ webhookTimeoutMs: 3000 }), "replicated", { rows: numbered(0, 50) });
    const subscription = await table.subscribe(`kafka://${second.address},${broker.address}/replicated`, DEBEZIUM);
    const expectRows = async (from: number, text: string) => {
      await subscription.caughtUp();
      const expected = Array.from({ length: 50 }, (_, at) => `${from + at} ${text}`);
      expect(await heldRows(broker.address, "replicated")).toEqual(expected.sort());
    };
    await table.resetTo(numbered(10, 60, "'b'"));
    await expectRows(10, "b");
    second.signal("SIGSTOP");
    await table.overwrite(numbered(20, 70, "'c'"));
    await expectRows(20, "c");
  });
}
