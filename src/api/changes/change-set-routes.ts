import Type from "typebox";
import { Closed } from "../../foundation/schemas.ts";
import { type ChangeSet, changeSetsAt, getChangeSet, newestChangeSets } from "../../state/change-sets.ts";
import { cursorBefore, lastSequenceWithin } from "../../state/ranges.ts";
import type { State } from "../../state/state.ts";
import type { TableRecord } from "../../state/table-record.ts";
import { acceptedType } from "../accept.ts";
import type { TableContext } from "../context.ts";
import type { Api } from "../route.ts";
import { DEFAULT_PAGE_ITEMS, Page } from "../schemas.ts";
import { detailOf, summaryOf } from "./change-set-resource.ts";
import { type Cursor, formatCursor } from "./cursor.ts";
import { startCursor } from "./range.ts";
import { tableReader } from "./range-reader.ts";
import { ChangeSetDetail, ChangeSetParams, ChangeSetSummary, ChangeSetsQuery, TableParams } from "./schemas.ts";

const MEDIA_TYPES = { json: "application/json", parquet: "application/vnd.apache.parquet", csv: "text/csv" };
const FORMATS = ["json", "parquet", "csv"] as const;

export function idOrVersion(text: string): string | number {
  return /^\d{1,15}$/.test(text) ? Number(text) : text;
}

async function oldestFirst(state: State, table: TableRecord, start: Cursor, limit: number) {
  const range = tableReader(state, table, { ...start, offset: 0 });
  const items: ChangeSet[] = [];
  for await (const { changeSet } of range.pending()) {
    if (items.length === limit) return { items, next: range.next() };
    items.push(changeSet);
  }
  return { items, next: null };
}

/**
 * In this order a cursor's `after` is the first change set of the next page, and the cursor carries the lower bounds.
 */
async function newestFirst({ db }: State, table: TableRecord, start: Cursor, limit: number) {
  const floor = await cursorBefore(db, table, start);
  if (floor === undefined) return { items: [], next: null };
  const newest = start.after ?? (await lastSequenceWithin(db, table, start)) ?? table.lastSequence;
  const found = (await newestChangeSets(db, table, limit + 1, newest + 1)).filter(({ sequence }) => sequence > floor);
  const after = found[limit]?.sequence;
  const next =
    after === undefined ? null : formatCursor(table, { after, from: start.from, fromTimeMs: start.fromTimeMs });
  return { items: found.slice(0, limit), next };
}

export function changeSetRoutes(api: Api, context: TableContext): void {
  const { tables, state, events } = context;
  api.get(
    "/v1/tables/:name/changesets",
    {
      schema: {
        operationId: "listChangeSets",
        summary: "List a table's change sets",
        tags: ["changes"],
        params: TableParams,
        querystring: ChangeSetsQuery,
        response: { 200: Page(ChangeSetSummary) },
      },
    },
    async ({ params, query }) => {
      const table = await tables.get(params.name);
      const list = query.order === "desc" ? newestFirst : oldestFirst;
      const page = await list(
        state,
        table,
        await startCursor(context, table, query),
        query.limit ?? DEFAULT_PAGE_ITEMS,
      );
      return { items: page.items.map(summaryOf), next: page.next };
    },
  );

  api.get(
    "/v1/tables/:name/changesets/:id",
    {
      schema: {
        operationId: "getChangeSet",
        summary: "Describe a change set, or download its rows as Parquet or CSV",
        tags: ["changes"],
        params: ChangeSetParams,
        querystring: Closed({
          format: Type.Optional(Type.Enum(FORMATS, { description: "When absent, the Accept header decides." })),
        }),
        response: {
          200: {
            description: "The change set.",
            content: {
              "application/json": { schema: ChangeSetDetail },
              "application/vnd.apache.parquet": { schema: Type.String({ format: "binary" }) },
              "text/csv": { schema: Type.String() },
            },
          },
        },
      },
    },
    async (request, reply) => {
      const table = await tables.get(request.params.name);
      const changeSet = await getChangeSet(state.db, table, idOrVersion(request.params.id));
      const accepted = acceptedType(request, Object.values(MEDIA_TYPES));
      const format = request.query.format ?? FORMATS.find((name) => MEDIA_TYPES[name] === accepted) ?? "json";
      // One that was derived on demand has the sequence 0, and is no part of the feed.
      const around = changeSet.sequence > 0 ? [changeSet.sequence - 1, changeSet.sequence + 1] : [];
      if (format === "json") return reply.send(detailOf(changeSet, await changeSetsAt(state.db, table, around)));
      const contentType = format === "csv" ? `${MEDIA_TYPES.csv}; charset=utf-8` : MEDIA_TYPES[format];
      const fileName = `${table.name}-v${changeSet.version}.${format}`;
      await api.streams.send(reply, { contentType, fileName }, (signal) => events.download(changeSet, format, signal));
    },
  );
}
