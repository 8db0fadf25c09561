import { afterAll, beforeAll, beforeEach, vi } from "vitest";
import { CATALOG_TOKEN, type CatalogEntry, TestCatalog } from "../../../support/catalog.ts";
import { configWith } from "../../../support/config.ts";
import { MANUAL, wordTable } from "../../../support/following.ts";
import { startTestService, type TestService } from "../../../support/service.ts";
import type { TestTable } from "../../../support/table-writer.ts";

export const CATALOG_MANAGED = {
  protocol: {
    minReaderVersion: 3,
    minWriterVersion: 7,
    readerFeatures: ["catalogManaged"],
    writerFeatures: ["catalogManaged", "inCommitTimestamp"],
  },
};

export interface Rig {
  catalog: TestCatalog;
  config: string;
  service: TestService;
}

/** A catalog, and a service that has a connection to it for the catalog `main`. */
export function useCatalog(api?: "delta" | "older"): Rig {
  const rig = {} as Rig;
  beforeAll(async () => {
    vi.stubEnv("UC_TOKEN", CATALOG_TOKEN);
    vi.stubEnv("DATABRICKS_HOST", undefined);
    rig.catalog = await TestCatalog.start(api);
    rig.config = configWith({ scope: "uc://main", url: rig.catalog.url, tokenEnv: "UC_TOKEN" });
    rig.service = await startTestService({ config: rig.config });
  });
  beforeEach(() => {
    rig.catalog.spoil = () => undefined;
  });
  afterAll(() => {
    rig.catalog.stop();
    vi.unstubAllEnvs();
  });
  return rig;
}

/** `{1: "a"}` at version 0, made catalog-managed by version 1. Both are published. */
export async function managedTable(catalog: TestCatalog, name: string): Promise<[TestTable, CatalogEntry]> {
  const table = await wordTable({ 1: "a" });
  await table.commit([CATALOG_MANAGED]);
  return [table, catalog.put(name, `file://${table.location}`, 1)];
}

/** Registers `uc://main.s.NAME` as NAME, and gives the reply. */
export function register(service: TestService, name: string, fields: object = {}) {
  return service.request("POST", "/v1/tables", {
    name,
    location: `uc://main.s.${name}`,
    keys: ["id"],
    ...MANUAL,
    ...fields,
  });
}
