import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { afterEach, expect, onTestFinished, test, vi } from "vitest";
import { POSTGRES_CONNECTION, withConnection } from "../../../src/datasets/postgres/connection.ts";
import { KAFKA_CONNECTION } from "../../../src/destinations/kafka/address.ts";
import { secretOf } from "../../../src/foundation/connections.ts";
import { startService } from "../../../src/index.ts";
import { readConnections } from "../../../src/service/config-file/connections.ts";
import { AZURE_CONNECTION, S3_CONNECTION } from "../../../src/storage/remote/connections.ts";
import { TestCatalog } from "../../support/catalog.ts";
import { configWith } from "../../support/config.ts";
import { temporaryFolder } from "../../support/folders.ts";
import { startTestService } from "../../support/service.ts";

const read = (...connections: object[]) => readConnections(configWith(...connections));

afterEach(() => void vi.unstubAllEnvs());

test.each([
  ["postgresql://db/shop?table=a", "shop"],
  ["postgres://DB:5432/shop", "shop"],
  ["postgresql://db/shop2", "server"],
  ["postgresql://db:5433/shop", undefined],
  ["postgresql://db.example/shop", undefined],
  ["postgresql://db@other/shop", undefined],
  ["postgresql://db,other/shop", undefined],
  ["postgresql://db/shop?host=other", undefined],
  ["postgresql://db/shop?port=1", undefined],
  ["s3://db/shop", undefined],
])("%s takes the PostgreSQL connection %s", async (location, user) => {
  const connections = await read(
    { scope: "postgresql://db", user: "server" },
    { scope: "postgresql://db/shop", user: "shop" },
  );
  expect(connections.find(POSTGRES_CONNECTION, location)?.user).toBe(user);
});

test.each([
  ["s3://lake/sales/orders", "s3a://lake/sales/"],
  ["s3://lake/sales", "s3a://lake/sales/"],
  ["s3://lake/sales-eu", "s3://lake"],
  ["s3://lake/sales/../hr", "s3://lake"],
  ["s3://lake2/sales", "s3://"],
  ["gs://lake/sales", undefined],
  ["abfss://raw@one.dfs.core.windows.net/t", "wasbs://raw@one.blob.core.windows.net"],
  ["abfss://gold@one.dfs.core.windows.net/t", "abfss://one.dfs.core.windows.net"],
  ["abfss://raw@two.dfs.core.windows.net/t", undefined],
  ["az://raw/t", undefined],
])("%s lies in the scope %s", async (location, scope) => {
  const scopes = [
    "s3://lake",
    "s3://",
    "s3a://lake/sales/",
    "abfss://one.dfs.core.windows.net",
    "wasbs://raw@one.blob.core.windows.net",
  ];
  const connections = await read(...scopes.map((scope) => ({ scope })));
  expect((connections.find(S3_CONNECTION, location) ?? connections.find(AZURE_CONNECTION, location))?.scope).toBe(
    scope,
  );
});

test("a URL gets its connection's password only as that user, and can't turn its TLS off", async () => {
  vi.stubEnv("SHOP_PASSWORD", "p@ss/%41");
  const shop = { scope: "postgresql://db/shop", user: "cdc", passwordEnv: "SHOP_PASSWORD", sslmode: "verify-full" };
  const connections = await read(shop);
  const complete = (url: string) => withConnection(new URL(url), connections).href;
  expect(complete("postgresql://db/shop?sslmode=disable")).toBe(
    "postgresql://cdc:p%40ss%2F%2541@db/shop?sslmode=verify-full",
  );
  for (const url of ["postgresql://other@db/shop", "postgresql://db/shop?user=other", "postgresql://cdc:own@db/shop"]) {
    expect(complete(url)).toBe(url);
  }
});

test.each([
  [[{ scope: "s3://lake/*" }], /scope that is not valid/],
  [[{ scope: "s3://lake", endpoint: "https://a:hunter2@host" }], /endpoint/],
  [[{ scope: "s3://lake", accessKeyIdEnv: "A" }], /needs both/],
  [[{ scope: "s3://lake", profile: "a", anonymous: true }], /exclude each other/],
  [[{ scope: "az://lake", accountKeyEnv: "A" }], /needs "account"/],
  [[{ user: "a" }], /no "scope"/],
  [[{ scope: "ftp://hunter2" }], /no "scope" of a known kind/],
  [[{ scope: "postgresql://" }], /scope that is not valid/],
  [[{ scope: "postgresql://a:hunter2@db" }], /scope that is not valid/],
  [[{ scope: "postgresql://db", password: "hunter2" }], /"password" is unknown.*"passwordEnv"/],
  [[{ scope: "postgresql://db", passwordEnv: "hunter2!" }], /passwordEnv/],
  [[{ scope: "postgresql://db" }, { scope: "postgres://db:5432/" }], /two connections/],
])("%j is refused, and no secret is quoted", async (connections, message) => {
  const error = await read(...connections).catch((thrown) => thrown);
  expect(error).toMatchObject({ code: "INVALID_OPTIONS", message: expect.stringMatching(message) });
  expect(error.message).not.toContain("hunter2");
});

test.each([
  ["NEVER_SET_PASSWORD", "the variable NEVER_SET_PASSWORD"],
  ["hunter2", "names a variable,"],
])("the service does not start while %s is not set", async (passwordEnv, message) => {
  const config = configWith({ scope: "postgresql://db", passwordEnv });
  await expect(startService({ config, dataDir: temporaryFolder(), port: 0 })).rejects.toMatchObject({
    code: "CONNECTION_SECRET_MISSING",
    message: expect.stringContaining(message),
  });
});

test("a secret's file is read at each use, also for a nested field", async () => {
  const passwordFile = join(temporaryFolder(), "password");
  const sasl = { mechanism: "plain", user: "cdc", passwordFile };
  const connections = await read({ scope: "kafka://broker:9092", tls: true, sasl });
  const [connection] = connections.all(KAFKA_CONNECTION);
  const password = () => connection?.sasl && secretOf(connection, connection.sasl.passwordEnv);
  expect(() => connections.checkSecrets()).toThrow(`names the file ${passwordFile}, which can't be read (ENOENT)`);
  writeFileSync(passwordFile, "\n");
  expect(password).toThrow("which is empty");
  for (const secret of ["first", " with spaces "]) {
    writeFileSync(passwordFile, `${secret}\n`);
    expect(password()).toBe(secret);
  }
});

test("a secret in place of its file is not shown, and both a file and a variable are refused", async () => {
  const misplaced = await read({ scope: "postgresql://db", passwordFile: "hunter2" });
  expect(() => misplaced.checkSecrets()).toThrow("names a file, which can't be read");
  await expect(read({ scope: "postgresql://db", passwordFile: "/a", passwordEnv: "A" })).rejects.toThrow("has both");
  await expect(read({ scope: "postgresql://db", userFile: "/a" })).rejects.toThrow("userFile");
});

test("a catalog is sent the token that its file holds now", async () => {
  const catalog = await TestCatalog.start();
  onTestFinished(() => void catalog.stop());
  const tokenFile = join(temporaryFolder(), "token");
  const rotate = (token: string) => {
    catalog.tokens.clear();
    catalog.tokens.add(token);
    writeFileSync(tokenFile, `${token}\n`);
  };
  rotate("first");
  const service = await startTestService({ config: configWith({ scope: "uc://main", url: catalog.url, tokenFile }) });
  expect((await service.request("GET", "/v1/catalogs/main/schemas")).status).toBe(200);
  rotate("second");
  expect((await service.request("GET", "/v1/catalogs/main/schemas")).status).toBe(200);
});
