import { createRequire } from "node:module";
import { expect, test } from "vitest";
import { openEngines } from "../../support/engines.ts";
import { temporaryFolder } from "../../support/folders.ts";

const isLoaded = () => Object.keys(createRequire(import.meta.url).cache).some((path) => /@grpc|protobufjs/.test(path));

test("setting Spark up loads no gRPC library", async () => {
  const opened = await openEngines(temporaryFolder(), { sparkUrl: "sc://localhost" });
  await opened.close();
  expect(isLoaded()).toBe(false);
  await import("../../../src/engine/spark/channel.ts");
  expect(isLoaded()).toBe(true);
});
