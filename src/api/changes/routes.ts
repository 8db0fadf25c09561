import type { FastifyReply } from "fastify";
import { indexOfColumn } from "../../foundation/names.ts";
import { getChangeSet } from "../../state/change-sets.ts";
import { layoutsInUse } from "../../state/key-filters.ts";
import { acceptedType } from "../accept.ts";
import type { TableContext } from "../context.ts";
import { invalidRequest } from "../problem.ts";
import type { Api } from "../route.ts";
import { idOrVersion } from "./change-set-routes.ts";
import { NDJSON, ndjsonChunks } from "./ndjson.ts";
import { readPage } from "./page.ts";
import { offsetIn, openNetRange, openRange, openSnapshot, startCursor } from "./range.ts";
import { changeSetReader, type RangeReader, type Walk } from "./range-reader.ts";
import type { Reading } from "./reading.ts";
import { RowHistory } from "./row-history.ts";
import { RowKey } from "./row-key.ts";
import {
  ChangeSetChangesQuery,
  ChangeSetParams,
  ChangesQuery,
  ChangesReply,
  type FormQuery,
  TableParams,
} from "./schemas.ts";
import { SSE, sseChunks } from "./sse.ts";

const JSON_TYPE = "application/json";

function cursorOf(reply: FastifyReply, query: { cursor?: string }): string | undefined {
  // A browser reconnects to the same address, so the header is newer than any cursor there.
  return String(reply.request.headers["last-event-id"] ?? "") || query.cursor;
}

function formOf<Form extends FormQuery>(query: Form, known: { name: string }[]): Form {
  if (query.schemas && query.format !== "debezium") {
    throw invalidRequest("Only the `debezium` format has `schemas`.", "Add `format=debezium`, or leave `schemas` out.");
  }
  const names = known.map(({ name }) => name);
  const spelled = (column: string) => names[indexOfColumn("chosen", column, names)] ?? column;
  return { ...query, columns: query.columns?.map(spelled) };
}

export function changeRoutes(api: Api, context: TableContext): void {
  const { tables, state, events } = context;

  /** With a `key`, the events are those of that row, and `range` gets the walk that finds them. */
  async function sendEvents(
    reply: FastifyReply,
    range: (walk?: Walk) => RangeReader,
    form: FormQuery & { wait?: number },
    key?: RowKey,
  ): Promise<void> {
    const deadlineMs = performance.now() + (form.wait ?? 0) * 1000;
    const type = acceptedType(reply.request, [JSON_TYPE, NDJSON.contentType, SSE.contentType]);
    const isPage = type !== NDJSON.contentType && type !== SSE.contentType;
    const reading = (signal: AbortSignal): Reading => {
      const history = key && new RowHistory(context, key, { form, isPage, signal });
      return {
        range: range(history?.walk),
        form,
        events: history ?? events,
        signal,
      };
    };
    switch (type) {
      case NDJSON.contentType:
        return api.streams.send(reply, NDJSON, (signal) => ndjsonChunks(reading(signal), deadlineMs));
      case SSE.contentType:
        if (form.limit) throw invalidRequest("Server-Sent Events take no `limit`.", "Bound them with `to`.");
        return api.streams.send(reply, SSE, (signal) => sseChunks(reading(signal)));
      default: {
        const read = (signal: AbortSignal) => readPage(reading(signal), deadlineMs);
        const page = await (form.wait ? api.streams.hold(reply, read) : api.streams.cancellable(reply, read));
        await reply.type(`${JSON_TYPE}; charset=utf-8`).send(page);
      }
    }
  }

  api.get(
    "/v1/tables/:name/changes",
    {
      schema: {
        operationId: "listChanges",
        summary: "Read a table's row changes",
        tags: ["changes"],
        params: TableParams,
        querystring: ChangesQuery,
        response: { 200: ChangesReply },
      },
    },
    async ({ params, query }, reply) => {
      if (query.net && query.wait) throw invalidRequest("Net changes take no `wait`.", "Leave one of the two out.");
      if (query.key && query.schemas) throw invalidRequest("A `key` takes no `schemas`.", "Leave one of the two out.");
      const table = await tables.get(params.name);
      const form = formOf(query, table.source.fields);
      const [cursor, from] = [cursorOf(reply, query), query.from === "snapshot" ? undefined : query.from];
      const start = await startCursor(context, table, { ...query, from, cursor });
      const key =
        query.key === undefined ? undefined : new RowKey(query.key, table, await layoutsInUse(state.db, table.id));
      const derive = (signal: AbortSignal) =>
        query.from === "snapshot" && !cursor
          ? openSnapshot(context, table, { ...query, from }, signal)
          : openNetRange(context, table, start, signal);
      const isDerived = query.net || (query.from === "snapshot" && !cursor);
      await sendEvents(
        reply,
        await (isDerived ? api.streams.hold(reply, derive) : openRange(state, table, start)),
        form,
        key,
      );
    },
  );

  api.get(
    "/v1/tables/:name/changesets/:id/changes",
    {
      schema: {
        operationId: "listChangeSetChanges",
        summary: "Read the row changes of one change set",
        tags: ["changes"],
        params: ChangeSetParams,
        querystring: ChangeSetChangesQuery,
        response: { 200: ChangesReply },
      },
    },
    async ({ params, query }, reply) => {
      const table = await tables.get(params.name);
      const changeSet = await getChangeSet(state.db, table, idOrVersion(params.id));
      const cursor = cursorOf(reply, query);
      const offset = cursor ? offsetIn(changeSet, await startCursor(context, table, { cursor })) : query.offset;
      const range = await changeSetReader(state, table, changeSet, offset);
      await sendEvents(reply, () => range, formOf(query, changeSet.columns));
    },
  );
}
