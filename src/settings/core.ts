import { bytes, choice, duration, integer, list, type SettingsOf, text } from "./define.ts";

export const coreSettings = {
  dataDir: text({
    help: "The folder for state, change sets, cache and scratch files. One process uses it at a time.",
    placeholder: "DIR",
    default: "./delta-cdc-data",
  }),
  databaseUrl: text({
    help: "Keeps state in PostgreSQL, which replicas can share. Without it, state is SQLite in the data folder.",
    placeholder: "URL",
    secret: true,
    check: { expected: "a URL that starts with postgres://", test: (url) => /^postgres(ql)?:\/\//.test(url) },
  }),
  store: text({
    help: "The folder or object-store URL for change sets. Without it, change-sets/ in the data folder.",
    placeholder: "LOCATION",
  }),
  config: text({
    help: "A YAML or JSON file of connections, syncs, tables and subscriptions. It is applied at start, and on SIGHUP.",
    placeholder: "FILE",
  }),
  allowedRoots: list({
    help: "Tables and datasets must lie under one of these. Required when listening beyond loopback.",
    placeholder: "LOCATION",
  }),
  schedule: text({
    help: "When to poll for commits, for tables with no schedule of their own. Cron, with seconds, in UTC.",
    placeholder: "CRON",
    default: "*/5 * * * * *",
  }),
  retentionMs: duration({
    help: "How long change sets are kept. Those that a subscription still needs are kept longer.",
    default: "7d",
    min: 1,
  }),
  retentionSizeBytes: bytes({
    help: "The most storage for one table's change sets. Past it, the oldest are removed. Without it, no limit.",
    min: 1,
  }),
  cleanupIntervalMs: duration({
    help: "How often expired change sets and orphan files are removed.",
    default: "10m",
    min: 50,
    max: 86_400_000,
  }),
  memoryLimitBytes: bytes({
    help: "The memory that diffs use before they spill to disk. Without it, a share of the container's or host's.",
    min: 64_000_000,
  }),
  threads: integer({ help: "The threads that diffs use. Without it, the container's or host's cores.", min: 1 }),
  concurrentDiffs: integer({ help: "How many diffs run at once. Without it, this follows the threads.", min: 1 }),
  spillDir: text({
    help: "Where large diffs spill. Without it, the service uses its data folder, and other commands the temporary folder.",
    placeholder: "DIR",
  }),
  spillSizeBytes: bytes({
    help: "The most disk space that diffs spill to. Without it, 90% of what is free on that disk at the time.",
    min: 1,
  }),
  storeTimeoutMs: duration({
    help: "How long an object store may send nothing before a request fails, and its table shows the error.",
    default: "40s",
    min: 100,
    max: 3_600_000,
  }),
  cacheSizeBytes: bytes({
    help: "The most disk space for cached copies of object-store files.",
    default: "4GiB",
    min: 1,
  }),
  keyIndexSizeBytes: bytes({
    help: "The most disk space for the hashes that make the check of random keys quick, at 8 bytes a row. 0 keeps none.",
    default: "2GiB",
    min: 0,
  }),
  leaseMs: duration({
    help: "How long a replica may miss its heartbeat before the others take over its work.",
    default: "10s",
    min: 500,
    max: 3_600_000,
  }),
  logLevel: choice({
    help: "The least severe messages that are logged.",
    choices: ["debug", "info", "warn", "error", "silent"],
    default: "info",
  }),
};

/** `--config` for the commands and calls that start no service. */
export const configForConnections = {
  ...coreSettings.config,
  help: "A config file, of which only the connections are used.",
};

export type CoreSettings = SettingsOf<typeof coreSettings>;
