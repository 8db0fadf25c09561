import { randomUUID } from "node:crypto";

/** Letters, digits and `_`. It is random, so it is not used again even after state is restored from a backup. */
export function newId(prefix: string): string {
  return `${prefix}_${BigInt(`0x${randomUUID().replaceAll("-", "")}`)
    .toString(36)
    .padStart(25, "0")}`;
}
