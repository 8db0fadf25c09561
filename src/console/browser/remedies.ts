/** Puts a remedy, which names the routes and options of REST, in the words of the console. */
import type { OptionShape } from "../../foundation/options.ts";

/** Its parts are the method with the collection, the resource's name, and the action with its body. */
const ROUTE = /([A-Z]+ \/v1\/[\w-]+)(?:\/([\w{}.-]*[\w}]))?((?:\/[\w-]+)?(?: \{"[^}]*\})?)/g;

/** `*` is the resource's name. The text in quotes is that of a button or a link. */
export const CONTROLS: Record<string, string> = {
  "GET /v1/tables": "the page “Tables”",
  "POST /v1/tables": "“Register a table”",
  "PATCH /v1/tables/*": "the table's “Edit”",
  "POST /v1/tables/*/resync": "the table's “Resync”",
  'POST /v1/tables/*/resync {"reset": true}': "the table's “Resync”, as a reset",
  "POST /v1/tables/*/purge": "the table's “Purge”",
  "GET /v1/tables/*/changesets": "the table's page",
  "GET /v1/subscriptions": "the page “Subscriptions”",
  "POST /v1/subscriptions/*/approve": "“Approve”",
  "POST /v1/subscriptions/*/resume": "“Resume”",
  "POST /v1/subscriptions/*/replay": "“Replay”",
  'POST /v1/subscriptions/*/replay {"from": "snapshot"}': "“Reload”",
  "POST /v1/subscriptions/*/skip": "“Skip”",
  'POST /v1/subscriptions/*/skip {"scope": "change-set"}': "“Skip”",
  "DELETE /v1/subscriptions/*/warnings": "“Clear”",
  "GET /v1/reconciliation-schedules": "the page “Reconciliations”",
};

/** `options` has the declared options by their dotted names. An option's value may follow it, after "to". */
export function forConsole(remedy: string, options: Map<string, OptionShape>): string {
  const control = (whole: string, collection: string, name = "", action = "") =>
    CONTROLS[`${collection}${name && "/*"}${action}`] ?? whole;
  const field = (whole: string, name: string, values = "") => {
    const { title, "x-labels": labels } = options.get(name) ?? {};
    return title ? `“${title}”${values.replace(/"(\w+)"/g, (_, value) => `“${labels?.[value] ?? value}”`)}` : whole;
  };
  return (
    remedy
      .replace(ROUTE, control)
      .replace(/`([\w.]+)`( to "\w+"(?:,? or (?:to )?"\w+")*)?/g, field)
      // The options of comparisons name their flag too. Here they are written as JSON.
      .replace(/(?<=") \(--[^)]*\)/g, "")
  );
}
