import { onTestFinished } from "vitest";
import { Subscriptions } from "../../src/delivery/subscriptions/subscriptions.ts";
import { Destinations } from "../../src/destinations/destinations.ts";
import { Connections } from "../../src/foundation/connections.ts";
import { createLogger } from "../../src/foundation/logger.ts";
import type { TestService } from "./service.ts";

/** A service's subscriptions under the rules for one that other machines can reach, though it listens on loopback. */
export async function exposedSubscriptions(service: TestService, connections = Connections.NONE) {
  const destinations = await Destinations.load({ ...service, connections, exposed: true, baseUrl: () => service.url });
  onTestFinished(() => destinations.close());
  const policy = { firstDelayMs: 1, maxDelayMs: 1, windowMs: 1 };
  return new Subscriptions({ ...service, destinations, policy, logger: createLogger("silent") });
}
