import { defineConfig } from "vitest/config";

const MINUTE_MS = 60_000;

/** Suites that need more than Node.js. Each is a folder of test/ and an `npm run test:*` script. */
const SUITES = [
  "conformance",
  "interop",
  "storage",
  "faults",
  "postgres",
  "kafka",
  "opensearch",
  "deploy",
  "browser",
  "spark",
];

/** The unit tests that take long, because they draw many cases, read large inputs, start processes or wait for timers. */
const THOROUGH = [
  "api/change-streams",
  "capture/key-histories",
  "changes/{histories,paused-readers,pieces,shortcuts,untouched-files}",
  "cli/*",
  "datasets/{large-files,look-alikes,numbers}",
  "engine/duckdb/nesting",
  "engine/parquet/statistics",
  "sources/delta/fuzz",
  "sources/sharing/*",
  "sources/unity/access",
].map((files) => `test/unit/${files}.test.ts`);

const IN_PROCESS = {
  isolate: false,
  setupFiles: ["test/support/fresh-modules.ts"],
  testTimeout: 2 * MINUTE_MS,
  hookTimeout: 2 * MINUTE_MS,
};

export default defineConfig({
  test: {
    maxWorkers: 2,
    projects: [
      { test: { ...IN_PROCESS, name: "unit", include: ["test/unit/**/*.test.ts"], exclude: THOROUGH } },
      { test: { ...IN_PROCESS, name: "thorough", include: THOROUGH } },
      ...SUITES.map((name) => ({
        test: {
          name,
          include: [`test/${name}/**/*.test.ts`],
          testTimeout: 15 * MINUTE_MS,
          hookTimeout: 15 * MINUTE_MS,
        },
      })),
    ],
  },
});
