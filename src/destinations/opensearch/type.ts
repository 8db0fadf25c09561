import type { CopyType } from "../destination.ts";
import { indexUrlFor, SEARCH_CONNECTION } from "./address.ts";
import { INDEX_CODES } from "./errors.ts";
import { SEARCH_OPTIONS } from "./options.ts";

export const OPENSEARCH: CopyType<typeof SEARCH_OPTIONS> = {
  kind: "opensearch",
  role: "copy",
  label: "Search index",
  description:
    "This OpenSearch or Elasticsearch index is kept equal to the Delta table. TLS and credentials come from a connection in the config file.",
  schemes: SEARCH_CONNECTION.schemes,
  exampleUrl: "opensearch://search:9200/orders",
  options: SEARCH_OPTIONS,
  shapingOptions: ["naming", "rename"],
  errors: INDEX_CODES,
  connection: SEARCH_CONNECTION,
  urlFor: indexUrlFor,
  load: async (context) => new (await import("./destination.ts")).SearchDestination(context),
};
