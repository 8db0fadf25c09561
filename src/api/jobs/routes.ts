import { extname } from "node:path";
import Type, { type Static } from "typebox";
import { resultsAmong } from "../../jobs/files.ts";
import type { Jobs } from "../../jobs/jobs.ts";
import { DiffRequestSchema, type JobRequest, ReconciliationJobRequestSchema } from "../../jobs/requests.ts";
import { formatTimestamp } from "../../model/change-set.ts";
import type { JobKind, JobRecord } from "../../state/jobs/jobs.ts";
import { invalidRequest } from "../problem.ts";
import type { Api } from "../route.ts";
import { NoContent, Page } from "../schemas.ts";
import { SubscriptionParams } from "../subscriptions/routes.ts";
import { scheduleRoutes } from "./schedule-routes.ts";
import * as schemas from "./schemas.ts";

const MEDIA_TYPES: Record<string, string> = {
  ".json": "application/json",
  ".ndjson": "application/x-ndjson",
  ".csv": "text/csv; charset=utf-8",
  ".html": "text/html; charset=utf-8",
  ".parquet": "application/vnd.apache.parquet",
};

const COLLECTIONS = [
  {
    noun: "Diff",
    kinds: ["rows", "report"] as JobKind[],
    summary: "Start a row diff or a deep report of two datasets",
    body: DiffRequestSchema,
    query: schemas.DiffsQuery,
  },
  {
    noun: "Reconciliation",
    kinds: ["reconciliation"] as JobKind[],
    summary: "Start checking copies against their sources",
    body: ReconciliationJobRequestSchema,
    query: schemas.ReconciliationsQuery,
  },
];

function resourceOf(jobs: Jobs, job: JobRecord): Static<typeof schemas.Job> {
  const { id, kind, status, schedule, request, step, outcome } = job;
  const time = (timeMs: number | null) => (timeMs === null ? null : formatTimestamp(timeMs));
  return {
    id,
    kind,
    status,
    schedule,
    request: { ...request },
    step,
    createdAt: formatTimestamp(job.createdMs),
    startedAt: time(job.startedMs),
    finishedAt: time(job.finishedMs),
    expiresAt: time(jobs.expiryOf(job)),
    ...outcome,
    files: resultsAmong(outcome.files).map(({ name, sizeBytes }) => ({ name, sizeBytes })),
  };
}

function placeOf(cursor: string | undefined) {
  if (cursor === undefined) return undefined;
  const [, time, id] = /^(\d{1,15})-(\w{1,40})$/.exec(cursor) ?? [];
  if (!id) throw invalidRequest("The cursor is not one that this list gave.", 'Use the "next" of the page before.');
  return { createdMs: Number(time), id };
}

function collectionRoutes(api: Api, jobs: Jobs, { noun, kinds, summary, body, query }: (typeof COLLECTIONS)[number]) {
  const word = noun.toLowerCase();
  const all = `/v1/${word}s`;
  const one = `${all}/:id`;
  const about = (operationId: string, text: string) => ({ operationId, summary: text, tags: [`${word}s`] });
  const aboutOne = (verb: string, text: string) => ({ ...about(verb + noun, text), params: schemas.JobParams });
  const response = { 200: schemas.Job };

  const start = { ...about(`start${noun}`, summary), body, response: { 202: schemas.Job } };
  api.post(all, { schema: start }, async (request, reply) => {
    const job = await jobs.submit(request.body as JobRequest);
    return reply.code(202).header("location", `${all}/${job.id}`).send(resourceOf(jobs, job));
  });

  const list = { ...about(`list${noun}s`, `List ${word}s, newest first`), querystring: query };
  api.get(all, { schema: { ...list, response: { 200: Page(schemas.Job) } } }, async (request) => {
    const { limit = schemas.DEFAULT_JOBS_IN_PAGE, cursor, ...filter } = request.query;
    const found = await jobs.list({ ...filter, kinds, before: placeOf(cursor) }, limit + 1);
    const last = found.length > limit ? found[limit - 1] : undefined;
    const items = found.slice(0, limit).map((job) => resourceOf(jobs, job));
    return { items, next: last ? `${last.createdMs}-${last.id}` : null };
  });

  const get = { ...aboutOne("get", `Get a ${word}'s status and counts`), response };
  api.get(one, { schema: get }, async ({ params }) => resourceOf(jobs, await jobs.get(kinds, params.id)));

  const cancel = { ...aboutOne("cancel", `Stop a ${word} that has not ended`), response };
  api.post(`${one}/cancel`, { schema: cancel }, async ({ params }) =>
    resourceOf(jobs, await jobs.cancel(await jobs.get(kinds, params.id))),
  );

  const remove = { ...aboutOne("delete", `Stop a ${word}, and delete it and its files`), response: { 204: NoContent } };
  api.delete(one, { schema: remove }, async ({ params }, reply) => {
    await jobs.remove(await jobs.get(kinds, params.id));
    return reply.code(204).send(null);
  });

  const content = { "application/octet-stream": { schema: Type.String({ format: "binary" }) } };
  const download = {
    ...aboutOne("download", `Download one of a ${word}'s files`),
    querystring: schemas.DownloadQuery,
    response: { 200: { description: "The file, with the media type of its format.", content } },
  };
  api.get(`${one}/download`, { schema: download }, async (request, reply) => {
    const { name, bytes } = jobs.download(await jobs.get(kinds, request.params.id), request.query.file);
    const contentType = MEDIA_TYPES[extname(name)] ?? "application/octet-stream";
    await api.streams.send(reply, { contentType, fileName: name }, () => bytes);
  });
}

function verifyRoute(api: Api, jobs: Jobs): void {
  const schema = {
    operationId: "verifySubscription",
    summary: "Start comparing a copy with the Delta version that it holds",
    tags: ["subscriptions"],
    params: SubscriptionParams,
    response: { 202: schemas.Job },
  };
  api.post("/v1/subscriptions/:id/verify", { schema }, async ({ params }, reply) => {
    const job = await jobs.verify(params.id);
    return reply.code(202).header("location", `/v1/reconciliations/${job.id}`).send(resourceOf(jobs, job));
  });
}

export function jobRoutes(api: Api, jobs: Jobs): void {
  verifyRoute(api, jobs);
  for (const collection of COLLECTIONS) collectionRoutes(api, jobs, collection);
  scheduleRoutes(api, jobs.schedules);

  const rows = {
    operationId: "getDiffRows",
    summary: "Get the first rows that a row diff found to differ",
    tags: ["diffs"],
    params: schemas.JobParams,
    response: { 200: schemas.DiffRows },
  };
  api.get("/v1/diffs/:id/rows", { schema: rows }, async ({ params }, reply) => {
    const sample = await jobs.sample(await jobs.get(["rows", "report"], params.id));
    await api.streams.send(reply, { contentType: "application/json" }, async function* () {
      yield sample;
    });
  });
}
