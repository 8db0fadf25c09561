/** What the service gives to every destination, and what it asks of each. */
import type { TProperties } from "typebox";
import type { EventReader } from "../changes/read/event-reader.ts";
import type { ConnectionKind, Connections } from "../foundation/connections.ts";
import { DeltaCdcError } from "../foundation/errors.ts";
import type { Warning } from "../model/warning.ts";
import type { DeliverySettings } from "../settings/delivery.ts";
import type { State } from "../state/state.ts";
import type { StoredOptions, SubscriptionRecord } from "../state/subscriptions/model.ts";
import type { TableRecord } from "../state/table-record.ts";

export const MAX_URL_CHARACTERS = 2048;

export interface DestinationContext {
  events: Pick<EventReader, "events" | "lines">;
  state: Pick<State, "db">;
  settings: DeliverySettings;
  /** Whether other machines may reach the service. Destinations then restrict where a subscription can point. */
  exposed: boolean;
  connections: Connections;
  /** The passwords that were taken out of the URLs given to `delta-cdc sync`, by `loginOf`. */
  passwords?: ReadonlyMap<string, string>;
  /** The service's address, as receivers reach it. */
  baseUrl(): string;
}

export const loginOf = ({ username, host }: URL): string => `${username}@${host}`;

/** A subscription with all its options, the secret ones included. */
export interface Subscription<Options = object> extends Omit<SubscriptionRecord, "options" | "sealed"> {
  options: Options & StoredOptions;
  /** Earlier values of the option `secret`, newest first. Each stays valid until its time is up. */
  retiring: { secret: string; untilMs: number }[];
}

export interface Destination<Options> {
  /** Throws when it can't serve a new or changed subscription. `given` names the fields that the request had. */
  check(subscription: Subscription<Options>, table: TableRecord, given: string[]): Promise<void>;
  /** Says which of the user's choices let the destination differ from the table. */
  warnings?(subscription: Subscription<Options>, table: TableRecord): Warning[];
  close(): Promise<void>;
}

/**
 * The connection that covers a destination's URL. An exposed service must have one, or its callers could make it write
 * to any server that it can reach. Call it before each connect too: the config file may have changed since the request.
 */
export function connectionFor<Fields extends TProperties>(
  { connections, exposed }: Pick<DestinationContext, "connections" | "exposed">,
  kind: ConnectionKind<Fields>,
  url: string,
) {
  const connection = connections.find(kind, url);
  if (connection || !exposed) return connection;
  throw new DeltaCdcError({
    code: "CONNECTION_REQUIRED",
    message: "Other machines can reach this service, so it writes only to servers that its config file names.",
    remedy: `Add an entry to "connections" whose ${kind.schemes[0]}:// scope covers the subscription's URL.`,
  });
}
