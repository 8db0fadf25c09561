import type { Static } from "typebox";
import { expect, vi } from "vitest";
import type { Job as JobSchema } from "../../src/api/jobs/schemas.ts";
import type { Requester } from "./requester.ts";

export type Job = Static<typeof JobSchema>;

type Caller = { request: Requester };

export const eventually = <T>(check: () => Promise<T>) => vi.waitFor(check, { timeout: 60_000, interval: 20 });

/** Gives the new job's address. */
export async function startJob({ request }: Caller, collection: string, body: object): Promise<string> {
  const reply = await request("POST", `/v1/${collection}`, body);
  expect(reply).toMatchObject({ status: 202, body: { status: "queued" } });
  return reply.headers.get("location") ?? "";
}

/** Waits until the job's status is one of those given, or else until it has ended. */
export function awaitJob({ request }: Caller, address: string, statuses = ["succeeded", "failed", "cancelled"]) {
  return eventually(async () => {
    const { body } = await request<Job>("GET", address);
    expect(statuses).toContain(body.status);
    return body;
  });
}
