/** Changed rows in a table that fits the screen: the key, pinned; then what changed; then other columns. */
import { type Child, el } from "../dom.ts";
import { counted } from "../format.ts";
import { badge, link, scroller } from "../widgets.ts";
import { brief, type ChangedRow, cellChanges, cellOf, type RowColumn, rowChanges } from "./changes.ts";
import { openRow } from "./detail.ts";

/** More changed columns than this would push some off the screen, so they share one cell. */
const MAX_CHANGED_COLUMNS = 3;
const MAX_COLUMNS = 5;
const NUMBER_TYPE = /^(byte|short|integer|long|float|double|decimal)/;

export interface RowGrid<Row extends ChangedRow> {
  rows: Row[];
  columns: RowColumn[];
  keys: string[];
  /** Whether the user has asked for all columns. */
  showsAll: boolean;
  /** Where a click on the row's key leads. */
  keyAddress?: (row: Row) => string;
}

interface Layout {
  /** Whether one cell lists each row's changes. */
  listsChanges: boolean;
  shown: RowColumn[];
  hidden: number;
}

function layoutOf({ rows, columns, keys, showsAll }: Omit<RowGrid<ChangedRow>, "keyAddress">): Layout {
  const names = new Set(rows.flatMap((row) => row.changed));
  const values = columns.filter(({ name }) => !keys.includes(name));
  const changed = values.filter(({ name }) => names.has(name));
  const ordered = [...changed, ...values.filter(({ name }) => !names.has(name))];
  if (showsAll) return { listsChanges: false, shown: ordered, hidden: 0 };
  const listsChanges = changed.length > MAX_CHANGED_COLUMNS;
  const shown = listsChanges ? values.slice(0, 2) : ordered.slice(0, MAX_COLUMNS);
  return { listsChanges, shown, hidden: values.length - shown.length };
}

const alignment = ({ type }: RowColumn) => (NUMBER_TYPE.test(type) ? "number" : undefined);

function head(columns: RowColumn[], keys: string[], { listsChanges, shown }: Layout): HTMLElement {
  const title = (name: string, type: string, className?: string, beside?: Child) =>
    el(
      "th",
      { scope: "col", class: className },
      el("span", { class: "wrapped" }, name),
      beside,
      el("small", { class: "clipped", title: type }, type),
    );
  const keyTypes = keys.map((key) => columns.find(({ name }) => name === key)?.type).join(", ");
  const titles = [
    el("th", { scope: "col", class: "op" }, "Change"),
    keys.length > 0 && title(keys.join(", "), keyTypes, "key", badge("key", "info")),
    listsChanges && el("th", { scope: "col" }, "What changed"),
    shown.map((column) => title(column.name, column.type, alignment(column))),
  ];
  return el("thead", {}, el("tr", {}, titles));
}

export function rowGrid<Row extends ChangedRow>(grid: RowGrid<Row>): HTMLElement {
  const { rows, columns, keys, keyAddress } = grid;
  const layout = layoutOf(grid);
  const line = (row: Row) => {
    const onclick = () => openRow(row, columns, keys);
    const opener = el("button", { type: "button", class: `legend ${row.op}`, title: "Open the row", onclick }, row.op);
    const key = keys.map((name) => brief(cellOf(row, name)));
    const keyLink = keyAddress && link(keyAddress(row), key, { title: "The history of this row" });
    const cells = layout.shown.map((column) => {
      const isChanged = row.changed.includes(column.name) && !layout.listsChanges;
      const content = isChanged ? cellChanges(row, column.name) : brief(cellOf(row, column.name));
      return el("td", { class: alignment(column), "data-label": column.name }, content);
    });
    return el(
      "tr",
      { class: row.op },
      el("th", { scope: "row", class: "op" }, opener),
      keys.length > 0 && el("td", { class: "key", "data-label": keys.join(", ") }, keyLink ?? key),
      layout.listsChanges && el("td", { class: "wide" }, rowChanges(row)),
      cells,
    );
  };
  return scroller("Rows", el("table", { class: "rows" }, head(columns, keys, layout), el("tbody", {}, rows.map(line))));
}

/** The link that shows the hidden columns, or hides them again. */
export function columnSwitch<Row extends ChangedRow>(
  grid: RowGrid<Row>,
  address: (showsAll: boolean) => string,
): Child {
  if (layoutOf({ ...grid, showsAll: false }).hidden === 0) return null;
  const text = grid.showsAll ? "Fewer columns" : `All ${counted(grid.columns.length, "column")}`;
  return link(address(!grid.showsAll), text, { class: "button" });
}
