/** The open-source Unity Catalog server on loopback, with sign-in turned on, and the calls that a writer makes to it. */
import { mkdirSync, readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { fileURLToPath, pathToFileURL } from "node:url";
import { afterAll } from "vitest";
import { stageLast } from "../../support/catalog.ts";
import { temporaryFolder } from "../../support/folders.ts";
import { rows } from "../../support/following.ts";
import { type RunningServer, startHttpServer } from "../../support/http-server.ts";
import { TestTable } from "../../support/table-writer.ts";
import { unityClassPath } from "../../support/unity-jars.ts";

export const API_ROOT = "/api/2.1/unity-catalog";
/** With a session token among its settings, the server vends these keys as they are, and calls no cloud. */
export const VENDED = { id: "vended-id", secret: "vended-secret", token: "vended-token" };

const ROLE = "arn:aws:iam::000000000000:role/unused";

const SETTINGS = `
server.env=dev
server.authorization=enable
s3.bucketPath.0=s3://lake
s3.region.0=us-east-1
s3.awsRoleArn.0=${ROLE}
s3.accessKey.0=${VENDED.id}
s3.secretKey.0=${VENDED.secret}
s3.sessionToken.0=${VENDED.token}
`;

/** The server's own `main` also listens on every address. Its builder listens on loopback alone. */
const LAUNCHER = `
class Launcher {
  public static void main(String[] args) throws Exception {
    io.unitycatalog.server.UnityCatalogServer.builder().port(Integer.parseInt(args[0])).build().start();
    Thread.currentThread().join();
  }
}`;

const QUICK_JVM = ["-XX:TieredStopAtLevel=1", "-XX:+UseSerialGC", "-Xmx512m"];

const started: RunningServer[] = [];

afterAll(() => Promise.all(started.map((server) => server.stop())));

function deltaPath(fullName: string, kind = "tables") {
  const [catalog, schema, name] = fullName.split(".");
  return { parent: `/delta/v1/catalogs/${catalog}/schemas/${schema}/${kind}`, name };
}

/** It is stopped when the test file ends. */
export async function startUnityServer() {
  const [folder, classPath] = [temporaryFolder(), await unityClassPath()];
  mkdirSync(join(folder, "etc", "conf"), { recursive: true });
  writeFileSync(join(folder, "etc", "conf", "server.properties"), SETTINGS);
  writeFileSync(join(folder, "Launcher.java"), LAUNCHER);
  const env = { ...process.env, AWS_EC2_METADATA_DISABLED: "true" };
  // Should its AWS client ever make a call, that goes to the server itself.
  const args = (port: number) => [
    ...QUICK_JVM,
    `-Daws.endpointUrl=http://127.0.0.1:${port}`,
    "-cp",
    classPath,
    "Launcher.java",
    String(port),
  ];
  const server = await startHttpServer("java", args, { cwd: folder, env });
  started.push(server);
  const token = readFileSync(join(folder, "etc", "conf", "token.txt"), "utf8").trim();

  async function call(method: string, path: string, body?: object) {
    const headers = { authorization: `Bearer ${token}`, "content-type": "application/json" };
    const reply = await fetch(server.url + API_ROOT + path, { method, headers, body: body && JSON.stringify(body) });
    const text = await reply.text();
    if (!reply.ok) throw new Error(`${method} ${path} gave ${reply.status}: ${text}`);
    return text.startsWith("{") ? JSON.parse(text) : undefined;
  }

  /** Changes a table through the Delta API. */
  async function update(fullName: string, ...updates: object[]) {
    const { parent, name } = deltaPath(fullName);
    const { metadata } = await call("GET", `${parent}/${name}`);
    const requirements = [{ type: "assert-table-uuid", uuid: metadata["table-uuid"] }];
    await call("POST", `${parent}/${name}`, { requirements, updates });
  }

  const root = pathToFileURL(join(folder, "managed tables")).href;
  // A storage root needs an external location, and that needs a credential, though a local folder never uses it.
  await call("POST", "/credentials", { name: "unused", purpose: "STORAGE", aws_iam_role: { role_arn: ROLE } });
  await call("POST", "/external-locations", { name: "managed", url: root, credential_name: "unused" });
  await call("POST", "/catalogs", { name: "main", storage_root: root });

  return {
    url: server.url,
    token,
    call,
    createSchema: (name: string) => call("POST", "/schemas", { catalog_name: "main", name }),
    drop: (fullName: string) => call("DELETE", `/tables/${fullName}`),

    createExternal(fullName: string, storage_location: string, data_source_format = "DELTA") {
      const [catalog_name, schema_name, name] = fullName.split(".");
      const table = { catalog_name, schema_name, name, storage_location, data_source_format };
      return call("POST", "/tables", { ...table, table_type: "EXTERNAL", columns: [] });
    },

    /** A catalog-managed table that holds `{1: "a"}` at version 1. Both of its versions are published. */
    async createManaged(fullName: string): Promise<TestTable> {
      const { parent, name } = deltaPath(fullName);
      const staging = await call("POST", deltaPath(fullName, "staging-tables").parent, { name });
      const [protocol, required] = [staging["required-protocol"], Object.entries(staging["required-properties"])];
      const properties = Object.fromEntries(required.map(([key, value]) => [key, String(value ?? 0)]));
      const table = await TestTable.create(fileURLToPath(staging.location), { schema: "id long, word string" });
      const features = { readerFeatures: protocol["reader-features"], writerFeatures: protocol["writer-features"] };
      await table.commit([
        { protocol: { minReaderVersion: 3, minWriterVersion: 7, ...features } },
        ...(await table.writeFiles(rows({ 1: "a" }))),
      ]);
      const created = { name, location: staging.location, "table-type": "MANAGED", columns: table.schema };
      await call("POST", parent, { ...created, protocol, properties, "last-commit-timestamp-ms": Date.now() });
      const { path } = await this.ratifyLast(fullName, table);
      writeFileSync(table.logPath(1), readFileSync(path));
      return table;
    },

    /** Makes the table's last commit ratified and not published. */
    async ratifyLast(fullName: string, table: TestTable) {
      const staged = stageLast(table);
      const file = {
        "file-name": staged.fileName,
        "file-size": staged.sizeBytes,
        "file-modification-timestamp": staged.modifiedMs,
      };
      await update(fullName, {
        action: "add-commit",
        commit: { version: staged.version, timestamp: staged.modifiedMs, ...file },
      });
      return staged;
    },

    /** Lets the server forget the commits up to a version. */
    reportPublished: (fullName: string, version: number) =>
      update(fullName, { action: "set-latest-backfilled-version", "latest-published-version": version }),
  };
}

export type UnityServer = Awaited<ReturnType<typeof startUnityServer>>;
