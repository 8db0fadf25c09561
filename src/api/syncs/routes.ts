import Type from "typebox";
import type { SyncKeeper } from "../../sync/keeper.ts";
import { SyncViewSchema } from "../../sync/results.ts";
import type { Api } from "../route.ts";

export function syncRoutes(api: Api, syncs: SyncKeeper): void {
  const list = {
    operationId: "listSyncs",
    summary: "List the syncs of the config file, each with its tables",
    tags: ["subscriptions"],
    response: { 200: Type.Object({ items: Type.Array(SyncViewSchema) }) },
  };
  api.get("/v1/syncs", { schema: list }, async () => ({ items: await syncs.list() }));
}
