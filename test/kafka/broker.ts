/**
 * A real Kafka broker on loopback, with a plain listener, one with TLS and SASL, and one that clients reach through a gate.
 * Only users that sign in need rights.
 */
import { type ChildProcess, spawn } from "node:child_process";
import { once } from "node:events";
import { mkdtempSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import { freePort } from "../support/http-server.ts";
import { run } from "../support/tools.ts";
import { startGate } from "./gate.ts";
import { kafkaClassPath, NEWEST_KAFKA } from "./programs.ts";

export const SASL_USER = "cdc";
export const SASL_PASSWORD = "a-password-for-tests";

/** The servers of a test live briefly, so they start fast at some cost in speed. */
const QUICK_JVM = ["-XX:TieredStopAtLevel=1", "-XX:+UseSerialGC"];

export function writeProperties(file: string, values: Record<string, string | number | boolean>): string {
  const lines = Object.entries(values).map(([name, value]) => `${name}=${value}\n`);
  writeFileSync(file, lines.join(""));
  return file;
}

export interface JavaServer {
  output(): string;
  signal(name: NodeJS.Signals): void;
  kill(): Promise<void>;
}

/** Resolves once the program has logged `readyText`. */
export async function startJava(
  args: string[],
  readyText: string,
  { flags = QUICK_JVM, version = NEWEST_KAFKA as string } = {},
): Promise<JavaServer> {
  const child: ChildProcess = spawn("java", [...flags, "-Xmx768m", "-cp", await kafkaClassPath(version), ...args]);
  const closed = once(child, "close");
  const kill = () => child.kill("SIGKILL");
  process.once("exit", kill);
  let output = "";
  await new Promise<void>((resolve, reject) => {
    for (const stream of [child.stdout, child.stderr]) {
      stream?.on("data", (chunk) => {
        output = output.slice(-200_000) + chunk;
        if (output.includes(readyText)) resolve();
      });
    }
    closed.then(() => reject(new Error(`${args.join(" ")} ended:\n${output.slice(-4000)}`)), reject);
  });
  return {
    output: () => output,
    signal: (name) => void child.kill(name),
    async kill() {
      process.off("exit", kill);
      kill();
      await closed;
    },
  };
}

/** The settings of a TLS listener, with a new certificate in `cert.pem` and its key in `key.pem`. */
async function tlsSettings(folder: string) {
  const subject = ["-subj", "/CN=broker", "-addext", "subjectAltName=IP:127.0.0.1"];
  const files = ["-keyout", "key.pem", "-out", "cert.pem"];
  await run("openssl", ["req", "-x509", "-newkey", "rsa:2048", "-nodes", ...subject, ...files], { cwd: folder });
  const pem = (name: string) => readFileSync(join(folder, name), "utf8").replaceAll("\n", "\\n");
  const security = "org.apache.kafka.common.security";
  return {
    "ssl.keystore.type": "PEM",
    "ssl.keystore.key": pem("key.pem"),
    "ssl.keystore.certificate.chain": pem("cert.pem"),
    "ssl.truststore.type": "PEM",
    "ssl.truststore.certificates": pem("cert.pem"),
    "listener.name.sasl_ssl.ssl.client.auth": "requested",
    "sasl.enabled.mechanisms": "PLAIN,SCRAM-SHA-512",
    "listener.name.sasl_ssl.plain.sasl.jaas.config": `${security}.plain.PlainLoginModule required user_${SASL_USER}="${SASL_PASSWORD}";`,
    "listener.name.sasl_ssl.scram-sha-512.sasl.jaas.config": `${security}.scram.ScramLoginModule required;`,
  };
}

const COMMON_SETTINGS = {
  "listener.security.protocol.map": "PLAINTEXT:PLAINTEXT,SASL_SSL:SASL_SSL,GATED:PLAINTEXT,CONTROLLER:PLAINTEXT",
  "super.users": "User:ANONYMOUS",
  "offsets.topic.replication.factor": 1,
  "offsets.topic.num.partitions": 1,
  "transaction.state.log.replication.factor": 1,
  "transaction.state.log.num.partitions": 1,
  "transaction.state.log.min.isr": 1,
  "group.initial.rebalance.delay.ms": 0,
  "log.cleaner.backoff.ms": 200,
  // A broker that was killed can't register again until its session has ended.
  "broker.session.timeout.ms": 6000,
  "broker.heartbeat.interval.ms": 500,
  "zookeeper.session.timeout.ms": 6000,
  "zookeeper.connection.timeout.ms": 120_000,
};

const local = (port: number) => `127.0.0.1:${port}`;

function startZooKeeper(folder: string, port: number, version: string): Promise<JavaServer> {
  const settings = { dataDir: join(folder, "zookeeper"), clientPort: port, clientPortAddress: "127.0.0.1" };
  const file = writeProperties(join(folder, "zookeeper.properties"), { ...settings, "admin.enableServer": false });
  return startJava(["org.apache.zookeeper.server.ZooKeeperServerMain", file], "Using checkIntervalMs", { version });
}

export async function startBroker({ quickStart = true, version = NEWEST_KAFKA as string } = {}) {
  const folder = mkdtempSync(join(tmpdir(), "delta-cdc-kafka-"));
  const [port, securePort, gatedPort, controllerPort] = [
    await freePort(),
    await freePort(),
    await freePort(),
    await freePort(),
  ];
  const gate = await startGate(gatedPort);
  const tool = async (...args: string[]) => run("java", [...QUICK_JVM, "-cp", await kafkaClassPath(version), ...args]);
  const zooKeeper = version < "3" ? await startZooKeeper(folder, controllerPort, version) : undefined;

  /** Node 1 is also the controller. */
  async function setUpNode(id: number, own: Record<string, string>) {
    const cluster: Record<string, string | number> = zooKeeper
      ? {
          "zookeeper.connect": local(controllerPort),
          "broker.id": id,
          "authorizer.class.name": "kafka.security.authorizer.AclAuthorizer",
        }
      : {
          "process.roles": id === 1 ? "broker,controller" : "broker",
          "node.id": id,
          "controller.quorum.voters": `1@${local(controllerPort)}`,
          "controller.listener.names": "CONTROLLER",
          "authorizer.class.name": "org.apache.kafka.metadata.authorizer.StandardAuthorizer",
        };
    const settings = { ...COMMON_SETTINGS, ...cluster, ...own, "log.dirs": join(folder, `log${id}`) };
    const file = writeProperties(join(folder, `node${id}.properties`), settings);
    const scram = ["--add-scram", `SCRAM-SHA-512=[name=${SASL_USER},password=${SASL_PASSWORD}]`];
    if (!zooKeeper)
      await tool("kafka.tools.StorageTool", "format", "-t", "ZGVsdGEtY2RjLXRlc3RzAA", "-c", file, ...scram);
    const readyText = zooKeeper ? `[KafkaServer id=${id}] started` : "Kafka Server started";
    return () => startJava(["kafka.Kafka", file], readyText, { version, flags: quickStart ? QUICK_JVM : [] });
  }

  const direct = `PLAINTEXT://${local(port)},SASL_SSL://${local(securePort)}`;
  const launch = await setUpNode(1, {
    listeners: `${direct},GATED://${local(gatedPort)}${zooKeeper ? "" : `,CONTROLLER://${local(controllerPort)}`}`,
    "advertised.listeners": `${direct},GATED://${gate.address}`,
    ...(await tlsSettings(folder)),
  });
  let server = await launch();
  if (zooKeeper) {
    const user = ["--entity-type", "users", "--entity-name", SASL_USER];
    const scram = ["--alter", "--add-config", `SCRAM-SHA-512=[password=${SASL_PASSWORD}]`];
    await tool("kafka.admin.ConfigCommand", "--zookeeper", local(controllerPort), ...user, ...scram);
  }
  return {
    version,
    address: local(port),
    secureAddress: local(securePort),
    gate,
    caFile: join(folder, "cert.pem"),
    keyFile: join(folder, "key.pem"),
    kill: () => server.kill(),
    async start(): Promise<void> {
      // With ZooKeeper, a broker ends at once while the session of its last run lives.
      server = await launch().catch((error) => (zooKeeper ? sleep(8000).then(launch) : Promise.reject(error)));
    },
    /** Starts a second broker, which has only the plain listener. The caller kills it. */
    async addNode() {
      const address = local(await freePort());
      const launchNode = await setUpNode(2, { listeners: `PLAINTEXT://${address}` });
      return { address, ...(await launchNode()) };
    },
    async stop(): Promise<void> {
      gate.close();
      await Promise.all([server.kill(), zooKeeper?.kill()]);
      rmSync(folder, { recursive: true, force: true });
    },
  };
}

export type Broker = Awaited<ReturnType<typeof startBroker>>;
