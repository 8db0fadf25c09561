/**
 * A job's notices, errors and cut-off times quote values of its datasets, which belong in the store and not in the state.
 * So they are one of the job's files. The state keeps the errors without their values, in case that file is lost.
 */
import { buffer } from "node:stream/consumers";
import { isDeepStrictEqual } from "node:util";
import { withoutLiterals } from "../foundation/row-values.ts";
import type { JobOutcome, JobRecord } from "../state/jobs/jobs.ts";
import { type JobFiles, REMARKS_FILE } from "./files.ts";
import type { PairSummary } from "./work.ts";

type Remarks = Pick<JobOutcome, "notices" | "summary" | "error">;
type Failure = NonNullable<JobOutcome["error"]>;

const plainError = (error: Failure): Failure => ({ ...error, message: withoutLiterals(error.message) });

function plainRemarks({ summary, error }: Remarks): Remarks {
  const pairs = (summary as { pairs?: PairSummary[] } | null)?.pairs?.map((pair) =>
    pair.status === "failed" ? { ...pair, error: plainError(pair.error) } : { ...pair, cutOff: null },
  );
  return {
    notices: [],
    summary: summary && { ...summary, ...(pairs && { pairs }) },
    error: error && plainError(error),
  };
}

/** Gives the outcome to keep in the state. */
export async function storeRemarks(files: JobFiles, jobId: string, outcome: JobOutcome, signal: AbortSignal) {
  const { notices, summary, error } = outcome;
  const [whole, plain] = [{ notices, summary, error }, plainRemarks(outcome)];
  if (isDeepStrictEqual(whole, plain)) return outcome;
  // A job that failed for a full disk or a silent store must still end.
  const file = await files
    .save(jobId, REMARKS_FILE, [JSON.stringify(whole)], signal)
    .catch((thrown: unknown) => (error ? undefined : Promise.reject(thrown)));
  return { ...outcome, ...plain, files: [...outcome.files, ...(file ? [file] : [])] };
}

/** The job as callers see it. */
export async function withRemarks(files: JobFiles, job: JobRecord): Promise<JobRecord> {
  const file = job.outcome.files.find(({ name }) => name === REMARKS_FILE);
  if (!file) return job;
  const remarks: Partial<Remarks> = await buffer(files.read(file))
    .then((bytes) => JSON.parse(bytes.toString()))
    .catch(() => ({ notices: ["The job's notices can't be read from the store."] }));
  return { ...job, outcome: { ...job.outcome, ...remarks } };
}
