import Type, { type Static } from "typebox";
import { choice } from "../../foundation/options.ts";
import { COPY_OPTIONS } from "../copy-options.ts";

export const SEARCH_OPTIONS = Type.Object({
  ...COPY_OPTIONS,
  existingIndex: choice(
    { refuse: "Refuse", replace: "Take it over, and replace its documents" },
    {
      title: "If the index exists already",
      description: "`replace` takes over an index that another subscription or sync made.",
      "x-rare": true,
    },
  ),
});

export type SearchOptions = Static<typeof SEARCH_OPTIONS>;
