/** What happened to one row: the search for it, and its timeline. */
import { get, KEEPS_DIGITS, parseJson, path } from "../client.ts";
import { type Child, el } from "../dom.ts";
import { authorParts, counted, time } from "../format.ts";
import { input } from "../forms/controls.ts";
import { typedText, typedValue } from "../forms/typed-values.ts";
import type { ChangeEvent, ChangePage, ChangeSet, Listing, Table } from "../resources.ts";
import { brief, cellOf, rowChanges } from "../rows/changes.ts";
import { openRow } from "../rows/detail.ts";
import { goTo, type Page } from "../view.ts";
import { badge, card, code, empty, heading, link, muted, pager, tableTrail } from "../widgets.ts";

const EVENTS_PER_PAGE = 200;
const VALUES_SHOWN = 3;

export function historyAddress(table: string, key: unknown): string {
  return path`#/tables/${table}/history?key=${JSON.stringify(key)}`;
}

/** One box for each key column. */
export function rowSearch({ name, keys, schema }: Table, key: Record<string, unknown> = {}): Child {
  if (keys.length === 0) return null;
  const onsubmit = (event: Event) => {
    event.preventDefault();
    if (!(event.currentTarget instanceof HTMLFormElement)) return;
    const texts = new FormData(event.currentTarget).getAll("key").map(String);
    const typeOf = (column: string) => schema.find((field) => field.name === column)?.type;
    const entries = keys.map((column, index) => [column, typedValue(texts[index] ?? "", typeOf(column))]);
    goTo(historyAddress(name, Object.fromEntries(entries)));
  };
  const boxes = keys.map((column) =>
    input("key", {
      type: "search",
      "aria-label": column,
      placeholder: column,
      "data-key": column,
      value: typedText(key[column]),
    }),
  );
  const find = el("button", { type: "submit" }, "Find the row");
  return el("form", { class: "line search", role: "search", "aria-label": "Row history", onsubmit }, boxes, find);
}

function madeBy(changeSet: ChangeSet | undefined): Child {
  const parts = (changeSet ? authorParts(changeSet) : []).map(([label, text]) => `${label}: ${text}`);
  return [changeSet?.operation, ...parts].map((text) => text && el("small", { class: "two-lines", title: text }, text));
}

function entry(table: Table, event: ChangeEvent, changeSets: ChangeSet[]): HTMLElement {
  const { version, timestamp, op } = event;
  // The row has the columns of its own version, which may not be today's.
  const typeOf = (name: string) => table.schema.find((field) => field.name === name)?.type ?? "";
  const columns = Object.keys(event.after ?? event.before ?? {}).map((name) => ({ name, type: typeOf(name) }));
  const keys = Object.keys(event.key ?? {});
  const others = columns.filter(({ name }) => !keys.includes(name));
  const values = others.slice(0, VALUES_SHOWN).map(({ name }) => el("li", {}, code(name), brief(cellOf(event, name))));
  const changeSet = event.id.replace(/-\d+$/, "");
  return el(
    "li",
    { class: op },
    link(path`#/tables/${table.name}/changesets/${changeSet}`, `v${version}`, { class: "name" }),
    muted(time(timestamp), madeBy(changeSets.find(({ id }) => id === changeSet))),
    el("span", { class: `legend ${op}` }, op),
    op === "update" ? el("div", {}, rowChanges(event)) : el("ul", { class: "fields" }, values),
    el("button", { type: "button", onclick: () => openRow(event, columns, keys) }, "Whole row"),
  );
}

/** A reset gives no deletes, so without this a row that it dropped would seem to live on. */
function resetEntry({ name }: Table, { id, version, timestamp }: ChangeSet): HTMLElement {
  return el(
    "li",
    { class: "bad" },
    link(path`#/tables/${name}/changesets/${id}`, `v${version}`, { class: "name" }),
    muted(time(timestamp)),
    el("span", {}, badge("reset", "bad")),
    muted("All rows were replaced. Unless an insert of this version follows, the row ended here."),
  );
}

/** What has been read of a row's history. Later changes are added from `cursor` on. */
interface Reading {
  /** When this differs, what was read may have expired or been purged. */
  basis: string;
  cursor: string | null;
  events: ChangeEvent[];
  /** Each comes before the event at its index. */
  markers: ChangePage["markers"];
}

function timeline(table: Table, { events, markers }: Reading): Child {
  const changeSets = markers.map(({ changeSet }) => changeSet);
  const resetsAt = (place: number) =>
    markers.flatMap(({ index, changeSet }) => (index === place && changeSet.reset ? resetEntry(table, changeSet) : []));
  const entries = [
    ...events.flatMap((event, index) => [...resetsAt(index), entry(table, event, changeSets)]),
    ...resetsAt(events.length),
  ];
  return entries.length > 0 && el("ol", { class: "timeline", "aria-label": "Timeline" }, entries);
}

export const historyPage: Page = (view, name = "") => {
  view.title(`A row of ${name}`);
  const key = view.query.get("key") ?? "{}";
  const address = path`v1/tables/${name}`;
  let reading: Reading = { basis: "", cursor: null, events: [], markers: [] };

  const draw = (table: Table, ...rest: Child[]) => [
    heading({
      title: "Row history",
      trail: tableTrail(name),
      below: code(key),
      actions: rowSearch(table, Object(parseJson(key))),
    }),
    card("Oldest first", [timeline(table, reading), rest], muted(counted(reading.events.length, "change"))),
  ];

  return async () => {
    const [table, oldest] = await Promise.all([
      get<Table>(address),
      get<Listing<ChangeSet>>(`${address}/changesets?limit=1`),
    ]);
    const basis = `${table.createdAt} ${oldest.items[0]?.id}`;
    if (basis !== reading.basis) reading = { basis, cursor: view.query.get("cursor"), events: [], markers: [] };
    const { events, markers } = reading;
    // A page of a long history can be empty and still have a next one.
    while (events.length < EVENTS_PER_PAGE && view.isShown()) {
      const query = path`key=${key}&limit=${EVENTS_PER_PAGE - events.length}&cursor=${reading.cursor ?? ""}`;
      const page = await get<ChangePage>(`${address}/changes?${query}&markers=true&longsAsStrings=${!KEEPS_DIGITS}`);
      markers.push(...page.markers.map(({ index, changeSet }) => ({ index: events.length + index, changeSet })));
      events.push(...page.items);
      reading.cursor = page.cursor;
      if (!page.next) break;
      view.show(draw(table, empty("Searching…")));
    }
    const later = path`#/tables/${name}/history?key=${key}&cursor=${reading.cursor ?? ""}`;
    const isBehind = table.lag.versions > 0 && table.status !== "active";
    return draw(
      table,
      events.length === 0 && empty("No change set that is kept has this key."),
      (isBehind || table.error) &&
        empty(
          `The table is ${table.error ? "not being captured" : "paused"}, so its newest commits may be missing here.`,
        ),
      pager(events.length >= EVENTS_PER_PAGE && link(later, "Later changes")),
    );
  };
};
