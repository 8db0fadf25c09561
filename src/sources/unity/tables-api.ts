/** Unity Catalog's older, general API. It serves servers and tables that the Delta API does not, and lists names. */
import Type from "typebox";
import type { Listed } from "../table-source.ts";
import type { CatalogClient } from "./client.ts";
import { notADeltaTable, unavailable } from "./errors.ts";
import {
  CommitFileName,
  declaresCatalogManaged,
  type Grant,
  Maybe,
  Properties,
  type RatifiedCommit,
  type TableEntry,
  type TableName,
} from "./model.ts";

/** A page of Databricks has at most 50 tables, and may be empty. */
const MAX_PAGES = 2000;
/** Both servers take 0 for their own page size. Databricks is retiring lists that are not paged. */
const SERVERS_PAGE_SIZE = 0;

const TableKind = { table_type: Maybe(Type.String()), data_source_format: Maybe(Type.String()) };

const TableReply = Type.Object({
  ...TableKind,
  table_id: Type.String(),
  storage_location: Maybe(Type.String()),
  properties: Properties,
  /** Only Databricks has constraints, and it leaves them out of lists. */
  table_constraints: Maybe(
    Type.Array(
      Type.Object({ primary_key_constraint: Maybe(Type.Object({ child_columns: Type.Array(Type.String()) })) }),
    ),
  ),
});

const CommitsReply = Type.Object({
  commits: Maybe(
    Type.Array(
      Type.Object({
        version: Type.Integer({ minimum: 0 }),
        file_name: CommitFileName,
        file_size: Type.Integer(),
        file_modification_timestamp: Type.Number(),
      }),
    ),
  ),
  latest_table_version: Type.Integer(),
});

const CredentialsReply = Type.Object({
  aws_temp_credentials: Maybe(
    Type.Object({
      access_key_id: Type.String(),
      secret_access_key: Type.String(),
      session_token: Maybe(Type.String()),
    }),
  ),
  r2_temp_credentials: Maybe(
    Type.Object({
      access_key_id: Type.String(),
      secret_access_key: Type.String(),
      session_token: Maybe(Type.String()),
    }),
  ),
  azure_user_delegation_sas: Maybe(Type.Object({ sas_token: Type.String() })),
  gcp_oauth_token: Maybe(Type.Object({ oauth_token: Type.String() })),
  expiration_time: Maybe(Type.Number()),
  url: Maybe(Type.String()),
});

const Names = Maybe(Type.Array(Type.Object({ name: Type.String(), ...TableKind })));
const ListReply = Type.Object({
  catalogs: Names,
  schemas: Names,
  tables: Names,
  next_page_token: Maybe(Type.String()),
});

async function vend(client: CatalogClient, name: TableName, id: string): Promise<Grant[]> {
  const reply = await client.call({
    what: `credentials for ${name.join(".")}`,
    method: "POST",
    path: "/temporary-table-credentials",
    body: { table_id: id, operation: "READ" },
    reply: CredentialsReply,
  });
  const keys = reply.aws_temp_credentials ?? reply.r2_temp_credentials ?? undefined;
  const secrets = {
    s3: keys && {
      accessKeyId: keys.access_key_id,
      secretAccessKey: keys.secret_access_key,
      sessionToken: keys.session_token || undefined,
    },
    azureSasToken: reply.azure_user_delegation_sas?.sas_token,
    gcsToken: reply.gcp_oauth_token?.oauth_token,
  };
  return [{ prefix: reply.url || undefined, secrets, expiresMs: reply.expiration_time ?? undefined }];
}

/** A reply may hold only the oldest of the commits, so it asks again from where each one ends. */
async function ratifiedCommits(client: CatalogClient, name: TableName, id: string, location: string) {
  const commits: RatifiedCommit[] = [];
  for (let start = 0; ; ) {
    // The open-source server reads a body, even of a GET. Gateways that drop such a body leave the query.
    const request = { table_id: id, table_uri: location, start_version: start };
    const what = `the commits of ${name.join(".")}`;
    const reply = await client.call({
      what,
      path: "/delta/preview/commits",
      query: request,
      body: request,
      reply: CommitsReply,
    });
    const page = (reply.commits ?? []).filter(({ version }) => version >= start);
    for (const {
      version,
      file_name: fileName,
      file_size: sizeBytes,
      file_modification_timestamp: modifiedMs,
    } of page) {
      commits.push({ version, fileName, sizeBytes, modifiedMs });
      start = Math.max(start, version + 1);
    }
    const latest = reply.latest_table_version;
    // Below zero, no commit has gone through the catalog yet.
    if (page.length === 0 || start > latest) return { commits, latestVersion: latest >= 0 ? latest : undefined };
  }
}

function getTable(client: CatalogClient, name: readonly string[]) {
  const fullName = name.join(".");
  return client.call({
    what: `the table ${fullName}`,
    path: `/tables/${encodeURIComponent(fullName)}`,
    reply: TableReply,
  });
}

export async function primaryKeyOf(client: CatalogClient, name: TableName): Promise<string[] | undefined> {
  const { table_constraints: constraints } = await getTable(client, name);
  return constraints?.map(({ primary_key_constraint: key }) => key?.child_columns).find((columns) => columns?.length);
}

/** What a list would say of one table. */
export async function kindOf(client: CatalogClient, name: readonly string[]): Promise<Omit<Listed, "name">> {
  const { table_type: type = null, data_source_format: format = null } = await getTable(client, name);
  return { type, format };
}

export async function loadByTablesApi(client: CatalogClient, name: TableName): Promise<TableEntry> {
  const fullName = name.join(".");
  const table = await getTable(client, name);
  const { table_id: id, storage_location: storageLocation, data_source_format: format } = table;
  if (format !== "DELTA" || !storageLocation) {
    throw notADeltaTable(
      fullName,
      `is not a stored Delta table: its type is ${table.table_type}, its format ${format ?? "none"}`,
    );
  }
  const isCatalogManaged = declaresCatalogManaged(table.properties);
  const ratified = isCatalogManaged
    ? await ratifiedCommits(client, name, id, storageLocation)
    : { commits: [], latestVersion: undefined };
  return { id, storageLocation, isCatalogManaged, ...ratified, vend: () => vend(client, name, id) };
}

/** The server's catalogs, a catalog's schemas or a schema's tables, as `parts` has no, one or two names. */
export async function listChildren(client: CatalogClient, parts: string[]): Promise<Listed[]> {
  const [catalog, schema] = parts;
  const kind = schema ? "tables" : catalog ? "schemas" : "catalogs";
  const what = `the ${kind}${catalog ? ` of ${parts.join(".")}` : ""}`;
  const listed: Listed[] = [];
  let token: string | undefined;
  for (let page = 0; page < MAX_PAGES; page++) {
    const parents = { catalog_name: catalog, schema_name: schema, omit_columns: schema && "true" };
    const query = { ...parents, max_results: SERVERS_PAGE_SIZE, page_token: token };
    const reply = await client.call({ what, path: `/${kind}`, query, reply: ListReply });
    for (const { name, table_type: type = null, data_source_format: format = null } of reply[kind] ?? [])
      listed.push({ name, type, format });
    token = reply.next_page_token || undefined;
    if (token === undefined) return listed;
  }
  throw unavailable(what, `gave more than ${MAX_PAGES} pages`);
}
