/** Installs this suite's servers ahead of time. The suite does so itself when they are missing. */
import { jdbcSinkPlugins, KAFKA_VERSIONS, kafkaClassPath } from "./programs.ts";

for (const version of KAFKA_VERSIONS) await kafkaClassPath(version);
await jdbcSinkPlugins();
