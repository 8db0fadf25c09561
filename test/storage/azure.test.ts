import { writeFileSync } from "node:fs";
import { join } from "node:path";
import {
  BlobServiceClient,
  ContainerSASPermissions,
  generateBlobSASQueryParameters,
  StorageSharedKeyCredential,
} from "@azure/storage-blob";
import { expect, test } from "vitest";
import { parseLocation } from "../../src/storage/location.ts";
import { temporaryFolder } from "../support/folders.ts";
import { namesOf, put } from "../support/storage-contract.ts";
import { objectStoreSuite, printed, withVariables } from "./object-store.ts";
import { AZURE_ACCOUNT, AZURE_KEY, startAzureStore } from "./servers.ts";

const store = objectStoreSuite(startAzureStore, "startFrom");
const credential = new StorageSharedKeyCredential(AZURE_ACCOUNT, AZURE_KEY);
const endpoint = () => `${store().proxy.url}/${AZURE_ACCOUNT}`;
const NO_KEY = { AZURE_STORAGE_ACCOUNT_KEY: undefined };

function roundTrip(variables: Record<string, string | undefined>, location = "az://lake/a") {
  return withVariables(variables, async (storage) => {
    await put(storage, location, "bytes");
    return String(await storage.read(location));
  });
}

function sasToken(permissions: string) {
  const expiresOn = new Date(Date.now() + 3_600_000);
  const grant = { containerName: "lake", permissions: ContainerSASPermissions.parse(permissions), expiresOn };
  return generateBlobSASQueryParameters(grant, credential);
}

test("an abfss location names its account, and reaches the same files", async () => {
  const location = parseLocation(`abfss://lake@${AZURE_ACCOUNT}.dfs.core.windows.net/by-abfss`);
  expect(await roundTrip({ AZURE_STORAGE_ACCOUNT_NAME: undefined }, location)).toBe("bytes");
  expect(String(await withVariables({}, (storage) => storage.read("az://lake/by-abfss")))).toBe("bytes");
});

test("a connection string is enough", async () => {
  const text = `DefaultEndpointsProtocol=http;AccountName=${AZURE_ACCOUNT};AccountKey=${AZURE_KEY};BlobEndpoint=${endpoint()}`;
  const variables = { ...NO_KEY, AZURE_STORAGE_ACCOUNT_NAME: undefined, AZURE_STORAGE_CONNECTION_STRING: text };
  expect(await roundTrip(variables)).toBe("bytes");
});

test("the key and a SAS token are found under the names of delta-rs", async () => {
  expect(await roundTrip({ ...NO_KEY, AZURE_STORAGE_ACCESS_KEY: AZURE_KEY })).toBe("bytes");
  expect(await roundTrip({ ...NO_KEY, AZURE_STORAGE_SAS_KEY: `?${sasToken("rw")}` })).toBe("bytes");
});

test("a SAS token that may not write is refused, and not shown", async () => {
  const token = sasToken("r");
  const error = await roundTrip({ ...NO_KEY, AZURE_STORAGE_SAS_TOKEN: String(token) }).catch((thrown) => thrown);
  expect(error).toMatchObject({ code: "STORAGE_ACCESS_DENIED" });
  for (const secret of [token.signature, encodeURIComponent(token.signature)]) {
    expect(printed(error)).not.toContain(secret);
  }
});

test("a wrong key is refused", async () => {
  await expect(roundTrip({ AZURE_STORAGE_ACCOUNT_KEY: "d3Jvbmc=" })).rejects.toMatchObject({
    code: "STORAGE_ACCESS_DENIED",
  });
});

test("a malformed connection string, or no account, is an error that quotes nothing", async () => {
  for (const variables of [{ AZURE_STORAGE_CONNECTION_STRING: "hunter2" }, { AZURE_STORAGE_ACCOUNT_NAME: undefined }]) {
    const error = await roundTrip(variables).catch((thrown) => thrown);
    expect(error).toMatchObject({ code: "STORAGE_NOT_CONFIGURED" });
    expect(printed(error)).not.toContain("hunter2");
  }
});

test("the folder entries of a hierarchical namespace are not files", async () => {
  const container = new BlobServiceClient(endpoint(), credential).getContainerClient("lake");
  await container.getBlockBlobClient("gen2/folder").upload("", 0, { metadata: { hdi_isfolder: "true" } });
  await withVariables({}, async (storage) => {
    await put(storage, "az://lake/gen2/folder/a");
    expect(await storage.stat("az://lake/gen2/folder")).toBeUndefined();
    expect(await namesOf(storage.list("az://lake/gen2"))).toEqual([]);
    expect(await namesOf(storage.walk("az://lake/gen2"))).toEqual(["a"]);
  });
});

const EMPTY_LISTING = { status: 200, body: "<EnumerationResults><Blobs/><NextMarker/></EnumerationResults>" };

test.each([400, EMPTY_LISTING])("an account that answers startFrom with %j is listed without it", async (answer) => {
  const { proxy } = store();
  await withVariables({}, async (storage) => {
    for (const name of ["1", "2", "3"]) await put(storage, `az://lake/t/_delta_log/${name}`);
    proxy.spoil = ({ path }) => (path.includes("startFrom") ? answer : undefined);
    for (let round = 0; round < 2; round++) {
      expect(await namesOf(storage.list("az://lake/t/_delta_log", { afterName: "1" }))).toEqual(["2", "3"]);
    }
  });
  expect(proxy.faults).toBe(1);
});

test.each([
  { account: AZURE_ACCOUNT, accountKeyEnv: "LAKE_KEY" },
  { account: AZURE_ACCOUNT, sasTokenEnv: "LAKE_SAS" },
])("the connection %j wins over the variables", async (fields) => {
  const variables = { AZURE_STORAGE_ACCOUNT_KEY: "d3Jvbmc=", LAKE_KEY: AZURE_KEY, LAKE_SAS: String(sasToken("rw")) };
  const connection = { scope: "az://lake/scoped", endpoint: endpoint(), ...fields };
  await withVariables(
    variables,
    async (storage) => {
      await put(storage, "az://lake/scoped/a", "bytes");
      expect(String(await storage.read("az://lake/scoped/a"))).toBe("bytes");
      await expect(storage.read("az://lake/scoped-not/a")).rejects.toMatchObject({ code: "STORAGE_ACCESS_DENIED" });
    },
    connection,
  );
});

test("a vended SAS token that is refused is replaced", async () => {
  const tokens = [sasToken("w"), sasToken("rl")].map(String);
  const vended = { current: async () => ({ azureSasToken: tokens[0] }), discard: () => void tokens.shift() };
  await roundTrip({});
  const bytes = await withVariables(NO_KEY, (storage) => storage.withCredentials(vended).read("az://lake/a"));
  expect([String(bytes), tokens.length]).toEqual(["bytes", 1]);
});

test("a SAS token that is rotated in its file is picked up", async () => {
  const sasTokenFile = join(temporaryFolder(), "sas");
  writeFileSync(sasTokenFile, String(sasToken("r")));
  const rotated = async (storage: Parameters<typeof put>[0]) => {
    await expect(put(storage, "az://lake/rotated")).rejects.toMatchObject({ code: "STORAGE_ACCESS_DENIED" });
    writeFileSync(sasTokenFile, `${sasToken("rw")}\n`);
    await put(storage, "az://lake/rotated", "bytes");
    return String(await storage.read("az://lake/rotated"));
  };
  const connection = { scope: "az://lake", endpoint: endpoint(), account: AZURE_ACCOUNT, sasTokenFile };
  expect(await withVariables({}, rotated, connection)).toBe("bytes");
});
