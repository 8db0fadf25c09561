/** Installs the Python packages and Spark ahead of the suites, which would otherwise each wait for them. */
import { sparkTools } from "./spark.ts";
import { python } from "./tools.ts";

await python("base");
await sparkTools();
