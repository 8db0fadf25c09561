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

export default defineConfig({
  test: {
    maxWorkers: 2,
    projects: [
      {
        test: {
          name: "unit",
          include: ["test/unit/**/*.test.ts"],
          isolate: false,
          setupFiles: ["test/support/fresh-modules.ts"],
          testTimeout: 2 * MINUTE_MS,
          hookTimeout: 2 * MINUTE_MS,
        },
      },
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
