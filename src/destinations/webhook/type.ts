import type { StreamType } from "../destination.ts";
import { WEBHOOK_CODES } from "./errors.ts";
import { WEBHOOK_OPTIONS } from "./options.ts";
import { newSecret } from "./signing.ts";

export const WEBHOOK: StreamType<typeof WEBHOOK_OPTIONS> = {
  kind: "webhook",
  role: "stream",
  label: "Webhook",
  description: "Changes are POSTed to this URL, signed and in order.",
  schemes: ["http", "https"],
  exampleUrl: "https://example.com/hooks/orders",
  options: WEBHOOK_OPTIONS,
  shapingOptions: ["payload", "longsAsStrings"],
  errors: WEBHOOK_CODES,
  newSecret,
  load: async (context) => new (await import("./destination.ts")).WebhookDestination(context),
};
