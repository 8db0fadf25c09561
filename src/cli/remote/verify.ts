/** `delta-cdc subscriptions verify`: starts the reconciliation of a copy, and waits for its result. */
import { setTimeout as sleep } from "node:timers/promises";
import type { Static } from "typebox";
import type * as schemas from "../../api/jobs/schemas.ts";
import { startProgress } from "../progress.ts";
import { printable } from "../text-table.ts";
import { remoteError, type ServiceClient } from "./client.ts";

type Job = Static<typeof schemas.Job>;

const POLL_MS = 250;

const pathOf = ({ id }: Job) => `/v1/reconciliations/${id}`;

function describeResult(job: Job): string {
  const { summary, notices } = job;
  if (!summary) return `The verification is the job ${pathOf(job)}.\n`;
  const counts = Object.entries(summary.counts).filter(([status, count]) => count > 0 || status === "matched");
  const lines = [
    `The copy ${summary.equal ? "matches" : "differs from"} its table: ${counts.map(([status, count]) => `${count.toLocaleString("en-US")} ${status}`).join(", ")}.`,
    ...notices.map((text) => `Note: ${text}`),
    ...(summary.equal ? [] : [`The keys that differ are in ${pathOf(job)}/download.`]),
  ];
  return lines.map((line) => `${printable(line)}\n`).join("");
}

export async function verifyMirror(service: ServiceClient, subscriptionPath: string, wait: boolean): Promise<void> {
  let job = await service.call<Job>("POST", `${subscriptionPath}/verify`);
  const progress = startProgress();
  try {
    while (wait && (job.status === "queued" || job.status === "running")) {
      progress.step(job.step ?? "Waiting to start");
      await sleep(POLL_MS);
      job = await service.call<Job>("GET", pathOf(job));
    }
  } finally {
    progress.stop();
  }
  const cancelled = { code: "CANCELLED", message: "The verification was cancelled.", remedy: "Start it again." };
  const error = job.error ?? job.summary?.pairs?.[0]?.error ?? (job.status === "cancelled" ? cancelled : undefined);
  if (!error || service.wantsJson) await service.print(job, describeResult);
  if (error) throw remoteError(error);
  if (job.summary?.equal === false) process.exitCode = 1;
}
