/** The options that the service declares for tables and destinations. Forms, lists of options and remedies are made from them. */
import type { OptionShape } from "../../foundation/options.ts";
import { get } from "./client.ts";
import type { Destination, Listing } from "./resources.ts";

export type Shapes = Record<string, OptionShape>;

export const declared: { table: Shapes; destinations: Destination[] } = { table: {}, destinations: [] };

export async function loadDeclared(): Promise<void> {
  const [{ components }, { items }] = await Promise.all([
    get<{ components: { schemas: Shapes } }>("openapi.json"),
    get<Listing<Destination>>("v1/destinations"),
  ]);
  Object.assign(declared, { table: components.schemas.TableOptions?.properties, destinations: items });
}

export function destinationOf(url: string): Destination | undefined {
  const scheme = /^\s*([\w+]+):\/\//.exec(url)?.[1]?.toLowerCase() ?? "";
  return declared.destinations.find(({ schemes }) => schemes.includes(scheme));
}

/** The options by their dotted names, with the members of a group in its place. */
export function leavesOf(shapes: Shapes, prefix = ""): [name: string, shape: OptionShape][] {
  return Object.entries(shapes).flatMap(([name, shape]): [string, OptionShape][] =>
    shape.properties && !shape["x-json"] ? leavesOf(shape.properties, `${name}.`) : [[prefix + name, shape]],
  );
}

export function allOptions(): Map<string, OptionShape> {
  return new Map(
    [declared.table, ...declared.destinations.map(({ options }) => options)].flatMap((one) => leavesOf(one)),
  );
}
