/** Retries transient errors, times out idle requests, and turns an SDK's errors into coded ones that hold no secret. */
import { setTimeout as sleep } from "node:timers/promises";
import { backoffMs } from "../../foundation/backoff.ts";
import { DeltaCdcError, type ErrorCode } from "../../foundation/errors.ts";
import { fileNotFound } from "../faults.ts";
import { type Bucket, type Failure, RevisionChanged } from "./bucket.ts";
import { notConfigured } from "./variables.ts";

export interface RetryPolicy {
  attempts: number;
  /** Doubles after each attempt. */
  firstWaitMs: number;
  /** How long a store may send nothing before the request fails. After a third of it, the request is sent again. */
  idleTimeoutMs: number;
}

const MAX_WAIT_MS = 10_000;

export const DEFAULT_RETRY_POLICY: RetryPolicy = { attempts: 6, firstWaitMs: 100, idleTimeoutMs: 40_000 };

export interface Attempt {
  signal: AbortSignal;
  /** Call it when bytes arrive. It restarts the idle timeout. */
  onProgress(): void;
}

export interface StoreRequest {
  bucket: Bucket;
  location: string;
  action: "list" | "read" | "write" | "remove";
  policy: RetryPolicy;
  signal?: AbortSignal;
  /** Aborted when the process is stopping. It cancels the request as `signal` does. */
  stopping?: AbortSignal;
}

class IdleTimeout extends Error {}

function stalled({ location, action, policy }: StoreRequest): DeltaCdcError {
  return new DeltaCdcError({
    code: "STORAGE_UNAVAILABLE",
    message: `The store has stalled: asked to ${action} ${location}, it sent nothing for ${policy.idleTimeoutMs / 1000} s.`,
    remedy: "Check the store's health, its endpoint and the network. If it is only slow, raise --store-timeout.",
    details: { location },
  });
}

function isTransient({ status, code, reason }: Failure): boolean {
  if (reason) return false;
  // A status below 300 belongs to a reply that broke off. S3 reports a stalled upload as a 400.
  return !status || status < 300 || status === 408 || status === 429 || status >= 500 || code === "RequestTimeout";
}

function codedError({ location, action }: StoreRequest, { status, code, reason }: Failure): DeltaCdcError {
  const answer = [status && `HTTP ${status}`, /^[A-Za-z_]{1,60}$/.test(code ?? "") && code].filter(Boolean).join(", ");
  const fault = (facts: { code: ErrorCode; message: string; remedy: string }) =>
    new DeltaCdcError({ ...facts, details: { location } });

  if (reason === "no-credentials") return notConfigured(`No working credentials were found for ${location}.`);
  if (reason === "no-bucket" || (status === 404 && (action === "list" || action === "write"))) {
    return fault({
      code: "BUCKET_NOT_FOUND",
      message: `The bucket or container of ${location} does not exist.`,
      remedy: "Check its name, and the endpoint or account in its connection or the environment.",
    });
  }
  if (reason === "expired") {
    return fault({
      code: "STORAGE_ACCESS_DENIED",
      message: `The store refused to ${action} ${location}: the session token has expired or is not valid (${answer}).`,
      remedy: "Renew the credentials. A token in a variable is never renewed, so prefer a role or a profile.",
    });
  }
  if (status === 404) return fileNotFound(location);
  if (status === 401 || status === 403) {
    return fault({
      code: "STORAGE_ACCESS_DENIED",
      message: `The store refused to ${action} ${location} (${answer}).`,
      remedy: `Check that the credentials are current and may ${action} it. Reading a table also needs the right to list.`,
    });
  }
  return fault({
    code: "STORAGE_UNAVAILABLE",
    message: `The store failed to ${action} ${location}${answer ? ` (${answer})` : ""}.`,
    remedy: "If this lasts, check the store's health, its endpoint and region, and the network.",
  });
}

/** Settles as soon as the attempt is cancelled or times out, even if the SDK ignores the signal. */
async function attemptOnce<T>(
  signals: AbortSignal[],
  idleMs: number,
  work: (attempt: Attempt) => Promise<T>,
): Promise<T> {
  const controller = new AbortController();
  const cancel = () => controller.abort(signals.find(({ aborted }) => aborted)?.reason);
  const timer = setTimeout(() => controller.abort(new IdleTimeout()), idleMs);
  for (const signal of signals) signal.addEventListener("abort", cancel);
  try {
    return await new Promise<T>((resolve, reject) => {
      controller.signal.addEventListener("abort", () => reject(controller.signal.reason));
      work({ signal: controller.signal, onProgress: () => timer.refresh() }).then(resolve, reject);
    });
  } finally {
    clearTimeout(timer);
    for (const signal of signals) signal.removeEventListener("abort", cancel);
  }
}

/** Throws coded errors, the signal's reason, or `RevisionChanged` when `work` read a revision that is gone. */
export async function withRetries<T>(request: StoreRequest, work: (attempt: Attempt) => Promise<T>): Promise<T> {
  const { bucket, policy, signal, stopping } = request;
  const signals = [signal, stopping].filter((one) => one !== undefined);
  let hasTimedOut = false;
  for (let attempt = 1; ; attempt++) {
    let askedMs = 0;
    for (const one of signals) one.throwIfAborted();
    try {
      return await attemptOnce(signals, (policy.idleTimeoutMs * (hasTimedOut ? 2 : 1)) / 3, work);
    } catch (error) {
      for (const one of signals) one.throwIfAborted();
      if (error instanceof IdleTimeout) {
        if (hasTimedOut) throw stalled(request);
        hasTimedOut = true;
        continue;
      }
      if (error instanceof DeltaCdcError || error instanceof RevisionChanged) throw error;
      const failure = bucket.explain(error);
      if (failure.status === 412 && request.action === "read") throw new RevisionChanged();
      if (!isTransient(failure) || attempt >= policy.attempts) throw codedError(request, failure);
      askedMs = Math.min(failure.retryAfterMs ?? 0, MAX_WAIT_MS);
    }
    const waitMs = backoffMs(attempt, { firstDelayMs: policy.firstWaitMs, maxDelayMs: MAX_WAIT_MS });
    await sleep(Math.max(waitMs, askedMs), undefined, { signal });
  }
}
