/** Every kind of destination, and the choice among them by a URL's scheme. */
import { DeltaCdcError } from "../foundation/errors.ts";
import type { DestinationType } from "./destination.ts";
import { KAFKA } from "./kafka/type.ts";
import { OPENSEARCH } from "./opensearch/type.ts";
import { POSTGRES } from "./postgres/type.ts";
import { WEBHOOK } from "./webhook/type.ts";

export const DESTINATION_TYPES: DestinationType[] = [WEBHOOK, POSTGRES, KAFKA, OPENSEARCH];

/** Throws INVALID_URL. The message doesn't repeat the URL, which might hold a password. */
export function destinationTypeOf(url: string): DestinationType {
  const scheme = /^([a-z][a-z0-9+.-]*):/i.exec(url)?.[1]?.toLowerCase() ?? "";
  const type = DESTINATION_TYPES.find(({ schemes }) => schemes.includes(scheme));
  if (type) return type;
  const prefixes = DESTINATION_TYPES.flatMap(({ schemes }) => schemes.map((name) => `${name}://`));
  throw new DeltaCdcError({
    code: "INVALID_URL",
    message: `A subscription's URL starts with one of ${prefixes.join(", ")}.`,
    remedy: "Write it like https://example.com/hooks/orders.",
  });
}
