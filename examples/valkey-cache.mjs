// Keeps a Valkey hash equal to a table that has keys: one field for each key, with the row as JSON.
//   npm install iovalkey
//   node valkey-cache.mjs http://127.0.0.1:8080 orders redis://127.0.0.1:6379
import { setTimeout as sleep } from "node:timers/promises";
import Valkey from "iovalkey";

const [service, table, address] = process.argv.slice(2);
const [valkey, rows, place] = [new Valkey(address), `${table}:rows`, `${table}:cursor`];

async function applyNextPage() {
  // Without a cursor, the first page is a reset with today's rows.
  const query = new URLSearchParams({
    from: "snapshot",
    wait: 30,
    longsAsStrings: true,
    cursor: (await valkey.get(place)) ?? "",
  });
  const reply = await fetch(`${service}/v1/tables/${table}/changes?${query}`);
  const page = await reply.json();
  if (!reply.ok && reply.status !== 410) throw new Error(page.detail);
  // The place has expired, or the rows that are held have other columns or keys by now.
  const startsOver = ({ changeSet }) => !changeSet.reset && (changeSet.schemaChange || changeSet.optionsChange);
  if (!reply.ok || page.markers.some(startsOver)) return valkey.del(place);

  const reset = page.markers.findLast(({ changeSet }) => changeSet.reset);
  const transaction = valkey.multi();
  if (reset) transaction.del(rows);
  for (const { key, after } of page.items.slice(reset?.index)) {
    const field = JSON.stringify(Object.values(key));
    if (after) transaction.hset(rows, field, JSON.stringify(after));
    else transaction.hdel(rows, field);
  }
  return transaction.set(place, page.cursor).exec();
}

for (;;) await applyNextPage().catch((error) => sleep(1000, console.error(error.message)));
