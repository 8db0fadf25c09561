"""Verifies delta-cdc's webhooks and prints each change once.

pip install standardwebhooks
WEBHOOK_SECRET=whsec_… PORT=9000 python receiver.py
"""

import json
import os
from http.server import BaseHTTPRequestHandler, HTTPServer
from typing import Any

from standardwebhooks import Webhook, WebhookVerificationError

verifier = Webhook(os.environ["WEBHOOK_SECRET"])
# Delivery is at least once. A real receiver stores these ids in the same transaction as the rows.
seen_webhooks: set[str] = set()
seen_events: set[str] = set()


def handle(webhook_id: str, webhook: dict[str, Any]) -> None:
    if webhook["type"] != "table.changed" or webhook_id in seen_webhooks:
        return
    # A reset replaces all that came before it: the rows, and the event ids with them.
    if webhook["data"].get("reset"):
        seen_events.clear()
    seen_webhooks.add(webhook_id)
    for event in webhook["data"]["changes"]:
        if event["id"] not in seen_events:
            seen_events.add(event["id"])
            row = event["after"] or event["before"]
            print(event["op"], json.dumps(row, ensure_ascii=False), flush=True)


class Handler(BaseHTTPRequestHandler):
    def do_POST(self) -> None:
        # The signature covers the exact bytes, so the body is not parsed before this.
        body = self.rfile.read(int(self.headers.get("content-length", 0)))
        try:
            webhook = verifier.verify(body, dict(self.headers))
        except (WebhookVerificationError, ValueError):
            self.send_response(401)
        else:
            handle(self.headers["webhook-id"], webhook)
            self.send_response(204)
        self.end_headers()


server = HTTPServer(("127.0.0.1", int(os.environ.get("PORT", "9000"))), Handler)
print(f"Listening on http://127.0.0.1:{server.server_port}", flush=True)
server.serve_forever()
