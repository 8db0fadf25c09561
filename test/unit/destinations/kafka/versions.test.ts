import { once } from "node:events";
import { type AddressInfo, createServer } from "node:net";
import { Writer } from "@platformatic/kafka";
import { expect, onTestFinished, test, vi } from "vitest";
import { TopicClient } from "../../../../src/destinations/kafka/client.ts";

const [METADATA, SASL_HANDSHAKE, API_VERSIONS, SASL_AUTHENTICATE] = [3, 17, 18, 36];
/** The highest versions that Kafka 2.3 has. */
const HIGHEST = { [METADATA]: 8, [SASL_HANDSHAKE]: 1, [API_VERSIONS]: 2, [SASL_AUTHENTICATE]: 1 };

/** Like that broker, it hangs up on a request that it doesn't understand. */
async function startOldBroker(): Promise<number> {
  const server = createServer((socket) => {
    socket.on("error", () => {});
    socket.on("data", (request) => {
      const [key, version] = [request.readInt16BE(4), request.readInt16BE(6)];
      if (version > HIGHEST[key]) return socket.destroy();
      const answer = Writer.create().appendInt32(request.readInt32BE(8)).appendInt16(0);
      const ranges = key === API_VERSIONS ? Object.entries(HIGHEST) : [];
      answer.appendInt32(ranges.length);
      for (const [each, highest] of ranges) answer.appendInt16(Number(each)).appendInt16(0).appendInt16(highest);
      socket.write(answer.prependLength().buffer);
    });
  });
  await once(server.listen(0, "127.0.0.1"), "listening");
  onTestFinished(() => void server.close());
  return (server.address() as AddressInfo).port;
}

test.each([
  [undefined, "versions 0 to 8 of the request Metadata"],
  [{ sasl: { mechanism: "plain", user: "cdc", passwordEnv: "OLD_BROKER" } }, "0 to 1 of the request SaslAuthenticate"],
])("a broker that is too old is named as such, with the settings %j", async (settings, text) => {
  vi.stubEnv("OLD_BROKER", "a-password");
  const brokers = [{ host: "127.0.0.1", port: await startOldBroker() }];
  const client = new TopicClient({ brokers, topic: "t" }, () => settings, 30_000);
  onTestFinished(() => client.close());
  await expect(client.state()).rejects.toMatchObject({
    code: "KAFKA_VERSION_UNSUPPORTED",
    message: expect.stringContaining(text),
    remedy: expect.stringContaining("Kafka 2.7"),
  });
});
