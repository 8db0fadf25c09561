/** Values that belong to a whole installation, and are set once. */
import type { Db } from "./schema.ts";

export async function readFact(db: Db, name: string): Promise<string | undefined> {
  return (await db.selectFrom("facts").select("value").where("name", "=", name).executeTakeFirst())?.value;
}

/** Gives the value that stands, which is another replica's if that came first. */
export async function settleFact(db: Db, name: string, value: string): Promise<string> {
  await db
    .insertInto("facts")
    .values({ name, value })
    .onConflict((conflict) => conflict.doNothing())
    .execute();
  return (await readFact(db, name)) ?? value;
}
