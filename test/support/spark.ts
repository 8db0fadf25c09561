import { readdirSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { installOnce, python, run } from "./tools.ts";

const POM = `<project>
  <modelVersion>4.0.0</modelVersion>
  <groupId>delta-cdc</groupId><artifactId>spark-jars</artifactId><version>1</version>
  <dependencies>
    <dependency><groupId>io.delta</groupId><artifactId>delta-spark_4.2_2.13</artifactId><version>4.4.1</version></dependency>
  </dependencies>
</project>`;

/**
 * Spark's interpreter, and variables that keep it on loopback and name Delta's jars.
 * The pyspark-extension wheel puts its own jar on Spark's class path.
 */
export async function sparkTools(): Promise<{ python: string; env: NodeJS.ProcessEnv }> {
  const [interpreter, folder] = await Promise.all([
    python("spark"),
    installOnce("spark-jars", POM, (target) => {
      writeFileSync(join(target, "pom.xml"), POM);
      const goal = ["dependency:copy-dependencies", "-DincludeScope=runtime", "-DoutputDirectory=jars"];
      return run("mvn", ["--batch-mode", "--quiet", ...goal], { cwd: target });
    }),
  ]);
  const jars = readdirSync(join(folder, "jars")).map((name) => join(folder, "jars", name));
  const env = { SPARK_LOCAL_IP: "127.0.0.1", PYSPARK_PYTHON: interpreter, SPARK_EXTRA_JARS: jars.join(",") };
  return { python: interpreter, env: { ...process.env, ...env } };
}
