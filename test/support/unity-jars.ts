/** Installs the open-source Unity Catalog server from Maven. */
import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { installOnce, run } from "./tools.ts";

const POM = `<project>
  <modelVersion>4.0.0</modelVersion>
  <groupId>delta-cdc</groupId><artifactId>unity-jars</artifactId><version>1</version>
  <dependencies>
    <dependency><groupId>io.unitycatalog</groupId><artifactId>unitycatalog-server</artifactId><version>0.6.0</version></dependency>
  </dependencies>
</project>`;

export async function unityClassPath(): Promise<string> {
  const folder = await installOnce("unity-jars", POM, (target) => {
    writeFileSync(join(target, "pom.xml"), POM);
    const goal = ["dependency:copy-dependencies", "-DincludeScope=runtime", "-DoutputDirectory=jars"];
    return run("mvn", ["--batch-mode", "--quiet", ...goal], { cwd: target });
  });
  return join(folder, "jars", "*");
}
