/** A proxy in front of a broker's listener, which can hold one request back and let it arrive later. */
import { once } from "node:events";
import { type AddressInfo, connect, createServer, type Socket } from "node:net";

export const [PRODUCE, METADATA] = [0, 3];

/** Passes the request on, whether or not its sender is still there, and resolves once the broker has answered. */
type Release = () => Promise<void>;

export async function startGate(brokerPort: number) {
  const sockets = new Set<Socket>();
  let trap: { apiKey: number; topic: string; caught(release: Release): void } | undefined;
  const server = createServer((client) => {
    const broker = connect(brokerPort, "127.0.0.1");
    let bytes = Buffer.alloc(0);
    let passed: Promise<unknown> = Promise.resolve();
    for (const socket of [client, broker]) sockets.add(socket.setNoDelay().on("error", () => {}));
    broker.on("data", (chunk) => client.write(chunk)).on("close", () => client.destroy());
    client.on("close", () => passed.then(() => broker.destroy()));
    client.on("data", (chunk) => {
      bytes = Buffer.concat([bytes, chunk]);
      while (bytes.length > 4 && bytes.length >= 4 + bytes.readInt32BE()) {
        const request = bytes.subarray(0, 4 + bytes.readInt32BE());
        bytes = bytes.subarray(request.length);
        if (trap?.apiKey !== request.readInt16BE(4) || !request.includes(trap.topic)) {
          passed = passed.then(() => broker.write(request));
          continue;
        }
        const { caught } = trap;
        trap = undefined;
        passed = new Promise((resolve) =>
          caught(async () => {
            broker.write(request);
            resolve(await once(broker, "data"));
          }),
        );
      }
    });
  });
  await once(server.listen(0, "127.0.0.1"), "listening");
  return {
    address: `127.0.0.1:${(server.address() as AddressInfo).port}`,
    /** Resolves when the next request of this kind that names the topic is held. */
    hold: (apiKey: number, topic: string) =>
      new Promise<Release>((caught) => {
        trap = { apiKey, topic, caught };
      }),
    close(): void {
      server.close();
      for (const socket of sockets) socket.destroy();
    },
  };
}
