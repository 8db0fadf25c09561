import type { IndexAddress } from "./address.ts";
import type { SearchClient } from "./client.ts";
import type { Records } from "./record.ts";

/** One copy on its server. */
export interface Place {
  address: IndexAddress;
  client: SearchClient;
  records: Records;
}
