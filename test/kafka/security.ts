import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { afterAll, beforeAll, expect, it, vi } from "vitest";
import { temporaryFolder } from "../support/folders.ts";
import { startTestService, type TestService } from "../support/service.ts";
import { type Broker, SASL_PASSWORD, SASL_USER } from "./broker.ts";
import { numbered, tableIn } from "./scene.ts";
import { allow, createTopic, readTopic } from "./topics.ts";

const WRONG_PASSWORD = "not-the-password";

export function securityTests({ version, address, secureAddress, caFile, keyFile }: Broker): void {
  const sasl = { mechanism: "scram-sha-512", user: SASL_USER, passwordEnv: "KAFKA_PASSWORD" };
  const passwordFile = join(temporaryFolder(), "password");
  /** By topic. */
  const connections = {
    scram: { tls: true, caFile, sasl },
    plain: { tls: true, caFile, certFile: caFile, keyFile, sasl: { ...sasl, mechanism: "plain" } },
    "wrong-password": { tls: true, caFile, sasl: { ...sasl, passwordEnv: "KAFKA_WRONG_PASSWORD" } },
    "other-mechanism": { tls: true, caFile, sasl: { ...sasl, mechanism: "scram-sha-256" } },
    rights: { tls: true, caFile, sasl },
    rotated: { tls: true, caFile, sasl: { mechanism: sasl.mechanism, user: SASL_USER, passwordFile } },
    untrusted: { tls: true, sasl },
    "no-tls": { sasl },
    "no-sasl": { tls: true, caFile },
  };
  let service: TestService;
  let table: Awaited<ReturnType<typeof tableIn>>;

  beforeAll(async () => {
    vi.stubEnv("KAFKA_PASSWORD", SASL_PASSWORD).stubEnv("KAFKA_WRONG_PASSWORD", WRONG_PASSWORD);
    writeFileSync(passwordFile, WRONG_PASSWORD);
    const config = join(temporaryFolder(), "config.yaml");
    const list = Object.entries(connections).map(([topic, fields]) => ({
      scope: `kafka://${secureAddress}/${topic}`,
      ...fields,
    }));
    writeFileSync(config, JSON.stringify({ connections: list }));
    service = await startTestService({ config });
    table = await tableIn(service, "secure", { rows: numbered(0, 3) });
    if (version < "2.8") await allow(address, SASL_USER, "IDEMPOTENT_WRITE");
  });

  afterAll(() => service.close());

  it.each(["scram", "plain"])("sign in with %s, and need no right but to write", async (topic) => {
    await createTopic(address, topic);
    await allow(address, SASL_USER, "WRITE", topic);
    await (await table.subscribe(`kafka://${secureAddress}/${topic}`)).caughtUp();
    expect(await readTopic(address, topic)).toHaveLength(3);
  });

  it("a password that is rotated in its file is picked up", async () => {
    await createTopic(address, "rotated");
    await allow(address, SASL_USER, "WRITE", "rotated");
    const subscription = await table.subscribe(`kafka://${secureAddress}/rotated`);
    await subscription.until({ error: { code: "KAFKA_ACCESS_DENIED" } });
    writeFileSync(passwordFile, `${SASL_PASSWORD}\n`);
    await subscription.caughtUp();
    expect(await readTopic(address, "rotated")).toHaveLength(3);
  });

  it("a missing right is shown, and delivery goes on once it is given", async () => {
    await createTopic(address, "rights");
    const subscription = await table.subscribe(`kafka://${secureAddress}/rights`, { format: "debezium" });
    await subscription.until({ error: { code: "KAFKA_ACCESS_DENIED" } });
    await allow(address, SASL_USER, "WRITE", "rights");
    await subscription.caughtUp();
    await subscription.act("replay", { from: "snapshot" });
    await subscription.until({ status: "active", error: { code: "KAFKA_ACCESS_DENIED" } });
    await allow(address, SASL_USER, "READ", "rights");
    await subscription.caughtUp();
  });

  it.each([
    ["wrong-password", "KAFKA_ACCESS_DENIED", "SASL_AUTHENTICATION_FAILED"],
    ["other-mechanism", "KAFKA_ACCESS_DENIED", "UNSUPPORTED_SASL_MECHANISM"],
    ["untrusted", "KAFKA_UNREACHABLE", "certificate"],
    ["no-tls", "KAFKA_UNREACHABLE", secureAddress],
    ["no-sasl", "KAFKA_UNREACHABLE", secureAddress],
  ])("fail with %s, and show no password", async (topic, code, text) => {
    const subscription = await table.subscribe(`kafka://${secureAddress}/${topic}`);
    await subscription.until({ error: { code: expect.any(String) } });
    const shown = await subscription.get();
    expect(shown.error).toMatchObject({ code, message: expect.stringContaining(text) });
    for (const password of [SASL_PASSWORD, WRONG_PASSWORD]) expect(JSON.stringify(shown)).not.toContain(password);
    await subscription.act("pause");
  });
}
