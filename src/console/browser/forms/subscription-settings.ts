/** The options of a subscription, as its kind of destination declares them. Making and editing one share them. */
import { get } from "../client.ts";
import type { Child } from "../dom.ts";
import type { Destination, Listing, Subscription, Table } from "../resources.ts";
import { filterSetting } from "./filter.ts";
import { schemaSettings } from "./schema-form.ts";
import { contentOf, folded, namesSetting } from "./settings.ts";

export const listDestinations = async (): Promise<Destination[]> =>
  (await get<Listing<Destination>>("v1/destinations")).items;

export function destinationOf(destinations: Destination[], url: string): Destination | undefined {
  const scheme = url.trim().split(":")[0]?.toLowerCase() ?? "";
  return destinations.find(({ schemes }) => schemes.includes(scheme));
}

/** `current` is undefined for a new subscription. */
export function subscriptionSettings(destination: Destination, current: Subscription | undefined, table: Table) {
  const { schema, keys, columns } = table;
  const captured = schema.filter(({ name }) => keys.includes(name) || (columns?.includes(name) ?? true));
  // A secret is changed by rotating it.
  const { secret: _secret, ...changeable } = destination.options;
  const { usual, rare } = schemaSettings(current ? changeable : destination.options, current);
  const selection = [
    filterSetting(current?.filter, captured, destination.role === "copy"),
    namesSetting(
      "columns",
      { label: "Only these columns", value: current?.columns, hint: "With none ticked, all are sent." },
      captured.map(({ name }) => name),
    ),
  ];
  const isSelective = Boolean(current?.filter ?? current?.columns);
  const content: Child = [
    contentOf(usual),
    folded("Filter and columns", selection, isSelective),
    folded("More options", rare),
  ];
  return { settings: [...usual, ...selection, ...rare], content };
}
