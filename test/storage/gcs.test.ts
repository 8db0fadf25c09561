import { once } from "node:events";
import { writeFileSync } from "node:fs";
import { createServer } from "node:http";
import type { AddressInfo } from "node:net";
import { join } from "node:path";
import { text } from "node:stream/consumers";
import { expect, onTestFinished, test } from "vitest";
import { temporaryFolder } from "../support/folders.ts";
import { objectStoreSuite, printed, withVariables } from "./object-store.ts";
import { startGcsStore } from "./servers.ts";

const store = objectStoreSuite(startGcsStore, "startOffset");

function readWith(variables: Record<string, string>): Promise<unknown> {
  const endpoint = { STORAGE_EMULATOR_HOST: undefined, GOOGLE_BASE_URL: store().proxy.url };
  return withVariables({ ...endpoint, ...variables }, (storage) => storage.read("gs://lake/a")).catch((error) => error);
}

test("a malformed service account key is an error that does not quote it", async () => {
  const error = await readWith({ GOOGLE_SERVICE_ACCOUNT_KEY: '{"private_key": hunter2}' });
  expect(error).toMatchObject({ code: "STORAGE_NOT_CONFIGURED" });
  expect(printed(error)).not.toContain("hunter2");
});

test.each(["GOOGLE_APPLICATION_CREDENTIALS", "GOOGLE_SERVICE_ACCOUNT"])(
  "a missing key file in %s is an error about credentials",
  async (name) => {
    const error = await readWith({ [name]: join(temporaryFolder(), "absent.json") });
    expect(error).toMatchObject({ code: "STORAGE_NOT_CONFIGURED" });
  },
);

/** Workload identity federation, with a token service of our own. */
async function readWithTokenService(status: number): Promise<unknown> {
  const service = createServer((_, reply) => {
    reply.writeHead(status, { "content-type": "application/json" });
    reply.end(JSON.stringify(status === 200 ? { access_token: "granted", expires_in: 3600 } : { error: "invalid" }));
  });
  await once(service.listen(0, "127.0.0.1"), "listening");
  const folder = temporaryFolder();
  const account = {
    type: "external_account",
    audience: "test-pool",
    subject_token_type: "urn:ietf:params:oauth:token-type:jwt",
    token_url: `http://127.0.0.1:${(service.address() as AddressInfo).port}/token`,
    credential_source: { file: join(folder, "identity") },
  };
  writeFileSync(account.credential_source.file, "identity-token");
  writeFileSync(join(folder, "account.json"), JSON.stringify(account));
  const variables = { GOOGLE_APPLICATION_CREDENTIALS: join(folder, "account.json"), GOOGLE_CLOUD_PROJECT: "test" };
  return readWith(variables).finally(() => service.close().closeAllConnections());
}

test("requests carry the token that the default credentials were exchanged for", async () => {
  expect(await readWithTokenService(200)).toMatchObject({ code: "FILE_NOT_FOUND" });
  expect(store().proxy.requests[0]?.headers.authorization).toBe("Bearer granted");
});

test.each([400, 404])("a token service that answers %i is an error about credentials", async (status) => {
  expect(await readWithTokenService(status)).toMatchObject({ code: "STORAGE_NOT_CONFIGURED" });
});

test("a connection can be anonymous, and name the project that pays", async () => {
  const connection = { scope: "gs://lake", endpoint: store().proxy.url, anonymous: true, userProject: "payer" };
  const found = await withVariables(
    { STORAGE_EMULATOR_HOST: undefined },
    (storage) => storage.stat("gs://lake/a"),
    connection,
  );
  expect(found).toBeUndefined();
  expect(store().proxy.requests).toMatchObject([{ path: expect.stringContaining("userProject=payer") }]);
  expect(store().proxy.requests[0]?.headers).not.toHaveProperty("authorization");
});

test("each request carries the vended token of its moment", async () => {
  let gcsToken = "";
  await withVariables({}, async (storage) => {
    const vending = storage.withCredentials({ current: async () => ({ gcsToken }), discard() {} });
    for (gcsToken of ["first", "second"]) await vending.stat("gs://lake/a");
  });
  expect(store().proxy.requests.map(({ headers }) => headers.authorization)).toEqual(["Bearer first", "Bearer second"]);
});

test.each(["keyFile", "serviceAccountKeyFile"])(
  "a key that is rotated in a connection's %s is picked up",
  async (field) => {
    // This token service grants the name of the pool that it is asked for.
    const service = createServer(async (request, reply) => {
      const access_token = new URLSearchParams(await text(request)).get("audience");
      reply
        .writeHead(200, { "content-type": "application/json" })
        .end(JSON.stringify({ access_token, expires_in: 3600 }));
    });
    await once(service.listen(0, "127.0.0.1"), "listening");
    onTestFinished(() => service.close().closeAllConnections());
    const [key, file] = [join(temporaryFolder(), "key.json"), join(temporaryFolder(), "identity")];
    writeFileSync(file, "identity-token");
    const account = {
      type: "external_account",
      subject_token_type: "urn:ietf:params:oauth:token-type:jwt",
      token_url: `http://127.0.0.1:${(service.address() as AddressInfo).port}/token`,
      credential_source: { file },
    };
    await withVariables(
      { STORAGE_EMULATOR_HOST: undefined, GOOGLE_CLOUD_PROJECT: "test", METADATA_SERVER_DETECTION: "none" },
      async (storage) => {
        for (const audience of ["first", "second"]) {
          writeFileSync(key, JSON.stringify({ ...account, audience }));
          await storage.stat("gs://lake/a");
        }
      },
      { scope: "gs://lake", endpoint: store().proxy.url, [field]: key },
    );
    expect(store().proxy.requests.map(({ headers }) => headers.authorization)).toEqual([
      "Bearer first",
      "Bearer second",
    ]);
  },
);
