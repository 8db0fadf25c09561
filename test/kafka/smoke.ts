import { expect, it, onTestFinished } from "vitest";
import { startBroker } from "./broker.ts";
import { PRODUCE } from "./gate.ts";
import { DEBEZIUM, numbered, restartable, tableIn } from "./scene.ts";
import { createTopic, deleteTopic, heldRows } from "./topics.ts";

/** It sends every request that the destination has, and checks what the destination assumes of a broker. */
export function smokeTest(version: string): void {
  it("takes rows and a reset, refuses a late request, and is filled again when its topic is recreated", async () => {
    const { address, gate, stop } = await startBroker({ version });
    onTestFinished(stop);
    const service = await restartable();
    await createTopic(address, "smoke", 2, { "compression.type": "snappy" });
    const table = await tableIn(service, "smoke", { rows: numbered(0, 9) });
    const subscription = await table.subscribe(`kafka://${gate.address}/smoke`, { ...DEBEZIUM, start: "snapshot" });
    await subscription.caughtUp();
    const held = gate.hold(PRODUCE, "smoke");
    await table.overwrite(numbered(0, 9, "'stale'"));
    const release = await held;
    await table.resetTo(numbered(8, 10, "'new'"));
    await service.restart();
    await subscription.caughtUp();
    await release();
    expect(await heldRows(address, "smoke")).toEqual(["8 new", "9 new"]);

    await deleteTopic(address, "smoke");
    await createTopic(address, "smoke", 2);
    await table.overwrite(numbered(7, 10, "'new'"));
    await subscription.caughtUp();
    expect(await heldRows(address, "smoke")).toEqual(["7 new", "8 new", "9 new"]);
  });
}
