// Verifies delta-cdc's webhooks and prints each change once.
//   npm install standardwebhooks
//   WEBHOOK_SECRET=whsec_… PORT=9000 node receiver.mjs
import { createServer } from "node:http";
import { buffer } from "node:stream/consumers";
import { Webhook } from "standardwebhooks";

const verifier = new Webhook(process.env.WEBHOOK_SECRET);
// Delivery is at least once. A real receiver stores these ids in the same transaction as the rows.
const seenWebhooks = new Set();
const seenEvents = new Set();

function handle(webhookId, { type, data }) {
  if (type !== "table.changed" || seenWebhooks.has(webhookId)) return;
  // A reset replaces all that came before it: the rows, and the event ids with them.
  if (data.reset) seenEvents.clear();
  seenWebhooks.add(webhookId);
  for (const event of data.changes) {
    if (seenEvents.has(event.id)) continue;
    seenEvents.add(event.id);
    console.log(event.op, JSON.stringify(event.after ?? event.before));
  }
}

const server = createServer(async (request, response) => {
  let webhook;
  try {
    // The signature covers the exact bytes, so the body is not parsed before this.
    webhook = verifier.verify(await buffer(request), request.headers);
  } catch (error) {
    return response.writeHead(401).end(error.message);
  }
  handle(request.headers["webhook-id"], webhook);
  response.writeHead(204).end();
});

server.listen(Number(process.env.PORT ?? 9000), "127.0.0.1", () => {
  console.log(`Listening on http://127.0.0.1:${server.address().port}`);
});
