/** Reads who made a commit from its `commitInfo`. The protocol leaves that action free, and these are Spark's fields. */
import type { Author } from "../../model/table-version.ts";
import { isObject, type JsonObject } from "./json-shape.ts";

/** It is stored with every change set. */
const MAX_CHARACTERS = 4096;

function textOf(value: unknown): string | null {
  if (value === undefined || value === null || value === "") return null;
  const text = typeof value === "string" ? value : JSON.stringify(value);
  return text.length > MAX_CHARACTERS ? `${text.slice(0, MAX_CHARACTERS)}…` : text;
}

export function authorOf({ userName, userId, job, userMetadata }: JsonObject = {}): Author | undefined {
  const author = {
    user: textOf(userName) ?? textOf(userId),
    job: isObject(job)
      ? { id: textOf(job.jobId), name: textOf(job.jobName), runId: textOf(job.jobRunId ?? job.runId) }
      : null,
    userMetadata: textOf(userMetadata),
  };
  return Object.values(author).some((value) => value !== null) ? author : undefined;
}
