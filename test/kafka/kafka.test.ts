/**
 * One broker of each version serves all its tests, since starting it costs more than they do. The newest gets every test.
 * The older ones get a short form, unless KAFKA_VERSIONS is `all`. It can also name one version, which then runs alone.
 */
import { afterAll, describe } from "vitest";
import { startTestService } from "../support/service.ts";
import { startBroker } from "./broker.ts";
import { changedTopicTests } from "./changed-topics.ts";
import { clusterTest } from "./cluster.ts";
import { contractTests } from "./contract.ts";
import { errorTests } from "./errors.ts";
import { fencingTests, frozenReplicaTest } from "./fencing.ts";
import { jdbcSinkTests } from "./jdbc-sink.ts";
import { messageTests } from "./messages.ts";
import { KAFKA_VERSIONS, NEWEST_KAFKA } from "./programs.ts";
import { resetTests } from "./resets.ts";
import { QUICK_RETRIES } from "./scene.ts";
import { schemaChangeTests } from "./schema-changes.ts";
import { securityTests } from "./security.ts";
import { smokeTest } from "./smoke.ts";

const asked = process.env.KAFKA_VERSIONS;

describe.each(asked && asked !== "all" ? [asked] : KAFKA_VERSIONS)("Kafka %s", async (version) => {
  if (!asked && version !== NEWEST_KAFKA) return smokeTest(version);
  const broker = await startBroker({ version });
  afterAll(() => broker.stop());
  const service = await startTestService(QUICK_RETRIES);

  describe("messages", () => messageTests(broker, service));
  describe("errors", () => errorTests(broker, service));
  describe("resets", () => resetTests(broker, service));
  describe("schema changes", () => schemaChangeTests(broker, service));
  describe("topics that change", () => changedTopicTests(broker, service));
  describe("fencing", () => {
    frozenReplicaTest(broker);
    fencingTests(broker);
  });
  describe("TLS and SASL", () => securityTests(broker));
  contractTests(broker);
  describe("Debezium's JDBC sink", () => jdbcSinkTests(broker, service));
  describe("a cluster", () => clusterTest(broker));
});
