/** The destinations of one service, and the way between a subscription as they see it and as the state stores it. */

import { createHash } from "node:crypto";
import { isDeepStrictEqual } from "node:util";
import { DeltaCdcError } from "../foundation/errors.ts";
import { mergeOptions, type OptionValues, shapesOf } from "../foundation/options.ts";
import type { SubscriptionRecord } from "../state/subscriptions/model.ts";
import type { TableRecord } from "../state/table-record.ts";
import type { DestinationContext, Subscription } from "./context.ts";
import { type Copy, type CopyDestination, type CopyOptions, claimOf } from "./copy.ts";
import type { DestinationType } from "./destination.ts";
import { DESTINATION_TYPES, destinationTypeOf } from "./registry.ts";
import { SecretBox, type Secrets } from "./secrets.ts";
import type { StreamDestination } from "./stream.ts";

export type LoadedDestination =
  | { role: "stream"; type: DestinationType; destination: StreamDestination }
  | { role: "copy"; type: DestinationType; destination: CopyDestination };

export const shortDigest = (value: unknown): string =>
  createHash("sha256").update(JSON.stringify(value)).digest("hex").slice(0, 16);

/** The shaping options that are not at their defaults. */
export function shapeOf({ url, options }: Pick<Subscription, "url" | "options">): [name: string, value: unknown][] {
  const type = destinationTypeOf(url);
  const defaults: OptionValues = mergeOptions(type.options);
  const values = type.shapingOptions.map((name): [string, unknown] => [name, Reflect.get(options, name)]);
  return values.filter(([name, value]) => !isDeepStrictEqual(value, defaults[name]));
}

/** Copies store this digest, so a change to how it is made reloads them all. */
export function selectionOf(subscription: Pick<Subscription, "url" | "options">): string {
  const { filter, columns, bindings } = subscription.options;
  return shortDigest([filter, columns, bindings.filter.columns, bindings.columns.columns, ...shapeOf(subscription)]);
}

export class Destinations {
  readonly secrets: SecretBox;
  readonly #loaded: LoadedDestination[];

  private constructor({ settings }: DestinationContext, loaded: LoadedDestination[]) {
    this.secrets = new SecretBox(settings.secretKey, settings.previousSecretKey);
    this.#loaded = loaded;
  }

  static async load(context: DestinationContext, types = DESTINATION_TYPES): Promise<Destinations> {
    const load = async (type: DestinationType): Promise<LoadedDestination> =>
      type.role === "copy"
        ? { role: "copy", type, destination: await type.load(context) }
        : { role: "stream", type, destination: await type.load(context) };
    return new Destinations(context, await Promise.all(types.map(load)));
  }

  /** Throws INVALID_URL. */
  for(url: string): LoadedDestination {
    const wanted = destinationTypeOf(url);
    const found = this.#loaded.find(({ type }) => type === wanted);
    if (!found) throw new Error(`The destination "${wanted.kind}" is not loaded.`);
    return found;
  }

  openCopy(subscription: Subscription, table: TableRecord, isDryRun = false): Copy {
    const found = this.for(subscription.url);
    if (found.role !== "copy") {
      throw new DeltaCdcError({
        code: "NOT_A_MIRROR",
        message: `The subscription "${subscription.name ?? subscription.id}" is a stream, so there is nothing that can be read back.`,
        remedy: "To check a copy that your own consumer keeps, run a reconciliation.",
      });
    }
    return found.destination.open(subscription as Subscription<CopyOptions>, {
      ...claimOf(subscription, table, selectionOf(subscription)),
      isDryRun,
    });
  }

  /** Options that the record lacks get their defaults, and those of other destinations are dropped. */
  unseal({ sealed, options, ...record }: SubscriptionRecord): Subscription & Secrets {
    const { retiring, declared, ...secret } = this.secrets.open(record.id, sealed);
    const { filter, columns, bindings } = options;
    const own = mergeOptions(destinationTypeOf(record.url).options, options, secret);
    return { ...record, options: { ...own, filter, columns, bindings }, retiring, declared };
  }

  seal({ retiring, declared, ...subscription }: Subscription & Secrets): SubscriptionRecord {
    const options = { ...subscription.options };
    const secrets = { retiring, declared };
    for (const [name, { writeOnly }] of shapesOf(destinationTypeOf(subscription.url).options)) {
      if (!writeOnly) continue;
      Reflect.set(secrets, name, Reflect.get(options, name));
      Reflect.deleteProperty(options, name);
    }
    return { ...subscription, options, sealed: this.secrets.seal(subscription.id, secrets) };
  }

  async close(): Promise<void> {
    await Promise.all(this.#loaded.map(({ destination }) => destination.close()));
  }
}
