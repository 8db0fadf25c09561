/** Browses the catalogs that the service has connections to, so that a user can pick a table by name. */
import Type from "typebox";
import { Nullable } from "../../foundation/schemas.ts";
import type { Sources } from "../../sources/sources.ts";
import { catalogLocation } from "../../storage/catalog-name.ts";
import type { Api } from "../route.ts";
import { Page } from "../schemas.ts";

const Named = Type.Object({ name: Type.String() });

const CatalogTable = Type.Object({
  name: Type.String(),
  location: Type.String({ description: "What to register: `uc://catalog.schema.table`." }),
  type: Nullable(Type.String(), { description: "The catalog's own word, such as `MANAGED`, `EXTERNAL` or `VIEW`." }),
  isDelta: Type.Boolean({ description: "False for views and other formats, which can't be registered." }),
});

/** The names are those that the service's own identity can see, so the token that may only read is not shown them. */
const config = { access: "admin" } as const;

const about = (operationId: string, summary: string) => ({ operationId, summary, tags: ["catalogs"] });

export function catalogRoutes(api: Api, { sources }: { sources: Sources }): void {
  const names = async (...parts: string[]) => ({
    items: (await sources.browse("uc", parts)).map(({ name }) => ({ name })),
    next: null,
  });

  const listCatalogs = {
    ...about("listCatalogs", "List the catalogs that can be read"),
    response: { 200: Page(Named) },
  };
  api.get("/v1/catalogs", { schema: listCatalogs, config }, () => names());

  const listSchemas = {
    ...about("listCatalogSchemas", "List a catalog's schemas"),
    params: Type.Object({ catalog: Type.String() }),
    response: { 200: Page(Named) },
  };
  api.get("/v1/catalogs/:catalog/schemas", { schema: listSchemas, config }, ({ params }) => names(params.catalog));

  const listTables = {
    ...about("listCatalogTables", "List a schema's tables"),
    params: Type.Object({ catalog: Type.String(), schema: Type.String() }),
    response: { 200: Page(CatalogTable) },
  };
  api.get("/v1/catalogs/:catalog/schemas/:schema/tables", { schema: listTables, config }, async ({ params }) => {
    const parts = [params.catalog, params.schema];
    const items = (await sources.browse("uc", parts)).map(({ name, type = null, format }) => ({
      name,
      location: catalogLocation("uc", [...parts, name]),
      type,
      // A table that only a connection's scope names has no known type.
      isDelta: format === "DELTA" || type === null,
    }));
    return { items, next: null };
  });
}
