import { form, formPage } from "../actions.ts";
import { call, get, path } from "../client.ts";
import { declared } from "../declared.ts";
import { Offer } from "../forms/controls.ts";
import { keysSetting } from "../forms/keys.ts";
import { schemaSettings } from "../forms/schema-form.ts";
import { changesIn, contentOf, textSetting } from "../forms/settings.ts";
import type { Table } from "../resources.ts";
import { goTo, type Page } from "../view.ts";
import { tableTrail } from "../widgets.ts";

export const editTablePage: Page = async (view, name = "") => {
  const address = path`v1/tables/${name}`;
  const table = await get<Table>(address);
  const columns = new Offer(table.schema);
  const { keys: _keys, ...options } = declared.table;
  const { usual, rare } = schemaSettings(options, { current: table, columns });
  const hint = "It can change to the same table's name in a catalog, or to where the table is redirected.";
  const place = textSetting("location", { label: "Location", value: table.location, hint }, { required: true });
  const settings = [place, keysSetting(columns, place, table.keys), ...usual, ...rare];
  const asked = form("Save", contentOf(settings), async () => {
    await call("PATCH", address, changesIn(settings));
    goTo(path`/tables/${name}`);
    return `${name} was changed`;
  });
  const below = "New options apply from the next change set on. New keys or columns reload the table's copies.";
  const page = formPage(view, { title: "Edit the table", trail: tableTrail(name), below }, asked);
  return async () => {
    columns.set((await get<Table>(address)).schema);
    return page;
  };
};
