import Type, { type Static } from "typebox";
import { choice } from "../../foundation/options.ts";
import { Nullable } from "../../foundation/schemas.ts";
import { COPY_OPTIONS } from "../copy-options.ts";

const HOLD = "Hold the mirror";

/** Each choice that would lose or change data has to be asked for. */
const CHOICES = {
  verifySchedule: Nullable(Type.String({ maxLength: 200 }), {
    title: "Verify on a schedule",
    description: "Every row is compared with the Delta table on this cron schedule, in UTC.",
    default: null,
  }),
  existingTable: choice(
    { refuse: "Refuse", replace: "Take it over, and replace its rows" },
    {
      title: "If the table exists already",
      description: "`replace` takes over a table that someone else made, and replaces its rows.",
    },
  ),
  nullKeys: choice(
    { pause: HOLD, skip: "Leave the row out" },
    { title: "On a null key", description: "`skip` leaves out the rows that have a null in a key." },
  ),
  nulCharacters: choice(
    { pause: HOLD, replace: "Write U+FFFD" },
    { title: "On a NUL in text", description: "`replace` writes U+FFFD for a NUL character, which text can't hold." },
  ),
  unfitNames: choice(
    { pause: HOLD, rename: "Give the column another name" },
    {
      title: "On a name that PostgreSQL can't take",
      description:
        "`rename` cuts a name of over 63 bytes and adds a digest, and turns the reserved `xmin` into `xmin_`.",
    },
  ),
};

export const POSTGRES_OPTIONS = Type.Object({
  ...COPY_OPTIONS,
  softDelete: Type.Boolean({
    title: "Keep deleted rows",
    description: "A deleted row stays, with the commit's time in `_deleted_at`. A key that returns clears it.",
    default: false,
  }),
  mirror: Type.Object(CHOICES),
});

export type PostgresOptions = Static<typeof POSTGRES_OPTIONS>;
export type MirrorChoices = PostgresOptions["mirror"];
