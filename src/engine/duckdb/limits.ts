import { totalmem } from "node:os";

const MIB = 1024 * 1024;

/**
 * Half of the container's memory, or of the machine's. DuckDB's own default of 80% would leave too little for
 * Node.js, and for the buffers that DuckDB doesn't count.
 */
export function defaultMemoryLimitBytes(
  containerBytes = process.constrainedMemory(),
  machineBytes = totalmem(),
): number {
  return Math.floor(Math.min(containerBytes || machineBytes, machineBytes) / 2);
}

/** Large diffs share the threads and the memory, so more than a few at once only makes each of them spill. */
export function defaultConcurrency(memoryLimitBytes: number, threads: number): number {
  return Math.max(1, Math.min(4, threads, Math.floor(memoryLimitBytes / (1024 * MIB))));
}

/** Each thread holds row groups and hash partitions that can't be spilled. */
export function defaultThreads(memoryLimitBytes: number, cores: number): number {
  return Math.max(1, Math.min(cores, Math.floor(memoryLimitBytes / (256 * MIB))));
}
