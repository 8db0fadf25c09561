/** Installs the Python packages, Spark and Unity Catalog ahead of the suites, which would otherwise each wait for them. */
import { sparkTools } from "./spark.ts";
import { python } from "./tools.ts";
import { unityClassPath } from "./unity-jars.ts";

await python("base");
await python("sharing");
await sparkTools();
await unityClassPath();
