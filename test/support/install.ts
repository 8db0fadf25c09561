/** Installs the Python packages, Spark, Unity Catalog and Valkey ahead of the suites, which would otherwise each wait for them. */

import { sparkTools } from "./spark.ts";
import { python } from "./tools.ts";
import { unityClassPath } from "./unity-jars.ts";
import { valkeyProgram } from "./valkey.ts";

await python("base");
await python("sharing");
await sparkTools();
await unityClassPath();
await valkeyProgram();
