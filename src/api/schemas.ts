/** Schemas that several groups of routes share. */
import Type, { type TSchema } from "typebox";
import { Named, Nullable } from "../foundation/schemas.ts";

export const DEFAULT_PAGE_ITEMS = 1000;
export const MAX_PAGE_ITEMS = 10_000;

export function Page<Item extends TSchema>(item: Item) {
  return Type.Object({
    items: Type.Array(item),
    next: Nullable(Type.String(), { description: "The `cursor` of the next page, or null on the last." }),
  });
}

export const Limit = Type.Integer({
  minimum: 1,
  maximum: MAX_PAGE_ITEMS,
  description: `The most items in a page; ${DEFAULT_PAGE_ITEMS} when absent.`,
});

export const NoContent = Type.Null({ description: "Done." });

export const Counts = Named(
  "Counts",
  Type.Object({ insert: Type.Integer(), update: Type.Integer(), delete: Type.Integer() }),
);

export const Problem = Named(
  "Problem",
  Type.Object(
    {
      type: Type.String(),
      title: Type.String(),
      status: Type.Integer(),
      code: Type.String({ description: "Stable. Programs branch on it." }),
      detail: Type.String({ description: "The cause." }),
      remedy: Type.String({ description: "What to do next." }),
    },
    { description: "An RFC 9457 problem document. Some codes add fields, such as `nearest` or `oldestVersion`." },
  ),
);
