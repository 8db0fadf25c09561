/** Puts a remedy, which names the routes and options of REST, in the words of the command line. */
import { DESTINATION_TYPES } from "../destinations/registry.ts";
import { type OptionShape, shapesOf } from "../foundation/options.ts";
import { TABLE_OPTIONS } from "../model/table-options.ts";
import { flagOf } from "./remote/schema-flags.ts";

/** Its parts are the method with the collection, the resource's name, and the action with its body. */
const ROUTE = /([A-Z]+ \/v1\/[\w-]+)(?:\/([\w{}.-]*[\w}]))?((?:\/[\w-]+)?(?: \{"[^}]*\})?)/g;

/** `*` is the resource's name. Null stands for a route that no command calls, whose sentence is left out. */
export const COMMANDS: Record<string, string | null> = {
  "GET /v1/tables": "tables list",
  "POST /v1/tables": "tables add",
  "PATCH /v1/tables/*": "tables change *",
  "POST /v1/tables/*/resync": "tables resync *",
  'POST /v1/tables/*/resync {"reset": true}': "tables resync * --reset",
  "POST /v1/tables/*/purge": "tables purge *",
  "GET /v1/tables/*/changesets": null,
  "GET /v1/subscriptions": "subscriptions list",
  "POST /v1/subscriptions/*/approve": "subscriptions approve *",
  "POST /v1/subscriptions/*/resume": "subscriptions resume *",
  "POST /v1/subscriptions/*/replay": "subscriptions replay * --from VERSION",
  'POST /v1/subscriptions/*/replay {"from": "snapshot"}': "subscriptions replay * --from snapshot",
  "POST /v1/subscriptions/*/skip": "subscriptions skip *",
  'POST /v1/subscriptions/*/skip {"scope": "change-set"}': "subscriptions skip * --commit",
  "DELETE /v1/subscriptions/*/warnings": "subscriptions clear-warnings *",
  "GET /v1/reconciliation-schedules": null,
};

function flagsOf(shapes: [string, OptionShape][], prefix = ""): [string, string][] {
  return shapes.flatMap(([name, shape]): [string, string][] => {
    if (shape["x-json"] || shape.writeOnly) return [];
    if (shape.properties) return flagsOf(Object.entries(shape.properties), `${name}.`);
    return [[`\`${prefix}${name}\``, `--${flagOf(name, shape)}`]];
  });
}

function withFlags(remedy: string): string {
  const flags = new Map(flagsOf([TABLE_OPTIONS, ...DESTINATION_TYPES.map(({ options }) => options)].flatMap(shapesOf)));
  return remedy.replace(/`[\w.]+`/g, (option) => flags.get(option) ?? option);
}

/** `wordsFor` gives null to leave the route's sentence out, and undefined to keep the route. */
function withRoutes(remedy: string, wordsFor: (route: string, name: string) => string | null | undefined): string {
  const sentences = remedy.split(/(?<=\.) (?=[A-Z])/).flatMap((sentence) => {
    let isKept = true;
    const worded = sentence.replace(ROUTE, (whole, collection: string, name = "", action: string) => {
      const words = wordsFor(`${collection}${name && "/*"}${action}`, name);
      isKept &&= words !== null;
      return words ?? whole;
    });
    return isKept ? worded : [];
  });
  return sentences.join(" ") || remedy;
}

/** For `tables` and `subscriptions`. `names` has what `{id}` and `{name}` stand for, where that is known. */
export function forServiceCommand(remedy: string, names: Record<string, string | undefined> = {}): string {
  return withRoutes(withFlags(remedy), (route, name) => {
    const given = name.replace(/^\{(\w+)\}$/, (mark, word: string) => names[mark] ?? word.toUpperCase());
    return COMMANDS[route] && `\`delta-cdc ${COMMANDS[route].replace("*", () => given)}\``;
  });
}

/** For the commands that need no service. A sync of the config file has no flags for its options. */
export function forCommand(remedy: string, hasFlags = true): string {
  return withRoutes(hasFlags ? withFlags(remedy) : remedy, (route) =>
    route.endsWith("/approve") ? "--approve" : null,
  );
}
