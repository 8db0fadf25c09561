/** Installs Kafka's broker, Kafka Connect and Debezium's JDBC sink from Maven, and gives their folders. */
import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { installOnce, run } from "../support/tools.ts";

/** The oldest that the manual states, the last of 3.x, and the newest. Connect and Kafka's tools come from the newest. */
export const KAFKA_VERSIONS = ["2.7.2", "3.9.1", "4.4.0"] as const;
export const NEWEST_KAFKA = KAFKA_VERSIONS[2];
const JDBC_SINK = "io.debezium:debezium-connector-jdbc:3.6.0.Final:tar.gz:plugin";

const dependency = (group: string, artifact: string, version: string): string =>
  `<dependency><groupId>${group}</groupId><artifactId>${artifact}</artifactId><version>${version}</version></dependency>`;

const pomOf = (version: string, artifacts: string[]) => `<project>
  <modelVersion>4.0.0</modelVersion>
  <groupId>delta-cdc</groupId><artifactId>kafka-jars</artifactId><version>1</version>
  <dependencies>
    ${artifacts.map((artifact) => dependency("org.apache.kafka", artifact, version)).join("\n")}
    ${dependency("org.slf4j", "slf4j-simple", "1.7.36")}
  </dependencies>
</project>`;

const maven = (cwd: string, ...args: string[]) => run("mvn", ["--batch-mode", "--quiet", ...args], { cwd });

export async function kafkaClassPath(version: string = NEWEST_KAFKA): Promise<string> {
  const isNewest = version === NEWEST_KAFKA;
  const pom = pomOf(version, ["kafka_2.13", ...(isNewest ? ["connect-runtime", "connect-json", "kafka-tools"] : [])]);
  const folder = await installOnce(isNewest ? "kafka-jars" : `kafka-${version}`, pom, (target) => {
    writeFileSync(join(target, "pom.xml"), pom);
    return maven(target, "dependency:copy-dependencies", "-DincludeScope=runtime", "-DoutputDirectory=jars");
  });
  return join(folder, "jars", "*");
}

/** A folder for Connect's `plugin.path`. */
export async function jdbcSinkPlugins(): Promise<string> {
  const folder = await installOnce("debezium-jdbc", JDBC_SINK, (target) =>
    maven(target, "dependency:unpack", `-Dartifact=${JDBC_SINK}`, "-DoutputDirectory=plugins"),
  );
  return join(folder, "plugins");
}
