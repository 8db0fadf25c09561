/**
 * A destination is a kind of place that a subscription's changes go to. It is one folder, which describes itself with a
 * `DestinationType`, and one line in `registry.ts`. It is either a stream (`stream.ts`) or a copy (`copy.ts`).
 */
import type { Static, TObject } from "typebox";
import type { ConnectionKind } from "../foundation/connections.ts";
import type { CodeTable } from "../foundation/error-codes/kinds.ts";
import type { DestinationContext } from "./context.ts";
import type { CopyDestination, CopyOptions } from "./copy.ts";
import type { StreamDestination } from "./stream.ts";

interface Description<Options extends TObject> {
  /** The value of a subscription's `destination`. */
  kind: string;
  /** Its name for people, such as "Kafka topic". */
  label: string;
  description: string;
  /** The URL schemes that choose it, in lower case. */
  schemes: readonly string[];
  exampleUrl: string;
  /** Its options besides `filter` and `columns`. `foundation/options.ts` lists the marks that they can have. */
  options: Options;
  /** The options that decide what the destination holds of a row. A change to one sends all rows again. */
  shapingOptions: readonly string[];
  errors: CodeTable;
  connection?: ConnectionKind;
  /** Makes a value for the option `secret`, which is then shown once and can be rotated. */
  newSecret?(): string;
}

/** Every command reads the types, so `load` imports the code that does the work. */
export interface StreamType<Options extends TObject = TObject> extends Description<Options> {
  role: "stream";
  /** The part of a URL that names where messages are kept. A stream that feeds a copy sends all rows to a new place. */
  placeOf?(url: string): string;
  load(context: DestinationContext): Promise<StreamDestination<Static<Options>>>;
}

export interface CopyType<Options extends TObject = TObject> extends Description<Options> {
  role: "copy";
  /** Puts a table's name, which may be any text, in the place of `{table}` in a sync's URL. Throws INVALID_URL. */
  urlFor(template: string, table: string): string;
  load(context: DestinationContext): Promise<CopyDestination<Static<Options> & CopyOptions>>;
}

export type DestinationType = StreamType | CopyType;
